"""Read the stock history, for the service that was delivered."""

import tempfile
from datetime import date
from pathlib import Path

import dataframely as dy
import polars as pl

from ...config.settings import Settings
from ...config.tables import KEY
from ...connectors.store import Store
from ...connectors.tables.reader import read_table
from ...schemas.inputs import StockHistory
from ...schemas.results import ServiceDelivered
from ...transforms.catalogue.aliases import at_their_series
from ...transforms.ordering.service import service_delivered
from .stored import stored_codes, with_other_columns

_SHOWN_FAULTS = 3


def read_service(
    day: date, settings: Settings
) -> tuple[dy.DataFrame[ServiceDelivered] | None, pl.DataFrame | None, list[str]]:
    """The service that was delivered and the series that ran out, or None without a stock history, and warnings."""
    if not (source := settings.input.source("stock_history")):
        return None, None, []
    with tempfile.TemporaryDirectory() as scratch:
        rows = read_table(
            "stock_history", source, settings, Path(scratch), known_codes=stored_codes(settings, day)
        ).rows
    faults = rows["message"].drop_nulls().head(_SHOWN_FAULTS)
    warnings = [f"{message}. Its series is left out of the service delivered." for message in faults]
    store = Store(settings.out)
    series = store.read(store.latest(day), lambda table: table.select(*KEY, "as_of")).with_row_index("stored_row")
    rows = at_their_series(rows, series)
    if (recorded := series.join(rows, KEY, "semi", maintain_order="left")).is_empty():
        return ServiceDelivered.create_empty(), None, warnings
    return *service_delivered(with_other_columns(store, recorded), StockHistory.cast(rows), day), warnings
