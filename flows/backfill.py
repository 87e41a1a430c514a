"""Compute and store the parameters for a span of dates."""

import logging
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

from ..config.errors import UsageError
from ..config.settings import Settings
from ..connectors.journal import published_dates
from ..connectors.store import Store
from ..report.summary import Summary
from .runtime.caller import started_job
from .runtime.flows import flow
from .runtime.progress import Progress, no_progress, part_of
from .runtime.tasks import in_threads, shards_on
from .steps.budget import Standing
from .steps.context import RunContext
from .steps.export import export_parameters
from .steps.read import Inputs, read_inputs
from .steps.selection import SeriesSelection, select_series
from .steps.stages import Policies, compute_policies, in_chunks
from .steps.store import store_parameters

_log = logging.getLogger(__name__)


@flow
def backfill_flow(
    from_date: date,
    to_date: date,
    every_days: int = 1,
    force: bool = False,
    config: str | None = None,
    settings: dict[str, Any] | None = None,
) -> list[date]:
    """Compute the parameters for a span of dates, skipping those that are done."""
    with started_job(config, settings) as job:
        done = backfill(job.settings, dates_between(from_date, to_date, every_days), job.progress, force=force)
        job.tell(done.summary)
        return done.computed


@dataclass(frozen=True)
class Backfill:
    computed: list[date]
    skipped: list[date]
    summaries: list[Summary]  # of those that were computed

    @property
    def summary(self) -> Summary:
        dates = len(self.computed) + len(self.skipped)
        counts = f"Computed {len(self.computed):,} of {dates:,} dates; {len(self.skipped):,} were done or published."
        warnings = [warning for summary in self.summaries for warning in summary.warnings]
        return Summary([*(self.summaries[-1].lines if self.summaries else ()), counts], warnings[-3:])


def dates_between(first: date, last: date, every_days: int) -> list[date]:
    if first > last:
        raise UsageError(f"--from {first} is after --to {last}. Swap them.")
    if every_days < 1:
        raise UsageError(f"The dates are {every_days} days apart; expected 1 or more.")
    return [first + timedelta(days) for days in range(0, (last - first).days + 1, every_days)]


def backfill(
    settings: Settings, dates: list[date], progress: Progress = no_progress, *, force: bool = False
) -> Backfill:
    with Store(settings.out).writing() as scratch:
        context = RunContext.on_store(settings, scratch, has_lock=True)
        return backfill_dates(context, read_inputs(context, dates[-1]), dates, progress, force=force)


def backfill_dates(
    context: RunContext, inputs: Inputs, dates: list[date], progress: Progress = no_progress, *, force: bool = False
) -> Backfill:
    """Computes the dates that are neither published nor up to date, or with `force` all. The caller holds the lock."""
    settings = context.settings
    store = Store(settings.out)
    published = set[date]() if force else published_dates(settings.out)
    open_dates = [day for day in dates if day not in published or not store.is_readable(day)]
    progress(1 - len(open_dates) / len(dates))
    computed: list[date] = []
    summaries: list[Summary] = []
    with shards_on(settings.compute.dask):
        for chunk in in_chunks(open_dates, inputs, context.workspace):
            selections = select_series(context, inputs, chunk, store)
            due = [one for one in selections if force or store.fingerprint(one.as_of) != one.fingerprint]
            progress((len(chunk) - len(due)) / len(dates))
            if due:
                standing = Standing.before(context, due[0])
                policies = compute_policies(
                    context, inputs, due, standing, progress=part_of(progress, len(due) / len(dates))
                )
                summaries += _store_dates(due, policies, settings)
                computed += [selection.as_of for selection in due]
    _log.info("Computed %d of %d dates", len(computed), len(dates))
    return Backfill(computed, sorted(set(dates) - set(computed)), summaries)


def _store_dates(selections: list[SeriesSelection], policies: Policies, settings: Settings) -> list[Summary]:
    """Stores them side by side, and then the last, whose summary tells what has moved since the one before."""

    def store(selection: SeriesSelection) -> Summary:
        is_last = selection is selections[-1]
        stored = store_parameters(selection, policies[selection.as_of], settings, tells_moves=is_last)
        if settings.store.export:
            export_parameters(settings, stored.as_of)
        return stored.summary

    return [*in_threads(store, selections[:-1]), store(selections[-1])]
