"""Rolling-origin errors: how wrong the rate of each past cutoff was over the lead time and review that followed."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ...config.settings import Settings
from ..grids import Grid, Whole, ratio, running_totals, take_rows, total_until
from ..season.indices import sigma_scale
from .observations import Observations
from .shifts import Shifts

VARIANCE_POWER = 1.5  # variance follows the rate to this power: 1 would be more orders, and 2 larger ones
_SETTLING_DAYS = 14  # the errors of a rate that rests on fewer say little


@dataclass(frozen=True)
class Errors:
    """Grids of cutoffs, each from the errors that had ended by then."""

    relative_variance: Grid  # mean square error out of season / demand ** VARIANCE_POWER
    horizons: Grid  # how many separate horizons that rests on
    weighty_errors: Grid  # how many errors of equal size would say as much; 1 if one dwarfs the rest
    horizon_days: Grid  # for each series

    @classmethod
    def of(cls, observed: Observations, rates: Grid, shifts: Shifts, wanted_days: Grid, settings: Settings) -> Self:
        window_days, step_periods = settings.history.window_days, observed.step_periods
        periods = (
            np.rint(np.minimum(wanted_days, max(window_days / 4, 28)) / observed.period_days).astype(np.int64).clip(1)
        )
        horizon_days, steps = periods * observed.period_days, np.arange(len(observed.step_demand))[:, None]
        origins = ((steps * step_periods + 1 - periods) // step_periods).clip(0)

        # The daily work is done once, against one rate for each series. An origin's own rate only moves the mean.
        reference = ratio(observed.step_demand.sum(axis=0), observed.step_season.sum(axis=0))
        expected, unforecast = reference * observed.season, observed.step_season
        if observed.forecast is not None:
            is_forecast = ~np.isnan(observed.forecast) & observed.known
            expected = np.where(is_forecast, observed.forecast, expected)
            unforecast = observed.by_step(np.where(is_forecast, 0, observed.season))
        mean, square = _moments_of_sums(observed.demand - expected, periods, step_periods)

        middle = steps + (step_periods + 1) / 2 / step_periods + np.zeros(len(periods))

        def over_horizon(by_step: Grid) -> Grid:
            totals = running_totals(by_step)
            return total_until(totals, middle) - total_until(totals, middle - periods / step_periods)

        known_days, season, demand = map(
            over_horizon, (observed.step_known_days, observed.step_season, observed.step_demand)
        )
        rate = take_rows(rates, origins)
        offset = (rate - reference) * (season if observed.forecast is None else over_horizon(unforecast))
        scale = sigma_scale(ratio(season, known_days, 1), settings.season.sigma_scaling)
        squares = ratio(
            (square - 2 * offset * mean + offset * offset).clip(0) * horizon_days, scale * scale * known_days
        )
        typical = (rate + ratio(demand, season)).clip(0) / 2 * horizon_days

        counts = (known_days > horizon_days / 2) & (
            take_rows(running_totals(observed.step_known_days), origins) >= _SETTLING_DAYS
        )
        since = shifts.since[-1]
        counts &= ~((since > 0) & (steps >= since - 1) & (origins < since + shifts.lasting_steps))
        decay = 0.5 ** (observed.step_days / max(window_days, 91))
        squares = np.where(counts, squares, 0)
        total, steps_per_horizon = running_totals(squares, decay), periods / step_periods
        return cls(
            ratio(total, running_totals(np.where(counts, typical * np.sqrt(typical), 0), decay), np.nan),
            running_totals(counts.astype(float), decay) / steps_per_horizon,
            ratio(total * total, running_totals(squares * squares, decay * decay))
            / np.maximum(0.7 * steps_per_horizon, 1),
            horizon_days,
        )


def _moments_of_sums(residuals: Grid, periods: Whole, step_periods: int) -> tuple[Grid, Grid]:
    """For each step, the mean and mean square of the sums over `periods` that end in it."""
    totals, series = running_totals(residuals), len(periods)
    # A place before the grid belongs to an error that does not count, so clipping it does no harm.
    lagged = (np.arange(1, len(totals)) * series)[:, None] + (np.arange(series) - periods * series)
    sums = (totals[1:] - totals.take(lagged, mode="clip")).reshape(-1, step_periods, series)
    return sums.mean(axis=1), np.einsum("wps,wps->ws", sums, sums) / step_periods
