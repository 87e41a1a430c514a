"""History as `auto` reads it: by day, week or month, and added up into steps of a calendar week or a month."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ...grids import PERIOD_DAYS, YEAR_DAYS, Grid, Mask, weekly_totals
from ...history.periods import boundaries, by_period
from ...history.window import window_rows
from ..inputs import ModelInputs
from ..options import ForecastOptions


@dataclass(frozen=True)
class Observations:
    """Grids with a row for each period, oldest first. Demand and season are 0 where a period is unknown.

    Steps keep to the calendar, so that what was noticed in them stays put from night to night. The rest of this week is
    unknown.
    """

    demand: Grid  # with outliers cut down
    is_cut: Mask
    season: Grid  # Σ s over the period's days
    known: Mask
    in_window: Mask
    forecast: Grid | None  # the user's; NaN where there is none
    period_days: float
    step_periods: int

    @classmethod
    def of(cls, inputs: ModelInputs, options: ForecastOptions) -> Self:
        """The window, and a year before it to compare with."""
        history, period = inputs.history, options.history.period
        usual_days, period_days = options.history.window_days + YEAR_DAYS + 31, PERIOD_DAYS[period]
        weekday = history.as_of.weekday()
        days = (
            min(max(usual_days, window_rows(history, options.history)) + 7, len(history.demand) - 7) // 7 * 7 + weekday
        )
        demand, season = history.demand[-days:], inputs.season(-days, 0)
        known = history.within(np.minimum(history.age_days, np.maximum(history.window_days, usual_days)), days)
        known &= season > 0
        in_window = history.within(history.window_days, days)
        forecast = inputs.forecast(-days, 0, options) if options.sigma.basis == "forecast_error" else None
        if period != "day":
            edges = boundaries(history.as_of, days, period)
            demand, season = (by_period(grid, edges) * period_days for grid in (demand, season))
            known, in_window = (by_period(mask, edges) == 1 for mask in (known, in_window))
            forecast = None if forecast is None else by_period(forecast, edges) * period_days

        to_come = ((0, -weekday % 7 if period == "day" else 0), (0, 0))
        demand, season = (np.pad(grid * known, to_come) for grid in (demand, season))
        is_cut, has_outliers = np.zeros(demand.shape, bool), np.flatnonzero(np.isfinite(history.outlier_limits))
        most = history.outlier_limits[has_outliers] * season[:, has_outliers].clip(period_days)
        is_cut[:, has_outliers] = demand[:, has_outliers] > most
        demand[:, has_outliers] = np.minimum(demand[:, has_outliers], most)
        forecast = (
            None if forecast is None else np.pad(np.where(known, forecast, np.nan), to_come, constant_values=np.nan)
        )
        known, in_window = np.pad(known, to_come), np.pad(in_window, to_come)
        return cls(demand, is_cut, season, known, in_window, forecast, period_days, 7 if period == "day" else 1)

    def window(self, left_out: Mask) -> Self:
        """Without the `left_out` steps. It begins with the first step that any series' window has."""
        first = int(self.in_window.any(axis=1).argmax()) // self.step_periods
        rows = slice(first * self.step_periods, None)
        kept = self.in_window[rows] & self.known[rows] & ~np.repeat(left_out[first:], self.step_periods, axis=0)
        return replace(
            self,
            demand=self.demand[rows] * kept,
            is_cut=self.is_cut[rows] & kept,
            season=self.season[rows] * kept,
            known=kept,
            in_window=kept,
            forecast=None if self.forecast is None else np.where(kept, self.forecast[rows], np.nan),
        )

    @property
    def step_days(self) -> float:
        return self.period_days * self.step_periods

    def steps_in(self, days: float) -> int:
        return max(round(days / self.step_days), 1)

    def by_step(self, grid: Grid | Mask) -> Grid:
        return grid.astype(float) if self.step_periods == 1 else weekly_totals(grid)

    @cached_property
    def step_demand(self) -> Grid:
        return self.by_step(self.demand)

    @cached_property
    def step_season(self) -> Grid:
        return self.by_step(self.season)

    @cached_property
    def step_known_days(self) -> Grid:
        return self.by_step(self.known) * self.period_days
