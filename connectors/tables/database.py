"""A table or query behind a database URL, fetched in batches."""

from datetime import date, timedelta
from decimal import Decimal
from pathlib import Path
from uuid import uuid4

import polars as pl
import sqlalchemy as sa

from ...config.errors import ReorderError
from ..databases import connected
from .raw import EXACT, RawTable, numbered, raw_table

_BATCH_ROWS = 100_000
_TIMEOUT_SECONDS = 600


def open_url(name: str, url: str, query: str | None, scratch: Path) -> RawTable:
    """The transaction is never committed, so a query cannot change anything."""
    folder = scratch / str(uuid4())
    folder.mkdir()
    with connected(url, None, _TIMEOUT_SECONDS) as (connection, label):
        if query is None and not sa.inspect(connection).has_table(name):
            raise ReorderError(f"{label}: has no table {name}. Give a select statement as input.{name}_query.")
        streaming = connection.execution_options(stream_results=True, no_parameters=True)
        result = streaming.exec_driver_sql(query or f"select * from {name}")
        if not result.returns_rows or len(set(result.keys())) < len(result.keys()):
            raise ReorderError(
                f"{label}: input.{name}_query must be a select statement whose columns have distinct names."
            )
        schema = dict.fromkeys(result.keys(), pl.String)
        pl.DataFrame(schema=schema).write_parquet(folder / "0.parquet")
        for number, rows in enumerate(result.partitions(_BATCH_ROWS), 1):
            columns = {column: [_as_text(row[place]) for row in rows] for place, column in enumerate(schema)}
            pl.DataFrame(columns, schema).write_parquet(folder / f"{number:09}.parquet")
    return raw_table(
        label, numbered(pl.scan_parquet(sorted(folder.iterdir()), glob=False, hive_partitioning=False), label)
    )


def _as_text(value: object) -> str | None:
    """SQLite can hold any type in any cell, so each is looked at on its own."""
    match value:
        case str() | None:
            return value
        case float() | Decimal():
            return f"{value:.0f}" if float(value).is_integer() else f"{EXACT}{value}"
        case date():
            return value.isoformat()
        case timedelta():
            return _as_text(value / timedelta(days=1))
        case _:
            return str(value)
