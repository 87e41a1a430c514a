"""Today's order proposals, from the stored parameters and today's stock."""

import logging
import tempfile
from datetime import date
from pathlib import Path

from ..config.errors import ReorderError
from ..config.settings import Settings
from ..connectors.files import write_sheet
from ..connectors.store import Store
from ..connectors.tables.reader import read_table
from ..report.orders import orders_summary
from ..report.summary import Summary
from ..schemas.inputs import Stock
from ..transforms.planning.cover_time import orders_for, with_positions
from .steps.stored import table_in_force

_log = logging.getLogger(__name__)


def orders(settings: Settings, as_of: date | None) -> Summary:
    source = settings.input.source("stock")
    if source is None:
        raise ReorderError("No stock was given. Name a file with --stock, or as input.stock in reorder.toml.")
    with tempfile.TemporaryDirectory() as scratch:
        table, warnings = table_in_force(as_of, settings, Path(scratch), with_season=True)
        stock = read_table("stock", source, settings, Path(scratch))
    table, stock_warnings = with_positions(
        table, Stock.cast(stock.without_bad_rows() if settings.strict else stock.rows)
    )
    if table.is_empty():
        raise ReorderError("\n".join([f"{stock.label}: has the stock of no planned series.", *stock_warnings]))
    day = as_of or date.today()
    proposals, path = orders_for(table, day), Store(settings.out).orders_path(day)
    write_sheet(proposals, path)
    _log.info("Stored %s", path)
    return orders_summary(proposals, day, path, stock.notes, warnings + stock_warnings)
