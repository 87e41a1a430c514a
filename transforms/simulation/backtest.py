"""Replay a user's history under the points that each method would have set."""

import dataframely as dy
import numpy as np
import polars as pl
import polars.selectors as cs

from ...config.settings import Service
from ...config.tables import KEY
from ...schemas.replay import PolicyRows, ReplayedCurve, ReplayedPeriods, ReplayedSeries
from ..calendars import Calendars
from ..grids import Grid, Mask, mean_where_unknown, ratio, running_totals, take_rows
from ..history.matrix import DemandMatrix, net_of_returns
from .buying import Buying, drawn_lead_days
from .replay import JOINING_DAYS, ReplayPolicy, replay
from .span import Span

_SHIFTS = (-2.0, -1.0, -0.5, 0.0, 0.5, 1.0, 2.0, 4.0, 8.0, 16.0)  # of the safety factor, to trace stock against service
_VALUED = {"asked": "asked_value", "short": "short_value", "stock_days": "stock_value_days"}
_POLICY_COLUMNS = [name for name in PolicyRows.column_names() if name not in ("series_id", "as_of")]


def replay_batch(
    matrix: DemandMatrix,
    calendars: Calendars | None,
    series: pl.DataFrame,
    tables: dict[str, dy.DataFrame[PolicyRows]],
    span: Span,
    service: Service,
) -> tuple[dy.DataFrame[ReplayedSeries], dy.DataFrame[ReplayedCurve], dy.DataFrame[ReplayedPeriods]]:
    """Sums for each method and series, for each method and shift of the safety factor, and by period.

    `series` has a row for each column of the matrix, and is `with_minimums`.
    """
    edges = np.array([(edge - matrix.first_day).days for edge in span.edges])
    demand = np.add.reduceat(net_of_returns(matrix.quantity[edges[0] : edges[-1]]), edges[:-1] - edges[0], axis=0)
    known = np.logical_and.reduceat(matrix.known_days[: edges[-1]], edges[:-1])
    demand = mean_where_unknown(demand, known)
    grids = {method: _grids(table, matrix, span) for method, table in tables.items()}
    any_method = next(iter(grids.values()))
    if series["current_reorder_point"].is_not_null().any():
        is_planned = np.isfinite(any_method["reorder_point"])
        grids["current"] = any_method | {
            "order_quantity": any_method["our_lot"],
            "reorder_point": np.where(is_planned, series["current_reorder_point"].to_numpy(), np.nan),
        }

    def by_period_of_span(grid: Grid) -> Grid:
        return np.repeat(grid, span.refresh_periods, axis=0)[: span.periods]

    first_sales = matrix.first_sale_days(series) - matrix.first_day.toordinal()
    is_new = (first_sales >= edges[0]) & (first_sales < edges[-1])
    has_joined = ~is_new | (edges[: -1 : span.refresh_periods, None] >= first_sales + JOINING_DAYS)
    lead_days = by_period_of_span(np.nan_to_num(any_method["lead_time_days"]))
    first_period = round(span.first.toordinal() / span.period_days)
    drawn_days = drawn_lead_days(lead_days, series, span.first)
    buying = Buying.of(series, span.edges, span.period_days, calendars, service, first_period, drawn_days)
    if service.customer_orders == "netted":
        buying = buying.with_booked(matrix, matrix.series_ids, span.edges, known)

    def sums(grid: dict[str, Grid], shift: float) -> tuple[pl.DataFrame, pl.DataFrame]:
        points = grid["reorder_point"]
        step = series["unit_step"].to_numpy()
        if shift:
            shifted = np.maximum(points + np.round(shift * grid["sigma_total"] / step) * step, 0)
            points = np.where(points < 0, points, shifted)
        points = np.where(has_joined, points, np.nan)
        policy = ReplayPolicy(points, grid["order_quantity"], grid["per_day"], span.refresh_periods, span.period_days)
        outcome = replay(demand, policy, buying)

        planned = by_period_of_span(np.isfinite(points).astype(float)) > 0
        now = np.arange(span.periods)[:, None]
        joined = planned.argmax(axis=0)
        planned &= (now >= span.warm_up_periods) & (
            (joined == 0) | (now >= joined + np.rint(lead_days / span.period_days))
        )
        counted = planned & known
        found = vars(outcome) | {
            "orders": outcome.ordered > 0,
            "lines": outcome.lines,
            "short_lines": outcome.short_lines,
        }
        totals = {name: values.sum(axis=0, where=counted, dtype=float) for name, values in found.items()}
        share_of_span = planned.sum(axis=0) / (span.periods - span.warm_up_periods)
        in_time = pl.DataFrame({name: found[name].sum(axis=1, where=counted) for name in ("asked", "short")})
        return in_time.with_row_index("period").slice(span.warm_up_periods), (
            series.select(*KEY, "group", "abc_class", "unit_cost")
            .hstack(pl.DataFrame(totals))
            .with_columns(
                stock_days=pl.col("on_hand") * span.period_days,
                mean_on_hand=ratio(totals["on_hand"], 1.0 * counted.sum(axis=0)) * share_of_span,
                is_counted=counted.any(axis=0),
            )
            .with_columns(
                (pl.col(units) * pl.col("unit_cost").fill_null(0)).alias(value) for units, value in _VALUED.items()
            )
        )

    at_point = {method: sums(grid, 0) for method, grid in grids.items()}
    periods, by_series = (
        [parts[place].with_columns(method=pl.lit(method)) for method, parts in at_point.items()] for place in (0, 1)
    )
    network = buying.network
    # A warehouse's forecast is of its branches' demand too, which counts once.
    is_scored = has_joined & ~np.isin(np.arange(series.height), network.warehouses if network else [])
    by_series = [
        rows.hstack(_forecast_misses(grids[method], demand, known, is_scored, span)) if method in tables else rows
        for method, rows in zip(grids, by_series, strict=True)
    ]
    stock = pl.col("mean_on_hand")
    curves = [
        sums(grids[method], shift)[1]
        .group_by("abc_class")
        .agg(cs.float().sum(), stock_units=stock.sum(), stock_value=(stock * pl.col("unit_cost")).sum())
        .with_columns(method=pl.lit(method), shift=shift)
        for method in tables
        for shift in _SHIFTS
    ]
    return (
        ReplayedSeries.cast(pl.concat(by_series, how="diagonal").filter("is_counted")),
        ReplayedCurve.cast(pl.concat(curves)),
        ReplayedPeriods.cast(pl.concat(periods)),
    )


def _forecast_misses(grid: dict[str, Grid], demand: Grid, known: Mask, has_joined: Mask, span: Span) -> pl.DataFrame:
    """Of each refresh whose lead time lies within the span, and is known throughout."""
    first = np.arange(0, span.periods, span.refresh_periods)[:, None]
    stop = first + np.rint(np.nan_to_num(grid["covered_days"]) / span.period_days).astype(np.int64)

    def over_lead_time(values: Grid | Mask) -> Grid:
        totals = running_totals(values)
        return take_rows(totals, stop.clip(max=span.periods)) - totals[first[:, 0]]

    counted = has_joined & (first >= span.warm_up_periods) & (stop > first) & (over_lead_time(known) == stop - first)
    actual = over_lead_time(demand)
    excess = grid["forecast"] - actual
    grids = {"forecast_demand": actual, "forecast_excess": excess, "forecast_miss": np.abs(excess)}
    return pl.DataFrame({name: values.sum(axis=0, where=counted) for name, values in grids.items()})


def _grids(table: dy.DataFrame[PolicyRows], matrix: DemandMatrix, span: Span) -> dict[str, Grid]:
    rows = pl.Series(span.refreshes).search_sorted(table["as_of"]).to_numpy()
    grids = np.full((len(_POLICY_COLUMNS), len(span.refreshes), len(matrix.series_ids)), np.nan)
    grids[:, rows, matrix.columns_of(table)] = table[_POLICY_COLUMNS].to_numpy().T
    return dict(zip(_POLICY_COLUMNS, grids, strict=True))
