"""A table or query behind a database URL, fetched in batches."""

from datetime import date, timedelta
from decimal import Decimal
from pathlib import Path
from uuid import uuid4

import polars as pl
import sqlalchemy as sa

from ....config.errors import InputError, SettingsError
from ...databases.address import address_of
from ...databases.connection import RefusedError, connected
from ...databases.read_only import why_not_read_only, without_semicolon
from ...files import scan_parquet
from ..raw import EXACT, RawTable, numbered

_BATCH_ROWS = 100_000
_TIMEOUT_SECONDS = 600


def open_url(name: str, url: str, query: str | None, scratch: Path) -> RawTable:
    """Reads a table from a database.

    The query is checked first, and then runs in a read-only transaction that is never committed.
    """
    folder = scratch / str(uuid4())
    folder.mkdir()
    address = address_of(url)
    label = address.label
    remedy = f"A source is only read: give one select statement, with distinct column names, as input.{name}_query."
    with connected(address, _TIMEOUT_SECONDS, is_read_only=True) as link:
        connection = link.connection
        if query is None and not sa.inspect(connection).has_table(name):
            raise InputError(f"{label}: has no table {name}. Give a select statement as input.{name}_query.")
        if query and (fault := why_not_read_only(query, connection.dialect.name)):
            raise SettingsError(f"{label}: input.{name}_query {fault}, so it was not run. {remedy}")
        try:
            with link.refusals():
                _fetch(connection, without_semicolon(query or f"select * from {name}", connection.dialect.name), folder)
        except RefusedError as refusal:
            raise InputError(f"{label}: cannot read {name}: {refusal}. {remedy}") from None
    return RawTable.of(label, numbered(scan_parquet(sorted(folder.iterdir())), label))


def _fetch(connection: sa.Connection, query: str, folder: Path) -> None:
    with connection.exec_driver_sql(query, execution_options={"stream_results": True, "no_parameters": True}) as result:
        if not result.returns_rows or len(set(result.keys())) < len(result.keys()):
            raise RefusedError("the query gives no columns, or two of one name")
        schema = dict.fromkeys(result.keys(), pl.String)
        pl.DataFrame(schema=schema).write_parquet(folder / "0.parquet")
        for number, rows in enumerate(result.partitions(_BATCH_ROWS), 1):
            columns = {column: [_as_text(row[place]) for row in rows] for place, column in enumerate(schema)}
            pl.DataFrame(columns, schema).write_parquet(folder / f"{number:09}.parquet")


def _as_text(value: object) -> str | None:
    """A cell as text. SQLite can hold any type in any cell, so each is looked at on its own."""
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
