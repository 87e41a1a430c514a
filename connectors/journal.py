"""A target's files in the store: its journal, with a parquet file for each publish or rollback, and its reviews."""

import json
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from datetime import date
from pathlib import Path
from typing import Literal

import dataframely as dy
import polars as pl

from ..config.errors import StoreError
from ..config.settings import Settings
from ..schemas.results import ErpLines, JournalRows
from .files import READ_ERRORS
from .formats import read_labels, scan_erp_lines, scan_journal_rows, upgraded_entry, upgraded_snapshot, write_table


@dataclass(frozen=True)
class Entry:
    """One publish or rollback."""

    number: int
    action: Literal["publish", "rollback"]
    as_of: str
    fields: list[str]
    changes: int  # rows that a rollback would restore
    is_finished: bool
    last_decision: int  # the number up to which decisions have been carried out
    mapping: dict[str, str]  # where each field was written
    who: str | None = None
    at: str | None = None  # when it began


@dataclass(frozen=True)
class ErpSnapshot:
    """The last time that the ERP was read, by a publish, a dry run or a rollback. Its fields are as in `Entry`."""

    fields: list[str]
    last_decision: int
    mapping: dict[str, str]


@dataclass(frozen=True)
class Journal:
    """The record of what was written to one target."""

    store_folder: Path
    target: str
    mapping: dict[str, str] = field(default_factory=dict[str, str])  # the present one, to compare entries with

    @classmethod
    def all_in(cls, store_folder: Path) -> list["Journal"]:
        return [cls(store_folder, folder.name) for folder in sorted(store_folder.glob("journal/*/"))]

    @classmethod
    def in_use(cls, settings: Settings) -> list["Journal"]:
        """The journals of the targets in the settings, or all in the store if the settings name none."""
        return [cls(settings.out, target) for target in settings.publish] or cls.all_in(settings.out)

    def entries(self) -> list[Entry]:
        """All publishes and rollbacks, oldest first."""
        return [self._entry(path) for path in self._entry_paths()]

    def remove_before(self, cutoff: date) -> None:
        """Deletes the entries before `cutoff`, except those that the next publish or a rollback needs."""
        if not (needed := self.last_change() or self.last_entry()):
            return
        for entry in self.entries()[:-1]:
            if entry.as_of < str(cutoff) and entry.number not in (needed.number, needed.number - 1):
                self.path(entry.number).unlink()

    def rows(self, entry: Entry) -> dy.DataFrame[JournalRows]:
        try:
            return JournalRows.cast(scan_journal_rows(self.path(entry.number), entry.fields).collect())
        except READ_ERRORS as error:
            raise _damaged(self.path(entry.number)) from error

    def last_entry(self) -> Entry | None:
        return next(map(self._entry, reversed(self._entry_paths())), None)

    def is_rolled_back(self) -> bool:
        return (last := self.last_entry()) is not None and last.action == "rollback"

    def last_change(self) -> Entry | None:
        """The latest entry that changed the ERP, which is the one that a rollback undoes."""
        return next((entry for entry in reversed(self.entries()) if entry.changes), None)

    def last_publish(self) -> Entry | None:
        return next((entry for entry in reversed(self.entries()) if entry.action == "publish"), None)

    def write(self, entry: Entry, rows: dy.DataFrame[JournalRows]) -> None:
        write_table(rows, self.path(entry.number), {"entry": json.dumps(asdict(entry))})

    def path(self, number: int) -> Path:
        return self.store_folder / "journal" / self.target / f"{number:06}.parquet"

    def lines(self, query: Callable[[pl.LazyFrame], pl.LazyFrame] = lambda lines: lines) -> pl.DataFrame:
        """The last snapshot's `ErpLines`.

        They are only a copy of what the ERP showed, so damaged ones count as absent.
        """
        try:
            return query(scan_erp_lines(self.lines_path)).collect(engine="streaming")
        except READ_ERRORS:
            return query(ErpLines.create_empty(lazy=True)).collect()

    def write_lines(self, lines: dy.DataFrame[ErpLines], snapshot: ErpSnapshot) -> None:
        write_table(lines, self.lines_path, {"look": json.dumps(asdict(snapshot))})

    def last_snapshot(self) -> ErpSnapshot | None:
        try:
            stored = json.loads(read_labels(self.lines_path).get("look", "{}"))
            return ErpSnapshot(**upgraded_snapshot(stored, self.mapping))
        except (*READ_ERRORS, KeyError, TypeError, ValueError):
            return None

    @property
    def lines_path(self) -> Path:
        return self.store_folder / "erp" / f"{self.target}.parquet"

    def last_decision(self) -> int:
        """The number up to which decisions have been carried out. It outlives a journal that is lost."""
        return max((record.last_decision for record in [*self.entries(), self.last_snapshot()] if record), default=0)

    def review_path(self, as_of: date, copy: int = 1) -> Path:
        return self.store_folder / "review" / self.target / (f"{as_of}.csv" if copy == 1 else f"{as_of}_{copy}.csv")

    def switch_off_path(self) -> Path:
        """The list of series to switch off. Its name has no date, so that it is not taken for a review file."""
        return self.store_folder / "review" / self.target / "switch_off.csv"

    def _entry_paths(self) -> list[Path]:
        return sorted(self.path(0).parent.glob("[0-9]*.parquet"))

    def _entry(self, path: Path) -> Entry:
        try:
            return Entry(**upgraded_entry(json.loads(read_labels(path)["entry"]), self.mapping))
        except (*READ_ERRORS, KeyError, TypeError, ValueError) as error:
            raise _damaged(path) from error


def published_dates(store_folder: Path) -> set[date]:
    entries = (entry for journal in Journal.all_in(store_folder) for entry in journal.entries())
    return {date.fromisoformat(entry.as_of) for entry in entries}


def _damaged(path: Path) -> StoreError:
    return StoreError(
        f"{path}: is damaged, and cannot be read. Restore it from a backup. Or move it out of its folder:"
        " that publish can then not be rolled back, and the rows that it wrote may come up for review as edited."
    )
