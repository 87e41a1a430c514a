"""Compare the tables other than the demand with their last good snapshots, by night or by day."""

from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

import dataframely as dy
import polars as pl

from ...config.errors import ReorderError
from ...config.guards import Work
from ...config.tables import KEY, TABLES
from ...connectors.last_read import Stop, TableSnapshot
from ...connectors.placed import PlacedOrders
from ...connectors.tables.reader import Table, empty_table
from ...schemas.series import Aliases
from ...transforms.catalogue.aliases import in_series_units, known_codes
from ...transforms.catalogue.matching import with_matches
from ...transforms.quality.table_changes import SnapshotPair, net_stock, snapshot_of, unless_as_stopped, with_most_sent
from ..runtime.tasks import task
from .context import RunContext
from .snapshots import write_snapshot

_WORK_WORDS: dict[Work, str] = {
    "run": "new points",
    "publish": "publish",
    "orders": "orders",
    "stock": "list of stock",
}


@dataclass
class Checked:
    """What the comparison of one table has found."""

    label: str
    files: list[Path]  # its new snapshot
    then: date | None = None
    changes: list[str] = field(default_factory=list[str])
    digest: str = ""

    def as_stop(self, name: str, as_of: date, *, stops_run: bool | None) -> Stop:
        """By day, `stops_run` is None."""
        stops: list[Work] = [work for work in TABLES[name].guard.stops if stops_run is not None or work != "run"] or [
            "run"
        ]
        effect = f"So {as_of} has no {' and no '.join(_WORK_WORDS[work] for work in stops)}."
        way = f"`reorder confirm {name}`"
        if stops_run is not None:
            way = f"`reorder nightly --confirm {name}`"
        if stops_run is not None and "run" in stops:
            way += " (or `--confirm-history`)"
            effect = "These series got no new point, and the ERP keeps their values."
            effect = f"No parameters were written for {as_of}." if stops_run else effect
        lines = [
            f"The table {name} is not what was read for {self.then or 'the last night'}:",
            *(f"  {self.label}: {change}" for change in self.changes),
            f"{effect} Mend it and run again. If it is right, confirm that with {way}.",
        ]
        return Stop(str(as_of), "\n".join(lines), self.digest)


def last_good_tables(store_folder: Path) -> dict[str, TableSnapshot]:
    found = {name: TableSnapshot.last_good(store_folder, name) for name in TABLES if name != "demand"}
    return {name: snapshot for name, snapshot in found.items() if snapshot}


@task("read {name} to compare")
def read_later_table(context: RunContext, name: str, codes: pl.Series) -> Table:
    """A table that History has not read. One that is no longer named counts as empty."""
    return context.table(name, codes) or empty_table(name)


@dataclass(frozen=True)
class TableComparison:
    context: RunContext
    as_of: date
    sites: pl.DataFrame  # the series' keys, and their supplied_by
    aliases: dy.DataFrame[Aliases]
    sales_since: Callable[[date], pl.DataFrame]
    tables: dict[str, Table] = field(default_factory=dict[str, Table])  # those that have been read

    def checked(
        self,
        names: Collection[str],
        snapshots: Mapping[str, tuple[str, TableSnapshot]],
        confirmed: Collection[str] = (),
        *,
        is_replay: bool = False,
        is_night: bool = False,
    ) -> dict[str, Checked]:
        """Some have their label and `snapshots` already. Stock comes before the orders that it explains."""
        context = self.context
        good = last_good_tables(context.settings.out)
        checked = dict[str, Checked]()
        series = self.sites.select(KEY)
        sites = self.sites.with_columns(gained=0.0, on_its_way=0.0)
        stock = series.clear().with_columns(stock=pl.lit(None, pl.Float64))
        for name in sorted(names, key=lambda name: (not TABLES[name].guard.on_hand, name)):
            guard = TABLES[name].guard
            then = good.get(name)
            is_named = context.source(name) is not None
            try:
                label, now = snapshots.get(name) or self._snapshot(name, stock, is_replay=is_replay)
            except ReorderError:  # the step that needs the table says so
                continue
            checked[name] = found = Checked(label, [now.path], then and then.as_of, digest=now.digest)
            # Without stock there are no orders to stop.
            is_used = bool(context.source("stock")) or not {"run", "publish"}.isdisjoint(guard.stops)
            if then and is_used and (guard.balances or now.digest != then.digest):
                if guard.on_hand and sites["supplied_by"].count():
                    sites = self._with_arrivals(sites, now, then)
                found.changes = self._changes(
                    name, now, then, sites, stock, expects_movement=is_night and not is_replay
                )
                if found.changes and not is_named:
                    found.changes = ["is no longer named in the settings."]
            if guard.on_hand and is_named and (name in confirmed or not found.changes):
                stock = series.join(now.rows(), KEY, "left").select(*KEY, stock=net_stock(guard))
        return checked

    def _snapshot(self, name: str, stock: pl.DataFrame, *, is_replay: bool) -> tuple[str, TableSnapshot]:
        table = self._table(name)
        self.tables.pop(name)
        rows = None
        if TABLES[name].guard.balances:
            [rows] = in_series_units([table.rows], self.sites.select(KEY), self.aliases)
            rows = snapshot_of(TABLES[name], rows).join(stock, KEY, "left").with_columns(is_replay=is_replay)
        return table.label, write_snapshot(self.context, name, table, self.as_of, rows)

    def _table(self, name: str) -> Table:
        if name not in self.tables:
            self.tables[name] = read_later_table(self.context, name, known_codes(self.sites, self.aliases))
        return self.tables[name]

    def _changes(
        self,
        name: str,
        now: TableSnapshot,
        then: TableSnapshot,
        sites: pl.DataFrame,
        stock: pl.DataFrame,
        *,
        expects_movement: bool,
    ) -> list[str]:
        pair = SnapshotPair(TABLES[name], now.rows(), then.rows(), self.as_of, then.as_of)
        stopped = TableSnapshot.stopped(self.context.settings.out, name)
        stopped = stopped if stopped and stopped.as_of < self.as_of else None
        sales = None
        if TABLES[name].guard.balances:
            sales = self.sales_since(then.as_of)
            sales = unless_as_stopped(sales, pair, stopped.rows()) if stopped else sales
            sales = with_most_sent(sales, sites).join(stock, KEY, "left")
        was_replay = "is_replay" in pair.then and pair.then["is_replay"].any()
        changes = pair.changes(sales, expects_movement=expects_movement and not was_replay)
        return changes or (["is still what was stopped earlier."] if stopped and stopped.digest == now.digest else [])

    def _with_arrivals(self, sites: pl.DataFrame, now: TableSnapshot, then: TableSnapshot) -> pl.DataFrame:
        """Adds what each site has gained between two snapshots of the stock, and what is on its way to it."""
        guard = TABLES["stock"].guard
        series = sites.select(KEY)
        after, before = (with_matches(series, snapshot.rows(), KEY) for snapshot in (now, then))

        def by_site(rows: pl.DataFrame) -> pl.Series:
            return with_matches(series, rows.group_by(KEY).agg(pl.sum("quantity")), KEY)["quantity"].fill_null(0)

        on_order = after["on_order"].fill_null(0)
        with suppress(ReorderError):  # the step that needs the table says so
            if self.context.source("open_orders") is not None:
                on_order = by_site(*in_series_units([self._table("open_orders").rows], series, self.aliases))
        sent = PlacedOrders(self.context.settings.out).lines().filter(state="placed").drop_nulls("from_location")
        gained = after.select(net_stock(guard)).to_series() - before.select(net_stock(guard)).to_series()
        return sites.with_columns(gained=gained, on_its_way=on_order + by_site(sent))
