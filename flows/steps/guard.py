"""Compare every input table with its last good snapshot, and keep tonight's as good or as stopped."""

from collections.abc import Collection
from dataclasses import dataclass, field
from datetime import date, timedelta
from pathlib import Path
from typing import Literal, Self

import polars as pl

from ...config.tables import KEY, TABLES, TODAYS_TABLES
from ...connectors.last_read import (
    DemandSnapshot,
    Stop,
    TableSnapshot,
    forget_confirmation,
    keep_as_good,
    keep_as_stopped,
    lift_stop,
    stops_in,
)
from ...transforms.catalogue.refusals import rejected_series
from .compare import compare_demand, lost_series
from .context import RunContext
from .read import Inputs
from .selection import SeriesSelection
from .table_check import Checked, TableComparison, last_good_tables


@dataclass(frozen=True)
class InputCheck:
    """What a run's inputs are compared with, before they become the last good snapshots."""

    by: Literal["run", "nightly"]
    today: date
    last: DemandSnapshot | None  # the demand's last good snapshot
    confirmed: Collection[str]  # tables that are only recorded

    @classmethod
    def of_night(cls, store_folder: Path, day: date, today: date, confirmed: Collection[str]) -> Self | None:
        """A night's check, or None for a date before the one that was last read."""
        last = DemandSnapshot.found_in(store_folder)
        return None if last and last.as_of > day else cls("nightly", today, last, confirmed)

    @classmethod
    def of_run(cls, store_folder: Path, day: date, today: date) -> Self | None:
        """The check of `reorder run`, which nothing stops.

        Until there has been a night, it records the latest inputs, unless the stock or the orders are in doubt.
        """
        last = DemandSnapshot.found_in(store_folder)
        has_had_night = (last and last.is_by_night) or stops_in(store_folder).keys() - TODAYS_TABLES
        if has_had_night or (last and last.as_of > day) or day > today + timedelta(1):
            return None
        return cls("run", today, None, TABLES.keys() - TODAYS_TABLES)


@dataclass(frozen=True)
class Verdict:
    """What the comparison of all tables has found. Without one, it has only the selection."""

    selection: SeriesSelection  # without the series whose past has changed
    checked: dict[str, Checked] = field(default_factory=dict[str, Checked])
    stops: dict[str, Stop] = field(default_factory=dict[str, Stop])
    demand_files: list[Path] = field(default_factory=list[Path])  # the demand's next good snapshot
    stops_run: bool = False

    @property
    def why_withheld(self) -> str:
        """Why some or all series get no new point: the tables that shape points and are stopped. Empty if none is."""
        return "\n".join(stop.message for name, stop in self.stops.items() if "run" in TABLES[name].guard.stops)

    def keep(self, store_folder: Path) -> None:
        """Stores each table's snapshot as its last good one, or as stopped."""
        for name, stop in self.stops.items():
            keep_as_stopped(store_folder, name, stop, self.checked[name].files)
        for name in self.checked.keys() - self.stops.keys():
            keep_as_good(store_folder, [] if name == "demand" else self.checked[name].files[:1])
            lift_stop(store_folder, name)
            forget_confirmation(store_folder, name)
        keep_as_good(store_folder, self.demand_files)


def guard_inputs(context: RunContext, inputs: Inputs, selection: SeriesSelection, check: InputCheck) -> Verdict:
    """Compares each input table with its last good snapshot, and says what its changes stop."""
    out = context.settings.out
    last = check.last
    confirmed = check.confirmed
    good = last_good_tables(out)
    since = {snapshot.as_of for name, snapshot in good.items() if TABLES[name].guard.balances}
    demand = compare_demand(context, inputs, selection, None if "demand" in confirmed else last, since, check.by)
    checked = {"demand": Checked(inputs.tables["demand"].label, demand.files, last and last.as_of, demand.changes)}
    # A past date that is made up for from today's extract has today's stock too.
    is_replay = selection.as_of < check.today and inputs.has_later_demand
    sites = selection.series.scan().select(*KEY, "supplied_by").collect()
    comparison = TableComparison(context, selection.as_of, sites, selection.aliases, demand.sales_since)
    read = {name: (inputs.tables[name].label, snapshot) for name, snapshot in inputs.snapshots.items()}
    names = [
        name
        for name in TABLES
        if name != "demand" and (context.source(name) is not None or (name in good and check.by != "run"))
    ]
    checked |= comparison.checked(names, read, confirmed, is_replay=is_replay, is_night=check.by == "nightly")

    stops_run = demand.stops_run
    if last and (lost := lost_series(selection, last)):
        name = _cause_of_lost_series(selection, checked, good)
        if name not in confirmed:
            checked[name].changes.append(lost)
            checked[name].files += [] if name == "demand" else demand.good_files
            stops_run = True
    changed = {name: table for name, table in checked.items() if table.changes and name not in confirmed}
    stops_run |= any("run" in TABLES[name].guard.stops for name in changed.keys() - {"demand"})
    stops = {name: table.as_stop(name, selection.as_of, stops_run=stops_run) for name, table in changed.items()}
    keeps_demand = not stops_run or "demand" in confirmed
    return Verdict(demand.selection, checked, stops, demand.good_files if keeps_demand else [], stops_run)


def _cause_of_lost_series(
    selection: SeriesSelection, checked: dict[str, Checked], good: dict[str, TableSnapshot]
) -> str:
    names = {table.label: name for name, table in checked.items()}
    files = rejected_series(selection.rejects)["file"]
    if len(files) > selection.series.scan().select(pl.len()).collect().item() / 10:
        return names.get(files.mode().sort()[0], "demand")
    has_new_items = "items" in good and "items" in checked and checked["items"].digest != good["items"].digest
    return "items" if has_new_items and not checked["demand"].changes else "demand"
