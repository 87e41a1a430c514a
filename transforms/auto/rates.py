"""The rate of demand at every cutoff, out of season: a blend of means with shorter and longer memories."""

import numpy as np

from ...config.settings import Settings
from ..grids import Grid, Whole, ratio, running_totals, take_rows
from .observations import Observations

HALF_LIVES_DAYS = (np.inf, 182, 91, 42, 21)  # the first is the plain mean


def smoothed_rates(observed: Observations, first_steps: Whole, half_life_days: float) -> Grid:
    """Σ demand / Σ s from each cutoff's first step on, with a step's weight halving in so many days."""
    decay = 0.5 ** (observed.step_days / half_life_days)
    ages = np.arange(len(first_steps))
    faded = (decay**ages)[ages[:, None] - first_steps]

    def within(grid: Grid) -> Grid:
        totals = running_totals(grid, decay)
        inside = totals - faded * take_rows(totals, first_steps)
        return np.where(inside > 1e-12 * totals, inside, 0)  # what has left the window leaves no float noise

    return ratio(within(observed.step_demand), within(observed.step_season))


def blended_rates(observed: Observations, first_steps: Whole, shares: Grid) -> Grid:
    """`shares` has a row for each half-life and a column for each series."""
    parts = (
        share * smoothed_rates(observed, first_steps, half_life)
        for share, half_life in zip(shares, HALF_LIVES_DAYS, strict=True)
        if share.any()
    )
    return sum(parts, np.zeros(first_steps.shape))


def window_starts(observed: Observations, settings: Settings) -> Whole:
    """The first step of each cutoff's window. It reaches further back where under history.min_days are known."""
    steps, known = observed.steps_in(settings.history.window_days), running_totals(observed.step_known_days)
    starts = (np.arange(len(known))[:, None] - steps).clip(0) + np.zeros(known.shape[1], np.int64)
    least_days = min(settings.history.min_days, steps * observed.step_days) - 1e-6
    gapped = np.flatnonzero(
        ((known - take_rows(known, starts) < least_days) & (take_rows(known, starts) > 0)).any(axis=0)
    )
    for cutoff in range(steps, len(known)) if gapped.size else ():
        enough = (known[: cutoff + 1, gapped] <= known[cutoff, gapped] - least_days).sum(axis=0) - 1
        starts[cutoff, gapped] = np.minimum(starts[cutoff, gapped], enough.clip(0))
    return starts
