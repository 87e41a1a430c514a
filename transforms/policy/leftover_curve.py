"""Stock is charged for as long as it will lie. Where demand is about to fall, that is longer than usual."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import polars as pl

from ...schemas.stages import LEFTOVER_DAYS
from ..dates import YEAR_DAYS
from ..grids import Grid, IntArray, ratio

SLIGHT_FALL = 1.25  # is met by ordering a little less, and is within the noise of an estimated season
_MOST_FACTOR = 1000  # where nothing more sells at all


@dataclass(frozen=True)
class LeftoverCurve:
    """A curve for each row: at some points, in unit steps, how many times longer than usual the leftover would lie."""

    points: Grid
    factors: Grid

    @classmethod
    def of(cls, frame: pl.DataFrame, holding_rate: float) -> Self:
        """The curve of each row.

        What is left at an item's end is lost, which costs as much as holding it for 1 / `holding_rate` years.
        """
        demand = pl.col("lead_time_demand") + pl.col("review_demand")
        review_days = pl.col("review_days")
        rates = demand / (pl.col("lead_time_days") + review_days), pl.col("review_demand") / review_days
        columns = frame.select(
            per_day=pl.max_horizontal(rates) / pl.col("unit_step"),
            sigma=pl.col("sigma_total") / pl.col("unit_step"),
            # Half a lot is left on average, and about half a σ more whenever the last unit is.
            all_sold=(demand - (pl.col("order_quantity") + pl.col("sigma_total")) / 2) / pl.col("unit_step"),
            days_left=(pl.col("days_after_arrival") - review_days).fill_null(np.inf).clip(0),
        )
        per_day, sigma, all_sold, days_left = columns.to_numpy().T
        days = np.minimum(np.array(LEFTOVER_DAYS, float)[:, None], days_left)
        sales = frame["leftover_sales"].to_numpy().T

        # One σ beyond all that sells, a unit is surely left.
        lost_days = (days_left <= LEFTOVER_DAYS[-1]) * YEAR_DAYS / holding_rate
        days = np.vstack([days, days[-1] + lost_days])
        sales = np.vstack([sales, sales[-1] + ratio(sigma, per_day)])
        factors = np.where(days > 0, ratio(days, SLIGHT_FALL * sales, _MOST_FACTOR), 1).clip(1, _MOST_FACTOR)
        return cls(all_sold + per_day * sales, np.maximum.accumulate(factors).round(6))

    def __getitem__(self, rows: IntArray) -> Self:
        return type(self)(self.points[:, rows], self.factors[:, rows])

    def factor(self, points: Grid) -> Grid:
        passed = ratio(points - self.points[:-1], np.diff(self.points, axis=0) + 1e-9).clip(0, 1)
        return self.factors[0] + (passed * np.diff(self.factors, axis=0)).sum(axis=0)
