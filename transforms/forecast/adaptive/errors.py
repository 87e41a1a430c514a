"""Rolling-origin errors: how wrong the rate of each past cutoff was over the lead time and review that followed."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ...grids import Grid, Whole, accumulated, cells_at, latest_totals, only_where, ratio, running_totals
from ..indices import sigma_scale
from ..options import ForecastOptions
from .observations import Observations
from .shifts import Shifts

VARIANCE_POWER = 1.5  # variance follows the rate to this power: 1 would be more orders, and 2 larger ones
_SETTLING_DAYS = 14  # the errors of a rate that rests on fewer say little


@dataclass(frozen=True)
class Errors:
    """Grids of the last cutoffs, each from the errors that had ended by then."""

    relative_variance: Grid  # mean square error out of season / demand ** VARIANCE_POWER
    horizons: Grid  # how many separate horizons that rests on
    weighty_errors: Grid  # how many errors of equal size would say as much; 1 if one dwarfs the rest
    horizon_days: Grid  # for each series

    @classmethod
    def of(
        cls,
        observed: Observations,
        rates: Grid,
        shifts: Shifts,
        wanted_days: Grid,
        cutoffs: int,
        options: ForecastOptions,
    ) -> Self:
        window_days, step_periods = options.history.window_days, observed.step_periods
        periods = (
            np.rint(np.minimum(wanted_days, max(window_days / 4, 28)) / observed.period_days).astype(np.int64).clip(1)
        )
        horizon_days, steps = periods * observed.period_days, np.arange(len(observed.step_demand))[:, None]
        origins = np.maximum(steps + (1 - periods) // step_periods, 0)
        at_origins = cells_at(origins, len(periods))

        # The daily work is done once, against one rate for each series. An origin's own rate only moves the mean.
        reference = ratio(observed.step_demand.sum(axis=0), observed.step_season.sum(axis=0))
        unexpected, season, unforecast = observed.demand, observed.season, observed.step_season
        if observed.forecast is not None:
            is_forecast = ~np.isnan(observed.forecast) & observed.known
            unexpected, season = (
                unexpected - np.where(is_forecast, observed.forecast, 0),
                np.where(is_forecast, 0, season),
            )
            unforecast = observed.by_step(season)
        mean, square = _moments_of_sums(unexpected, season, reference, periods, step_periods)

        # A step's horizons end, on average, this far into it.
        middle = (step_periods + 1) / 2 / step_periods
        whole_steps, part = np.divmod(middle - periods / step_periods, 1)
        starts = cells_at(steps + whole_steps.astype(np.int64), len(periods))
        is_on_grid = starts >= 0

        def over_horizon(by_step: Grid) -> Grid:
            totals = running_totals(by_step)
            until_start = by_step * part
            until_start += totals[:-1]
            inside = by_step * middle
            inside += totals[:-1]
            inside -= only_where(is_on_grid, until_start.take(starts, mode="clip"))
            return inside

        known_days, season, demand = map(
            over_horizon, (observed.step_known_days, observed.step_season, observed.step_demand)
        )
        rate = rates.take(at_origins, mode="wrap")
        offset = (rate - reference) * (season if observed.forecast is None else over_horizon(unforecast))
        scale = sigma_scale(ratio(season, known_days, 1), options.season.sigma_scaling)
        squares = ratio(
            (square - 2 * offset * mean + offset * offset).clip(0) * horizon_days, scale * scale * known_days
        )
        typical = (rate + ratio(demand, season)).clip(0) / 2 * horizon_days

        counts = (known_days > horizon_days / 2) & (
            observed.known_days_before.take(at_origins, mode="wrap") >= _SETTLING_DAYS
        )
        shifted = np.flatnonzero(shifts.since[-1])
        since = shifts.since[-1, shifted]
        counts[:, shifted] &= (steps < since - 1) | (origins[:, shifted] >= since + shifts.lasting_steps)
        decay = 0.5 ** (observed.step_days / max(window_days, 91))
        squares, typical = only_where(counts, squares), only_where(counts, typical)
        total, steps_per_horizon = latest_totals(squares, cutoffs, decay), periods / step_periods
        return cls(
            ratio(total, latest_totals(typical * np.sqrt(typical), cutoffs, decay), np.nan),
            latest_totals(counts, cutoffs, decay) / steps_per_horizon,
            ratio(total * total, latest_totals(squares * squares, cutoffs, decay * decay))
            / np.maximum(0.7 * steps_per_horizon, 1),
            horizon_days,
        )


def _moments_of_sums(demand: Grid, season: Grid, rate: Grid, periods: Whole, step_periods: int) -> tuple[Grid, Grid]:
    """For each step, the mean and mean square of the sums of demand − rate × season over `periods` that end in it.

    A step at a time, which keeps its rows in the processor's cache.
    """
    series, steps = len(periods), len(demand) // step_periods
    totals, (mean, square) = np.empty((len(demand) + 1, series)), np.empty((2, steps, series))
    totals[0], lagged = 0, cells_at(np.arange(1, step_periods + 1)[:, None] - periods, series)
    for step in range(steps):
        first = step * step_periods
        own = totals[first + 1 : first + 1 + step_periods]
        np.subtract(demand[first : first + step_periods], rate * season[first : first + step_periods], out=own)
        accumulated(np.add, totals[first : first + 1 + step_periods])
        # A place before the grid belongs to an error that does not count, so clipping it does no harm.
        sums = own - totals.take(lagged + first * series, mode="clip")
        sums.sum(axis=0, out=mean[step])
        np.einsum("ps,ps->s", sums, sums, out=square[step])
    return mean / step_periods, square / step_periods
