"""`placed/`: the orders that people have placed, in a file for each day. They have a lock of their own."""

import re
import secrets
import shutil
from collections.abc import Generator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date, datetime
from functools import lru_cache
from pathlib import Path

import dataframely as dy
import polars as pl
from filelock import FileLock, Timeout

from ..config.errors import ReorderError, StoreError
from ..config.tables import KEY
from ..schemas.fields import conformed
from ..schemas.results import IS_OPEN, PlacedLines
from .files import READ_ERRORS, as_file_name, scan_parquet, write_sheet, writing_to_disk
from .formats import read_labels, write_table

SHEET_COLUMNS = ["order", "supplier", *KEY, "quantity", "unit_cost", "due_date", "from_location", "who", "placed_at"]
_LETTERS = "BCDFGHJKLMNPQRSTVWXZ"
_MOST_WAIT_SECONDS = 300


@dataclass(frozen=True)
class PlacedOrders:
    store_folder: Path

    @property
    def folder(self) -> Path:
        return self.store_folder / "placed"

    def sheet_path(self, day: date) -> Path:
        return self.folder / f"{day}.csv"

    def workbook_path(self, day: date, order: str, whose: str) -> Path:
        return self.folder / str(day) / f"{order} {as_file_name(whose)}.xlsx"

    def stamp(self) -> tuple[tuple[str, int], ...]:
        return tuple((path.stem, path.stat().st_mtime_ns) for path in self._paths())

    def lines(self, changed_since: datetime | None = None) -> dy.DataFrame[PlacedLines]:
        """The lines of the days that have an open one, or that have changed since that time."""
        since = changed_since.timestamp() - 2 if changed_since else float("inf")  # some disks round a file's time
        return _read([path for path in self._paths() if _totals(path)["unbooked"] or path.stat().st_mtime >= since])

    def last_day(self) -> date | None:
        """Of an order that stands."""
        days = (date.fromisoformat(path.stem) for path in reversed(self._paths()))
        return next((day for day in days if (self.of_day(day)["state"] != "cancelled").any()), None)

    def of_day(self, day: date) -> dy.DataFrame[PlacedLines]:
        return _read([path for path in self._paths() if path.stem == str(day)])

    def numbered(self, number: int) -> pl.DataFrame:
        paths = [path for path in self._paths() if _totals(path)["first"] <= number <= _totals(path)["last"]]
        return _read(paths).filter(number=number)

    def named(self, order: str) -> pl.DataFrame:
        """An order's lines, by its whole number or the running part of it."""
        found = re.fullmatch(r"(?:RO-)?(\d{1,9})(-[A-Z]{3})?", order.strip().upper())
        lines = self.numbered(int(found[1])).filter(pl.col("order").str.ends_with(found[2] or "")) if found else None
        if lines is None or lines.is_empty():
            raise ReorderError(f'No placed order has the number "{order}". They are listed in {self.folder}.')
        return lines

    @contextmanager
    def locked(self, name: str = "lock") -> Generator[None]:
        """Whoever writes holds this from before reading."""
        self.folder.mkdir(parents=True, exist_ok=True)
        try:
            with writing_to_disk(), FileLock(self.folder.resolve() / f".{name}", _MOST_WAIT_SECONDS, is_singleton=True):
                yield
        except Timeout:
            raise StoreError(f"{self.folder}: is locked, as someone is placing orders. Try again shortly.") from None

    def add(self, lines: pl.DataFrame) -> pl.DataFrame:
        """Stores one day's new lines, whose orders have a `number` from 1, and returns them with their own."""
        last = max((_totals(path)["last"] for path in self._paths()), default=0)
        lines = lines.with_columns(pl.col("number").cast(pl.Int64) + last)
        # The letters keep a number apart from those of another store, or of this one before it was restored.
        names = {
            one: f"RO-{one:05}-{''.join(secrets.choice(_LETTERS) for _ in range(3))}"
            for one in lines["number"].unique()
        }
        lines = conformed(lines.with_columns(order=pl.col("number").replace_strict(names)), PlacedLines)
        self.update(lines)
        return lines

    def update(self, lines: pl.DataFrame) -> None:
        """Puts those lines in the place of the stored ones."""
        for (day,), changed in conformed(lines, PlacedLines).group_by("placed_on"):
            rows = pl.concat([self.of_day(day).join(changed, ["number", *KEY], "anti"), changed]).sort("number", *KEY)
            totals = rows.select(first=pl.min("number"), last=pl.max("number"), unbooked=IS_OPEN.sum())
            write_table(rows, self.folder / f"{day}.parquet", totals.cast(pl.String).row(0, named=True))

    def write_sheet(self, day: date) -> None:
        rows = self.of_day(day).filter(pl.col("state") != "cancelled").select(SHEET_COLUMNS)
        write_sheet(rows.with_columns(pl.col("placed_at").dt.to_string("%FT%TZ")), self.sheet_path(day))

    def remove_before(self, cutoff: date) -> None:
        """Deletes the days whose orders were settled and due by then, but never the one with the highest number."""
        for path in sorted(self._paths(), key=lambda path: _totals(path)["last"])[:-1]:
            if path.stem < str(cutoff) and not _totals(path)["unbooked"] and (_read([path])["due_date"] < cutoff).all():
                shutil.rmtree(path.with_suffix(""), ignore_errors=True)
                path.with_suffix(".csv").unlink(missing_ok=True)
                path.unlink()

    def _paths(self) -> list[Path]:
        return sorted(self.folder.glob("????-??-??.parquet"))


def _totals(path: Path) -> dict[str, int]:
    status = path.stat()
    return _labelled_totals(path, status.st_mtime_ns, status.st_ino)


@lru_cache(5000)
def _labelled_totals(path: Path, changed_ns: int, inode: int) -> dict[str, int]:
    try:
        labels = read_labels(path)
        return {name: int(labels[name]) for name in ("first", "last", "unbooked")}
    except (*READ_ERRORS, KeyError) as error:
        raise _damaged(path) from error


def _read(paths: list[Path]) -> dy.DataFrame[PlacedLines]:
    parts = [PlacedLines.create_empty()]
    for path in paths:
        try:
            parts.append(conformed(scan_parquet(path).collect(), PlacedLines))
        except (*READ_ERRORS, KeyError) as error:
            raise _damaged(path) from error
    return conformed(pl.concat(parts), PlacedLines)


def _damaged(path: Path) -> StoreError:
    return StoreError(
        f"{path}: is damaged, and cannot be read. Restore it from a backup. Or see that the orders in"
        f" {path.with_suffix('.csv').name} are booked in the ERP, and move it away."
    )
