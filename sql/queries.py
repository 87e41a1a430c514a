"""DuckDB connections, and the queries beside this file."""

from importlib.resources import files
from pathlib import Path

import duckdb
import polars as pl


def connect(
    file: Path | None = None, memory_limit: str | None = None, timezone: str | None = None
) -> duckdb.DuckDBPyConnection:
    """A user's file is opened read-only. Nothing is ever downloaded, and the machine's zone plays no part."""
    connection = duckdb.connect(file or ":memory:", read_only=file is not None)
    connection.execute("set autoinstall_known_extensions = false; set enable_progress_bar = false")
    connection.execute("set timezone = ?", [timezone or "UTC"])
    if memory_limit:
        connection.execute("set memory_limit = ?", [memory_limit])
    return connection


def identifier(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def key_hashes(keys: pl.DataFrame) -> pl.Series:
    with connect() as connection:
        connection.register("keys", keys.select("item", "location", position=pl.int_range(pl.len())))
        return connection.sql(_query("key_hashes")).pl().to_series()


def _query(name: str) -> str:
    return files("reorder.sql").joinpath(f"{name}.sql").read_text("utf-8")
