"""Demand that has moved to a new level, far beyond its usual noise. Lesser moves are for the forecasters to follow."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ...grids import Grid, Mask, column_dots, ratio, running_totals, take_rows
from .observations import Observations

_SIGMAS = 5  # of one step. At 3, a run of unlisted promotions passes for a new level.
_FEWEST_STEPS = 2.5
_FEWEST_STEPS_BEFORE = 8
_LEAST_CHANGE = 1.3


@dataclass(frozen=True)
class LevelShifts:
    is_before: Mask  # steps × series: those at an earlier level
    earlier_share: Grid  # the level before the latest shift, against the new one; 1 without a shift

    @classmethod
    def of(cls, observed: Observations) -> Self:
        """Finds the shifts by binary segmentation: split where two means fit best, and look again at what is left."""
        root: Grid = np.sqrt(ratio(observed.demand, observed.season))  # its noise varies little with the rate
        weight: Grid = observed.known_days / observed.step_days
        is_before, earlier_share = _best_split(root, weight)
        series = np.flatnonzero(earlier_share != 1)
        while series.size:
            is_earlier, share = _best_split(root[:, series], weight[:, series] * ~is_before[:, series])
            series = series[is_shifted := share != 1]
            is_before[:, series] = is_earlier[:, is_shifted]
            earlier_share[series] = share[is_shifted]
        return cls(is_before, earlier_share)


def _best_split(root: Grid, weight: Grid) -> tuple[Mask, Grid]:
    weighted = weight * root
    before = running_totals(weight)
    total = running_totals(weighted)
    steps = before[-1]
    mean = ratio(total[-1], before[-1])
    after = steps - before
    may_split = (before >= _FEWEST_STEPS_BEFORE) & (after >= _FEWEST_STEPS)
    explained = (total - before * mean) ** 2 * may_split / (before * after).clip(1)
    split = explained.argmax(axis=0)[None]
    explained, steps_before, total_before = (take_rows(grid, split)[0] for grid in (explained, before, total))
    explained *= steps
    old = ratio(total_before, steps_before)
    new = ratio(total[-1] - total_before, steps - steps_before)
    unexplained = column_dots(weighted, root) - total[-1] * mean - explained
    sigma = np.sqrt(ratio(unexplained.clip(0), steps - 2))
    is_shift = (explained > 0) & (np.abs(new - old) > _SIGMAS * sigma) & (new > 0)
    is_shift &= np.maximum(old, new) ** 2 > _LEAST_CHANGE * np.minimum(old, new) ** 2
    return np.arange(len(root))[:, None] < split * is_shift, np.where(is_shift, ratio(old, new) ** 2, 1)
