"""Keep the worklist in memory, and read again only what has changed."""

import time
from collections.abc import Callable, Hashable
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from threading import RLock
from typing import Any, TypeVar

import polars as pl

from ..config.clock import today_in
from ..config.errors import ReorderError
from ..config.settings import Settings
from ..connectors.decisions import DecisionLog
from ..connectors.journal import Journal
from ..connectors.last_read import stops_in
from ..connectors.placed import PlacedOrders
from ..connectors.store import Store
from ..flows.report import projection_or_why_not
from ..flows.steps.proposal import PROJECTED_TABLES, Projection, erp_points
from ..flows.steps.recheck import recheck
from ..flows.steps.service import read_service
from ..flows.steps.worklist import (
    StoredNight,
    comparison_of,
    projected_stock,
    recently_placed,
    shown_mean_stock,
    stock_day,
)
from ..report.page.listing import Listing
from ..report.page.series_lists import series_lists
from ..report.page.stock_lists import ProjectedStock, stock_lists
from ..report.page.worklist import Worklist
from ..transforms.publishing.decisions import standing, with_own_points

Value = TypeVar("Value")
_TABLES = (*PROJECTED_TABLES, "stock_history", "overrides")
_REREAD_SECONDS = 900  # a database or a bucket does not say when it has changed


@dataclass
class _Read:
    night: str  # changes whenever our points are made again
    stored: StoredNight
    projection: Projection | str  # kept up to date; or why there is none


class WorklistCache:
    def __init__(self, settings: Settings, as_of: date | None) -> None:
        self._settings = settings
        self._as_of = as_of
        self._store = Store(settings.out)
        self._lock = RLock()
        self._kept = dict[str, tuple[Hashable, Any]]()

    def today(self) -> date:
        return today_in(self._settings.schedule.timezone)

    def parameters_stamp(self) -> tuple[date, Hashable]:
        as_of = self._as_of or self._store.latest(self.today())
        return as_of, _stamp(self._store.parameters_path(as_of))

    def inputs_stamp(self) -> Hashable:
        """Of what a publish reads, apart from decisions and the ERP."""
        return self.parameters_stamp(), _stamp(Path(self._settings.input.source("overrides") or "\0"))

    def day(self, as_of: date) -> date:
        return self._as_of or stock_day(as_of, self.today(), self._settings)

    def in_erp(self) -> pl.DataFrame:
        return self.kept("in_erp", self._erp_stamp(), lambda: erp_points(self._settings))

    def current(self) -> Worklist:
        with self._lock:
            stamp, read = self._stored()
            compared = stamp, self._erp_stamp()
            decided = DecisionLog(self._settings.out).last_number(), PlacedOrders(self._settings.out).stamp()
            return self.kept("worklist", (compared, decided), lambda: self._worklist(read, compared))

    def projection(self) -> Projection | str:
        """That behind the current worklist, or why there is none."""
        with self._lock:
            self.current()
            return self._stored()[1].projection

    def kept(self, name: str, stamp: Hashable, make: Callable[[], Value]) -> Value:
        """What was last made under that name, unless the `stamp` of what it was made from has changed."""
        with self._lock:
            if name not in self._kept or self._kept[name][0] != stamp:
                self._kept[name] = stamp, make()
            return self._kept[name][1]

    def _erp_stamp(self) -> Hashable:
        return tuple(_stamp(journal.lines_path) for journal in Journal.in_use(self._settings))

    def _stored(self) -> tuple[Hashable, _Read]:
        as_of, written = self.parameters_stamp()
        stops = stops_in(self._settings.out)
        sources = [source for name in (*_TABLES, *stops) if (source := self._settings.input.source(name))]
        files = [*map(Path, sources), self._store.backtest_folder / "summary.json"]
        is_remote = not all(Path(source).is_file() for source in sources)
        stamp = (
            as_of,
            written,
            self.day(as_of),
            *map(_stamp, files),
            *stops.values(),
            is_remote and time.monotonic() // _REREAD_SECONDS,
        )
        return stamp, self.kept("stored", stamp, lambda: self._read(as_of, f"{as_of} {written}"))

    def _read(self, as_of: date, night: str) -> _Read:
        settings = self._settings
        day = self.day(as_of)
        try:
            service, warnings = read_service(day, settings)
        except ReorderError as error:
            service = None
            warnings = [str(error)]
        with suppress(ReorderError):  # so that no table is shown as stopped that has been mended
            recheck(stops_in(settings.out), settings, day)
        if not isinstance(projection := projection_or_why_not(settings, day), str):
            warnings = projection.warnings + warnings
        stored = StoredNight.read(settings, as_of, day, shown_mean_stock(settings, as_of), service, warnings)
        return _Read(night, stored, projection)

    def _worklist(self, read: _Read, compared: Hashable) -> Worklist:
        """Only an own point or a publish changes the lists of series."""
        settings = self._settings
        stored = read.stored
        decisions = DecisionLog(self._settings.out).rows()
        own = standing(decisions).filter(decision="override")
        decided = compared, own.height, own["number"].sum()
        if not isinstance(read.projection, str):
            read.projection = read.projection.updated(settings, decisions)
        projection = read.projection

        def with_own() -> tuple[pl.DataFrame, dict[str, Listing]]:
            series = with_own_points(stored.series, own, stored.overview.day)
            return series, series_lists(series) | {"rejects": stored.rejects}

        def as_ordered() -> tuple[ProjectedStock | str, dict[str, Listing]]:
            stock = projection if isinstance(projection, str) else projected_stock(projection, projection.rows.lazy())
            return stock, lists | stock_lists(in_force, stock)

        is_open = pl.col("outcome") != "unchanged"
        comparison = self.kept("comparison", compared, lambda: comparison_of(stored.series, settings, is_open))
        in_force, lists = self.kept("own", decided, with_own)
        stock, all_lists = self.kept("ordered", (decided, projection), as_ordered)
        placed = self.kept("placed", PlacedOrders(settings.out).stamp(), lambda: recently_placed(settings))
        return Worklist(
            stored.overview, stored.series, in_force, stock, all_lists, comparison, decisions, placed, read.night
        )


def _stamp(path: Path) -> Hashable:
    with suppress(OSError, ValueError):
        return (status := path.stat()).st_mtime_ns, status.st_size
    return None
