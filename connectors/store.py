"""The parameter store: a parquet file for each as-of date, with how it was made in its metadata."""

import json
import logging
import shutil
from collections import Counter
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import dataframely as dy
import polars as pl
from filelock import BaseFileLock, FileLock, Timeout

from ..config.errors import ReorderError, StoreError
from ..schemas.parameters import Parameters
from ..schemas.series import Aliases, Rejects
from .files import PARTIAL_SUFFIX, READ_ERRORS, as_file_name, scan_parquet, whole_file, write_sheet, writing_to_disk
from .formats import (
    read_labels,
    upgraded_backtest,
    upgraded_night,
    upgraded_parameters,
    upgraded_settings,
    write_record,
    write_table,
)

DATED_FOLDERS = (
    "parameters",
    "published",
    "rejects",
    "forecast",
    "orders",
    "suppliers",
    "stock",
    "plan",
    "service",
    "transfers",
    "aliases",
    "uncounted",
    "lead_times",
)
_MOST_WAIT_SECONDS = 1800
_ROW_GROUP_ROWS = 20_000

Query = Callable[[pl.LazyFrame], pl.LazyFrame]

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Store:
    folder: Path

    def parameters_path(self, as_of: date) -> Path:
        return self.folder / "parameters" / f"{as_of}.parquet"

    def rejects_path(self, as_of: date) -> Path:
        return self.folder / "rejects" / f"{as_of}.csv"

    @property
    def night_path(self) -> Path:
        return self.folder / "last-night.json"

    def write_night(self, record: dict[str, Any]) -> None:
        write_record(record, self.night_path)

    def last_night(self) -> dict[str, Any] | None:
        record = _read_json(self.night_path)
        return record and upgraded_night(record)

    def forecast_path(self, as_of: date) -> Path:
        return self.folder / "forecast" / f"{as_of}.parquet"

    def orders_path(self, day: date) -> Path:
        return self.folder / "orders" / f"{day}.csv"

    def transfers_path(self, day: date) -> Path:
        return self.folder / "transfers" / f"{day}.csv"

    def stock_path(self, day: date) -> Path:
        return self.folder / "stock" / f"{day}.csv"

    def plan_path(self, day: date) -> Path:
        return self.folder / "plan" / f"{day}.csv"

    def service_path(self, day: date) -> Path:
        return self.folder / "service" / f"{day}.csv"

    def uncounted_path(self, day: date) -> Path:
        return self.folder / "uncounted" / f"{day}.csv"

    def lead_times_path(self, day: date) -> Path:
        return self.folder / "lead_times" / f"{day}.csv"

    def aliases(self, as_of: date) -> dy.DataFrame[Aliases]:
        """Those of that date's parameters. A date without any has no file."""
        path = self.folder / "aliases" / f"{as_of}.parquet"
        try:
            return Aliases.cast(scan_parquet(path).collect()) if path.exists() else Aliases.create_empty()
        except READ_ERRORS as error:
            raise StoreError(f"{path}: is damaged. Make it again with `reorder run --as-of {as_of}`.") from error

    def write_aliases(self, as_of: date, aliases: dy.DataFrame[Aliases]) -> None:
        path = self.folder / "aliases" / f"{as_of}.parquet"
        path.unlink(missing_ok=True) if aliases.is_empty() else write_table(aliases, path, {})

    def write_supplier_orders(self, day: date, orders: dict[str, pl.DataFrame]) -> Path:
        """Writes one CSV for each supplier, and returns their folder."""
        folder = self.folder / "suppliers" / str(day)
        taken = Counter[str]()
        shutil.rmtree(folder, ignore_errors=True)
        for supplier, rows in orders.items():
            name = f"order {as_file_name(supplier)}"
            taken[name.lower()] += 1
            write_sheet(
                rows, folder / (f"{name} ({taken[name.lower()]}).csv" if taken[name.lower()] > 1 else f"{name}.csv")
            )
        return folder

    def remove_orders(self, day: date) -> None:
        shutil.rmtree(self.folder / "suppliers" / str(day), ignore_errors=True)
        self.orders_path(day).unlink(missing_ok=True)
        self.transfers_path(day).unlink(missing_ok=True)
        self.plan_path(day).unlink(missing_ok=True)

    def last_date(self, today: date) -> date | None:
        return max((day for day in self.dates() if day <= today), default=None)

    def latest(self, today: date) -> date:
        if (latest := self.last_date(today)) is None:
            raise StoreError(f"{self.folder}: has no parameters up to {today}. Make them with `reorder run`.")
        return latest

    def latest_fresh(self, today: date, max_stale_days: int) -> date:
        latest = self.latest(today)
        if (today - latest).days > max_stale_days:
            raise StoreError(
                f"{self.folder}: its latest parameters are {(today - latest).days:,} days old."
                f" Make new ones with `reorder run`, or use them all the same with --as-of {latest}."
            )
        return latest

    def dates(self) -> list[date]:
        found: list[date] = []
        for path in self.folder.glob("parameters/????-??-??.parquet"):
            with suppress(ValueError):
                found.append(date.fromisoformat(path.stem))
        return sorted(found)

    def dates_before(self, as_of: date, days: int) -> list[date]:
        """The last date before that one, and the first of those that are at most so many days older."""
        earlier = [day for day in self.dates() if day < as_of]
        return sorted({*earlier[-1:], *[day for day in earlier if (as_of - day).days <= days][:1]})

    def metadata(self, as_of: date) -> dict[str, str]:
        """A stored table's `format_version`, `version`, `settings` and `fingerprint`."""
        path = self.parameters_path(as_of)
        if not path.exists():
            raise StoreError(
                f"{self.folder}: has no parameters for {as_of}. Make them with `reorder run --as-of {as_of}`."
            )
        try:
            return read_labels(path)
        except (*READ_ERRORS, KeyError) as error:
            raise self.damaged(as_of) from error

    def fingerprint(self, as_of: date) -> str | None:
        try:
            return self.metadata(as_of)["fingerprint"]
        except ReorderError:
            return None

    def is_readable(self, as_of: date) -> bool:
        return self.fingerprint(as_of) is not None

    def settings(self, as_of: date) -> dict[str, Any]:
        return upgraded_settings(json.loads(self.metadata(as_of).get("settings", "{}")))

    def published_settings(self, as_of: date, target: str) -> dict[str, Any]:
        """The settings of that date's table as it was last published, which a later run may have replaced.

        Empty if lost.
        """
        kept = sorted(self.folder.glob(f"published/{as_of}_{target}_??????.parquet"))
        with suppress(*READ_ERRORS, KeyError, StoreError):
            return json.loads(read_labels(kept[-1] if kept else self.parameters_path(as_of))["settings"])
        return {}

    def scan(self, as_of: date) -> dy.LazyFrame[Parameters]:
        self.metadata(as_of)
        try:
            return upgraded_parameters(scan_parquet(self.parameters_path(as_of)))
        except READ_ERRORS as error:
            raise self.damaged(as_of) from error

    def read(self, as_of: date, query: Query) -> pl.DataFrame:
        table = self.scan(as_of)
        try:
            return query(table).collect(engine="streaming")
        except READ_ERRORS as error:
            raise self.damaged(as_of) from error

    def read_slices(self, as_of: date, columns: Sequence[str], rows: int) -> Iterator[pl.DataFrame]:
        height = self.read(as_of, lambda table: table.select(pl.len())).item()
        for first in range(0, height, _ROW_GROUP_ROWS):
            group = self.read(as_of, lambda table, first=first: table.select(columns).slice(first, _ROW_GROUP_ROWS))
            yield from group.iter_slices(rows)

    def read_before(self, as_of: date, query: Query) -> pl.DataFrame | None:
        """Runs the query on the latest table before `as_of` that is not damaged."""
        for day in (day for day in reversed(self.dates()) if day < as_of):
            try:
                return self.read(day, query)
            except ReorderError as error:
                _log.warning("%s", error)
        return None

    def damaged(self, as_of: date) -> StoreError:
        return StoreError(
            f"{self.parameters_path(as_of)}: is damaged, and cannot be read."
            f" Restore it from a backup, or make it again with `reorder run --as-of {as_of}`."
        )

    def keep_published(self, as_of: date, label: str) -> Path | None:
        """Copies a published table aside before it is replaced. Returns the copy, or None if there was one already."""
        kept = self.folder / "published" / f"{as_of}_{label}.parquet"
        if kept.exists():
            return None
        with whole_file(kept) as partial:
            shutil.copyfile(self.parameters_path(as_of), partial)
        return kept

    def write_parameters(self, as_of: date, parameters: dy.LazyFrame[Parameters], metadata: dict[str, str]) -> None:
        path = self.parameters_path(as_of)
        write_table(parameters, path, metadata, compression_level=1, row_group_size=_ROW_GROUP_ROWS)

    def write_rejects(self, as_of: date, rejects: dy.DataFrame[Rejects]) -> None:
        if rejects.is_empty():
            self.rejects_path(as_of).unlink(missing_ok=True)
        else:
            write_sheet(rejects, self.rejects_path(as_of))

    def remove_before(self, cutoff: date) -> None:
        for pattern in (*DATED_FOLDERS, "review/*", "exports/*"):
            for path in self.folder.glob(f"{pattern}/[12]???-??-??*"):
                if path.name[:10] < str(cutoff):
                    shutil.rmtree(path) if path.is_dir() else path.unlink()

    @property
    def cache_folder(self) -> Path:
        return self.folder.resolve() / "cache"

    @property
    def backtest_folder(self) -> Path:
        return self.folder / "backtest"

    @property
    def backtest_path(self) -> Path:
        return self.backtest_folder / "summary.json"

    def backtest(self) -> dict[str, Any] | None:
        summary = _read_json(self.backtest_path)
        return summary and upgraded_backtest(summary)

    def write_backtest(self, summary: dict[str, Any], by_series: pl.DataFrame) -> None:
        write_sheet(by_series, self.backtest_folder / "series.csv")
        write_sheet(pl.DataFrame(summary["groups"], infer_schema_length=None), self.backtest_folder / "groups.csv")
        write_record(summary, self.backtest_path)

    @contextmanager
    def writing(self) -> Generator[Path]:
        """Keeps other writers out, clears what a killed one left behind, and yields a folder for scratch files."""
        scratch = self.folder.resolve() / ".work"
        with writing_to_disk(), self._locked():
            _remove(scratch)
            for leftover in self.folder.rglob(f".*{PARTIAL_SUFFIX}"):
                if leftover.relative_to(self.folder).parts[0] not in (
                    "decisions",
                    "placed",
                ):  # which have locks of their own
                    leftover.unlink(missing_ok=True)
            scratch.mkdir(exist_ok=True)
            try:
                yield scratch
            finally:
                _remove(scratch)

    @contextmanager
    def page_write_lock(self) -> Generator[None]:
        """Locks the store for the page's writes. A command that finds it so locked waits, and is not turned away."""
        with self._page_lock:
            yield

    @property
    def _page_lock(self) -> BaseFileLock:
        return FileLock(self.folder.resolve() / ".page-lock", _MOST_WAIT_SECONDS, is_singleton=True)

    def _locked(self) -> AbstractContextManager[object]:
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            lock = FileLock(self.folder / ".lock")
            with suppress(Timeout):
                return lock.acquire(timeout=0)
            with self._page_lock if Path(self._page_lock.lock_file).exists() else nullcontext():
                return lock.acquire(timeout=0)
        except Timeout:
            raise StoreError(
                f"{self.folder}: is locked because another reorder command is running on it. Try again when that ends."
            ) from None
        except OSError as error:
            raise StoreError(f"{self.folder}: cannot be written ({error.strerror}). Check --out.") from error


def _read_json(path: Path) -> dict[str, Any] | None:
    """A JSON file's content, or None if it is absent or damaged."""
    with suppress(FileNotFoundError, ValueError):
        return json.loads(path.read_text("utf-8"))
    return None


def _remove(scratch: Path) -> None:
    """Removes the scratch folder. It is moved aside first, so that a worker that is still busy cannot fill it again."""
    aside = scratch.with_suffix(".old")
    shutil.rmtree(aside, ignore_errors=True)
    with suppress(OSError):
        scratch.rename(aside)
    shutil.rmtree(aside, ignore_errors=True)
