"""The flow that replays history under each method."""

from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

import polars as pl

from ..config.schemas import KEY
from ..config.settings import Settings
from ..connectors.store import Store
from ..connectors.workspace import Shard, Workspace
from ..transforms.backtest import POLICY_COLUMNS, WARM_UP_DAYS, Span, measured, replay_block, service_and_days
from ..transforms.pipeline import CatalogueFit, parameters_for
from .engine import Engine
from .inputs import demand_dates, read_inputs
from .job import Job
from .parameters import Progress
from .passes import blocks_of, fit_jobs, fit_on_sample
from .plan import plan_dates

METHODS = ("textbook", "handbook", "auto")


@dataclass(frozen=True)
class ReplayJob:
    job: Job
    shard: Shard
    span: Span
    fits: dict[str, dict[date, CatalogueFit]]


def backtest(
    settings: Settings, first: date | None, last: date | None, refresh_days: int, engine: Engine, progress: Progress
) -> dict[str, Any]:
    """Returns the summary that it stores. `progress` is told shares of the work."""
    store = Store(settings.out)

    def body() -> dict[str, Any]:
        with store.writing() as scratch:
            job = Job(settings, Workspace(scratch))
            recorded = engine.step(demand_dates, job, last + timedelta(1) if last else date.today())
            span = Span.within(recorded, first, refresh_days, settings)
            dates = span.refreshes
            layout = engine.step(read_inputs, job, span.first, span.last + timedelta(1))
            plans = engine.step(plan_dates, job, dates)
            fits: dict[str, dict[date, CatalogueFit]] = {method: {} for method in METHODS}
            for method in METHODS:
                for week in engine.each(fit_on_sample, fit_jobs(_under(method, job), layout.sample, dates)):
                    fits[method] |= week
                    progress(len(week) / len(dates) / len(METHODS) / 2)
            for _ in engine.each(
                replay_shard, [ReplayJob(job.without_secrets(), shard, span, fits) for shard in layout.shards]
            ):
                progress(1 / len(layout.shards) / 2)
            return engine.step(store_backtest, job, span, store, plans[-1].notes)

    return engine.flow("backtest", body)


def _under(method: str, job: Job) -> Job:
    scope = job.settings.service.scope if method == "auto" else "item"
    return Job(job.settings.changed(method=method, service={"scope": scope}), job.workspace)


def replay_shard(work: ReplayJob) -> None:
    job, span = work.job, work.span
    blocks = blocks_of(job, work.shard, span.refreshes, span.last + timedelta(1))
    for number, (block, series) in enumerate(blocks):
        tables = {
            method: pl.concat(
                parameters_for(as_of, rows, block, fits[as_of], _under(method, job).settings).select(
                    "as_of", rows["series_id"], *POLICY_COLUMNS
                )
                for as_of, rows in series.items()
            )
            for method, fits in work.fits.items()
        }
        latest = pl.concat(series.values()).unique("series_id", keep="last").sort("series_id")
        for name, frame in zip(("replayed", "curve"), replay_block(block.ledger, latest, tables, span), strict=True):
            job.workspace.write(f"{name}-{work.shard.number:06}-{number:06}", frame, span.first)


def store_backtest(job: Job, span: Span, store: Store, notes: list[str]) -> dict[str, Any]:
    by_series, service = job.workspace.parts(span.first, "replayed"), job.settings.service
    curve = job.workspace.parts(span.first, "curve").group_by("method", "shift").agg(service_and_days())
    summary = {
        "from": str(span.first),
        "counted_from": str(span.first + timedelta(WARM_UP_DAYS)),
        "to": str(span.last),
        "refresh_days": span.refresh_days,
        "service": service.model_dump(include={"measure", "level", "scope"}),
        "rejected_rows": job.workspace.scan("rejects", span.refreshes[-1]).collect().height,
        "notes": notes,
        "total": measured(by_series, [], span).to_dicts(),
        "groups": measured(by_series, ["group"], span).to_dicts(),
        "curve": curve.sort("method", "shift").collect().to_dicts(),
    }
    store.write_backtest(summary, measured(by_series, KEY, span).drop("series"))
    return summary
