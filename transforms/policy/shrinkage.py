"""How far a replay is believed. All series share its weeks, so it has only so many to show, however many series."""

import math

import numpy as np

from ..grids import YEAR_DAYS, Grid
from .trials import Hindcast

_EXACT_SHORTAGE, _TAIL_POWER = 0.12, 0.15  # real demand has heavier tails than a gamma: 1.14 at 95 %, 1.31 at 98 %
_CATALOGUES_SIGMA = 0.3  # of log multipliers, from one catalogue to another
_DRIFT_SIGMA, _DRIFT_HALF_LIFE_DAYS = 0.6, 100  # from the replayed days to the coming ones, by how many were replayed
_BLOCK_DAYS = 56  # shortages that lie closer together may have one cause
_MARGIN_ERRORS = 0.5  # standard errors. Shortage is convex, so a multiplier that is right on average falls short.
_MOST_MARGIN_ERROR, _LEAST_MARGIN_FALL = 0.25, 2


def shrink_to_prior(
    log_multipliers: Grid, short: Grid, allowed: Grid, fall: float, shortage: float, past: Hindcast
) -> Grid:
    """A replay's findings, drawn towards what real demand usually needs.

    `short` and `allowed` have a value for each cutoff. `fall` is how fast log shortage falls with the log multiplier.
    """
    usual = _TAIL_POWER * max(math.log(_EXACT_SHORTAGE / shortage), 0)
    error = standard_error(short, allowed, max(past.observed.steps_in(_BLOCK_DAYS), 2))
    belief = _CATALOGUES_SIGMA**2 / (_CATALOGUES_SIGMA**2 + (error / fall) ** 2 + _drift(past) ** 2)
    margin = _MARGIN_ERRORS * min(error, _MOST_MARGIN_ERROR) / max(fall, _LEAST_MARGIN_FALL)
    return usual + belief * (log_multipliers + margin - usual)


def _drift(past: Hindcast) -> float:
    """A second year has a season to go by, and the year that it replays had none. In the first, neither has."""
    replayed_days = float(past.weights.sum()) * past.observed.step_days
    return _DRIFT_SIGMA * 0.5 ** (replayed_days / _DRIFT_HALF_LIFE_DAYS) * min(past.recorded_days / YEAR_DAYS, 1) ** 4


def standard_error(short: Grid, allowed: Grid, block: int) -> float:
    """Of log(Σ short / Σ allowed), from how unevenly the shortage falls on overlapping blocks of cutoffs.

    >>> standard_error(np.array([2.0, 4, 2, 4]), np.array([1.0, 2, 1, 2]), 1)
    0.0
    >>> round(standard_error(np.array([1.0, 3, 1, 3]), np.ones(4), 1), 4)  # s / √n / mean = 1.1547 / 2 / 2
    0.2887
    """
    if not short.any():
        return 0.0

    def block_squares(values: Grid) -> float:
        return float((np.convolve(values, np.ones(block)) ** 2).sum() / block)

    weights = allowed / allowed.sum()
    return math.sqrt(block_squares(short / short.sum() - weights) / max(1 - block_squares(weights), 0.2))
