"""Replay a user's history under the points that each method would have set, and measure service and stock."""

from dataclasses import asdict, dataclass, fields
from datetime import date, timedelta
from typing import Self

import dataframely as dy
import numpy as np
import polars as pl

from ...config.errors import ReorderError
from ...config.settings import Settings
from ...config.tables import KEY
from ...schemas.results import PolicyRows, ReplayedCurve, ReplayedSeries
from ...schemas.series import Series
from ..demand.matrix import DemandMatrix, net_of_returns
from ..grids import YEAR_DAYS, Grid
from .replay import Outcome, Policy, replay

WARM_UP_DAYS = 42  # replayed before counting, so that the opening stock does not matter
_FEWEST_COUNTED_DAYS = 28
_SHIFTS = (-2.0, -1.0, -0.5, 0.0, 0.5, 1.0, 2.0, 4.0, 8.0, 16.0)  # of the safety factor, to trace stock against service
_SUMS = [field.name for field in fields(Outcome)]

_POLICY_COLUMNS = ["reorder_point", "sigma_total", "order_quantity", "lead_time_days"]


@dataclass(frozen=True)
class Span:
    first: date
    last: date
    refresh_days: int

    @classmethod
    def within(cls, recorded: tuple[date, date], first: date | None, refresh_days: int, settings: Settings) -> Self:
        """By default the last year, but no more than half of the history, so that the rest can be learnt from."""
        if settings.history.period != "day":
            raise ReorderError(
                f"A backtest replays days, and history.period is {settings.history.period}. Give it daily demand."
            )
        begins, last = recorded
        earliest = begins + timedelta(settings.history.min_days)
        if first is None:
            recorded_days, least_days = (last - begins).days + 1, WARM_UP_DAYS + _FEWEST_COUNTED_DAYS
            days = max(min(YEAR_DAYS + WARM_UP_DAYS, recorded_days // 2), least_days)
            first = last - timedelta(days - 1)
        if first < earliest or (last - first).days + 1 < WARM_UP_DAYS + _FEWEST_COUNTED_DAYS:
            raise ReorderError(
                f"Too little history for a backtest from {first} to {last}: the demand begins on {begins}."
                f" It needs {settings.history.min_days} days before --from, then {WARM_UP_DAYS} to settle"
                f" and at least {_FEWEST_COUNTED_DAYS} to count."
            )
        return cls(first, last, refresh_days)

    @property
    def days(self) -> int:
        return (self.last - self.first).days + 1

    @property
    def refreshes(self) -> list[date]:
        return [self.first + timedelta(day) for day in range(0, self.days, self.refresh_days)]


def replay_batch(
    matrix: DemandMatrix, series: dy.DataFrame[Series], tables: dict[str, dy.DataFrame[PolicyRows]], span: Span
) -> tuple[dy.DataFrame[ReplayedSeries], dy.DataFrame[ReplayedCurve]]:
    """Sums for each method and series, and for each method and shift of the safety factor.

    `series` has a row for each column of the matrix.
    """
    start = (span.first - matrix.first_day).days
    known = True if matrix.known is None else matrix.known[start : start + span.days]
    demand = np.where(known, net_of_returns(matrix.quantity[start : start + span.days]), 0)
    grids = {method: _grids(table, matrix, span) for method, table in tables.items()}
    if series["current_reorder_point"].is_not_null().any():
        any_method = next(iter(grids.values()))
        points = np.where(np.isnan(any_method["reorder_point"]), np.nan, series["current_reorder_point"].to_numpy())
        grids["current"] = any_method | {"reorder_point": points}

    def sums(grid: dict[str, Grid], shift: float) -> pl.DataFrame:
        points = grid["reorder_point"]
        if shift:
            step = series["unit_step"].to_numpy()
            points = np.maximum(points + np.round(shift * grid["sigma_total"] / step) * step, 0)
        lead_days = np.nan_to_num(grid["lead_time_days"]).astype(np.int64)
        policy = Policy(points, grid["order_quantity"], lead_days, series["review_days"].to_numpy(), span.refresh_days)
        weights = np.where(np.repeat(np.isfinite(points), span.refresh_days, axis=0)[: span.days] & known, 1.0, 0.0)
        weights[:WARM_UP_DAYS] = 0
        outcome = asdict(replay(demand, span.first, policy, weights))
        return series.select(*KEY, "group", "unit_cost").hstack(pl.DataFrame({**outcome, "days": weights.sum(axis=0)}))

    by_series = [sums(grid, 0).with_columns(method=pl.lit(method)) for method, grid in grids.items()]
    curves = [
        sums(grids[method], shift).select(pl.col(_SUMS).sum(), method=pl.lit(method), shift=shift)
        for method in tables
        for shift in _SHIFTS
    ]
    return ReplayedSeries.cast(pl.concat(by_series).filter(pl.col("days") > 0)), ReplayedCurve.cast(pl.concat(curves))


def _grids(table: pl.DataFrame, matrix: DemandMatrix, span: Span) -> dict[str, Grid]:
    rows = (table["as_of"] - span.first).dt.total_days().to_numpy() // span.refresh_days
    grids = np.full((len(_POLICY_COLUMNS), len(span.refreshes), len(matrix.series_ids)), np.nan)
    grids[:, rows, np.searchsorted(matrix.series_ids, table["series_id"].to_numpy())] = (
        table[_POLICY_COLUMNS].to_numpy().T
    )
    return dict(zip(_POLICY_COLUMNS, grids, strict=True))


def service_and_days() -> list[pl.Expr]:
    """Aggregations of the sums. A rate with nothing to measure is null."""
    total = {name: pl.col(name).sum() for name in _SUMS}
    asked = pl.when(total["asked"] > 0).then(total["asked"])
    return [
        (1 - total["short"] / asked).alias("fill_rate"),
        (1 - total["short_cycles"] / total["cycles"]).fill_nan(None).alias("cycle_service"),
        (total["stock_days"] / asked).alias("stock_days"),
    ]


def measured(by_series: dy.LazyFrame[ReplayedSeries], keys: list[str], span: Span) -> pl.DataFrame:
    """Stock is the mean on hand; its value covers the series that have a cost."""
    stock = pl.col("stock_days") / (span.days - WARM_UP_DAYS)
    return (
        by_series.group_by("method", *keys)
        .agg(
            pl.len().alias("series"),
            pl.col("asked").sum().alias("demand"),
            *service_and_days(),
            stock_units=stock.sum(),
            stock_value=pl.when(pl.col("unit_cost").is_not_null().any()).then((stock * pl.col("unit_cost")).sum()),
            orders=pl.col("orders").sum().cast(pl.Int64),
        )
        .sort(*keys, pl.col("method").cast(pl.Enum(["current", "textbook", "handbook", "auto"])))
        .collect()
    )
