"""Daily demand summed up by calendar week. Most of a forecast needs no more, and the dates of a batch share it."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from ..grids import Grid, IntArray, Mask


@dataclass(frozen=True)
class WeeklySums:
    """What each series' days come to in each calendar week, as weeks × series."""

    total: Grid
    squares: Grid
    largest: Grid
    sale_days: NDArray[np.int8]
    known_days: NDArray[np.int8]

    @classmethod
    def of(cls, demand: Grid, known: Mask, weekday: int) -> Self:
        """The sums from the first Monday on.

        The grids end on the day before `weekday`, so the last week may be short.
        """
        first = (len(demand) - weekday) % 7
        stop = len(demand) - weekday
        shape = -1, 7, demand.shape[1]
        sums = cls.of_days(demand[first:stop].reshape(shape), known[first:stop].reshape(shape))
        return sums.followed_by(cls.of_days(demand[None, stop:], known[None, stop:])) if weekday else sums

    @classmethod
    def of_days(cls, demand: Grid, known: Mask) -> Self:
        """The sums of arrays that have the days of each week along the last axis but one."""
        return cls(
            total=demand.sum(axis=-2),
            squares=np.einsum("...ds,...ds->...s", demand, demand),
            largest=demand.max(axis=-2),
            sale_days=(demand > 0).sum(axis=-2, dtype=np.int8),
            known_days=known.sum(axis=-2, dtype=np.int8),
        )

    def put(self, cells: tuple[IntArray, IntArray], weeks: Self) -> None:
        """Replaces some weeks of some series."""
        for grid, values in zip(vars(self).values(), vars(weeks).values(), strict=True):
            grid[cells] = values

    def rows(self, first: int, stop: int | None = None) -> Self:
        return type(self)(*(grid[first:stop] for grid in vars(self).values()))

    def columns(self, places: IntArray) -> Self:
        return type(self)(*(grid.take(places, axis=1) for grid in vars(self).values()))

    def followed_by(self, later: Self) -> Self:
        return type(self)(*map(np.concatenate, zip(vars(self).values(), vars(later).values(), strict=True)))

    def only_where(self, is_kept: Mask) -> Self:
        return type(self)(*(grid * is_kept for grid in vars(self).values()))
