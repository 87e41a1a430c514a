"""History as `auto` reads it: by day, week or month, with a cutoff after each step of a week or a month."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from ...grids import PERIOD_DAYS, Grid, Mask, Whole, running_totals, weekly_totals
from ...history.periods import boundaries, by_period
from ...history.window import window_rows
from ..inputs import ModelInputs
from ..options import ForecastOptions


@dataclass(frozen=True)
class Observations:
    """Grids with a row for each period, oldest first. Demand and season are 0 where a period is unknown.

    Steps keep to the calendar, so that what was noticed in them stays put from night to night. The rest of this week is
    unknown. A grid of cutoffs has a row more than a grid of steps: row t holds what was known before step t, and its
    last row is tonight.
    """

    demand: Grid  # with outliers cut down
    is_cut: Mask
    sold: Grid  # in each past period, known or not, with outliers and promotions
    season: Grid  # Σ s over the period's days
    known: Mask
    forecast: Grid | None  # the user's; NaN where there is none
    period_days: float
    step_periods: int
    cutoff_days: Whole  # after the as-of date, so up to 0

    @classmethod
    def of(cls, inputs: ModelInputs, earlier_cutoffs: int, options: ForecastOptions) -> Self:
        """A window of errors before the first cutoff, and a window of demand before the first error."""
        history, period = inputs.history, options.history.period
        step_days, weekday = max(PERIOD_DAYS[period], 7), history.as_of.weekday()
        wanted = max(2 * window_rows(history, options.history), 182) + math.ceil(earlier_cutoffs * step_days)
        days = min(wanted, len(history.demand) - 7) // 7 * 7 + weekday
        demand, season = history.demand[-days:], inputs.season(-days, 0)
        known = history.within(history.age_days, days) & (season > 0)
        forecast = inputs.forecast(-days, 0, options) if options.sigma.basis == "forecast_error" else None
        sold = demand if history.with_promotions is None else history.with_promotions[-days:]
        if period == "day":
            edges, limits, to_come = np.arange(0, days + 7, 7), history.outlier_limits, -weekday % 7
        else:
            edges, limits, to_come = (
                boundaries(history.as_of, days, period),
                history.outlier_limits * PERIOD_DAYS[period],
                0,
            )
            demand, sold, season = (by_period(grid, edges) * PERIOD_DAYS[period] for grid in (demand, sold, season))
            known = by_period(known, edges) == 1
            forecast = None if forecast is None else by_period(forecast, edges) * PERIOD_DAYS[period]

        known = np.pad(known, ((0, to_come), (0, 0)))

        def where_known(grid: Grid) -> Grid:
            filled = np.empty(known.shape)
            np.multiply(grid, known[: len(grid)], out=filled[: len(grid)])
            filled[len(grid) :] = 0
            return filled

        cut, season, has_outliers = where_known(demand), where_known(season), np.flatnonzero(np.isfinite(limits))
        most = limits[has_outliers] * (season[:, has_outliers] / PERIOD_DAYS[period]).clip(1)
        is_cut = np.zeros(known.shape, bool)
        is_cut[:, has_outliers] = cut[:, has_outliers] > most
        cut[:, has_outliers] = np.minimum(cut[:, has_outliers], most)
        return cls(
            cut,
            is_cut,
            sold,
            season,
            known,
            None if forecast is None else np.where(known, np.pad(forecast, ((0, to_come), (0, 0))), 0),
            PERIOD_DAYS[period],
            7 if period == "day" else 1,
            np.append(edges[:-1] - days, 0),
        )

    @property
    def past_periods(self) -> int:
        return len(self.sold)

    @property
    def step_days(self) -> float:
        return self.period_days * self.step_periods

    def steps_in(self, days: float) -> int:
        return max(round(days / self.step_days), 1)

    def by_step(self, grid: Grid | Mask) -> Grid:
        return grid.astype(float) if self.step_periods == 1 else weekly_totals(grid)

    def forget(self, steps: Mask) -> None:
        """Makes those steps unknown too. In place, since copying the daily grids takes as long as the forecast."""
        step, series = np.nonzero(steps)
        for grid in (self.known, self.demand, self.season):
            grid.reshape(len(steps), self.step_periods, -1)[step, :, series] = 0
        for grid in (self.step_demand, self.step_season, self.step_known_days):
            grid[step, series] = 0

    @cached_property
    def step_demand(self) -> Grid:
        return self.by_step(self.demand)

    @cached_property
    def step_season(self) -> Grid:
        return self.by_step(self.season)

    @cached_property
    def step_known_days(self) -> Grid:
        return self.by_step(self.known) * self.period_days

    @cached_property
    def known_days_before(self) -> Grid:
        """Only once nothing more is to be forgotten."""
        return running_totals(self.step_known_days)
