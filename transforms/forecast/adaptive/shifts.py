"""Demand that has moved to a new level. A shift must last before it counts, and is dropped if demand goes back."""

from dataclasses import dataclass
from functools import reduce
from typing import Self

import numpy as np

from ...grids import Mask, Whole, accumulated, ratio, take_rows, trailing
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
        root = np.sqrt(ratio(observed.step_demand, observed.step_season))  # its noise varies little with the rate
        np.copyto(root, 0, where=~whole)
        count, total, squares = (trailing(grid, window_steps)[:-lasting] for grid in (whole, root, root * root))
        mean = ratio(total, count)
        margin = _SIGMAS * np.sqrt(np.maximum(ratio(squares, count) - mean * mean, 0))
        latest = [slice(step, len(root) - lasting + 1 + step) for step in range(lasting)]
        least, most = (reduce(extreme, (root[steps] for steps in latest)) for extreme in (np.minimum, np.maximum))
        up = (least > mean + margin) & (least > mean * _LEAST_CHANGE**0.5)
        down = (most < mean - margin) & (most < mean / _LEAST_CHANGE**0.5) & (most > 0)
        found = reduce(
            np.logical_and, (whole[steps] for steps in latest), (up | down) & (count >= _FEWEST_STEPS_BEFORE)
        )
        found[1:] &= ~found[:-1].copy()  # a shift begins where it is first seen

        shifted = np.flatnonzero(found.any(axis=0))
        root, mean, whole = root.take(shifted, axis=1), mean.take(shifted, axis=1), whole.take(shifted, axis=1)
        starts: Whole = np.where(found[:, shifted], np.arange(len(found))[:, None], 0)
        since = np.pad(accumulated(np.maximum, starts), ((lasting, 0), (0, 0)))
        before = take_rows(mean, since)
        new = take_rows(reduce(np.add, (root[steps] for steps in latest)) / lasting, since)
        now = ratio(trailing(root, lasting - 1), trailing(whole, lasting - 1), np.nan)
        since = np.where(np.abs(now - before) < np.abs(now - new), 0, since)
        is_recent = (since > 0) & (np.arange(len(since))[:, None] - since <= observed.steps_in(_RECENT_DAYS))

        shape = len(since), observed.step_demand.shape[1]
        shifts = cls(np.zeros(shape, np.int64), np.zeros(shape, bool), np.zeros(shape, bool), lasting)
        shifts.since[:, shifted], shifts.is_up[:, shifted], shifts.is_recent[:, shifted] = (
            since,
            new > before,
            is_recent,
        )
        return shifts
