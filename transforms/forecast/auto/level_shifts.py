"""Demand that has moved to a new level, far beyond its usual noise. Lesser moves are for the forecasters to follow."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ...grids import Grid, Mask, Whole, only_where, ratio, running_totals, take_rows
from .observations import Observations

_SIGMAS = 5  # of one step. At 3, a run of unlisted promotions passes for a new level.
_FEWEST_STEPS, _FEWEST_STEPS_BEFORE = 2.5, 8
_LEAST_CHANGE = 1.3


@dataclass(frozen=True)
class LevelShifts:
    is_before: Mask  # steps × series: those at an earlier level
    earlier_share: Grid  # the level before the latest shift, against the new one; 1 without a shift

    @classmethod
    def of(cls, observed: Observations) -> Self:
        """Binary segmentation: split where two means fit best, and look again at what is left."""
        root: Grid = np.sqrt(ratio(observed.step_demand, observed.step_season))  # its noise varies little with the rate
        weight: Grid = observed.step_known_days / observed.step_days
        shifts = cls(np.zeros(root.shape, bool), np.ones(len(root.T)))
        series: Whole = np.arange(len(root.T))
        while series.size:
            is_before, earlier_share = _best_split(root[:, series], only_where(~shifts.is_before, weight)[:, series])
            is_shifted = earlier_share != 1
            series = series[is_shifted]
            shifts.is_before[:, series], shifts.earlier_share[series] = (
                is_before[:, is_shifted],
                earlier_share[is_shifted],
            )
        return shifts


def _best_split(root: Grid, weight: Grid) -> tuple[Mask, Grid]:
    before, total = running_totals(weight), running_totals(weight * root)
    after, old = before[-1] - before, ratio(total, before)
    new = ratio(total[-1] - total, after)
    explained = ratio(before * after, before + after) * (new - old) ** 2
    explained *= (before >= _FEWEST_STEPS_BEFORE) & (after >= _FEWEST_STEPS)
    split = explained.argmax(axis=0)[None]
    explained, old, new = (take_rows(grid, split)[0] for grid in (explained, old, new))
    unexplained = (weight * root * root).sum(axis=0) - ratio(total[-1] ** 2, before[-1]) - explained
    sigma = np.sqrt(ratio(unexplained.clip(0), before[-1] - 2))
    is_shift = (explained > 0) & (np.abs(new - old) > _SIGMAS * sigma) & (new > 0)
    is_shift &= np.maximum(old, new) ** 2 > _LEAST_CHANGE * np.minimum(old, new) ** 2
    return np.arange(len(root))[:, None] < split, np.where(is_shift, ratio(old, new) ** 2, 1)
