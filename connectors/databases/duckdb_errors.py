"""Tell a DuckDB file that is in use from one that cannot be opened at all."""

import re
from pathlib import Path

import duckdb

from ...config.errors import ReorderError, TransientError

# DuckDB has no error numbers. These are its own fixed openings, on Unix and on Windows, where no user's text can stand.
_LOCKED = re.compile(
    r'IO Error: (Could not set lock on file "|Cannot open file ".*\nFile is already open in)', re.DOTALL
)


def refusal_to_open(file: Path, error: duckdb.Error, permanent: type[ReorderError]) -> ReorderError:
    is_held_by_us = isinstance(error, duckdb.ConnectionException)
    if is_held_by_us or (isinstance(error, duckdb.IOException) and _LOCKED.match(str(error))):
        return TransientError(f"{file}: is locked by a program that has it open. Close that, or let it finish.")
    return permanent(f"{file}: cannot be opened as a DuckDB file: {str(error).splitlines()[0]}")
