"""Replay history under each method."""

import logging
from dataclasses import replace
from datetime import date, timedelta
from typing import Any

import dataframely as dy
import polars as pl

from ..config.settings import Settings
from ..config.tables import KEY
from ..connectors.store import Store
from ..connectors.workspace import FrameFile, Workspace, scan_files
from ..schemas.results import PolicyRows, ReplayedCurve, ReplayedSeries
from ..schemas.series import Series
from ..transforms.methods import parameters_for
from ..transforms.simulation.backtest import replay_batch
from ..transforms.simulation.replay import in_whole_periods
from ..transforms.simulation.scores import measured, service_and_days
from ..transforms.simulation.span import Span
from .runtime.engine import Engine, Progress
from .steps.batches import ShardWork
from .steps.context import RunContext
from .steps.fit import Fits, fit_dates
from .steps.plan import Plan, plan_dates
from .steps.read import demand_dates, read_inputs

_log = logging.getLogger(__name__)

METHODS = ("textbook", "handbook", "auto")

_Replayed = tuple[FrameFile[ReplayedSeries], FrameFile[ReplayedCurve]]


def backtest(
    settings: Settings,
    first: date | None,
    last: date | None,
    refresh_days: int | None,
    engine: Engine,
    progress: Progress,
) -> dict[str, Any]:
    """Returns the summary that it stores. `progress` is told shares of the work."""
    store, stop = Store(settings.out), last + timedelta(1) if last else date.today()
    settings = settings.changed(service={"refresh_days": refresh_days or settings.service.refresh_days})

    def steps() -> dict[str, Any]:
        with store.writing() as scratch:
            context = RunContext(settings, Workspace(scratch))
            recorded = engine.step(demand_dates, context, stop)
            span = Span.within(recorded, first, stop, settings)
            inputs = engine.step(read_inputs, context, span.first, span.stop)
            plans = engine.step(plan_dates, context, inputs, span.refreshes)
            fits = {
                method: fit_dates(
                    replace(context, settings=_under(method, settings)),
                    inputs,
                    plans,
                    engine,
                    lambda dates: progress(dates / len(plans) / len(METHODS) / 2),
                )
                for method in METHODS
            }
            shards = [ShardWork.of(context, inputs, shard, plans) for shard in inputs.layout.shards]
            replayed: list[_Replayed] = []
            for parts in engine.each(replay_shard, shards, span, fits):
                replayed += parts
                progress(1 / len(shards) / 2)
            return engine.step(store_backtest, replayed, span, plans[-1], store, settings)

    return engine.flow("backtest", steps)


def _under(method: str, settings: Settings) -> Settings:
    return settings.changed(method=method, service={"scope": settings.service.scope if method == "auto" else "item"})


def replay_shard(work: ShardWork, span: Span, fits: dict[str, Fits]) -> list[_Replayed]:
    replayed: list[_Replayed] = []
    for number, (batch, planned) in enumerate(work.batches(span.stop)):
        series = {as_of: in_whole_periods(rows, span.period) for as_of, rows in planned.items()}
        tables: dict[str, dy.DataFrame[PolicyRows]] = {}
        for method, fit in fits.items():
            settings = _under(method, work.context.settings)
            dated = (
                PolicyRows.cast(
                    parameters_for(as_of, rows, batch, fit[as_of], settings).with_columns(rows["series_id"])
                )
                for as_of, rows in series.items()
            )
            tables[method] = PolicyRows.cast(pl.concat(dated))
        latest = Series.cast(pl.concat(series.values()).unique("series_id", keep="last").sort("series_id"))
        by_series, curve = replay_batch(batch.matrix, latest, tables, span, work.context.settings)
        write, name = work.context.workspace.write, f"{work.shard.number:06}-{number:06}"
        replayed.append((write(f"replayed-{name}", by_series), write(f"curve-{name}", curve)))
    _log.info("Replayed shard %d", work.shard.number)
    return replayed


def store_backtest(
    replayed: list[_Replayed], span: Span, latest: Plan, store: Store, settings: Settings
) -> dict[str, Any]:
    by_series = scan_files([series for series, _ in replayed])
    curve = scan_files([curve for _, curve in replayed]).group_by("method", "shift").agg(service_and_days())
    by_period = (
        f"It was replayed a {span.period} at a time, with lead times and reviews rounded to whole {span.period}s."
    )
    summary = {
        "from": str(span.first),
        "counted_from": str(span.edges[span.warm_up_periods]),
        "to": str(span.stop - timedelta(1)),
        "refresh_days": round(span.refresh_periods * span.period_days),
        "service": settings.service.model_dump(include={"measure", "level", "scope", "shortages"}),
        "rejected_rows": latest.rejects.height,
        "notes": [*latest.notes, *([] if span.period == "day" else [by_period])],
        "total": measured(by_series, []).to_dicts(),
        "groups": measured(by_series, ["group"]).to_dicts(),
        "curve": curve.sort("method", "shift").collect().to_dicts(),
    }
    store.write_backtest(summary, measured(by_series, KEY).drop("series"))
    return summary
