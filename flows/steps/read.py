"""Read every input once, and lay it out in the workspace, shard by shard, for a span of as-of dates."""

import logging
from dataclasses import dataclass, replace
from datetime import date

import dataframely as dy
import polars as pl

from ...config.tables import TABLES
from ...connectors.demand.opening import Demand
from ...connectors.last_read import TableSnapshot
from ...connectors.tables.reader import Table, empty_table, reading
from ...schemas.demand import BadDemand, LocationDays
from ...schemas.inputs import Items, Kits
from ...sql.queries import run_query
from ...transforms.calendars import Calendars
from ...transforms.catalogue.matching import unplaced_demand
from ...transforms.catalogue.series import Catalogue, build_catalogue
from ...transforms.network import with_their_networks
from ...transforms.quality.odd_days import missing_months
from ..runtime.tasks import task
from .context import RunContext
from .history import ShardedHistory, sharded_history
from .match import SeriesFiles, match_to_series
from .snapshots import write_snapshot

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Inputs:
    tables: dict[str, Table]  # without their rows
    catalogue: Catalogue
    history: ShardedHistory
    files: SeriesFiles
    location_days: dy.DataFrame[LocationDays]
    has_later_demand: bool  # than the span of dates needs
    snapshots: dict[str, TableSnapshot]  # for the guard
    notes: list[str]
    warnings: list[str]

    @property
    def calendars(self) -> Calendars:
        return self.files.calendars() or Calendars.without_terms()


@task("history")
def read_inputs(
    context: RunContext, stop: date, only: pl.DataFrame | None = None, *, keeps_snapshots: bool = False
) -> Inputs:
    """Reads the tables that shape points, for as-of dates up to `stop`, and makes the stage History.

    With the keys of `only` some series, no other demand is laid out.
    """
    names = (name for name, table in TABLES.items() if table.shapes_points and name != "demand")
    coded = {name: table for name in ("items", "kits") if (table := context.table(name))}
    codes = _listed_codes(coded)
    tables = {name: table for name in names if (table := coded.get(name) or context.table(name, codes))}
    snapshots = {name: write_snapshot(context, name, table, stop) for name, table in tables.items() if keeps_snapshots}
    demand = context.demand(stop, codes)
    catalogue = _catalogue(context, tables, demand, stop)
    only_ids = None if only is None else with_their_networks(catalogue.series, only)["series_id"]
    with reading("demand", demand.table.label):
        history = sharded_history(context, demand, catalogue, stop, only_ids)
    location_days = catalogue.at_locations(demand.survey.location_days)
    _log.info(
        "Read demand from %s: %d series in %d shards", demand.table.label, catalogue.series.height, len(history.shards)
    )

    tables = {"demand": demand.table, **tables}
    catalogue, files, notes, warnings = match_to_series(context, tables, catalogue)
    notes = [note for table in tables.values() for note in table.notes] + notes
    warnings = [warning for table in tables.values() for warning in table.warnings] + warnings
    warnings += unplaced_demand(catalogue.codes, catalogue.series, demand.table.label)
    if demand.file_count > 1:
        warnings = missing_months(location_days, demand.table.label) + warnings
    described = {name: replace(table, rows=table.rows.clear()) for name, table in tables.items()}
    return Inputs(
        described, catalogue, history, files, location_days, demand.survey.has_later_lines, snapshots, notes, warnings
    )


def _listed_codes(tables: dict[str, Table]) -> pl.Series | None:
    if "items" not in tables:
        return None
    columns = (column for table in tables.values() for column in table.rows.select("^(item|replaces|kit)$"))
    return pl.concat(column.drop_nulls() for column in columns)


def _catalogue(context: RunContext, tables: dict[str, Table], demand: Demand, stop: date) -> Catalogue:
    items = tables.get("items")
    catalogue = build_catalogue(
        Items.cast((items or empty_table("items")).rows),
        demand.survey.codes,
        BadDemand.cast(demand.table.rows),
        Kits.cast((tables.get("kits") or empty_table("kits")).rows),
        context.settings,
        stop,
        lists_items=items is not None,
        lists_locations=items is not None and "location" in items.columns,
    )
    hashes = run_query("key_hashes", keys=catalogue.series.select("item", "location", "series_id"))
    return replace(catalogue, series=catalogue.series.hstack(hashes))
