"""Read the stored parameters that a command works from, with the planner's overrides."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import date
from pathlib import Path

import polars as pl

from ...config.errors import StoreError
from ...config.settings import Settings
from ...config.tables import ERP_FIELDS, KEY
from ...connectors.decisions import DecisionLog
from ...connectors.store import Query, Store
from ...connectors.tables.reader import empty_table, read_table
from ...schemas.fields import broken_columns, columns_of
from ...schemas.inputs import Overrides
from ...schemas.parameters import Parameters
from ...transforms.catalogue.aliases import known_codes
from ...transforms.catalogue.suppliers import SupplierTables
from ...transforms.methods import method_named
from ...transforms.ordering.ahead import Terms
from ...transforms.policy.stocking import STOCKING_COLUMNS
from ...transforms.publishing.decisions import standing, with_own_points
from ...transforms.publishing.overrides import with_overrides

_BASIC_COLUMNS = [
    "as_of",
    *KEY,
    *ERP_FIELDS,
    "description",
    "status",
    "flags",
    "unit_step",
    "unit_cost",
    *STOCKING_COLUMNS,
]


def stored_date(as_of: date | None, today: date, settings: Settings) -> date:
    """The date that was asked for, or else the latest, unless that is too old."""
    return as_of or Store(settings.out).latest_fresh(today, settings.history.max_stale_days)


def stored_codes(settings: Settings, day: date = date.max) -> pl.Series | None:
    """The items' codes that the latest parameters know of, if there are any."""
    store = Store(settings.out)
    with suppress(StoreError):
        as_of = store.latest(day)
        return known_codes(store.read(as_of, lambda table: table.select("item")), store.aliases(as_of))
    return None


def stored_terms(
    store: Store, as_of: date, day: date, tables: Mapping[str, pl.DataFrame]
) -> tuple[Terms, SupplierTables]:
    """What that date's parameters are simulated under from `day`: its settings, and the suppliers' among `tables`."""
    made_with = Settings.model_validate(store.settings(as_of))
    known = store.read(as_of, lambda table: table.select(pl.col("supplier").unique())).to_series()
    suppliers = SupplierTables.of(tables, known, made_with.calendar)
    return Terms(day, method_named(made_with.method, made_with), suppliers.calendars), suppliers


def table_in_force(
    as_of: date, settings: Settings, scratch: Path, day: date | None = None, columns: Sequence[str] | None = None
) -> pl.DataFrame:
    """The stored parameters with the overrides table, and the own points that planners have given on the page."""
    table, _ = overridden_table(as_of, day or as_of, settings, scratch, columns)
    return with_own_points(table, standing(DecisionLog(settings.out).rows()), day or as_of)


def overridden_table(
    as_of: date, today: date, settings: Settings, scratch: Path, columns: Sequence[str] | None = None
) -> tuple[pl.DataFrame, list[str]]:
    """The stored parameters with the overrides table, and its warnings.

    `columns` limits them to those and the basics.
    """
    wanted = ["*"] if columns is None else dict.fromkeys([*_BASIC_COLUMNS, *columns])
    table = _read_checked(Store(settings.out), as_of, lambda rows: rows.select(*wanted)).rechunk()
    source = settings.input.source("overrides")
    overrides = empty_table("overrides")
    if source:
        overrides = read_table("overrides", source, settings, scratch, known_codes=table["item"])
    rows = overrides.without_bad_rows() if settings.strict else overrides.rows
    table, warnings = with_overrides(table, Overrides.cast(rows), today)
    return table, overrides.warnings + warnings


def with_other_columns(store: Store, series: pl.DataFrame) -> pl.DataFrame:
    """Adds the stored columns that these series lack. Each has its number in the file, `stored_row`, in order."""
    rows = series["stored_row"]

    def others(table: pl.LazyFrame) -> pl.LazyFrame:
        span = table.slice(rows[0], rows[-1] + 1 - rows[0]).with_row_index("stored_row", rows[0])
        return span.filter(pl.col("stored_row").is_in(rows.implode())).drop(series.columns, strict=False)

    return series.hstack(_read_checked(store, series["as_of"][0], others))


def _read_checked(store: Store, as_of: date, query: Query) -> pl.DataFrame:
    table = store.read(as_of, query)
    if broken_columns(table.lazy(), columns_of(Parameters, table.columns)):
        raise store.damaged(as_of)
    return table
