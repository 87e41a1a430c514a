"""The days behind a series' numbers, and the status that follows from them."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import polars as pl

from ...config.settings import HistorySettings
from ..dates import PERIOD_DAYS
from ..grids import Grid, IntArray, Mask, as_arrays
from .daily import PERIOD_SLACK_DAYS, DailyHistory
from .matrix import DemandMatrix
from .periods import by_period, period_boundaries

MIN_DEMAND_DAYS = 3


def window_rows(history: DailyHistory, settings: HistorySettings) -> int:
    days = max(settings.window_days, int(history.window_days.max()))
    return min(days + (0 if settings.period == "day" else PERIOD_SLACK_DAYS), len(history.demand))


@dataclass(frozen=True)
class Window:
    """Which of the last days, or complete periods, count. One with index 0 is unknown, like an ignored one."""

    days: int
    edges: IntArray | None  # of the periods, unless history is daily
    counted: Mask
    season: Grid  # by day

    @classmethod
    def of(cls, history: DailyHistory, season: Grid) -> Self:
        counted = history.within(history.window_days, len(season))
        period = history.period
        if period == "day":
            return cls(len(season), None, counted & (season > 0), season)
        edges = period_boundaries(history.as_of, len(season), period)
        return cls(len(season), edges, (by_period(counted, edges) == 1) & (by_period(season, edges) > 0), season)

    def rows(self, grid: Grid) -> Grid:
        """A row for each day, or the daily mean of each period."""
        return grid[-self.days :] if self.edges is None else by_period(grid[-self.days :], self.edges)

    def arrays(self, grid: Grid, present: Mask | None = None) -> pl.Series:
        """The counted rows of a daily grid, as if consecutive."""
        return as_arrays(self.rows(grid), self.counted if present is None else self.counted & present)


def window_frame(history: DailyHistory, window: Window) -> pl.DataFrame:
    """The series with the arrays `demand` and `season`, and their counts."""
    demand_days = ((window.rows(history.demand) > 0) & window.counted).sum(axis=0, dtype=np.int16)
    history_days = np.rint(window.counted.sum(axis=0, dtype=np.int16) * float(PERIOD_DAYS[history.period]))
    return history.series.with_columns(
        as_of=pl.lit(history.as_of),
        demand=window.arrays(history.demand),
        season=window.arrays(window.season),
        age_days=pl.Series(history.age_days),
        has_few_sales=pl.Series(has_few_sales(history, demand_days)),
        is_dead=False,
        history_days=pl.Series(history_days).cast(pl.Int64),
        demand_days=pl.Series(demand_days, dtype=pl.Int64),
    )


def has_few_sales(history: DailyHistory, in_window: IntArray | Grid) -> Mask:
    """Whether a series has few sales in all its history. Only those with few in their window are looked into."""
    few = np.flatnonzero(in_window < MIN_DEMAND_DAYS)
    whole_weeks = ((history.age_days[few] + -history.as_of.weekday() % 7) // 7).clip(max=len(history.weeks.total) - 1)
    by_week = history.weeks.sale_days[:, few]
    sale_days = by_week.sum(axis=0, where=np.arange(len(by_week), 0, -1)[:, None] <= whole_weeks)
    sale_days += np.count_nonzero(history.days_of(-1 - whole_weeks, few, history.age_days)[0], axis=0)
    has_few = np.zeros(len(in_window), bool)
    has_few[few] = np.rint(sale_days / PERIOD_DAYS[history.period]) < MIN_DEMAND_DAYS
    return has_few


def with_status(frame: pl.DataFrame, settings: HistorySettings) -> pl.DataFrame:
    """Adds each series' `status`."""
    is_unwanted = ((pl.col("demand_days") == 0) | pl.col("is_dead")) & ~pl.col("has_forecast")
    return frame.with_columns(
        status=pl.when(is_unwanted | (pl.col("end_date") < pl.col("as_of")))
        .then(pl.lit("no_demand"))
        .when("feed_stopped")
        .then(pl.lit("stale"))
        .when((pl.col("age_days") < settings.min_days) | pl.col("has_few_sales"))
        .then(pl.lit("short_history"))
        .otherwise(pl.lit("ok"))
    )


def line_moments(matrix: DemandMatrix, history: DailyHistory, window: Window) -> pl.DataFrame:
    """The moments of the sizes of each series' order lines in the window.

    A return shrinks the lines that it cancels.
    """
    days = len(window.counted)
    stop = (history.as_of - matrix.first_day).days
    lines = matrix.sales_of(history.series["series_id"].to_numpy(), stop - days, stop).sort("quantity")
    cell = lines["row"].to_numpy() - (stop - days), lines["column"].to_numpy()
    net = pl.Series(np.where(window.counted[cell], history.demand[-days:][cell], 0))
    share = pl.col("quantity") / pl.col("quantity").sum().over("row", "column")
    size = pl.col("size")
    moments = (
        lines.select("column", size=share * net)
        .filter(size > 0)
        .group_by("column")
        .agg(line_mean=size.mean(), line_sigma=size.std().fill_null(0), line_third=((size - size.mean()) ** 3).mean())
    )
    columns = pl.DataFrame({"column": np.arange(history.series.height)})
    return columns.join(moments, "column", "left", maintain_order="left").drop("column")
