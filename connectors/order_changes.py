"""The quantities that planners have changed in a day's orders: one file for each day."""

from dataclasses import dataclass
from datetime import date
from pathlib import Path

import polars as pl
from filelock import FileLock

from ..config.errors import StoreError
from ..config.tables import KEY
from .files import READ_ERRORS, writing_to_disk
from .formats import read_labels, write_table

# `as_of` is that of the points behind the order. With 0 `units`, the line is dropped.
_SCHEMA = pl.Schema({"item": pl.String, "location": pl.String, "as_of": pl.Date, "units": pl.Float64, "who": pl.String})


@dataclass(frozen=True)
class OrderChanges:
    store_folder: Path
    day: date

    @property
    def path(self) -> Path:
        return self.store_folder / "order_changes" / f"{self.day}.parquet"

    def rows(self) -> pl.DataFrame:
        if not self.path.exists():
            return _SCHEMA.to_frame()
        try:
            read_labels(self.path)
            return pl.read_parquet(self.path, glob=False, hive_partitioning=False)
        except (*READ_ERRORS, KeyError) as error:
            raise StoreError(
                f"{self.path}: is damaged, and cannot be read. Move it away, and change those orders again."
            ) from error

    def record(self, item: str, location: str, as_of: date, units: float | None, who: str) -> None:
        """Replaces the line's earlier change. Without `units`, the line is again as we propose it."""
        line = pl.DataFrame([(item, location, as_of, units, who)], _SCHEMA, orient="row")
        self.path.parent.mkdir(parents=True, exist_ok=True)
        with writing_to_disk(), FileLock(self.path.with_name(".lock"), timeout=30):
            rows = pl.concat([self.rows().join(line, KEY, "anti"), line.drop_nulls("units")])
            write_table(rows, self.path, {})
