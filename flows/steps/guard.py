"""Compare every input table with its last good snapshot, and keep tonight's as good or as stopped."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date, timedelta
from pathlib import Path
from typing import Literal, Self

import dataframely as dy
import polars as pl

from ...config.errors import InputError, ReorderError
from ...config.guards import Work
from ...config.settings import Settings
from ...config.tables import KEY, TABLES
from ...connectors.last_read import (
    DemandSnapshot,
    Stop,
    TableSnapshot,
    keep_as_good,
    keep_as_stopped,
    lift_stop,
    stops_in,
)
from ...connectors.tables.reader import Table, empty_table, read_table
from ...schemas.series import Aliases
from ...transforms.catalogue.aliases import in_series_units, known_codes
from ...transforms.catalogue.matching import with_matches
from ...transforms.quality.table_changes import SnapshotPair, net_stock, snapshot_of, with_most_sent
from ..runtime.tasks import task
from .compare import ComparedDemand, compare_demand, lost_series
from .context import RunContext
from .read import Inputs
from .selection import SeriesSelection
from .snapshots import digest_of, write_snapshot
from .stored import stored_codes

_WORK_WORDS: dict[Work, str] = {
    "run": "new points",
    "publish": "publish",
    "orders": "orders",
    "stock": "list of stock",
}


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
        """The check of `reorder run`, which compares nothing.

        Until there has been a night, it records the latest inputs.
        """
        last = DemandSnapshot.found_in(store_folder)
        has_had_night = (last and last.is_by_night) or stops_in(store_folder)
        if has_had_night or (last and last.as_of > day) or day > today + timedelta(1):
            return None
        return cls("run", today, None, list(TABLES))


@dataclass
class Checked:
    """What the comparison of one table has found."""

    label: str
    files: list[Path]  # tonight's snapshot
    then: date | None = None
    changes: list[str] = field(default_factory=list[str])
    digest: str = ""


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
        keep_as_good(store_folder, self.demand_files)


def guard_inputs(context: RunContext, inputs: Inputs, selection: SeriesSelection, check: InputCheck) -> Verdict:
    """Compares each input table with its last good snapshot, and says what its changes stop."""
    out = context.settings.out
    last = check.last
    confirmed = check.confirmed
    good = {name: found for name in TABLES if name != "demand" and (found := TableSnapshot.last_good(out, name))}
    since = {snapshot.as_of for name, snapshot in good.items() if TABLES[name].guard.balances}
    demand = compare_demand(context, inputs, selection, None if "demand" in confirmed else last, since, check.by)
    checked = {"demand": Checked(inputs.tables["demand"].label, demand.files, last and last.as_of, demand.changes)}
    # A past date that is made up for from today's extract has today's stock too.
    is_replay = selection.as_of < check.today and inputs.has_later_demand
    checked |= _checked_tables(context, inputs, selection, good, demand, confirmed, is_replay=is_replay)

    stops_run = demand.stops_run
    if last and (lost := lost_series(selection, last)):
        name = _cause_of_lost_series(selection, checked, good)
        if name not in confirmed:
            checked[name].changes.append(lost)
            checked[name].files += [] if name == "demand" else demand.good_files
            stops_run = True
    changed = {name: table for name, table in checked.items() if table.changes and name not in confirmed}
    stops_run |= any("run" in TABLES[name].guard.stops for name in changed.keys() - {"demand"})
    stops = {
        name: Stop(str(selection.as_of), _message(name, table, selection.as_of, stops_run), table.digest)
        for name, table in changed.items()
    }
    keeps_demand = not stops_run or "demand" in confirmed
    return Verdict(demand.selection, checked, stops, demand.good_files if keeps_demand else [], stops_run)


def _checked_tables(
    context: RunContext,
    inputs: Inputs,
    selection: SeriesSelection,
    good: dict[str, TableSnapshot],
    demand: ComparedDemand,
    confirmed: Collection[str],
    *,
    is_replay: bool,
) -> dict[str, Checked]:
    """Compares every table but the demand.

    A table that is no longer named counts as empty. Stock comes before the orders that it explains.
    """
    checked = dict[str, Checked]()
    as_of = selection.as_of
    stopped = stops_in(context.settings.out)
    sites = selection.series.scan().select(*KEY, "supplied_by").collect()
    series = sites.select(KEY)
    sites = sites.with_columns(gained=0.0, on_its_way=0.0)
    stock = series.clear().with_columns(stock=pl.lit(None, pl.Float64))
    for name in sorted(TABLES.keys() - {"demand"}, key=lambda name: (not TABLES[name].guard.on_hand, name)):
        guard = TABLES[name].guard
        then = good.get(name)
        is_named = context.source(name) is not None
        if not is_named and not then:
            continue
        if name in inputs.snapshots:
            label = inputs.tables[name].label
            now = inputs.snapshots[name]
        else:
            try:
                table = read_later_table(context, name, known_codes(series, selection.aliases))
            except ReorderError:  # the step that needs the table says so
                continue
            rows = None
            if guard.balances:
                [rows] = in_series_units([table.rows], series, selection.aliases)
                rows = snapshot_of(TABLES[name], rows).join(stock, KEY, "left")
                rows = rows.with_columns(is_replay=is_replay)
            label = table.label
            now = write_snapshot(context, name, table, as_of, rows)
        checked[name] = found = Checked(label, [now.path], then and then.as_of, digest=now.digest)
        # Without stock there are no orders to stop.
        is_used = bool(context.source("stock")) or not {"run", "publish"}.isdisjoint(guard.stops)
        if then and is_used and (guard.balances or now.digest != then.digest):
            sales = None
            if guard.on_hand and sites["supplied_by"].count():
                sites = _with_arrivals(context, sites, selection.aliases, now, then)
            if guard.balances:
                sales = with_most_sent(demand.sales_since(then.as_of), sites).join(stock, KEY, "left")
            snapshots = SnapshotPair(TABLES[name], now.rows(), then.rows(), as_of, then.as_of)
            was_replay = "is_replay" in snapshots.then and snapshots.then["is_replay"].any()
            found.changes = snapshots.changes(sales, expects_movement=not (is_replay or was_replay))
            # In time, sales would explain any fall.
            if (stop := stopped.get(name)) and stop.digest == now.digest and stop.as_of < str(as_of):
                found.changes = found.changes or ["is still what an earlier night stopped."]
            if found.changes and not is_named:
                found.changes = ["is no longer named in the settings."]
        if guard.on_hand and is_named and (name in confirmed or not found.changes):
            stock = series.join(now.rows(), KEY, "left").select(*KEY, stock=net_stock(guard))
    return checked


def _with_arrivals(
    context: RunContext, sites: pl.DataFrame, aliases: dy.DataFrame[Aliases], now: TableSnapshot, then: TableSnapshot
) -> pl.DataFrame:
    """Adds what each site has gained between two snapshots of the stock, and what is on its way to it."""
    guard = TABLES["stock"].guard
    series = sites.select(KEY)
    after, before = (with_matches(series, snapshot.rows(), KEY) for snapshot in (now, then))
    on_its_way = after["on_order"]
    with suppress(ReorderError):  # the step that needs the table says so
        if context.source("open_orders") is not None:
            orders = read_later_table(context, "open_orders", known_codes(series, aliases))
            [rows] = in_series_units([orders.rows], series, aliases)
            on_its_way = with_matches(series, rows.group_by(KEY).agg(pl.sum("quantity")), KEY)["quantity"]
    gained = after.select(net_stock(guard)).to_series() - before.select(net_stock(guard)).to_series()
    return sites.with_columns(gained=gained, on_its_way=on_its_way)


@task("read {name} to compare")
def read_later_table(context: RunContext, name: str, codes: pl.Series) -> Table:
    """A table that does not shape the points, so that History has not read it."""
    return context.table(name, codes) or empty_table(name)


def _cause_of_lost_series(
    selection: SeriesSelection, checked: dict[str, Checked], good: dict[str, TableSnapshot]
) -> str:
    names = {table.label: name for name, table in checked.items()}
    files = selection.rejects.drop_nulls("item").unique(KEY)["file"]
    if len(files) > selection.series.scan().select(pl.len()).collect().item() / 10:
        return names.get(files.mode().sort()[0], "demand")
    has_new_items = "items" in good and "items" in checked and checked["items"].digest != good["items"].digest
    return "items" if has_new_items and not checked["demand"].changes else "demand"


def _message(name: str, table: Checked, as_of: date, stops_run: bool) -> str:
    stops = TABLES[name].guard.stops
    effect = f"So {as_of} has no {' and no '.join(_WORK_WORDS[work] for work in stops)}."
    flags = f"`reorder nightly --confirm {name}`"
    if "run" in stops:
        flags += " (or `--confirm-history`)"
        effect = "These series got no new point, and the ERP keeps their values."
        effect = f"No parameters were written for {as_of}." if stops_run else effect
    return "\n".join(
        [
            f"The table {name} is not what was read for {table.then or 'the last night'}:",
            *(f"  {table.label}: {change}" for change in table.changes),
            f"{effect} Mend it and run again. If it is right, confirm that with {flags}.",
        ]
    )


def require_unstopped(work: Work, settings: Settings, scratch: Path) -> None:
    """Refuses a table that a night has stopped, for as long as it is the same."""
    for name, stop in stops_in(settings.out).items():
        if work in TABLES[name].guard.stops and (source := settings.input.source(name)):
            digest = None
            with suppress(ReorderError):  # the command says so
                digest = digest_of(
                    name, read_table(name, source, settings, scratch, known_codes=stored_codes(settings))
                )
            if digest == stop.digest:
                raise InputError(stop.message, code="stopped")
