"""A table or query in a DuckDB file, opened read-only."""

from contextlib import ExitStack
from functools import cache
from pathlib import Path
from uuid import uuid4

import duckdb
import polars as pl

from ...config.errors import ReorderError
from ...config.settings import Settings
from ...sql.demand import connect, identifier
from ..databases import refusal_to_open
from .raw import RawTable, Relation, numbered


def open_duckdb(
    name: str, file: Path, query: str | None, settings: Settings, scratch: Path, stack: ExitStack
) -> RawTable:
    try:
        connection = stack.enter_context(connect(file, settings.compute.memory_limit))
    except duckdb.Error as error:
        raise refusal_to_open(file, error) from error
    try:
        rows = connection.sql(query or f"select * from {identifier(name)}")
        schema = dict(rows.limit(0).pl().schema)
    except (duckdb.Error, AttributeError) as error:
        tables = ", ".join(table for (table,) in connection.sql("show tables").fetchall()) or "none"
        raise ReorderError(
            f"{file}: cannot read {name}: {str(error).splitlines()[0]} Its tables are: {tables}."
            f" Give a select statement as input.{name}_query."
        ) from error

    @cache
    def scan() -> pl.LazyFrame:
        copy = scratch / f"{uuid4()}.parquet"
        connection.execute("set preserve_insertion_order = true")
        zoned = {column for column, dtype in schema.items() if isinstance(dtype, pl.Datetime) and dtype.time_zone}
        local = (f"{identifier(c)}{'::timestamp' if c in zoned else ''} as {identifier(c)}" for c in schema)
        rows.project(", ".join(local)).write_parquet(str(copy))
        return numbered(pl.scan_parquet(copy, glob=False), str(file))

    return RawTable(str(file), schema, scan, Relation(connection, rows))
