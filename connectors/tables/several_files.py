"""Several files that hold one table, each with its own columns, spellings and formats."""

import tomllib
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import TypeVar

import polars as pl

from ...config.errors import InputError, ReorderError
from ...config.settings import Settings
from .guesses import Guess
from .headers import TableSpec
from .raw import RawTable

_File = TypeVar("_File")
_Typed = tuple[pl.LazyFrame, list[Guess]]


def require_same_keys(spec: TableSpec, files: Sequence[tuple[RawTable, dict[str, str]]]) -> None:
    """Refuses a file that lacks a key which the others have. Each comes with its columns, ours to theirs."""
    keys = {ours: theirs for _, columns in files for ours, theirs in columns.items() if ours in spec.keys}
    for raw, key in ((raw, key) for raw, columns in files for key in keys if key not in columns):
        raise InputError(
            f"{raw.label}: has no column {keys[key]}, and the files beside it do. Add it, or move the file."
        )


def each_typed(
    files: Sequence[_File], typed: Callable[[_File, Settings], _Typed], settings: Settings
) -> tuple[list[pl.LazyFrame], list[Guess]]:
    """Reads each file's cells.

    A file whose dates or numbers can be read in two ways follows the others, where those agree.
    """
    done: dict[int, _Typed] = {}
    for place, file in enumerate(files if len(files) > 1 else ()):
        with suppress(ReorderError):  # it is raised again below, unless the others settle it
            done[place] = typed(file, settings)
    pins = [tomllib.loads(guess.setting or "").get("input", {}) for _, guesses in done.values() for guess in guesses]
    ways = {key: {pin[key] for pin in pins if key in pin} for key in ("date_format", "decimal")}
    agreed = {key: found.pop() for key, found in ways.items() if len(found) == 1 and not getattr(settings.input, key)}
    results = [done.get(place) or typed(file, settings.changed(input=agreed)) for place, file in enumerate(files)]
    return [rows for rows, _ in results], [guess for _, guesses in results for guess in guesses]
