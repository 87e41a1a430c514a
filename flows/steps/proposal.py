"""The stage Proposal: today's stock and open orders, against the stored parameters."""

from datetime import date
from functools import partial
from pathlib import Path

import dataframely as dy
import polars as pl

from ...config.errors import InputError
from ...config.settings import Settings
from ...config.tables import KEY
from ...connectors.journal import Journal
from ...connectors.store import Store
from ...connectors.tables.reader import read_table
from ...schemas.inputs import OpenOrders, Stock, StockHistory
from ...schemas.results import ErpLines, ServiceDelivered
from ...schemas.stages import PROPOSAL_PARAMETERS, Proposal
from ...transforms.ordering.outlook import with_outlook
from ...transforms.ordering.service import service_delivered
from ...transforms.ordering.supply import Supply, at_their_series
from ...transforms.publishing.in_force import IN_ERP_COLUMNS
from .context import RunContext
from .stored import overridden_table


def read_proposal(context: RunContext, day: date) -> tuple[dy.DataFrame[Proposal], list[str], list[str]]:
    """From the latest parameters up to that day. Also returns notes and warnings."""
    settings, scratch, store = context.settings, context.workspace.folder, Store(context.settings.out)
    table, warnings = overridden_table(store.latest(day), day, settings, scratch, PROPOSAL_PARAMETERS)
    sources = {name: source for name in ("stock", "open_orders") if (source := settings.input.source(name))}
    if "stock" not in sources:
        raise InputError("No stock was given. Name a file with --stock, or as input.stock in reorder.toml.")
    tables = {name: read_table(name, source, settings, scratch) for name, source in sources.items()}
    rows = {name: read.without_bad_rows() if settings.strict else read.rows for name, read in tables.items()}
    open_orders = OpenOrders.cast(rows["open_orders"]) if "open_orders" in rows else None
    supply = Supply.of(table.with_row_index("stored_row"), Stock.cast(rows["stock"]), open_orders)
    if supply.series.is_empty():
        raise InputError("\n".join([f"{tables['stock'].label}: has the stock of no planned series.", *supply.warnings]))
    notes = [note for read in tables.values() for note in read.notes]
    return Proposal.cast(with_outlook(supply, day, partial(_with_seasons, store))), notes, warnings + supply.warnings


def _with_seasons(store: Store, series: pl.DataFrame) -> pl.DataFrame:
    """Read when they are needed, as they are half of the table."""
    rows = series["stored_row"]
    first, count = rows[0], rows[-1] + 1 - rows[0]
    profiles = store.read(series["as_of"][0], lambda table: table.select("season_profile").slice(first, count))
    return series.with_columns(profiles[rows - first])


def erp_points(settings: Settings) -> pl.DataFrame:
    """Of the first target in the settings that has each series."""

    def held(lines: pl.LazyFrame) -> pl.LazyFrame:
        return lines.filter(pl.col("erp_point").is_not_null() | pl.col("is_withheld")).select(*KEY, *IN_ERP_COLUMNS)

    parts = (journal.lines(held) for journal in Journal.in_use(settings))
    return pl.concat([held(ErpLines.create_empty(lazy=True)).collect(), *parts]).unique(KEY, keep="first")


def read_service(
    day: date, settings: Settings, scratch: Path
) -> tuple[dy.DataFrame[ServiceDelivered] | None, list[str]]:
    """None without a stock history. Also returns warnings."""
    if not (source := settings.input.source("stock_history")):
        return None, []
    rows = read_table("stock_history", source, settings, scratch).rows
    warnings = [
        f"{message}. Its series is left out of the service delivered."
        for message in rows["message"].drop_nulls().head(3)
    ]
    store = Store(settings.out)
    table = store.read(store.latest(day), lambda table: table.select(*KEY, *PROPOSAL_PARAMETERS))
    rows = at_their_series(rows, table)
    recorded = table.with_row_index("stored_row").join(rows, KEY, "semi", maintain_order="left")
    if recorded.is_empty():
        return ServiceDelivered.create_empty(), warnings
    return service_delivered(_with_seasons(store, recorded), StockHistory.cast(rows), day), warnings
