"""Daily demand summed up by calendar week. Most of a forecast needs no more, and the dates of a batch share it."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from ..grids import Grid, Mask, Whole

_CELLS_AT_ONCE = 200_000  # stay in the processor's cache from one sum to the next


@dataclass(frozen=True)
class WeeklySums:
    """Weeks × series."""

    total: Grid
    squares: Grid
    largest: Grid
    sale_days: NDArray[np.int8]
    known_days: NDArray[np.int8]

    @classmethod
    def of(cls, demand: Grid, known: Mask, weekday: int) -> Self:
        """From the first Monday on. The grids end on the day before `weekday`, so the last week may be short."""
        weeks, skipped_days = divmod(len(demand) - weekday, 7)
        shape = weeks + (weekday > 0), demand.shape[1]
        sums = cls(
            np.empty(shape), np.empty(shape), np.empty(shape), np.empty(shape, np.int8), np.empty(shape, np.int8)
        )
        step = max(_CELLS_AT_ONCE // (7 * shape[1]), 1)
        for first in range(0, weeks, step):
            rows = slice(first, min(first + step, weeks))
            days = slice(skipped_days + 7 * rows.start, skipped_days + 7 * rows.stop)
            sums.put(rows, demand[days].reshape(-1, 7, shape[1]), known[days].reshape(-1, 7, shape[1]))
        if weekday:
            sums.put(slice(weeks, None), demand[None, -weekday:], known[None, -weekday:])
        return sums

    def put(self, cells: slice | tuple[Whole, Whole], demand: Grid, known: Mask) -> None:
        """In place. The days of each week lie along the last axis but one."""
        self.total[cells] = demand.sum(axis=-2)
        self.squares[cells] = np.einsum("...ds,...ds->...s", demand, demand)
        self.largest[cells] = demand.max(axis=-2)
        self.sale_days[cells] = (demand > 0).view(np.int8).sum(axis=-2, dtype=np.int8)
        self.known_days[cells] = known.view(np.int8).sum(axis=-2, dtype=np.int8)

    def rows(self, first: int, stop: int | None = None) -> Self:
        return type(self)(*(grid[first:stop] for grid in vars(self).values()))

    def columns(self, places: Whole) -> Self:
        return type(self)(*(grid.take(places, axis=1) for grid in vars(self).values()))

    def followed_by(self, later: Self) -> Self:
        return type(self)(*map(np.concatenate, zip(vars(self).values(), vars(later).values(), strict=True)))

    def only_where(self, is_kept: Mask) -> Self:
        factors = {dtype: is_kept.astype(dtype) for dtype in (self.total.dtype, self.sale_days.dtype)}
        return type(self)(*(grid * factors[grid.dtype] for grid in vars(self).values()))
