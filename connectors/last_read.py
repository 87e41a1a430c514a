"""`last-read/`: each input's last good snapshot, and any that was stopped, until it is mended or confirmed.

Losing it costs only one night's comparison.
"""

import json
import logging
import shutil
from contextlib import suppress
from dataclasses import asdict, dataclass
from datetime import date
from pathlib import Path
from typing import Self

import dataframely as dy
import polars as pl

from ..config.errors import StoreError
from ..config.tables import KEY, TABLES
from ..schemas.demand import LocationDays, SalesRecord
from .files import READ_ERRORS, scan_parquet, whole_file, write_json
from .formats import LaterFormatError, read_labels, write_table

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class DemandSnapshot:
    """The last good snapshot of the demand."""

    path: Path
    as_of: date
    is_by_night: bool
    series: int

    @classmethod
    def found_in(cls, store_folder: Path) -> Self | None:
        path = store_folder / "last-read" / "series.parquet"
        if not path.exists():
            return None
        try:
            labels = read_labels(path)
            count = scan_parquet(path).select(pl.len()).collect().item()
            return cls(path, date.fromisoformat(labels["as_of"]), labels["by"] == "nightly", count)
        except (*READ_ERRORS, KeyError, ValueError, LaterFormatError):
            _log.warning("%s: cannot be read, so tonight's demand is not compared with it.", path)
            return None

    def location_days(self) -> dy.DataFrame[LocationDays]:
        return LocationDays.cast(self._read(scan_parquet(self.path.with_stem("days"))))

    def sales_of(self, series: pl.DataFrame) -> dy.DataFrame[SalesRecord]:
        """Those series' recorded sales.

        The file is nearly in the order of its items, so their range spares most of the reading.
        """
        is_near = pl.col("item").is_between(pl.lit(series["item"][0]), pl.lit(series["item"][-1]))
        rows = scan_parquet(self.path).filter(is_near).join(series.lazy().select(KEY), KEY, "semi")
        return SalesRecord.cast(self._read(rows))

    def _read(self, rows: pl.LazyFrame) -> pl.DataFrame:
        try:
            return rows.collect()
        except READ_ERRORS as error:
            raise StoreError(
                f"{self.path.parent}: is damaged. Delete this folder; the next night then compares with nothing."
            ) from error


def write_demand_snapshot(
    folder: Path, as_of: date, sales: dy.LazyFrame[SalesRecord], days: dy.DataFrame[LocationDays], by: str
) -> list[Path]:
    paths = [folder / "days.parquet", folder / "series.parquet"]
    write_table(days, paths[0], {})
    write_table(sales, paths[1], {"as_of": str(as_of), "by": by}, compression="lz4", row_group_size=10_000)
    return paths


@dataclass(frozen=True)
class TableSnapshot:
    """A snapshot of any other table."""

    path: Path
    as_of: date
    digest: str  # of the rows as they were read

    @classmethod
    def write(cls, folder: Path, table: str, as_of: date, rows: pl.DataFrame, digest: str) -> Self:
        path = folder / f"{table}.parquet"
        write_table(rows, path, {"as_of": str(as_of), "digest": digest}, compression="lz4", statistics=False)
        return cls(path, as_of, digest)

    @classmethod
    def last_good(cls, store_folder: Path, table: str) -> Self | None:
        path = store_folder / "last-read" / f"{table}.parquet"
        try:
            if path.exists():
                labels = read_labels(path)
                return cls(path, date.fromisoformat(labels["as_of"]), labels["digest"])
        except (*READ_ERRORS, KeyError, ValueError, LaterFormatError):
            _log.warning("%s: cannot be read, so tonight's %s is not compared with it.", path, table)
        return None

    @classmethod
    def stopped(cls, store_folder: Path, table: str) -> Self | None:
        stop = stops_in(store_folder).get(table)
        path = _stopped(store_folder, table) / f"{table}.parquet"
        return cls(path, date.fromisoformat(stop.as_of), stop.digest) if stop and path.exists() else None

    def rows(self) -> pl.DataFrame:
        try:
            return pl.read_parquet(self.path, glob=False)
        except READ_ERRORS as error:
            raise StoreError(
                f"{self.path}: is damaged. Delete it; the next night then compares with nothing."
            ) from error


@dataclass(frozen=True)
class Stop:
    as_of: str
    message: str
    digest: str


def stops_in(store_folder: Path) -> dict[str, Stop]:
    found: dict[str, Stop] = {}
    for table in TABLES:
        with suppress(OSError, ValueError, TypeError):
            found[table] = Stop(**json.loads((_stopped(store_folder, table) / "stop.json").read_text("utf-8")))
    return found


def keep_as_good(store_folder: Path, files: list[Path]) -> None:
    """Makes those files the last good snapshots. They are whole and on the store's disk, so this needs no space."""
    folder = store_folder / "last-read"
    for file in files:
        folder.mkdir(exist_ok=True)
        shutil.move(file, folder / file.name)


def keep_as_stopped(store_folder: Path, table: str, stop: Stop, files: list[Path]) -> None:
    """Stores a stop. Its `files` become the last good snapshots if a person confirms the table."""
    write_json(asdict(stop), (folder := _stopped(store_folder, table)) / "stop.json")
    for earlier in folder.glob("*.parquet"):
        earlier.unlink()
    for file in files:
        with whole_file(folder / file.name) as partial:
            shutil.copyfile(file, partial)


def accept_stopped(store_folder: Path, table: str, who: str, when: str) -> None:
    """Makes the stopped version the last good one. The one before is kept until a night has used the table."""
    stop = stops_in(store_folder)[table]
    _note(store_folder, {"table": table, "who": who, "at": when, "change": stop.message})
    files = sorted(_stopped(store_folder, table).glob("*.parquet"))
    forget_confirmation(store_folder, table)
    before = _confirmed(store_folder, table)
    for good in (good for file in files if (good := store_folder / "last-read" / file.name).exists()):
        with whole_file(before / good.name) as partial:
            shutil.copyfile(good, partial)
    write_json(asdict(stop), before / "stop.json")
    keep_as_good(store_folder, files)
    lift_stop(store_folder, table)


def confirmations_in(store_folder: Path) -> list[str]:
    """The tables whose confirmation can still be undone."""
    return [table for table in TABLES if (_confirmed(store_folder, table) / "stop.json").exists()]


def undo_confirmation(store_folder: Path, table: str, who: str, when: str) -> None:
    before = _confirmed(store_folder, table)
    stop = Stop(**json.loads((before / "stop.json").read_text("utf-8")))
    _note(store_folder, {"table": table, "who": who, "at": when, "undoes": stop.message})
    files = sorted(before.glob("*.parquet"))
    keep_as_stopped(store_folder, table, stop, [store_folder / "last-read" / file.name for file in files])
    keep_as_good(store_folder, files)
    forget_confirmation(store_folder, table)


def forget_confirmation(store_folder: Path, table: str) -> None:
    shutil.rmtree(_confirmed(store_folder, table), ignore_errors=True)


def _note(store_folder: Path, entry: dict[str, str]) -> None:
    with (store_folder / "last-read" / "confirmed.jsonl").open("a", encoding="utf-8") as log:
        print(json.dumps(entry), file=log)


def _confirmed(store_folder: Path, table: str) -> Path:
    return store_folder / "last-read" / "confirmed" / table


def lift_stop(store_folder: Path, table: str) -> None:
    shutil.rmtree(_stopped(store_folder, table), ignore_errors=True)


def write_last_fit(store_folder: Path, settings: str, fit: bytes) -> None:
    with suppress(OSError):  # without it, a held night fits on the sound series alone
        write_json({"settings": settings, "fit": fit.decode()}, store_folder / "last-read" / "fit.json")


def last_fit(store_folder: Path, settings: str) -> str | None:
    """What the catalogue shared on the last good night, if that had these settings."""
    with suppress(OSError, ValueError, KeyError):
        kept = json.loads((store_folder / "last-read" / "fit.json").read_text("utf-8"))
        return kept["fit"] if kept["settings"] == settings else None
    return None


def _stopped(store_folder: Path, table: str) -> Path:
    return store_folder / "last-read" / "stopped" / table
