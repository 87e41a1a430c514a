"""Keep the worklist in memory, and read again only what has changed."""

import time
from collections.abc import Hashable
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

import polars as pl

from ..config.clock import today_in
from ..config.errors import ReorderError
from ..config.settings import Settings
from ..connectors.decisions import DecisionLog
from ..connectors.files import file_stamp
from ..connectors.last_read import confirmations_in, stops_in
from ..connectors.placed import PlacedOrders
from ..connectors.store import Store
from ..flows.report import projection_or_why_not
from ..flows.steps.kept import Kept
from ..flows.steps.proposal import PROJECTED_TABLES, Projection, erp_points
from ..flows.steps.recheck import recheck
from ..flows.steps.service import read_service
from ..flows.steps.worklist import StoredNight, build_worklist, erp_stamp, projected_stock, shown_mean_stock, stock_day
from ..report.page.worklist import Worklist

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
        self.as_of = as_of  # if the page was started for one date
        self._store = Store(settings.out)
        self.kept = Kept()

    def today(self) -> date:
        return today_in(self._settings.schedule.timezone)

    def parameters_stamp(self) -> tuple[date, Hashable]:
        as_of = self.as_of or self._store.latest(self.today())
        return as_of, file_stamp(self._store.parameters_path(as_of))

    def inputs_stamp(self) -> Hashable:
        """Of what a publish reads, apart from decisions and the ERP."""
        return self.parameters_stamp(), file_stamp(Path(self._settings.input.source("overrides") or "\0"))

    def day(self, as_of: date) -> date:
        return self.as_of or stock_day(as_of, self.today(), self._settings)

    def in_erp(self) -> pl.DataFrame:
        return self.kept("in_erp", erp_stamp(self._settings), lambda: erp_points(self._settings))

    def current(self) -> Worklist:
        with self.kept.lock:
            read = self._stored()
            worked = self._work_stamp()
            return self.kept("worklist", (read.stored, worked), lambda: self._worklist(read, worked))

    def projection(self) -> Projection | str:
        """That behind the current worklist, or why there is none."""
        with self.kept.lock:
            self.current()
            return self._stored().projection

    def _work_stamp(self) -> Hashable:
        """Of what people and nights have done since the tables were read."""
        out = self._settings.out
        placed = PlacedOrders(out).stamp()
        return erp_stamp(self._settings), DecisionLog(out).last_number(), placed, *confirmations_in(out), self._night()

    def _night(self) -> str:
        return str(self._store.last_night())

    def _stored(self) -> _Read:
        as_of, written = self.parameters_stamp()
        stops = stops_in(self._settings.out)
        sources = [source for name in (*_TABLES, *stops) if (source := self._settings.input.source(name))]
        files = [*map(Path, sources), self._store.backtest_path]
        is_remote = not all(Path(source).is_file() for source in sources)
        stamp = (
            as_of,
            written,
            self.day(as_of),
            *map(file_stamp, files),
            *stops.values(),
            is_remote and time.monotonic() // _REREAD_SECONDS,
        )
        return self.kept("stored", stamp, lambda: self._read(as_of, f"{as_of} {written}"))

    def _read(self, as_of: date, night: str) -> _Read:
        settings = self._settings
        day = self.day(as_of)
        try:
            service, lost, warnings = read_service(day, settings)
        except ReorderError as error:
            service = lost = None
            warnings = [str(error)]
        with suppress(ReorderError):  # so that no table is shown as stopped that has been mended
            recheck(stops_in(settings.out), settings, day)
        if not isinstance(projection := projection_or_why_not(settings, day), str):
            warnings = projection.warnings + warnings
        held = self.kept("held", (night, self._terms_stamp()), lambda: shown_mean_stock(settings, as_of))
        stored = StoredNight.read(settings, as_of, day, held, service, warnings)
        return _Read(night, replace(stored, lost=lost), projection)

    def _terms_stamp(self) -> Hashable:
        return tuple(file_stamp(Path(self._settings.input.source(name) or "\0")) for name in ("suppliers", "closures"))

    def _worklist(self, read: _Read, worked: Hashable) -> Worklist:
        settings = self._settings
        decisions = DecisionLog(settings.out).rows()
        if not isinstance(read.projection, str):
            read.projection = read.projection.updated(settings, decisions)
        stock = self.kept("stock", read.projection, lambda: projected_stock(read.projection))
        worklist = build_worklist(settings, read.stored, stock, decisions, self.kept, pl.col("outcome") != "unchanged")
        made = self.kept("read_at", read.stored, time.time_ns)
        return replace(worklist, night=read.night, stamp=f"{made} {hash(worked)}")
