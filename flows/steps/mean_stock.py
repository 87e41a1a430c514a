"""The one figure for the stock that a stored table's points hold."""

import tempfile
from datetime import date
from pathlib import Path

import polars as pl

from ...config.settings import Settings
from ...connectors.store import Store
from ...connectors.tables.reader import read_table
from ...transforms.ordering.ahead import Terms
from ...transforms.ordering.promises import mean_stock
from .stored import stored_terms


def with_mean_stock(policy: pl.LazyFrame, columns: list[str], terms: Terms) -> pl.DataFrame:
    """Some columns of parameters that are not stored, and their `mean_stock`."""
    held = mean_stock(lambda query: query(policy).collect(engine="streaming"), terms)
    return policy.select(columns).collect().hstack([held])


def stored_mean_stock(settings: Settings, as_of: date) -> pl.Series:
    """The `mean_stock` of each row of that date's table, under the suppliers' terms that the settings name."""
    store = Store(settings.out)
    with tempfile.TemporaryDirectory() as scratch:
        tables = {
            name: read_table(name, source, settings, Path(scratch)).rows
            for name in ("suppliers", "closures")
            if (source := settings.input.source(name))
        }
    terms, _ = stored_terms(store, as_of, as_of, tables)
    return mean_stock(lambda query: store.read(as_of, query), terms)
