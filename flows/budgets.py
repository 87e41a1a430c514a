"""Service against money: the points that each of some budgets buys, from one forecast. None is stored."""

import tempfile
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import Any

import polars as pl

from ..config.errors import ReorderError, SettingsError
from ..config.settings import Settings
from ..config.tables import KEY
from ..connectors.store import Store
from ..connectors.workspace import scan_files
from ..report.budgets import BudgetCurve
from ..report.summary import Spent
from ..transforms.catalogue.matching import with_matches
from ..transforms.methods import Method, method_named
from ..transforms.ordering.ahead import Terms
from ..transforms.ordering.budget import pinned
from ..transforms.ordering.promises import PROMISED, held_in_force, promises, shifts
from ..transforms.ordering.stock import stock_in_money
from ..transforms.policy.stocking import IS_TO_ORDER
from .steps.budget import Standing
from .steps.context import RunContext
from .steps.fit import Fits, fit_weeks
from .steps.mean_stock import stored_mean_stock, with_mean_stock
from .steps.proposal import erp_points, project
from .steps.read import Inputs, read_inputs
from .steps.selection import SeriesSelection, select_series
from .steps.shards import shard_work
from .steps.stages import ShardForecast, compute_policy, forecast_shard, policies_from
from .steps.stored import table_in_force

_COLUMNS = [*KEY, "description", *PROMISED]


def at_budgets(settings: Settings, budgets: Sequence[float], as_of: date | None, today: date) -> BudgetCurve:
    """By default of the latest stored date, so that the figures compare with its table."""
    if settings.method != "auto" or not settings.service.has_level:
        raise SettingsError(
            f"A budget needs method = auto, and service.measure = fill_rate or cycle. They are {settings.method} and"
            f" {settings.service.measure}."
        )
    store = Store(settings.out)
    day = as_of or store.last_date(today) or today
    with tempfile.TemporaryDirectory() as scratch:
        own = RunContext.on_store(settings, Path(scratch))
        context = replace(own, settings=_with_budget(settings, settings.service.budget or 1))
        inputs = read_inputs(context, day)
        [selection] = select_series(context, inputs, [day])
        method = method_named("auto", context.settings)
        fits = fit_weeks(context.cache, inputs, [selection], method)
        forecasts = list(forecast_shard.map(shard_work(context.workspace, inputs, [selection]), method, fits))
        standing = Standing.before(context, selection)
        decided = [_pinned(shard, standing.own, day) for shard in forecasts]
        trial = _Trial(selection, inputs, fits, Standing(standing.were_to_order))
        if store.is_readable(day):
            present = _in_force(settings, day, Path(scratch))
        else:
            present = with_mean_stock(
                compute_policy(own, inputs, selection),
                _COLUMNS,
                Terms(day, method_named("auto", settings), inputs.calendars),
            )

        found = list[dict[str, Any]]()
        warnings = list(selection.warnings)
        for budget in budgets:
            table = trial.table(decided, method_named("auto", _with_budget(settings, budget)))
            found.append({"budget": budget} | promises(table) | shifts(present, table))
            warnings += Spent(budget, found[-1]["stock_value"]).warnings()
        in_erp = None
        theirs = _erp_points(selection.series.read(), settings)
        if theirs.height:
            as_theirs = [_pinned(shard, theirs, day) for shard in forecasts]
            unbudgeted = method_named("auto", settings.changed(service={"budget": None}))
            in_erp = promises(trial.table(as_theirs, unbudgeted)) | {"given": theirs.height}
    return BudgetCurve(day, settings.service.counted, found, promises(present), in_erp, warnings)


def with_todays_stock(curve: BudgetCurve, settings: Settings, day: date) -> BudgetCurve:
    """The curve as it is, if the settings name no stock."""
    if not settings.input.source("stock"):
        return curve
    with suppress(ReorderError):  # `reorder stock` says what is wrong
        return replace(curve, stock=stock_in_money(project(settings, day, work="stock").rows.lazy()))
    return curve


@dataclass(frozen=True)
class _Trial:
    selection: SeriesSelection
    inputs: Inputs
    fits: Fits
    standing: Standing

    def table(self, forecasts: list[ShardForecast], method: Method) -> pl.DataFrame:
        day = self.selection.as_of
        files = policies_from(forecasts, method, self.fits, self.inputs, self.standing)[day].files
        policy = self.selection.without_withheld(scan_files(files))
        table = with_mean_stock(policy, _COLUMNS, Terms(day, method, self.inputs.calendars))
        for file in files:
            file.path.unlink()
        return table


def _in_force(settings: Settings, day: date, scratch: Path) -> pl.DataFrame:
    """The stored table with planners' decisions, as the budgets have them."""
    table = table_in_force(day, settings, scratch, columns=[*_COLUMNS, "expected_on_hand", "stocked_on_hand"])
    rate = pl.col("expected_fill_rate")
    is_known = (rate > 0) | ~pl.col("replenish")  # not so where a planner stocks what we would not
    rate = pl.when(is_known).then(rate * ~IS_TO_ORDER)
    return table.hstack([stored_mean_stock(settings, day)]).with_columns(
        mean_stock=held_in_force(), expected_fill_rate=rate
    )


def _with_budget(settings: Settings, budget: float) -> Settings:
    return settings.changed(service={"budget": budget, "scope": "catalogue"})


def _erp_points(series: pl.DataFrame, settings: Settings) -> pl.DataFrame:
    """By which point the ERP buys each series, as it was last seen or else as the items table has it."""
    rows = with_matches(series.select(*KEY, "current_reorder_point"), erp_points(settings), KEY)
    point = pl.coalesce("erp_orders_at", "current_reorder_point")
    is_stocked = ~pl.col("is_switched_off").fill_null(False) & (point >= 0)
    return rows.filter(point.is_not_null()).select(*KEY, point=point.clip(0), is_stocked=is_stocked)


def _pinned(shard: ShardForecast, points: pl.DataFrame | None, day: date) -> ShardForecast:
    if day not in shard.files or points is None or points.is_empty():
        return shard
    rows = pinned(shard.files[day].read(), points)
    return replace(shard, files={day: shard.workspace.write("forecast", rows, day)})
