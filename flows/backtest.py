"""Replay history under each method."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import Any

import dataframely as dy
import polars as pl

from ..config.settings import MethodName, Settings
from ..config.tables import KEY
from ..connectors.store import Store
from ..connectors.workspace import FrameFile, Workspace, scan_files
from ..schemas.replay import PolicyRows, ReplayedCurve, ReplayedPeriods, ReplayedSeries
from ..schemas.series import Series
from ..schemas.stages import Policy
from ..transforms.forecast.daily import over_lead_time
from ..transforms.history.periods import in_whole_periods
from ..transforms.methods import method_named
from ..transforms.quality.refusals import require_demand
from ..transforms.simulation.backtest import replay_batch
from ..transforms.simulation.scores import fill_rate_ranges, levels_asked, service_and_stock, stock_service_curve
from ..transforms.simulation.span import Span
from .graph import Graph
from .runtime.engine import Engine, Progress, no_progress
from .steps.batches import ShardWork
from .steps.context import RunContext
from .steps.plan import VERSION, Plan
from .steps.read import Inputs

_log = logging.getLogger(__name__)

METHODS: tuple[MethodName, ...] = ("textbook", "handbook", "auto")

_LEVELS = 0.5, 0.999
_MUCH_LESS, _AS_MANY = 0.8, 0.002  # as a share of the stock value, and of the lines

_Policies = dict[MethodName, list[FrameFile[PolicyRows]]]
_Replayed = tuple[FrameFile[ReplayedSeries], FrameFile[ReplayedCurve], FrameFile[ReplayedPeriods]]


@dataclass(frozen=True)
class Replay:
    batches: list[_Replayed]
    span: Span
    latest: Plan
    levels: list[dict[str, float]]

    @property
    def by_series(self) -> dy.LazyFrame[ReplayedSeries]:
        return scan_files([series for series, _, _ in self.batches])

    def total(self, method: MethodName) -> dict[str, Any]:
        return service_and_stock(self.by_series, []).row(by_predicate=pl.col("method") == method, named=True)

    def summary(self, settings: Settings) -> dict[str, Any]:
        span, curve = self.span, scan_files([curve for _, curve, _ in self.batches])
        ranges = fill_rate_ranges(scan_files([periods for _, _, periods in self.batches]), span.period_days)
        service = settings.service.model_dump(include={"measure", "level", "scope", "counts", "shortages"})
        by_period = (
            f"It was replayed a {span.period} at a time, with lead times and reviews rounded to whole {span.period}s."
        )
        return {
            "from": str(span.first),
            "counted_from": str(span.edges[span.warm_up_periods]),
            "to": str(span.stop - timedelta(1)),
            "refresh_days": round(span.refresh_periods * span.period_days),
            "service": service | {"levels": self.levels},
            "version": VERSION,
            "settings": settings.deciding_results(),
            "rejected_rows": self.latest.rejects.height,
            "notes": [*self.latest.notes, *([] if span.period == "day" else [by_period])],
            "total": [row | ranges[row["method"]] for row in service_and_stock(self.by_series, []).to_dicts()],
            "groups": service_and_stock(self.by_series, ["group"]).to_dicts(),
            "classes": service_and_stock(self.by_series, ["abc_class"]).to_dicts(),
            "curve": stock_service_curve(curve, []).to_dicts(),
            "class_curves": stock_service_curve(curve, ["abc_class"]).to_dicts(),
        }


def backtest(
    settings: Settings, first: date | None, stop: date, refresh_days: int | None, engine: Engine, progress: Progress
) -> dict[str, Any]:
    """Of the days before `stop`. Returns the summary that it stores. `progress` is told shares of the work."""
    store = Store(settings.out)
    settings = settings.changed(service={"refresh_days": refresh_days or settings.service.refresh_days})

    def steps() -> dict[str, Any]:
        with store.writing() as scratch:
            graph = Graph(RunContext.on_store(settings, scratch, has_lock=True), stop, engine)
            replayed = replay_methods(graph, METHODS, first, stop, engine, progress)
            cheaper = cheaper_setting(graph, replayed, first, stop, engine)
            return engine.step(store_backtest, replayed, cheaper, store, settings)

    return engine.flow("backtest", f"until {stop - timedelta(1)}", steps)


def replay_methods(
    graph: Graph, methods: Sequence[MethodName], first: date | None, stop: date, engine: Engine, progress: Progress
) -> Replay:
    settings = graph.context.settings
    span = Span.within(_recorded_days(graph.inputs, stop, settings), first, stop, settings)
    policies: _Policies = {name: [] for name in methods}
    plans: list[Plan] = []
    for dates in graph.in_chunks(span.refreshes):
        plans += [_in_whole_periods(plan, span, graph.context.workspace) for plan in graph.plans(dates)]
        graph.adopt(plans[-len(dates) :])
        for name, files in policies.items():
            files.append(_policy_rows(graph.with_method(method_named(name, settings)), dates))
            progress(len(dates) / len(span.refreshes) / len(methods))
    shards = [ShardWork.of(graph.context, graph.inputs, shard, plans) for shard in graph.inputs.history.shards]
    replayed = [part for parts in engine.each(replay_shard, shards, span, policies) for part in parts]
    return Replay(replayed, span, plans[-1], levels_asked(plans[-1].series.read()))


def cheaper_setting(
    graph: Graph, replayed: Replay, first: date | None, stop: date, engine: Engine
) -> dict[str, Any] | None:
    """One level for the catalogue's lines, if in a replay that serves as many as `auto` did on much less money."""
    settings, ours = graph.context.settings, replayed.total("auto")
    service = settings.service
    if service.measure != "fill_rate" or (service.scope, service.counts) == ("catalogue", "lines"):
        return None
    if not (ours["stock_value"] and ours["line_fill_rate"]):
        return None
    by_lines = settings.changed(method="auto", service={"scope": "catalogue", "counts": "lines"})
    allowed = 1 - ours["line_fill_rate"]
    for _ in range(2):  # the second asks for as much more as the first fell short
        level = min(max(round(1 - allowed, 3), _LEVELS[0]), _LEVELS[1])
        other = graph.with_settings(by_lines.at_level(level))
        theirs = replay_methods(other, ["auto"], first, stop, engine, no_progress).total("auto")
        if theirs["stock_value"] > _MUCH_LESS * ours["stock_value"]:
            return None
        if theirs["line_fill_rate"] >= ours["line_fill_rate"] - _AS_MANY:
            return theirs | {"level": level}
        allowed *= (1 - ours["line_fill_rate"]) / (1 - theirs["line_fill_rate"])
    return None


def _recorded_days(inputs: Inputs, stop: date, settings: Settings) -> tuple[date, date]:
    """The first and last day with demand."""
    require_demand(inputs.location_days, stop, inputs.tables["demand"].label, settings)
    days = inputs.location_days.filter(pl.col("sales") > 0)
    return days.select(first=pl.col("date").min(), last=pl.col("date").max()).row(0)


def _in_whole_periods(plan: Plan, span: Span, workspace: Workspace) -> Plan:
    return replace(plan, series=workspace.write("series", in_whole_periods(plan.series.read(), span.period)))


def _policy_rows(graph: Graph, dates: list[date]) -> FrameFile[PolicyRows]:
    table = pl.concat(result.rows for result in graph.stage_on(Policy, dates).values())
    ids = scan_files([plan.series for plan in graph.plans(dates)]).select("series_id")
    rows = pl.concat([table, ids], how="horizontal").with_columns(
        lead_time_days=pl.coalesce("usual_lead_time_days", "lead_time_days"),
        covered_days="lead_time_days",
        forecast=over_lead_time(table),
    )
    return graph.context.workspace.write("points", PolicyRows.cast(rows.sort("series_id")).collect())


def replay_shard(work: ShardWork, span: Span, policies: _Policies) -> list[_Replayed]:
    settings, write, replayed = work.context.settings, work.context.workspace.write, list[_Replayed]()
    of_shard = {name: pl.concat(file.rows_of(work.shard) for file in files) for name, files in policies.items()}
    for batch, planned in work.batches(span.stop, settings.history):
        latest = Series.cast(pl.concat(planned.values()).unique("series_id", keep="last").sort("series_id"))
        tables = {name: PolicyRows.cast(rows.join(latest, "series_id", "semi")) for name, rows in of_shard.items()}
        by_series, curve, periods = replay_batch(batch.matrix, batch.calendars, latest, tables, span, settings.service)
        replayed.append((write("replayed", by_series), write("curve", curve), write("periods", periods)))
    _log.info("Replayed %s", work.label)
    return replayed


def store_backtest(
    replayed: Replay, cheaper: dict[str, Any] | None, store: Store, settings: Settings
) -> dict[str, Any]:
    summary = replayed.summary(settings) | {"cheaper": cheaper}
    store.write_backtest(summary, service_and_stock(replayed.by_series, KEY).drop("series"))
    return summary
