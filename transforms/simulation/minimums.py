"""Reach a supplier's minimum by bringing forward the lots that would be ordered soonest."""

from dataclasses import dataclass
from datetime import date, timedelta
from typing import Self

import numpy as np
import polars as pl

from ..calendars import HAS_MINIMUM, MINIMUM_MEASURES
from ..dates import YEAR_DAYS
from ..grids import Grid, IntArray
from .sharing import Claims

VERDICTS = ("met", "unknown", "out_of_reach", "wait", "topped_up")
WAIT = VERDICTS.index("wait")


@dataclass(frozen=True)
class TopUp:
    """How one period's orders stand against the minimums. Each field has a value for each series."""

    units: Grid  # brought forward
    verdicts: IntArray  # of its supplier, as a place in VERDICTS
    periods: IntArray  # until its supplier's order would reach the minimum unaided


@dataclass(frozen=True)
class Minimums:
    """The suppliers' minimums, with a row for value and one for size. Supplier 0 stands for all that have none."""

    suppliers: IntArray  # each series'
    least: Grid  # a column for each supplier
    worth: Grid  # of one unit of each series, or NaN
    shelf_periods: Grid  # for how long each series keeps; far below 0 if it ends within a year

    @classmethod
    def of(cls, series: pl.DataFrame, first_day: date, period_days: float) -> Self | None:
        """The minimums of series that are `with_minimums`, or None if they have none."""
        if "min_order_value" not in series or not series.select(HAS_MINIMUM.any()).item():
            return None
        ends = pl.col("end_date") <= first_day + timedelta(YEAR_DAYS)
        suppliers, shelf_days = series.select(
            pl.when(HAS_MINIMUM).then("supplier").rank("dense").fill_null(0).cast(pl.Int64),
            shelf_days=pl.when(ends).then(-1e9).otherwise(pl.col("shelf_life_days").fill_null(1e9)),
        )
        least = np.zeros((2, suppliers.to_numpy().max() + 1))
        least[:, suppliers] = series.select(pl.col(MINIMUM_MEASURES).fill_null(0)).to_numpy().T
        worth = series.select(pl.col(MINIMUM_MEASURES.values()).cast(pl.Float64)).to_numpy().T
        return cls(suppliers.to_numpy(), least, worth, shelf_days.to_numpy() / period_days)

    def repeated(self, times: int) -> Self:
        """The same for so many copies of the series, side by side."""
        suppliers = (self.suppliers + self.least.shape[1] * np.arange(times)[:, None]).ravel()
        least, worth, shelf_periods = (
            np.tile(values, times) for values in (self.least, self.worth, self.shelf_periods)
        )
        return type(self)(suppliers, least, worth, shelf_periods)

    def lacking(self, orders: Grid) -> Grid:
        """What each supplier's order lacks. One without an order lacks nothing."""
        count = self.least.shape[1]
        sums = np.array([np.bincount(self.suppliers, orders * worth, count) for worth in np.nan_to_num(self.worth)])
        lacks = (self.least - sums) * (np.bincount(self.suppliers, orders, count) > 0)
        return np.where(lacks > 1e-6, lacks, 0)

    def top_up(self, orders: Grid, lacks: Grid, lots: Claims, spare_periods: Grid, idle_periods: IntArray) -> TopUp:
        """Adds `lots` to the orders until nothing `lacks`, unless they may as well wait.

        A series' order may be put off for its `spare_periods`. `idle_periods` are those of `Buying`, from now on.
        """
        count = lacks.shape[1]
        units = np.zeros(len(orders))
        reached = np.zeros(count)
        is_unknown, is_out_of_reach = np.zeros((2, count), bool)
        for lack, worth in zip(lacks, self.worth, strict=True):
            is_unknown |= (lack > 0) & (np.bincount(self.suppliers, np.isnan(worth) * orders, count) > 0)
            able = np.flatnonzero((lack[self.suppliers] > 0) & (lots.most * worth > 0))
            claims = Claims(*(values[able] for values in vars(lots).values()))
            is_out_of_reach |= np.bincount(claims.groups, claims.most * worth[able], count) < lack - 1e-6
            if able.size:
                more, cover = claims.share(lack, worth[able], reaches=True)
                units[able] = np.maximum(units[able], more)
                reached = np.maximum(reached, cover * (lack > 0))
        periods = np.ceil(reached - 1e-3).clip(1).astype(np.int64)[self.suppliers]
        periods += idle_periods[periods.clip(max=len(idle_periods) - 1), np.arange(len(orders))]
        is_urgent = np.bincount(self.suppliers, (orders > 0) & (periods > spare_periods), count) > 0
        verdicts = np.select([~lacks.any(axis=0), is_unknown, is_out_of_reach, ~is_urgent], range(4), 4)[self.suppliers]
        return TopUp(units * (verdicts > WAIT), verdicts, periods)
