"""What is known about each series on the morning of the as-of date: its net demand, its window and its status."""

import math
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Self

import numpy as np
import polars as pl

from ..config.settings import Settings
from .days import PERIOD_DAYS, YEAR_DAYS, Grid, Mask, Whole, as_arrays, days_after
from .periods import boundaries, by_period, spread

SEASON_YEARS = 4
MIN_DEMAND_DAYS = 3
_PERIOD_SLACK_DAYS = 62  # whole months reach further back than so many days
_QUANTITY_DECIMALS = 9  # sums of fractions then do not depend on the order of the lines


def lookback_days(settings: Settings) -> int:
    """Older demand only tells that a series had begun."""
    return max(
        max(settings.history.window_days, settings.history.min_days) + 2 * _PERIOD_SLACK_DAYS,
        SEASON_YEARS * YEAR_DAYS + 14,
    )


@dataclass(frozen=True)
class Ledger:
    """The lines of some series added up by day, once for all the as-of dates of a batch."""

    series_ids: Whole  # sorted
    first_day: date  # its row also holds everything older
    quantity: Grid
    has_returns: Mask
    first_sale_row: Whole  # before returns
    lines: pl.DataFrame  # row, column, quantity
    known: Mask | None = None  # False on ignored days

    @classmethod
    def of(cls, lines: pl.DataFrame, series_ids: Whole, first_day: date, stop: date) -> Self:
        """`lines` has series_id, date and quantity. Those of other series, or from `stop` on, are left out."""
        line_ids = lines["series_id"].to_numpy()
        column_of = np.full(max(series_ids[-1], line_ids.max(initial=0)) + 1, -1, np.int32)
        column_of[series_ids] = np.arange(len(series_ids))
        columns, quantities = column_of[line_ids], lines["quantity"].to_numpy()
        rows = np.maximum(lines["date"].to_physical().to_numpy() - (first_day - date(1970, 1, 1)).days, 0)
        wanted = (columns >= 0) & (rows < (stop - first_day).days)
        if not wanted.all():
            columns, rows, quantities = columns[wanted], rows[wanted], quantities[wanted]

        grid = np.zeros(((stop - first_day).days, len(series_ids)))
        np.add.at(grid.ravel(), rows.astype(np.int64) * len(series_ids) + columns, quantities)
        if (quantities != np.rint(quantities)).any():
            grid.round(_QUANTITY_DECIMALS, out=grid)
        has_returns = np.bincount(columns[quantities < 0], minlength=len(series_ids)) > 0
        first_sale_row = np.full(len(series_ids), len(grid), rows.dtype)
        np.minimum.at(first_sale_row, columns, np.where(quantities > 0, rows, len(grid)))
        placed = pl.DataFrame({"row": rows, "column": columns, "quantity": quantities})
        return cls(series_ids, first_day, grid, has_returns, first_sale_row.astype(np.int64), placed)


@dataclass(frozen=True)
class History:
    """Grids whose last row is the day before `as_of`."""

    as_of: date
    series: pl.DataFrame
    demand: Grid  # net of returns
    known: Mask  # False on ignored days
    age_days: Whole  # since the series began
    window_days: Whole  # how far back its window reaches

    def within(self, days: Whole, rows: int | None = None) -> Mask:
        """The known days among each series' last `days`, for the last `rows` rows of the grids."""
        rows = rows or len(self.demand)
        return self.known[-rows:] & (np.arange(rows, 0, -1, dtype=np.int32)[:, None] <= days.astype(np.int32))


def history_before(as_of: date, ledger: Ledger, series: pl.DataFrame, settings: Settings) -> History:
    """Nothing in the ledger from `as_of` on is looked at."""
    stop, days = (as_of - ledger.first_day).days, lookback_days(settings)
    columns = np.searchsorted(ledger.series_ids, series["series_id"].to_numpy())
    wanted = slice(None) if len(columns) == len(ledger.series_ids) else columns
    demand = ledger.quantity[stop - days : stop, wanted]
    first_sale_age = (stop - ledger.first_sale_row[columns]).clip(0, days + 1)

    returned = np.flatnonzero(ledger.has_returns[columns])
    if returned.size:
        older = ledger.quantity[: stop - days, columns[returned]].sum(axis=0)
        netted, demand = net_of_returns(np.vstack([older, demand[:, returned]])), demand.copy()
        demand[:, returned], first_sale_age[returned] = netted[1:], _days_since_first_sale(netted)

    known = np.ones(demand.shape, bool) if ledger.known is None else ledger.known[stop - days : stop, wanted]
    period, most_days, least_days = settings.history.period, settings.history.window_days, settings.history.min_days
    if period != "day":
        edges = boundaries(as_of, days, period)
        demand, known = spread(demand, known, edges, period)
        first_sale_age = np.where(first_sale_age > days, first_sale_age, _days_since_first_sale(demand))
        most_days = days - edges[-1 - max(round(most_days / PERIOD_DAYS[period]), 1)]
        least_days = days - edges[-1 - math.ceil(least_days / PERIOD_DAYS[period])]

    launch_age = series.select(-days_after(as_of, pl.col("launch_date"))).to_series()
    launched = launch_age.is_not_null().to_numpy()
    age_days = np.where(launched, launch_age.fill_null(0).clip(0).to_numpy(), first_sale_age)
    reach_days = np.where(launched, age_days, np.maximum(age_days, least_days))
    if ledger.known is not None:
        demand = demand * known
    return History(as_of, series, demand, known, age_days, np.minimum(reach_days, most_days))


def ledger_start(first_as_of: date, settings: Settings) -> date:
    """Early enough for the Monday before, too."""
    return first_as_of - timedelta(first_as_of.weekday() + lookback_days(settings) + 1)


def net_of_returns(quantity: Grid) -> Grid:
    """A day below 0 becomes 0, and the rest comes off earlier days, latest first.

    >>> net_of_returns(np.array([[4.0], [5.0], [-7.0], [1.0]])).ravel().tolist()
    [2.0, 0.0, 0.0, 1.0]
    """
    net, owed = np.empty_like(quantity), np.zeros(quantity.shape[1])
    for day in reversed(range(len(quantity))):
        left = (quantity[day] - owed).round(_QUANTITY_DECIMALS)
        net[day], owed = np.maximum(left, 0), np.maximum(-left, 0)
    return net


def _days_since_first_sale(demand: Grid) -> Whole:
    has_sold, age_days = np.zeros(demand.shape[1], bool), np.zeros(demand.shape[1], np.int16)
    for sold in demand > 0:
        has_sold |= sold
        age_days += has_sold
    return age_days.astype(np.int64)


def window_rows(settings: Settings) -> int:
    return settings.history.window_days + (0 if settings.history.period == "day" else _PERIOD_SLACK_DAYS)


@dataclass(frozen=True)
class Window:
    """Which of the last days, or complete periods, count. One with index 0 is unknown, like an ignored one."""

    days: int
    edges: Whole | None  # of the periods, unless history is daily
    counted: Mask
    season: Grid  # by day

    @classmethod
    def of(cls, history: History, season: Grid, settings: Settings) -> Self:
        counted, period = history.within(history.window_days, len(season)), settings.history.period
        if period == "day":
            return cls(len(season), None, counted & (season > 0), season)
        edges = boundaries(history.as_of, len(season), period)
        return cls(len(season), edges, (by_period(counted, edges) == 1) & (by_period(season, edges) > 0), season)

    def rows(self, grid: Grid) -> Grid:
        """A row for each day, or the daily mean of each period."""
        return grid[-self.days :] if self.edges is None else by_period(grid[-self.days :], self.edges)

    def arrays(self, grid: Grid, present: Mask | None = None) -> pl.Series:
        """The counted rows of a daily grid, as if consecutive."""
        return as_arrays(self.rows(grid), self.counted if present is None else self.counted & present)


def window_frame(history: History, window: Window, settings: Settings) -> pl.DataFrame:
    """The series with the arrays `demand` and `season`, and their counts."""
    sold = (window.rows(history.demand) > 0) & window.counted
    history_days = np.rint(window.counted.sum(axis=0, dtype=np.int16) * float(PERIOD_DAYS[settings.history.period]))
    return history.series.with_columns(
        demand=window.arrays(history.demand),
        season=window.arrays(window.season),
        age_days=pl.Series(history.age_days),
        history_days=pl.Series(history_days).cast(pl.Int64),
        demand_days=pl.Series(sold.sum(axis=0, dtype=np.int16), dtype=pl.Int64),
    )


def with_status(frame: pl.DataFrame, as_of: date, settings: Settings) -> pl.DataFrame:
    return frame.with_columns(
        status=pl.when((pl.col("demand_days") == 0) | (pl.col("end_date") < as_of))
        .then(pl.lit("no_demand"))
        .when("feed_stopped")
        .then(pl.lit("stale"))
        .when((pl.col("age_days") < settings.history.min_days) | (pl.col("demand_days") < MIN_DEMAND_DAYS))
        .then(pl.lit("short_history"))
        .otherwise(pl.lit("ok"))
    )


def line_sizes(ledger: Ledger, history: History, window: Window) -> pl.DataFrame:
    """`column` and `size` of each order line in the window. A return shrinks the lines that it cancels."""
    days, stop = len(window.counted), (history.as_of - ledger.first_day).days
    wanted = np.searchsorted(ledger.series_ids, history.series["series_id"].to_numpy())
    lines = ledger.lines.filter(
        pl.col("row").is_between(stop - days, stop - 1), pl.col("quantity") > 0, pl.col("column").is_in(wanted)
    ).sort("quantity")
    cell = lines["row"].to_numpy() - (stop - days), np.searchsorted(wanted, lines["column"].to_numpy())
    net = pl.Series(history.demand[-days:][cell] * window.counted[cell])
    share = pl.col("quantity") / pl.col("quantity").sum().over("row", "column")
    return lines.select(column=pl.Series(cell[1]), size=share * net).filter(pl.col("size") > 0)
