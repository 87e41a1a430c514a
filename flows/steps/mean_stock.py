"""The one figure for the stock that a stored table's points hold."""

import tempfile
from datetime import date
from pathlib import Path

import polars as pl

from ...config.settings import Settings
from ...connectors.store import Store
from ...connectors.tables.reader import empty_table, read_table
from ...schemas.inputs import SupplierClosures, Suppliers
from ...transforms.catalogue.suppliers import SupplierTables
from ...transforms.methods import method_named
from ...transforms.ordering.ahead import Terms
from ...transforms.ordering.promises import mean_stock


def with_mean_stock(policy: pl.LazyFrame, columns: list[str], terms: Terms) -> pl.DataFrame:
    """Some columns of parameters that are not stored, and their `mean_stock`."""
    held = mean_stock(lambda query: query(policy).collect(engine="streaming"), terms)
    return policy.select(columns).collect().hstack([held])


def stored_mean_stock(settings: Settings, as_of: date) -> pl.Series:
    """The `mean_stock` of each row of that date's table, under the suppliers' terms that the settings name."""
    store = Store(settings.out)
    with tempfile.TemporaryDirectory() as scratch:
        suppliers, closures = (
            (read_table(name, source, settings, Path(scratch)) if source else empty_table(name)).rows
            for name in ("suppliers", "closures")
            for source in [settings.input.source(name)]
        )
    known = store.read(as_of, lambda table: table.select(pl.col("supplier").unique())).to_series()
    made_with = Settings.model_validate(store.settings(as_of))
    tables = SupplierTables.of(Suppliers.cast(suppliers), SupplierClosures.cast(closures), known, made_with.calendar)
    terms = Terms(as_of, method_named(made_with.method, made_with), tables.calendars)
    return mean_stock(lambda query: store.read(as_of, query), terms)
