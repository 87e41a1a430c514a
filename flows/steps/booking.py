"""Look for our placed orders in the tables that have just been read, and store what was found."""

import tempfile
from contextlib import suppress
from datetime import date, datetime, timedelta
from pathlib import Path

import polars as pl

from ...config.settings import Settings
from ...config.tables import KEY
from ...connectors.placed import PlacedOrders
from ...connectors.tables.reader import read_table
from ...schemas.results import IS_OPEN
from ...transforms.catalogue.aliases import at_their_series
from ...transforms.catalogue.matching import in_one_place
from ...transforms.ordering.booking import BOOKING_DAYS, is_long_unbooked, looked_for, unbooked_warnings
from ...transforms.ordering.supply import Supply


def book_placed_orders(settings: Settings, supply: Supply, day: date, read_at: datetime) -> list[str]:
    """Returns a warning about those that should have shown by now."""
    placed = PlacedOrders(settings.out)
    if placed.lines().is_empty():
        return []
    receipts = _receipts(settings, supply.series)
    with suppress(PermissionError), placed.locked():  # in a store that may only be read, they count until then
        since = read_at - timedelta(BOOKING_DAYS)
        is_marked = (pl.col("state") == "booked") & pl.col("settled_by").is_not_null() & (pl.col("settled_at") > since)
        placed.update(looked_for(placed.lines(since).filter(IS_OPEN | is_marked), supply, receipts, day, read_at))
    return unbooked_warnings(placed.lines().filter(is_long_unbooked(day, sees_orders=supply.shows_orders)))


def _receipts(settings: Settings, series: pl.DataFrame) -> pl.DataFrame | None:
    if not (source := settings.input.source("receipts")):
        return None
    with tempfile.TemporaryDirectory() as scratch:
        rows = read_table("receipts", source, settings, Path(scratch), known_codes=series["item"]).rows
    return at_their_series(in_one_place(rows, series, settings.defaults.location)[0], series.select(KEY))
