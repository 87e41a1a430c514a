"""Compute and store the parameters for a span of dates."""

import logging
from dataclasses import dataclass
from datetime import date, timedelta

from ..config.errors import UsageError
from ..config.settings import Settings
from ..connectors.journal import published_dates
from ..connectors.store import Store
from ..report.summary import Summary
from ..schemas.stages import Policy
from .graph import Graph, Result
from .runtime.engine import Engine, Progress
from .steps.context import RunContext
from .steps.export import export_parameters
from .steps.plan import Plan
from .steps.store import store_parameters

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Backfill:
    computed: list[date]
    skipped: list[date]
    warnings: list[str]
    latest: Summary | None

    @property
    def summary(self) -> Summary:
        computed, skipped = len(self.computed), len(self.skipped)
        counts = f"Computed {computed:,} of {computed + skipped:,} dates; {skipped:,} were done or published."
        return Summary([*(self.latest.lines if self.latest else ()), counts], self.warnings[-3:])


def dates_between(first: date, last: date, every_days: int) -> list[date]:
    if first > last:
        raise UsageError(f"--from {first} is after --to {last}. Swap them.")
    if every_days < 1:
        raise UsageError(f"The dates are {every_days} days apart; expected 1 or more.")
    return [first + timedelta(days) for days in range(0, (last - first).days + 1, every_days)]


def backfill(settings: Settings, dates: list[date], engine: Engine, progress: Progress, *, force: bool) -> Backfill:
    store = Store(settings.out)

    def steps() -> Backfill:
        computed: list[date] = []
        warnings: list[str] = []
        latest = None
        with store.writing() as scratch:
            graph = Graph(RunContext.on_store(settings, scratch, has_lock=True), dates[-1], engine)
            published = set[date]() if force else published_dates(settings.out)
            open_dates = [day for day in dates if day not in published or not store.is_readable(day)]
            progress(len(dates) - len(open_dates))
            for chunk in graph.in_chunks(open_dates):
                plans = graph.plans(chunk, store)
                due = [plan for plan in plans if force or store.fingerprint(plan.as_of) != plan.fingerprint]
                progress(len(plans) - len(due))
                if due:
                    policies = graph.stage_on(Policy, [plan.as_of for plan in due], progress)
                    *_, latest = summaries = engine.step(store_dates, due, policies, settings)
                    computed += [plan.as_of for plan in due]
                    warnings += [warning for summary in summaries for warning in summary.warnings]
        _log.info("Computed %d of %d dates", len(computed), len(dates))
        return Backfill(computed, sorted(set(dates) - set(computed)), warnings, latest)

    return engine.flow("backfill", f"{dates[0]} to {dates[-1]}", steps)


def store_dates(plans: list[Plan], policies: dict[date, Result[Policy]], settings: Settings) -> list[Summary]:
    """Side by side, and then the last, whose summary tells what has moved since the one before."""

    def stored(plan: Plan) -> Summary:
        rows = policies[plan.as_of].rows
        summary = store_parameters(plan, rows, Store(settings.out), settings, tells_moves=plan is plans[-1])
        export_parameters(settings, plan.as_of)
        return summary

    return [*Engine().each(stored, plans[:-1]), stored(plans[-1])]
