"""Number each combination of some columns' texts as the lines stream past."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

_SLOTS_A_KEY = 8


class Numbering:
    """A hash's first bits are its slot in a table. The few that lost their slot to another are found by bisection.

    That is faster than grouping or joining. Of a million keys, two share a hash in one catalogue of 40 million.
    """

    def __init__(self, columns: list[str]) -> None:
        self.keys = pl.DataFrame(schema=dict.fromkeys(columns, pl.String))  # in the order of their numbers
        self._hashes = self._sorted = np.zeros(0, np.uint64)
        self._order, self._slots, self._shift = np.zeros(0, np.int32), np.zeros(2, np.int32), np.uint64(63)

    def __len__(self) -> int:
        return len(self._hashes)

    def numbers(self, rows: pl.DataFrame, hashes: NDArray[np.uint64]) -> NDArray[np.int32]:
        if not len(self):
            self._add(rows, np.zeros(1, np.int64), hashes[:1])
        numbers = self._slots.take((hashes >> self._shift).view(np.int64))
        others = np.flatnonzero(self._hashes.take(numbers) != hashes)
        distinct, firsts, places = np.unique(hashes[others], return_index=True, return_inverse=True)
        found = self._order.take(np.searchsorted(self._sorted, distinct), mode="clip")
        if (new := np.flatnonzero(self._hashes[found] != distinct)).size:
            found[new] = len(self) + np.arange(len(new))
            self._add(rows, others[firsts[new]], distinct[new])
        numbers[others] = found[places]
        return numbers

    def _add(self, rows: pl.DataFrame, at: NDArray[np.int64], ascending: NDArray[np.uint64]) -> None:
        known, places = len(self), np.searchsorted(self._sorted, ascending)
        # Copied, as a view of a text would keep its whole batch alive.
        self.keys = self.keys.vstack(rows.select(self.keys.columns)[at].select(pl.all() + ""))
        self._hashes, self._sorted = np.append(self._hashes, ascending), np.insert(self._sorted, places, ascending)
        self._order = np.insert(self._order, places, known + np.arange(len(at)))
        if len(self._slots) < _SLOTS_A_KEY * len(self):
            bits, known = (_SLOTS_A_KEY * len(self)).bit_length() + 1, 0
            self._slots, self._shift = np.zeros(2**bits, np.int32), np.uint64(64 - bits)
        # Where two meet, the one that was seen first probably has more lines.
        slots = (self._hashes[known:] >> self._shift).view(np.int64)
        free = np.flatnonzero(self._slots[slots] == 0)[::-1]
        self._slots[slots[free]] = known + free
