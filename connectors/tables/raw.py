"""A table as it was found, before any column is understood."""

from collections.abc import Callable
from dataclasses import dataclass, field

import duckdb
import polars as pl

FILE, ROW = "\0file", "\0row"  # no user's column has these names


@dataclass(frozen=True)
class Relation:
    """The same table in DuckDB, which can then scan it where it lies."""

    connection: duckdb.DuckDBPyConnection
    rows: duckdb.DuckDBPyRelation


@dataclass(frozen=True)
class RawTable:
    label: str  # what messages call it; never holds a password
    schema: dict[str, pl.DataType]
    scan: Callable[[], pl.LazyFrame]  # the columns of `schema`, and FILE and ROW
    relation: Relation | None = None
    notes: list[str] = field(default_factory=list[str])


def numbered(rows: pl.LazyFrame, label: str, first_row: int = 1) -> pl.LazyFrame:
    return rows.with_row_index(ROW, first_row).with_columns(pl.col(ROW).cast(pl.Int64), pl.lit(label).alias(FILE))


def raw_table(
    label: str, rows: pl.LazyFrame, notes: list[str] | None = None, relation: Relation | None = None
) -> RawTable:
    schema = {name: dtype for name, dtype in rows.collect_schema().items() if name not in (FILE, ROW)}
    return RawTable(label, schema, lambda: rows, relation, notes or [])
