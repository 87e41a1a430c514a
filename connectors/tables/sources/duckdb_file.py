"""A table or query in a DuckDB file, opened read-only."""

from contextlib import ExitStack
from functools import cache
from pathlib import Path
from uuid import uuid4

import duckdb
import polars as pl

from ....config.errors import InputError
from ....config.settings import Settings
from ....sql.queries import connect, identifier
from ...databases.duckdb_errors import refusal_to_open
from ...files import scan_parquet
from ..cells.column_types import with_plain_types
from ..cells.zones import zone_of
from ..raw import RawTable, numbered


def open_duckdb(
    name: str, file: Path, query: str | None, settings: Settings, scratch: Path, stack: ExitStack
) -> RawTable:
    try:
        connection = stack.enter_context(connect(file, settings.compute.memory_limit, settings.input.timezone))
    except duckdb.Error as error:
        raise refusal_to_open(file, error, InputError) from error
    try:
        rows = with_plain_types(_selected(connection, query or f"from {identifier(name)}", file, name))
        schema = dict(rows.limit(0).pl().schema)
    except duckdb.Error as error:
        tables = ", ".join(table for (table,) in connection.sql("show tables").fetchall()) or "none"
        raise InputError(
            f"{file}: cannot read {name}: {str(error).splitlines()[0]} Its tables are: {tables}."
            f" Give a select statement as input.{name}_query."
        ) from error

    @cache
    def scan() -> pl.LazyFrame:
        copy = scratch / f"{uuid4()}.parquet"
        connection.execute("set preserve_insertion_order = true")
        rows.write_parquet(str(copy))
        return numbered(scan_parquet(copy), str(file))

    # A DuckDB file holds instants, without the zone in which they were written.
    schema |= {column: pl.Datetime("us", "UTC") for column, dtype in schema.items() if zone_of(dtype)}
    return RawTable(str(file), schema, scan, lambda: rows.pl(lazy=True))


def _selected(connection: duckdb.DuckDBPyConnection, query: str, file: Path, name: str) -> duckdb.DuckDBPyRelation:
    """The result of a user's query.

    A read-only connection would still run COPY, ATTACH and INSTALL, so nothing but one select is run.
    """
    kinds = [statement.type.name for statement in connection.extract_statements(query)]
    tokens = [start for start, kind in duckdb.tokenize(query) if kind.name != "comment"]
    if tokens and query.encode()[tokens[-1] :].startswith(b";"):  # it will stand inside another query
        query = query.encode()[: tokens[-1]].decode()
    match kinds:
        case ["SELECT"]:
            return connection.sql(f"{query}\n")
        case ["MULTI"]:  # any statement with a PIVOT in it; only a select parses as a subquery
            return connection.sql(f"from ({query}\n)")
        case _:
            raise InputError(f"{file}: is only read, so input.{name}_query must be one select statement.")
