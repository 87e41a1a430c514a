"""The flows that make parameters: one night's run, and a backfill of many."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, timedelta

import polars as pl

from ..config.errors import UsageError
from ..config.settings import Settings
from ..connectors.journal import published_dates
from ..connectors.store import Store
from ..connectors.workspace import Workspace
from ..report.summary import Summary, summarise
from .engine import Engine
from .inputs import read_inputs
from .job import Job
from .passes import ShardJob, compute_shard, fit_jobs, fit_on_sample
from .plan import VERSION, Plan, plan_dates
from .shards import Layout

Progress = Callable[[float], None]  # told how many more dates are done

# The dates of a batch share one reading of each shard, and are what an interrupted backfill has to do again.
_BATCH_DATES, _BATCH_ROWS = 15, 3_000_000


@dataclass(frozen=True)
class Backfill:
    computed: list[date]
    skipped: list[date]
    warnings: list[str]
    latest: Summary | None


def run(settings: Settings, day: date, engine: Engine, *, refuse_stale: bool = False) -> Summary:
    store = Store(settings.out)

    def body() -> Summary:
        with store.writing() as scratch:
            job = Job(settings, Workspace(scratch))
            layout = engine.step(read_inputs, job, day, day)
            plans = engine.step(plan_dates, job, [day], store, refuse_stale=refuse_stale)
            compute_dates(job, layout, [day], engine)
            return engine.step(store_parameters, job, plans[0], store)

    return engine.flow("run", body)


def backfill(settings: Settings, dates: list[date], engine: Engine, progress: Progress, *, force: bool) -> Backfill:
    store = Store(settings.out)

    def body() -> Backfill:
        computed: list[date] = []
        warnings: list[str] = []
        latest = None
        with store.writing() as scratch:
            job = Job(settings, Workspace(scratch))
            published = set[date]() if force else published_dates(settings.out)
            open_dates = [day for day in dates if day not in published or not store.is_readable(day)]
            progress(len(dates) - len(open_dates))
            layout = engine.step(read_inputs, job, dates[0], dates[-1])
            size = max(min(_BATCH_DATES, _BATCH_ROWS // max(layout.sample.stop_id, 1)), 1)
            for start in range(0, len(open_dates), size):
                plans = engine.step(plan_dates, job, open_dates[start : start + size], store)
                due = [plan for plan in plans if force or store.fingerprint(plan.as_of) != plan.fingerprint]
                progress(len(plans) - len(due))
                compute_dates(job, layout, [plan.as_of for plan in due], engine, progress)
                for plan in due:
                    latest = engine.step(store_parameters, job, plan, store)
                    computed.append(plan.as_of)
                    warnings += latest.warnings
                for plan in plans:
                    job.workspace.forget(plan.as_of)
        return Backfill(computed, sorted(set(dates) - set(computed)), warnings, latest)

    return engine.flow("backfill", body)


def dates_between(first: date, last: date, every_days: int) -> list[date]:
    if first > last:
        raise UsageError(f"--from {first} is after --to {last}. Swap them.")
    return [first + timedelta(days) for days in range(0, (last - first).days + 1, every_days)]


def compute_dates(
    job: Job, layout: Layout, dates: list[date], engine: Engine, progress: Progress | None = None
) -> None:
    if not dates:
        return
    weeks = engine.each(fit_on_sample, fit_jobs(job, layout.sample, dates))
    fits = {as_of: fit for week in weeks for as_of, fit in week.items()}
    for _ in engine.each(compute_shard, [ShardJob(job.without_secrets(), shard, fits) for shard in layout.shards]):
        if progress:
            progress(len(dates) / len(layout.shards))


def store_parameters(job: Job, plan: Plan, store: Store) -> Summary:
    """The parameter file goes last: once it is there, the date is done."""
    as_of, rejects = plan.as_of, job.workspace.scan("rejects", plan.as_of).collect()
    store.write_rejects(as_of, rejects)
    metadata = {"version": VERSION, "settings": job.settings.deciding_results(), "fingerprint": plan.fingerprint}
    store.write_parameters(as_of, job.workspace.parts(as_of), metadata)
    previous: pl.LazyFrame | None = store.scan_before(as_of)
    paths = store.parameters_path(as_of), store.rejects_path(as_of)
    return summarise(job.workspace.parts(as_of), previous, rejects, paths, plan.notes, plan.warnings)
