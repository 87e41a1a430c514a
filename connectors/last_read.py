"""What the last good run read of the demand. Losing it costs only one night's comparison."""

import logging
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Self

import dataframely as dy
import polars as pl

from ..config.errors import StoreError
from ..config.tables import KEY
from ..schemas.demand import LocationDays, SalesRecord
from .files import DAMAGE, whole_file

FORMAT_VERSION = 1

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class LastRead:
    path: Path
    as_of: date
    is_by_night: bool
    series: int

    @classmethod
    def found_in(cls, store_folder: Path) -> Self | None:
        path = _series_path(store_folder)
        if not path.exists():
            return None
        try:
            about = pl.read_parquet_metadata(path)
            if about["reorder.format_version"] != str(FORMAT_VERSION):
                return None
            count = pl.scan_parquet(path, glob=False).select(pl.len()).collect().item()
            return cls(path, date.fromisoformat(about["reorder.as_of"]), about["reorder.by"] == "nightly", count)
        except (*DAMAGE, KeyError, ValueError):
            _log.warning("%s: is damaged, so tonight's demand is not compared with it.", path)
            return None

    def location_days(self) -> dy.DataFrame[LocationDays]:
        return LocationDays.cast(self._read(pl.scan_parquet(self.path.with_stem("days"), glob=False)))

    def sales_of(self, series: pl.DataFrame) -> dy.DataFrame[SalesRecord]:
        """The file is nearly in the order of its items, so their range spares most of the reading."""
        is_near = pl.col("item").is_between(pl.lit(series["item"][0]), pl.lit(series["item"][-1]))
        rows = pl.scan_parquet(self.path, glob=False).filter(is_near).join(series.lazy().select(KEY), KEY, "semi")
        return SalesRecord.cast(self._read(rows))

    def _read(self, rows: pl.LazyFrame) -> pl.DataFrame:
        try:
            return rows.collect()
        except DAMAGE as error:
            raise StoreError(
                f"{self.path.parent}: is damaged. Delete this folder; the next night then compares with nothing."
            ) from error


def write_last_read(
    store_folder: Path, as_of: date, sales: dy.LazyFrame[SalesRecord], days: dy.DataFrame[LocationDays], by: str
) -> None:
    path = _series_path(store_folder)
    with whole_file(path.with_stem("days")) as partial:
        days.write_parquet(partial)
    about = {"reorder.format_version": str(FORMAT_VERSION), "reorder.as_of": str(as_of), "reorder.by": by}
    with whole_file(path) as partial:
        sales.sink_parquet(partial, metadata=about, compression="lz4", row_group_size=10_000)


def _series_path(store_folder: Path) -> Path:
    return store_folder / "last-read" / "series.parquet"
