"""Whatever orders from a table compares it first, at any hour. Only a night or a person makes it the good one."""

import tempfile
from collections.abc import Collection, Mapping
from contextlib import suppress
from datetime import date
from functools import partial
from pathlib import Path

from ...config.errors import InputError, ReorderError
from ...config.guards import Work
from ...config.settings import Settings
from ...config.tables import KEY, TABLES
from ...connectors.last_read import Stop, TableSnapshot, keep_as_stopped, lift_stop, stops_in
from ...connectors.store import Store
from ...connectors.tables.reader import Table, empty_table
from ...transforms.quality.table_changes import FORECAST_COLUMNS, forecast_sales
from .context import RunContext
from .snapshots import digest_of
from .stored import stored_codes
from .table_check import TableComparison, last_good_tables


def refuse_if_stopped(work: Work, settings: Settings, day: date, tables: Mapping[str, Table]) -> None:
    """Compares all that the work rests on. Some `tables` have been read for it."""
    names = [name for name, table in TABLES.items() if work in table.guard.stops]
    for stop in recheck(names, settings, day, tables).values():
        raise InputError(stop.message, code="stopped")


def refuse_if_still_stopped(work: Work, settings: Settings, day: date) -> None:
    names = [name for name in stops_in(settings.out) if work in TABLES[name].guard.stops]
    for stop in recheck(names, settings, day).values():
        raise InputError(stop.message, code="stopped")


def recheck(names: Collection[str], settings: Settings, day: date, read: Mapping[str, Table] = {}) -> dict[str, Stop]:
    """Those of the tables that are stopped as they are now. It stores new stops, and lifts those that are mended."""
    out = settings.out
    good = last_good_tables(out)
    stops = stops_in(out)
    # Without its table, what is on order or owed would count as none.
    is_missed = {name: bool(TABLES[name].guard.balances and settings.input.source("stock")) for name in names}
    names = [name for name in names if name in good and (settings.input.source(name) or is_missed[name])]
    with tempfile.TemporaryDirectory() as scratch:
        context = RunContext.on_store(settings, Path(scratch))
        tables = dict(read)
        for name in (name for name in names if name not in tables):
            with suppress(ReorderError):  # the step that needs the table says so
                tables[name] = context.table(name, stored_codes(settings, day)) or empty_table(name)
        digests = {name: digest_of(name, tables[name]) for name in names if name in tables}
        found = {
            name: stops[name]
            for name, digest in digests.items()
            if name in stops and stops[name].digest == digest and not _may_be_explained(name, digest, good[name])
        }
        compared = [name for name in digests if name not in found and good[name].as_of <= day]
        if changed := [name for name in compared if digests[name] != good[name].digest]:
            with_stock = {*changed, *(["stock"] if "stock" in digests and "stock" not in found else [])}
            checked = _comparison(context, day, tables).checked(with_stock, {})
            for name in (name for name in changed if name in checked and checked[name].changes):
                if (
                    name in stops
                    and stops[name].digest == digests[name]
                    and checked[name].changes[0] in stops[name].message
                ):
                    found[name] = stops[name]
                    continue
                found[name] = checked[name].as_stop(name, day, stops_run=None)
                with suppress(OSError):  # a store that may only be read
                    keep_as_stopped(out, name, found[name], checked[name].files)
    for name in stops.keys() & set(compared) - found.keys():
        lift_stop(out, name)
    return found


def _may_be_explained(name: str, digest: str, good: TableSnapshot) -> bool:
    """Open orders that have gone may be in a later stock table."""
    guard = TABLES[name].guard
    return bool(guard.on_order and not guard.on_hand) and digest != good.digest


def _comparison(context: RunContext, day: date, tables: dict[str, Table]) -> TableComparison:
    store = Store(context.settings.out)
    as_of = store.latest(day)
    series = store.read(as_of, lambda rows: rows.select(*KEY, "supplied_by", *FORECAST_COLUMNS))
    sales = partial(forecast_sales, series, day, context.settings.history.period)
    return TableComparison(context, day, series.select(*KEY, "supplied_by"), store.aliases(as_of), sales, tables)
