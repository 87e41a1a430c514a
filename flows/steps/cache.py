"""`cache/` in the store: History and the fit, each under a key of all that it was made from.

Work is done on a run's own copy in its scratch folder, so nothing that happens to the cache can reach a run.
"""

import hashlib
import json
import os
import shutil
import zlib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Literal

import polars as pl

Kind = Literal["history", "fit"]

MOST_ENTRIES: dict[Kind, int] = {"history": 4, "fit": 100}
_CHECKSUMS = "checksums.json"
_DECIDING_CODE = ("transforms/**/*.py", "schemas/*.py", "sql/*.sql", "flows/steps/*.py", "connectors/demand/*.py")


@dataclass(frozen=True)
class Cache:
    scratch: Path
    folder: Path | None = None  # None without a store
    may_write: bool = False  # only under the store's lock

    def folder_with(self, kind: Kind, key: str, make: Callable[[Path], object]) -> Path:
        """A folder with the result: a whole copy from the cache, or else what `make` has put there."""
        own = self.scratch / kind / key
        if own.exists():
            return own
        entry = self.folder and self.folder / kind / key
        partial = own.with_suffix(".unfinished")
        shutil.rmtree(partial, ignore_errors=True)
        if not (entry and _fetched(entry, partial)):
            shutil.rmtree(partial, ignore_errors=True)
            partial.mkdir(parents=True)
            make(partial)
            if entry and self.may_write:
                _keep(partial, entry)
        if entry and self.may_write:
            _drop_least_used(entry, MOST_ENTRIES[kind])
        return partial.rename(own)


def cache_key(*parts: object) -> str:
    """The key of a result that was made from these parts, by this code."""
    return digest(_code_digest(), *parts)


def digest(*parts: object) -> str:
    """A short text that changes when any part does. A frame counts by its rows, in any order."""
    described = [frame_digest(part) if isinstance(part, pl.DataFrame) else part for part in parts]
    return hashlib.sha256(str(described).encode()).hexdigest()[:32]


def frame_digest(frame: pl.DataFrame) -> tuple[int, int]:
    return frame.height, int(frame.hash_rows().sum()) if frame.height else 0


@cache
def _code_digest() -> str:
    root = Path(__file__).parents[2]
    code = hashlib.sha256()
    for path in (path for pattern in _DECIDING_CODE for path in sorted(root.glob(pattern))):
        code.update(path.read_bytes())
    return digest(code.hexdigest(), *map(version, ("reorder", "polars", "duckdb", "numpy", "scipy")))


def _checksums(folder: Path) -> dict[str, int]:
    found: dict[str, int] = {}
    for path in (path for path in folder.rglob("*") if path.is_file() and path.name != _CHECKSUMS):
        with path.open("rb") as file:
            checksum = 0
            while block := file.read(2**20):
                checksum = zlib.crc32(block, checksum)
        found[path.relative_to(folder).as_posix()] = checksum
    return found


def _linked(source: str, copy: str) -> None:
    try:
        os.link(source, copy)
    except OSError:
        shutil.copyfile(source, copy)


def _fetched(entry: Path, copy: Path) -> bool:
    try:
        shutil.copytree(entry, copy, copy_function=_linked)
        return json.loads((copy / _CHECKSUMS).read_text("utf-8")) == {entry.name: _checksums(copy)}
    except (OSError, ValueError):
        return False


def _keep(made: Path, entry: Path) -> None:
    """Copies a result into the cache.

    The checksums go last, so an entry that was cut short is not used. A failure to write stops nothing.
    """
    shutil.rmtree(entry, ignore_errors=True)
    with suppress(OSError):
        shutil.copytree(made, entry, copy_function=_linked)
        (entry / _CHECKSUMS).write_text(json.dumps({entry.name: _checksums(made)}), "utf-8")


def _drop_least_used(entry: Path, most: int) -> None:
    with suppress(OSError):
        os.utime(entry)
        for old in sorted(entry.parent.iterdir(), key=lambda path: path.stat().st_mtime_ns)[:-most]:
            shutil.rmtree(old)
