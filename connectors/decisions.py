"""Planners' decisions: a numbered file for each. They have a lock of their own, so a running night keeps no one out."""

import getpass
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import dataframely as dy
import polars as pl
from filelock import FileLock

from ..config.clock import now
from ..config.errors import StoreError
from ..schemas.results import Decisions
from .files import READ_ERRORS, writing_to_disk
from .formats import read_decisions, read_order_changes, write_table


@dataclass(frozen=True)
class DecisionLog:
    store_folder: Path

    @property
    def folder(self) -> Path:
        return self.store_folder / "decisions"

    def last_number(self) -> int:
        return max((int(path.stem) for path in self._paths()), default=0)

    def rows(self) -> dy.DataFrame[Decisions]:
        """All decisions, oldest first."""
        earlier = sorted(self.store_folder.glob("order_changes/????-??-??.parquet"))
        files = (_read(path, path.stat().st_mtime_ns) for path in [*earlier, *self._paths()])
        return Decisions.cast(pl.concat([Decisions.create_empty(), *files], rechunk=True))

    def record(self, rows: pl.DataFrame, who: str | None = None) -> int:
        """Stores a decision, and returns its number. `rows` may lack the columns that do not apply."""
        self.folder.mkdir(parents=True, exist_ok=True)
        with writing_to_disk(), FileLock(self.folder / ".lock", timeout=30):
            number = self.last_number() + 1
            rows = _with_all_columns(rows.with_columns(number=number, decided_at=now(), who=pl.lit(who or login())))
            write_table(rows, self.folder / f"{number:06}.parquet", {})
        return number

    def with_new(self, rows: pl.DataFrame, who: str | None, *, is_recorded: bool) -> dy.DataFrame[Decisions]:
        """All decisions. A dry run has the new ones count without recording them."""
        if rows.height and not is_recorded:
            return Decisions.cast(
                pl.concat([self.rows(), _with_all_columns(rows.with_columns(number=self.last_number() + 1))])
            )
        if rows.height:
            self.record(rows, who)
        return self.rows()

    def _paths(self) -> list[Path]:
        return sorted(path for path in self.folder.glob("*.parquet") if path.stem.isdecimal())


def _with_all_columns(rows: pl.DataFrame) -> dy.DataFrame[Decisions]:
    return Decisions.cast(
        rows.with_columns(pl.lit(None).alias(name) for name in Decisions.column_names() if name not in rows)
    )


def login() -> str:
    with suppress(KeyError, OSError):
        return getpass.getuser()
    return "unknown"


@lru_cache(20_000)
def _read(path: Path, changed_ns: int) -> pl.DataFrame:
    """A decision's rows. They are kept in memory, since the page asks after every click."""
    try:
        return read_decisions(path) if path.stem.isdecimal() else read_order_changes(path)
    except (*READ_ERRORS, KeyError) as error:
        raise StoreError(
            f"{path}: is damaged, and cannot be read. Restore it from a backup,"
            " or move it away and decide those lines again."
        ) from error
