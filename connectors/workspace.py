"""A run's scratch folder. Steps hand each other its path, never frames, so they can run in other processes."""

import platform
import shutil
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any, TypeVar

import polars as pl

from ..config.errors import ReorderError

Kept = TypeVar("Kept")

_LINES = pl.Schema({"series_id": pl.Int32(), "date": pl.Date(), "quantity": pl.Float64()})


@dataclass(frozen=True)
class Shard:
    """The series whose ids are from `first_id` up to, but without, `stop_id`."""

    number: int
    first_id: int
    stop_id: int


class Workspace:
    def __init__(self, folder: Path) -> None:
        self.folder, self._kept = folder, dict[type, Any]()

    @property
    def lines_folder(self) -> Path:
        return self.folder / "lines"

    def line_files(self, shard: Shard) -> list[Path]:
        return sorted((self.lines_folder / f"shard={shard.number}").glob("*.parquet"))

    def lines(self, shard: Shard) -> pl.DataFrame:
        paths = self.line_files(shard)
        if not paths:
            return pl.DataFrame(schema=_LINES)
        return pl.read_parquet(paths, glob=False, hive_partitioning=False)

    def keep(self, value: object) -> None:
        """One value of each type, for the steps that run in this process."""
        self._kept[type(value)] = value

    def kept(self, kind: type[Kept]) -> Kept:
        return self._kept[kind]

    def write(self, name: str, frame: pl.DataFrame, as_of: date | None = None) -> None:
        path = self._path(name, as_of)
        path.parent.mkdir(exist_ok=True)
        frame.write_ipc(path, record_batch_size=10_000)

    def repeat(self, name: str, earlier: date, as_of: date) -> None:
        """The same frame for another date, on no more disk where the file system allows."""
        source, path = self._path(name, earlier), self._path(name, as_of)
        path.parent.mkdir(exist_ok=True)
        try:
            path.hardlink_to(source)
        except OSError:
            shutil.copyfile(source, path)

    def scan(self, name: str, as_of: date | None = None) -> pl.LazyFrame:
        if not self.folder.is_dir():
            raise ReorderError(
                f"{self.folder}: is not there on {platform.node()}. Workers must share the output folder."
            )
        return pl.scan_ipc(self._path(name, as_of), glob=False, hive_partitioning=False)

    def series(self, shard: Shard, as_of: date) -> pl.DataFrame:
        return _rows_of(shard, self.scan("series", as_of))

    def read(self, name: str, shard: Shard) -> pl.DataFrame | None:
        """What a shard needs of an optional input, if that was given."""
        return _rows_of(shard, self.scan(name)) if self._path(name, None).exists() else None

    def parts(self, as_of: date, name: str = "part") -> pl.LazyFrame:
        """What the shards computed, in order."""
        paths = sorted((self.folder / str(as_of)).glob(f"{name}-*.arrow"))
        return pl.scan_ipc(paths, glob=False, hive_partitioning=False)

    def inputs_known_on(self, as_of: date) -> Iterator[pl.LazyFrame]:
        """Each frame that was written for all dates, less the rows that were made on this one or later."""
        for path in sorted(self._path("", None).parent.glob("*.arrow")):
            rows = self.scan(path.stem)
            dated = "made_on" in rows.collect_schema()
            yield rows.filter((pl.col("made_on") < as_of).fill_null(True)) if dated else rows

    def forget(self, as_of: date) -> None:
        for path in (self.folder / str(as_of)).glob("*"):
            path.unlink()

    def _path(self, name: str, as_of: date | None) -> Path:
        return self.folder / str(as_of or "inputs") / f"{name}.arrow"


def _rows_of(shard: Shard, rows: pl.LazyFrame) -> pl.DataFrame:
    """A frame that has a series_id is sorted by it."""
    if "series_id" not in rows.collect_schema():
        return rows.collect()
    bounds = pl.Series([shard.first_id, shard.stop_id], dtype=pl.Int32)
    first, stop = rows.select("series_id").collect().to_series().search_sorted(bounds)
    return rows.slice(first, stop - first).collect()
