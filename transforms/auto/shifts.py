"""Demand that has moved to a new level. A shift must last before it is believed, and is dropped if demand goes back."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..grids import Mask, Whole, ratio, take_rows, trailing
from .observations import Observations

_LASTING_DAYS = 28
_FEWEST_STEPS, _FEWEST_STEPS_BEFORE = 3, 8
_SIGMAS = 2.5  # of a step before the shift, which every step since must lie beyond
_LEAST_CHANGE = 1.3
_RECENT_DAYS = 182  # for so long, a shift is flagged


@dataclass(frozen=True)
class Shifts:
    """Grids of cutoffs."""

    since: Whole  # the first step at the new level; 0 where there is none
    is_up: Mask
    is_recent: Mask
    lasting_steps: int

    @classmethod
    def of(cls, observed: Observations, window_steps: int) -> Self:
        lasting = max(observed.steps_in(_LASTING_DAYS), _FEWEST_STEPS)
        whole = observed.step_known_days > observed.step_days / 2
        root = np.where(
            whole, np.sqrt(ratio(observed.step_demand, observed.step_season)), 0
        )  # its noise varies little with the rate
        count, total, squares = (
            trailing(grid, window_steps)[:-lasting] for grid in (whole.astype(float), root, root * root)
        )
        mean = ratio(total, count)
        margin = _SIGMAS * np.sqrt((ratio(squares, count) - mean * mean).clip(0))
        latest = [np.where(whole, root, np.nan)[step : len(root) - lasting + 1 + step] for step in range(lasting)]
        up = np.minimum.reduce(latest) > np.maximum(mean + margin, mean * _LEAST_CHANGE**0.5)
        down = np.maximum.reduce(latest) < np.minimum(mean - margin, mean / _LEAST_CHANGE**0.5)
        found = (up | down) & (count >= _FEWEST_STEPS_BEFORE) & (np.maximum.reduce(latest) > 0)
        found[1:] &= ~found[:-1].copy()  # a shift begins where it is first seen

        starts = np.where(found, np.arange(len(found))[:, None], 0)
        since = np.pad(np.maximum.accumulate(starts, axis=0), ((lasting, 0), (0, 0)))
        before, new = take_rows(mean, since), take_rows(np.add.reduce(latest) / lasting, since)
        now = ratio(trailing(root, lasting - 1), trailing(whole.astype(float), lasting - 1), np.nan)
        since = np.where(np.abs(now - before) < np.abs(now - new), 0, since)
        age = np.arange(len(since))[:, None] - since
        return cls(since, new > before, (since > 0) & (age <= observed.steps_in(_RECENT_DAYS)), lasting)
