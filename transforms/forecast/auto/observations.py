"""History as `auto` reads it: added up into steps of a calendar week, or of a month where it is monthly."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ...dates import PERIOD_DAYS, YEAR_DAYS
from ...grids import Grid, IntArray, Mask
from ...history.periods import by_period, period_boundaries
from ...history.window import window_rows
from ..inputs import ModelInputs
from ..options import ForecastOptions

_LONGEST_PERIOD_DAYS = 31


@dataclass(frozen=True)
class Observations:
    """The history that `auto` forecasts from, as sums by week or month.

    Steps × series, oldest first. Each is a sum over the step's known periods: its days, or the one week or month. Steps
    keep to the calendar, so that what was noticed in them stays put from night to night. The rest of this week is
    unknown.
    """

    step_days: float
    demand: Grid  # with outliers cut down
    season: Grid  # Σ s
    known_days: Grid
    sold_periods: Grid
    cut_periods: Grid
    demand_squares: Grid
    demand_times_season: Grid
    season_squares: Grid
    unexpected: Grid  # demand less the user's forecast
    unforecast_season: Grid  # of the periods that had none

    @classmethod
    def of(cls, inputs: ModelInputs, options: ForecastOptions) -> tuple[Self, Self]:
        """The window with a year before it to compare with, and the window alone."""
        history = inputs.history
        usual_days = options.history.window_days + YEAR_DAYS + _LONGEST_PERIOD_DAYS
        add_up = cls._of_days if history.period == "day" else cls._of_periods

        def from_monday(days: int) -> int:
            return min(days + 7, len(history.demand) - 7) // 7 * 7 + history.as_of.weekday()

        days = from_monday(max(usual_days, window_rows(history, options.history)))
        both = add_up(inputs, days, np.minimum(history.age_days, np.maximum(history.window_days, usual_days)), None)
        days = from_monday(max(int(history.window_days.max()), 2 * _LONGEST_PERIOD_DAYS))
        forecast = inputs.forecast(-days, 0, options) if options.sigma.basis == "forecast_error" else None
        return both, add_up(inputs, days, np.minimum(history.age_days, history.window_days), forecast)

    @classmethod
    def _of_periods(cls, inputs: ModelInputs, days: int, days_back: IntArray, forecast: Grid | None) -> Self:
        history = inputs.history
        season = inputs.season(-days, 0)
        edges = period_boundaries(history.as_of, days, history.period)
        period_days = PERIOD_DAYS[history.period]

        def totals(grid: Grid) -> Grid:
            return by_period(grid, edges)[None] * period_days

        known = by_period(history.within(days_back, days) & (season > 0), edges)[None] == 1
        demand = totals(history.demand[-days:])
        forecast = None if forecast is None else totals(forecast)
        return cls(period_days, *_sums(demand, totals(season), known, forecast, history.outlier_limits, period_days))

    @classmethod
    def _of_days(cls, inputs: ModelInputs, days: int, days_back: IntArray, forecast: Grid | None) -> Self:
        """The steps of daily demand, from its weekly sums.

        Only a week with an outlier, a forecast or a changing index is added up again from its days.
        """
        history = inputs.history
        indices = inputs.indices
        limits = inputs.history.outlier_limits
        index = indices.between(-days, 0, 7)
        count = -(-days // 7)
        weeks = history.weeks_within(days_back, count)
        needs_days = weeks.largest > limits
        if not indices.are_weekly:
            needs_days |= (index != indices.between(6 - days, 6, 7)) & (weeks.known_days > 0)
        if forecast is not None:
            needs_days |= np.logical_or.reduceat(~np.isnan(forecast), np.arange(0, days, 7))
        weeks = weeks if index.all() else weeks.only_where(index > 0)
        demand = weeks.total
        known_days = weeks.known_days.astype(float)
        season = index * known_days
        sold = weeks.sale_days.astype(float)
        sums = [demand, season, known_days, sold, np.zeros(demand.shape), weeks.squares, demand * index, season * index]
        sums += [demand, season] if forecast is None else [demand.copy(), season.copy()]

        rows, columns = np.nonzero(needs_days)
        sold, known, day = history.days_of(rows - count, columns, days_back)
        index = indices.on(day, columns)
        given = None if forecast is None else forecast[day.clip(max=-1), columns]
        for grid, own in zip(sums, _sums(sold, index, known & (index > 0), given, limits[columns], 1), strict=True):
            grid[rows, columns] = own
        return cls(7, *sums)

    def leave_out(self, is_left_out: Mask) -> None:
        """Makes those steps unknown, in place. The mask may have more steps, and ends with the same one."""
        cells = np.nonzero(is_left_out[-len(self.demand) :])
        for grid in list(vars(self).values())[1:]:
            grid[cells] = 0

    def steps_in(self, days: float) -> int:
        return max(round(days / self.step_days), 1)


def _sums(
    demand: Grid, season: Grid, known: Mask, forecast: Grid | None, limits: Grid, period_days: float
) -> list[Grid]:
    """The grids of `Observations`, in order, from arrays whose first axis has the periods of a step."""
    most = limits * season.clip(period_days)
    season = season * known
    is_cut = (demand > most) & known
    demand = np.minimum(demand, most) * known
    parts = [demand, season, known * period_days, demand > 0, is_cut, demand * demand, demand * season, season * season]
    if forecast is None:
        parts += [demand, season]
    else:
        parts += [demand - np.nan_to_num(forecast) * known, season * np.isnan(forecast)]
    return [part.sum(axis=0, dtype=float) for part in parts]
