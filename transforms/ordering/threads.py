"""For the projection, which has the cores to itself."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

_Piece = TypeVar("_Piece")
_Result = TypeVar("_Result")

_THREADS = 2  # each holds the grids of some thousand series


def in_threads(function: Callable[[_Piece], _Result], pieces: Sequence[_Piece]) -> list[_Result]:
    if len(pieces) < 2:
        return list(map(function, pieces))
    with ThreadPoolExecutor(_THREADS) as threads:
        return list(threads.map(function, pieces))
