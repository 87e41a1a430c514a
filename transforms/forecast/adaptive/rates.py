"""The rate of demand at every cutoff, out of season: a blend of means with shorter and longer memories."""

from collections.abc import Iterable, Iterator
from itertools import compress

import numpy as np

from ...grids import Grid, Whole, cells_at, ratio, running_totals
from ..options import ForecastOptions
from .observations import Observations

HALF_LIVES_DAYS = (np.inf, 182, 91, 42, 21)  # the first is the plain mean


def smoothed_rates(observed: Observations, first_steps: Whole, half_lives_days: Iterable[float]) -> Iterator[Grid]:
    """Σ demand / Σ s from each cutoff's first step on, with a step's weight halving in so many days."""
    steps, firsts = np.arange(len(first_steps)), cells_at(first_steps, len(first_steps.T))
    ages = steps[:, None] - first_steps

    def within(grid: Grid, decay: float, faded: Grid | float) -> Grid:
        totals = running_totals(grid, decay)
        inside = totals.take(firsts, mode="wrap")
        inside *= faded
        np.subtract(totals, inside, out=inside)
        totals *= 1e-12
        inside *= inside > totals  # what has left the window leaves no float noise
        return inside

    for decay in (0.5 ** (observed.step_days / days) for days in half_lives_days):
        faded = 1 if decay == 1 else (decay**steps).take(ages, mode="wrap")
        yield ratio(within(observed.step_demand, decay, faded), within(observed.step_season, decay, faded))


def blended_rates(observed: Observations, first_steps: Whole, shares: Grid) -> Grid:
    """`shares` has a row for each half-life and a column for each series."""
    is_used = [bool(share.any()) for share in shares]
    rates = smoothed_rates(observed, first_steps, compress(HALF_LIVES_DAYS, is_used))
    blend = np.zeros(first_steps.shape)
    for share, rate in zip(shares[is_used], rates, strict=True):
        blend += np.multiply(rate, share, out=rate)
    return blend


def window_starts(observed: Observations, options: ForecastOptions) -> Whole:
    """The first step of each cutoff's window. It reaches further back where under history.min_days are known."""
    steps, known = observed.steps_in(options.history.window_days), observed.known_days_before
    starts = (np.arange(len(known))[:, None] - steps).clip(0) + np.zeros(known.shape[1], np.int64)
    least_days = min(options.history.min_days, steps * observed.step_days) - 1e-6
    gapped = np.flatnonzero(((known[steps:] - known[:-steps] < least_days) & (known[:-steps] > 0)).any(axis=0))
    for cutoff in range(steps, len(known)) if gapped.size else ():
        enough = (known[: cutoff + 1, gapped] <= known[cutoff, gapped] - least_days).sum(axis=0) - 1
        starts[cutoff, gapped] = np.minimum(starts[cutoff, gapped], enough.clip(0))
    return starts
