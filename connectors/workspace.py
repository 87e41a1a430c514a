"""A run's scratch folder. What is too large to hold, or must reach another process, is handed on as a typed file."""

import platform
import shutil
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Generic, TypeVar, cast
from uuid import uuid4

import dataframely as dy
import polars as pl

from ..config.errors import StoreError
from ..schemas.demand import History
from ..schemas.fields import dtypes_of
from .files import scan_parquet

_Rows = TypeVar("_Rows", bound=dy.Schema)


@dataclass(frozen=True)
class Shard:
    """The series whose ids are from `first_id` up to, but without, `stop_id`."""

    number: int
    first_id: int
    stop_id: int
    line_files: list[Path]

    def lines(self, series_ids: pl.Series | None = None) -> dy.DataFrame[History]:
        """The History of all its series, or of some."""
        rows = scan_history(self.line_files)
        if series_ids is not None:
            is_wanted = pl.repeat(False, self.stop_id + 1, eager=True).scatter(series_ids, True)
            ids = pl.col("series_id").clip(upper_bound=self.stop_id)  # the files may hold other series too
            rows = rows.filter(ids.map_batches(is_wanted.gather, pl.Boolean, is_elementwise=True))
        return cast("dy.DataFrame[History]", rows.collect())


def scan_history(paths: list[Path]) -> dy.LazyFrame[History]:
    _require_files(paths)
    if not paths:
        return History.create_empty(lazy=True)
    rows = scan_parquet(paths, schema=dtypes_of(History), missing_columns="insert")
    return cast("dy.LazyFrame[History]", rows)


@dataclass(frozen=True)
class FrameFile(Generic[_Rows]):
    """A table in the scratch folder. Rows that have a series_id are sorted by it."""

    path: Path
    as_of: date | None = None

    def scan(self) -> dy.LazyFrame[_Rows]:
        return scan_files([self])

    def read(self) -> dy.DataFrame[_Rows]:
        return read_files([self])

    def rows_of(self, shard: Shard) -> dy.DataFrame[_Rows]:
        rows = self.scan()
        if "series_id" in rows.collect_schema():
            ids = rows.select("series_id").collect(engine="in-memory").to_series().to_numpy()
            first, stop = ids.searchsorted([shard.first_id, shard.stop_id]).tolist()
            rows = rows.slice(first, stop - first)
        return cast("dy.DataFrame[_Rows]", rows.collect(engine="in-memory").rechunk())


def scan_files(files: Sequence[FrameFile[_Rows]]) -> dy.LazyFrame[_Rows]:
    _require_files(paths := [file.path for file in files])
    return cast("dy.LazyFrame[_Rows]", pl.scan_ipc(paths, glob=False, hive_partitioning=False))


def _require_files(paths: list[Path]) -> None:
    for path in (path for path in paths if not path.exists()):
        raise StoreError(f"{path}: is not there on {platform.node()}. Workers must share the output folder.")


@dataclass(frozen=True)
class Workspace:
    folder: Path

    def write(
        self, name: str, rows: dy.DataFrame[_Rows] | dy.LazyFrame[_Rows], as_of: date | None = None
    ) -> FrameFile[_Rows]:
        path = self.folder / str(as_of or "inputs") / f"{name}-{uuid4().hex}.arrow"
        path.parent.mkdir(exist_ok=True)
        with path.open("xb") as file:  # ext4 flushes a file that was opened to be truncated
            rows.lazy().sink_ipc(file, compression="lz4", record_batch_size=10_000)
        return FrameFile(path, as_of)

    def remove(self, as_of: date) -> None:
        shutil.rmtree(self.folder / str(as_of), ignore_errors=True)


def read_files(files: Sequence[FrameFile[_Rows]]) -> dy.DataFrame[_Rows]:
    return scan_files(files).collect(engine="in-memory").rechunk()
