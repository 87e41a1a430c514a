"""Sums over each series' cleaned window, from which the forecasters' formulas start."""

import numpy as np

from ....config.settings import Scaling
from ...grids import Grid, column_dots, faded_totals, ratio, running_totals, take_rows
from ..indices import sigma_scale
from .observations import Observations

HALF_LIFE_STEPS = 6
_DECAY = 0.5 ** (1 / HALF_LIFE_STEPS)
_SETTLING_STEPS = 2  # the errors of a rate that rests on fewer say little
_OVERLAP = 2 / 3  # errors over h steps overlap, so it takes about 2h/3 of them to say as much as one on its own


def window_sums(observed: Observations, scaling: Scaling) -> dict[str, Grid]:
    """The plain mean, and the squared deviations from it of single periods and of steps, out of season."""
    season = observed.season
    known_days = observed.known_days
    total_season = season.sum(axis=0)
    total_days = known_days.sum(axis=0)
    rate = ratio(observed.demand.sum(axis=0), total_season)
    deviations = observed.unexpected - rate * observed.unforecast_season
    squares = (deviations / sigma_scale(ratio(season, known_days, 1), scaling)) ** 2
    period_squares = observed.demand_squares.sum(axis=0) + rate * (
        rate * observed.season_squares.sum(axis=0) - 2 * observed.demand_times_season.sum(axis=0)
    )
    return {
        "window_per_day": rate,
        "known_days": total_days,
        "demand_days": observed.sold_periods.sum(axis=0),
        "cut_days": observed.cut_periods.sum(axis=0),
        "forecast_season": total_season - observed.unforecast_season.sum(axis=0),
        "period_squares": np.where(period_squares > 1e-9 * rate * rate, period_squares, 0)
        / sigma_scale(ratio(total_season, total_days, 1), scaling) ** 2,
        "step_squares": squares.sum(axis=0),
        "effective_steps": _effective_count(squares),
    }


def smoothed_sums(observed: Observations, horizon_days: Grid, window_days: int, scaling: Scaling) -> dict[str, Grid]:
    """An exponentially weighted rate, and its errors over the horizon from each earlier step."""
    steps = len(observed.demand)
    horizon = horizon_days / observed.step_days
    rates = ratio(faded_totals(observed.demand, _DECAY), faded_totals(observed.season, _DECAY))

    span = np.rint(horizon).clip(1, observed.steps_in(window_days / 4)).astype(np.int64)
    origins = (np.arange(steps + 1)[:, None] - span).clip(0)

    def since_origin(grid: Grid) -> Grid:
        totals = running_totals(grid)
        totals -= take_rows(totals, origins)
        return totals

    unexpected, exposed = demand, season = since_origin(observed.demand), since_origin(observed.season)
    if observed.unexpected is not observed.demand:
        unexpected = since_origin(observed.unexpected)
        exposed = since_origin(observed.unforecast_season)
    days = running_totals(observed.known_days)
    rate = take_rows(rates, origins)
    known_before = take_rows(days, origins)
    days -= known_before
    span_days = (span * observed.step_days).astype(np.float64)
    counts = (days > span_days / 2) & (known_before >= _SETTLING_STEPS * observed.step_days - 1e-6)
    weight = counts * 0.5 ** (np.arange(steps, -1, -1)[:, None] / observed.steps_in(window_days))
    scale = sigma_scale(ratio(season, days, 1).clip(1e-12), scaling)
    squares = weight * ratio((unexpected - rate * exposed) ** 2 * span_days, scale * scale * days)
    return {
        "smoothed_per_day": rates[-1],
        "error_squares": squares.sum(axis=0),
        "error_demand": column_dots(weight, rate + ratio(demand, season)) / 2 * span_days,
        "error_days": span_days,
        "error_horizons": counts.sum(axis=0) / span,
        "effective_errors": _effective_count(squares) / np.maximum(_OVERLAP * span, 1),
    }


def _effective_count(squares: Grid) -> Grid:
    """How many errors of equal size would say as much: 1 if one dwarfs the rest."""
    return ratio(squares.sum(axis=0) ** 2, column_dots(squares, squares))
