"""What each cutoff's window holds, to the day."""

import numpy as np

from ...grids import Grid, Mask, Whole, ratio, running_totals, take_rows
from ..options import ForecastOptions
from .observations import Observations


def window_sums(observed: Observations, first_steps: Whole, cutoffs: int, options: ForecastOptions) -> dict[str, Grid]:
    """Grids for the last `cutoffs`. `first_steps` tells where a window had to reach further back."""
    steps = np.arange(len(first_steps))[-cutoffs:, None]
    stops = np.minimum(steps * observed.step_periods, observed.past_periods)
    usual_starts = (stops - max(round(options.history.window_days / observed.period_days), 1)).clip(0)
    reaches_back = first_steps[-cutoffs:] < steps - observed.steps_in(options.history.window_days)
    starts = np.where(reaches_back, first_steps[-cutoffs:] * observed.step_periods, usual_starts)
    rows = slice(starts.min(), stops.max())
    demand, season = observed.demand[rows], observed.season[rows]

    def total(grid: Grid | Mask, times: Grid | None = None) -> Grid:
        if cutoffs == 1 and not reaches_back.any():
            if times is not None:
                return np.einsum("ds,ds->s", grid, times)[None]
            return grid.sum(axis=0, dtype=np.int16 if grid.dtype == bool else float).astype(float)[None]
        totals = running_totals(grid if times is None else grid * times)
        return totals[stops[:, 0] - rows.start] - take_rows(totals, starts - rows.start)

    in_season = total(season)
    rate = ratio(total(demand), in_season)
    squares = total(demand, demand) - 2 * rate * total(demand, season) + rate**2 * total(season, season)
    return {
        "window_per_day": rate,
        "window_season": in_season,
        "squared_deviations": np.where(squares > 1e-9 * rate * rate, squares, 0),
        "known_days": total(observed.known[rows]) * observed.period_days,
        "demand_days": total(demand > 0),
        "cut_days": total(observed.is_cut[rows] & observed.known[rows]),
    }
