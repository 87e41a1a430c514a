"""DuckDB connections, and the queries beside this file."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from pathlib import Path
from uuid import uuid4

import duckdb
import polars as pl

_USUAL_MEMORY_LIMIT = "400MB"


def connect(
    file: Path | None = None, memory_limit: str | None = None, timezone: str | None = None
) -> duckdb.DuckDBPyConnection:
    """Opens DuckDB.

    A user's file is opened read-only. Nothing is ever downloaded, and the machine's zone plays no part.
    """
    connection = duckdb.connect(file or ":memory:", read_only=file is not None)
    connection.execute("set autoinstall_known_extensions = false; set enable_progress_bar = false")
    connection.execute("set timezone = ?", [timezone or "UTC"])
    if memory_limit:
        connection.execute("set memory_limit = ?", [memory_limit])
    return connection


@dataclass(frozen=True)
class Resources:
    """What a query over the demand may use: so much memory, and beyond that the scratch folder."""

    scratch: Path
    memory_limit: str | None = None

    def connect(self) -> duckdb.DuckDBPyConnection:
        connection = connect(memory_limit=self.memory_limit or _USUAL_MEMORY_LIMIT)
        connection.execute("set preserve_insertion_order = false")
        connection.execute("set temp_directory = ?", [str(self.scratch / f"spill-{uuid4().hex}")])
        return connection


def identifier(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def run_query(name: str, parameters: Mapping[str, object] | None = None, /, **tables: pl.DataFrame) -> pl.DataFrame:
    """The result of a query on tables that are in memory."""
    with _for_small_queries().cursor() as connection:
        for table, rows in tables.items():
            connection.register(table, rows)
        return connection.sql(query(name), params=parameters).pl()


@cache
def _for_small_queries() -> duckdb.DuckDBPyConnection:
    """One database for all small queries, since starting it takes longer than they do."""
    return connect()


def query(name: str) -> str:
    return files("reorder.sql").joinpath(f"{name}.sql").read_text("utf-8")
