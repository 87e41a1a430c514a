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
        self._hashes = np.zeros(0, np.uint64)  # by number, with room for more
        self._clear(bits=4)

    def numbers(self, rows: pl.DataFrame, hashes: NDArray[np.uint64]) -> NDArray[np.int32]:
        if self.keys.is_empty():
            self._add(rows.head(1), hashes[:1])
        numbers = self._slots.take(self._slots_of(hashes), mode="wrap")
        others = np.flatnonzero(self._hashes.take(numbers, mode="wrap") != hashes)
        distinct, places = np.unique(hashes[others], return_inverse=True)
        found = self._losers.take(np.searchsorted(self._loser_hashes, distinct), mode="clip")
        if (new := np.flatnonzero(self._hashes[found] != distinct)).size:
            found[new], examples = self.keys.height + np.arange(len(new)), np.empty(len(distinct), np.int64)
            examples[places] = others
            self._add(rows.select(self.keys.columns)[examples[new]], distinct[new])
        numbers[others] = found[places]
        return numbers

    def _slots_of(self, hashes: NDArray[np.uint64]) -> NDArray[np.int64]:
        return (hashes >> np.uint64(65 - len(self._slots).bit_length())).view(np.int64)

    def _clear(self, bits: int) -> None:
        """Number 0 stands for an empty slot, so its key is kept among the losers."""
        self._slots, room = np.zeros(2**bits, np.int32), 2**bits // _SLOTS_A_KEY - len(self._hashes)
        self._hashes = np.pad(self._hashes, (0, room))
        self._losers, self._loser_hashes = np.zeros(0, np.int32), np.zeros(0, np.uint64)

    def _add(self, rows: pl.DataFrame, hashes: NDArray[np.uint64]) -> None:
        known, count = self.keys.height, self.keys.height + len(hashes)
        # Copied, as a view of a text would keep its whole batch alive.
        self.keys = self.keys.vstack(rows.select(pl.col(self.keys.columns) + ""))
        if is_full := count > len(self._hashes):
            self._clear(bits=(_SLOTS_A_KEY * count).bit_length())
        self._hashes[known:count] = hashes
        # Where two meet, the one that was seen first probably has more lines.
        numbers = np.arange(0 if is_full else known, count, dtype=np.int32)[::-1]
        slots = self._slots_of(self._hashes[numbers])
        is_free = self._slots[slots] == 0
        self._slots[slots[is_free]] = numbers[is_free]
        losers = numbers[(self._slots[slots] != numbers) | (numbers == 0)]
        losers = losers[np.argsort(self._hashes[losers])]
        places = np.searchsorted(self._loser_hashes, self._hashes[losers])
        self._losers = np.insert(self._losers, places, losers)
        self._loser_hashes = np.insert(self._loser_hashes, places, self._hashes[losers])
