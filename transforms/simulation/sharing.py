"""The one rule for sharing: each pack goes to the series with the fewest days of cover."""

from dataclasses import dataclass

import numpy as np

from ..grids import Grid, IntArray

# The common cover is found by bisection on a scale of sinh(level) periods, which is fine near 0 and reaches far.
_HALVINGS = 20
_FARTHEST = 10.0


@dataclass(frozen=True)
class Claims:
    """What some series may be given. Each field has a value for each."""

    groups: IntArray  # those of a group share one total
    held: Grid  # the units that its cover counts
    rates: Grid  # its demand in a period
    pack: Grid
    most: Grid

    def share(self, totals: Grid, worth: Grid | float = 1, *, reaches: bool = False) -> tuple[Grid, Grid]:
        """What each series gets, and each group's cover as its last pack is given.

        A unit uses up its `worth` of its group's total. The packs stay within that, unless the last one `reaches` it.

        >>> three = Claims(np.zeros(3, int), np.array([0.0, 0, 25]), np.ones(3), np.full(3, 10.0), np.full(3, 50.0))
        >>> three.share(np.array([75.0]))[0].tolist()
        [30.0, 30.0, 10.0]
        """
        groups = self.groups
        rates = np.maximum(self.rates, (np.abs(self.held) + self.most + self.pack) / np.sinh(_FARTHEST))
        totals = totals + (-1e-6 if reaches else 1e-9)

        def up_to(levels: Grid) -> Grid:
            packs = np.ceil((np.sinh(levels)[groups] * rates - self.held) / self.pack)
            return np.minimum(np.maximum(packs, 0) * self.pack, self.most)

        levels = np.full(len(totals), -_FARTHEST)
        step = 2 * _FARTHEST
        for _ in range(_HALVINGS):
            step /= 2
            levels += step * (np.bincount(groups, up_to(levels + step) * worth, len(totals)) <= totals)
        given = up_to(levels)
        # Series of equal cover are left, and take turns.
        tied = up_to(levels + step) - given
        left = (totals - np.bincount(groups, given * worth, len(totals)))[groups] - total_before(groups, tied * worth)
        packs = (np.ceil if reaches else np.floor)(left / np.maximum(self.pack * worth, 1e-300))
        return given + np.minimum(packs.clip(0) * self.pack, tied), np.sinh(levels)


def total_before(groups: IntArray, values: Grid) -> Grid:
    """For each value, the sum of the earlier ones of its group.

    >>> total_before(np.array([1, 0, 1]), np.array([5.0, 2, 4])).tolist()
    [0.0, 0.0, 5.0]
    """
    order = np.argsort(groups, kind="stable")
    totals = values[order].cumsum() - values[order]
    before = np.empty(len(values))
    before[order] = totals - totals[groups[order].searchsorted(groups[order])]
    return before
