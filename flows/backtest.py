"""Replay history under each method."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import Any, cast

import dataframely as dy
import polars as pl

from ..config.settings import HistorySettings, MethodName, Service, Settings
from ..config.tables import KEY
from ..connectors.store import Store
from ..connectors.workspace import FrameFile, Shard, Workspace, scan_files
from ..report.backtest import backtest_lines
from ..report.summary import Summary
from ..schemas.replay import PolicyRows, ReplayedCurve, ReplayedPeriods, ReplayedSeries
from ..schemas.series import Series
from ..transforms.calendars import without_closures
from ..transforms.forecast.daily import PER_DAY_AHEAD, over_lead_time
from ..transforms.history.periods import in_whole_periods
from ..transforms.methods import method_named
from ..transforms.policy.stocking import AS_BOUGHT
from ..transforms.quality.refusals import require_demand
from ..transforms.simulation.backtest import replay_batch
from ..transforms.simulation.parts import with_parts
from ..transforms.simulation.scores import fill_rate_ranges, levels_asked, service_and_stock, stock_service_curve
from ..transforms.simulation.span import Span
from .runtime.caller import started_job
from .runtime.flows import flow
from .runtime.progress import Progress, no_progress, part_of
from .runtime.tasks import shards_on, task
from .steps.budget import Standing
from .steps.context import RunContext
from .steps.read import Inputs, read_inputs
from .steps.selection import VERSION, SeriesSelection, select_series
from .steps.shards import ShardWork, load_batch
from .steps.stages import Policies, compute_policies, in_chunks

_log = logging.getLogger(__name__)

METHODS: tuple[MethodName, ...] = ("textbook", "handbook", "auto")

_ADVICE_SHARE = 0.3  # of the work, for the replays of `cheaper_setting`
_LEVELS = 0.5, 0.999
_MUCH_LESS = 0.8  # as a share of the stock value
_AS_MANY = 0.002  # as a share of the lines

_Points = dict[MethodName, list[FrameFile[PolicyRows]]]
_Replayed = tuple[FrameFile[ReplayedSeries], FrameFile[ReplayedCurve], FrameFile[ReplayedPeriods]]


@dataclass(frozen=True)
class Replay:
    shards: list[_Replayed]
    span: Span
    latest: SeriesSelection
    levels: list[dict[str, float]]

    @property
    def by_series(self) -> dy.LazyFrame[ReplayedSeries]:
        return scan_files([series for series, _, _ in self.shards])

    def total(self, method: MethodName) -> dict[str, Any]:
        return service_and_stock(self.by_series, []).row(by_predicate=pl.col("method") == method, named=True)

    def summary(self, settings: Settings) -> dict[str, Any]:
        span = self.span
        curve = scan_files([curve for _, curve, _ in self.shards])
        ranges = fill_rate_ranges(scan_files([periods for _, _, periods in self.shards]), span.period_days)
        service = settings.service.model_dump(include={"measure", "level", "budget", "scope", "counts", "shortages"})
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


@flow
def backtest_flow(
    from_date: date | None = None,
    to_date: date | None = None,
    every_days: int | None = None,
    config: str | None = None,
    settings: dict[str, Any] | None = None,
) -> dict[str, Any]:
    """Replay the history under each method: service delivered, stock held."""
    with started_job(config, settings) as job:
        stop = to_date + timedelta(1) if to_date else job.today
        tested = backtest(job.settings, from_date, stop, every_days, job.progress)
        job.tell(Summary(backtest_lines(tested, job.settings.out / "backtest"), []))
        return tested


def backtest(
    settings: Settings,
    first: date | None,
    stop: date,
    refresh_days: int | None,
    progress: Progress = no_progress,
    *,
    advises: bool = True,
) -> dict[str, Any]:
    """Replays the days before `stop`, and returns the stored summary. If it `advises`, it tries a cheaper setting."""
    store = Store(settings.out)
    settings = settings.changed(service={"refresh_days": refresh_days or settings.service.refresh_days})
    with store.writing() as scratch, shards_on(settings.compute.dask):
        context = RunContext.on_store(settings, scratch, has_lock=True)
        inputs = read_inputs(context, stop)
        replayed = replay_methods(context, inputs, METHODS, first, stop, part_of(progress, 1 - _ADVICE_SHARE))
        cheaper = cheaper_setting(context, inputs, replayed, first, stop) if advises else None
        progress(_ADVICE_SHARE)
        return store_backtest(replayed, cheaper, store, settings)


def replay_methods(
    context: RunContext,
    inputs: Inputs,
    methods: Sequence[MethodName],
    first: date | None,
    stop: date,
    progress: Progress = no_progress,
) -> Replay:
    """Computes each method's points at each refresh, and replays the demand against them."""
    settings = context.settings
    workspace = context.workspace
    span = Span.within(_recorded_days(inputs, stop, settings), first, stop, settings)
    points: _Points = {name: [] for name in methods}
    standing = dict.fromkeys(methods, Standing())
    selections: list[SeriesSelection] = []
    for dates in in_chunks(span.refreshes, inputs, workspace):
        chunk = [_in_whole_periods(selection, span, workspace) for selection in select_series(context, inputs, dates)]
        selections += chunk
        for name, files in points.items():
            policies = compute_policies(context, inputs, chunk, standing[name], method_named(name, settings))
            standing[name] = standing[name].after(scan_files(policies[dates[-1]].files))
            files.append(_policy_rows(chunk, policies, workspace))
            progress(len(dates) / len(span.refreshes) / len(methods))
    parts = _parts(selections, inputs, workspace)
    replayed = list(replay_part.map(parts, span, points, settings.history, settings.service))
    return Replay(replayed, span, selections[-1], levels_asked(selections[-1].series.read()))


def cheaper_setting(
    context: RunContext, inputs: Inputs, replayed: Replay, first: date | None, stop: date
) -> dict[str, Any] | None:
    """One level for the catalogue's lines, if in a replay that serves as many as `auto` did on much less money."""
    settings = context.settings
    ours = replayed.total("auto")
    service = settings.service
    if service.measure != "fill_rate" or service.budget or (service.scope, service.counts) == ("catalogue", "lines"):
        return None
    if not (ours["stock_value"] and ours["line_fill_rate"]):
        return None
    by_lines = settings.changed(method="auto", service={"scope": "catalogue", "counts": "lines"})
    allowed = 1 - ours["line_fill_rate"]
    for _ in range(2):  # the second asks for as much more as the first fell short
        level = min(max(round(1 - allowed, 3), _LEVELS[0]), _LEVELS[1])
        other = replace(context, settings=by_lines.at_level(level))
        theirs = replay_methods(other, inputs, ["auto"], first, stop).total("auto")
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


def _in_whole_periods(selection: SeriesSelection, span: Span, workspace: Workspace) -> SeriesSelection:
    return replace(selection, series=workspace.write("series", in_whole_periods(selection.series.read(), span.period)))


def _policy_rows(selections: list[SeriesSelection], policies: Policies, workspace: Workspace) -> FrameFile[PolicyRows]:
    """What a replay needs of some dates' parameters, by series."""
    table = scan_files([file for policy in policies.values() for file in policy.files])
    ids = scan_files([selection.series for selection in selections]).select("series_id")
    rows = pl.concat([table, ids], how="horizontal").with_columns(
        lead_time_days=without_closures("lead_time_days"),
        covered_days="lead_time_days",
        forecast=over_lead_time(table),
        per_day=PER_DAY_AHEAD,
        our_lot="order_quantity",
        **AS_BOUGHT,
    )
    return workspace.write("points", PolicyRows.cast(rows.sort("series_id")).collect())


def _parts(selections: list[SeriesSelection], inputs: Inputs, workspace: Workspace) -> list[ShardWork]:
    """Every series as it was last planned. Parts are about as large as shards, and keep a supplier's order whole."""
    series = selections[-1].series.read().lazy()
    for selection in reversed(selections):
        series = pl.concat([series, selection.series.scan().join(series, "series_id", "anti")]).collect().lazy()
    shards = inputs.history.shards
    rows = with_parts(inputs.calendars.with_minimums(series.sort("series_id").collect()), shards[0].stop_id)
    parts = list[ShardWork]()
    for number, part in enumerate(rows.partition_by("part")):
        first_id, last_id = part["series_id"][[0, -1]]
        spanned = (shard for shard in shards if shard.first_id <= last_id and shard.stop_id > first_id)
        shard = Shard(number, first_id, last_id + 1, [file for shard in spanned for file in shard.line_files])
        file = workspace.write("series", cast("dy.DataFrame[Series]", part))
        parts.append(ShardWork(workspace, shard, inputs.files, {selections[0].as_of: file}))
    return parts


@task("replay {work.label}")
def replay_part(work: ShardWork, span: Span, points: _Points, history: HistorySettings, service: Service) -> _Replayed:
    """The replay of some series under each method."""
    planned = work.planned_series()
    ids = planned[span.first]["series_id"]
    batch = load_batch(work.files, work.shard, work.shard.lines(ids), planned, span.stop, history)
    is_own = pl.col("series_id").is_in(ids.implode())
    tables = {
        name: PolicyRows.cast(pl.concat(file.rows_of(work.shard).filter(is_own) for file in files))
        for name, files in points.items()
    }
    by_series, curve, periods = replay_batch(batch.matrix, batch.calendars, planned[span.first], tables, span, service)
    _log.info("Replayed %s", work.label)
    write = work.workspace.write
    return write("replayed", by_series), write("curve", curve), write("periods", periods)


@task("store backtest")
def store_backtest(
    replayed: Replay, cheaper: dict[str, Any] | None, store: Store, settings: Settings
) -> dict[str, Any]:
    summary = replayed.summary(settings) | {"cheaper": cheaper}
    store.write_backtest(summary, service_and_stock(replayed.by_series, KEY).drop("series"))
    return summary
