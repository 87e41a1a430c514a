"""Open the demand, which is too large to hold: scan it where it lies if it is clean, else stage it as parquet."""

from collections.abc import Generator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import polars as pl

from ..config.settings import Settings
from ..sql.demand import DemandLines, connect
from .tables.headers import match_columns
from .tables.raw import RawTable
from .tables.reader import Table, reading, typed_rows
from .tables.sources import Source, open_source

_LINE_COLUMNS = ["item", "location", "date", "quantity", "unit"]
_BAD_ROWS_PER_SERIES = 20


@dataclass(frozen=True)
class Demand:
    lines: DemandLines
    codes: pl.DataFrame
    bad: Table  # the bad rows only


@contextmanager
def open_demand(source: Source, stop: date, settings: Settings, scratch: Path) -> Generator[Demand]:
    with reading("demand", source), ExitStack() as stack:
        raw = open_source("demand", source, settings, scratch, stack)
        columns = match_columns("demand", raw, settings)
        yield _in_place(raw, columns, stop, scratch) or _staged(raw, columns, stop, settings, scratch, stack)


def _in_place(raw: RawTable, columns: dict[str, str], stop: date, scratch: Path) -> Demand | None:
    if raw.relation is None or not all(_is_usable(ours, raw.schema[theirs]) for ours, theirs in columns.items()):
        return None
    lines = DemandLines(raw.relation.connection, raw.relation.rows, columns, stop, scratch)
    codes = lines.codes()
    if codes["has_bad_lines"].any() or (codes["item"].str.strip_chars() == "").any():
        return None
    none_bad = pl.DataFrame(schema=_BAD_SCHEMA)
    return Demand(lines, codes, Table(raw.label, none_bad, columns, raw.notes))


_BAD_SCHEMA = pl.Schema(
    {
        "item": pl.String(),
        "location": pl.String(),
        "date": pl.Date(),
        "file": pl.String(),
        "row": pl.Int64(),
        "rule": pl.String(),
        "message": pl.String(),
    }
)


def _is_usable(name: str, dtype: pl.DataType) -> bool:
    match name:
        case "date":
            return isinstance(dtype, pl.Date | pl.Datetime)
        case "quantity":
            return dtype.is_numeric() and dtype != pl.Float32
        case _:
            return isinstance(dtype, pl.String | pl.Categorical | pl.Enum) or dtype.is_integer()


def _staged(
    raw: RawTable, columns: dict[str, str], stop: date, settings: Settings, scratch: Path, stack: ExitStack
) -> Demand:
    staged = scratch / "demand.parquet"
    typed_rows("demand", raw, columns).sink_parquet(staged, compression="lz4")
    is_good = pl.col("rule").is_null()
    bad = (
        pl.scan_parquet(staged, glob=False)
        .filter(~is_good)
        .select(_BAD_SCHEMA.names())
        .sort("date", "file", "row")
        .filter(pl.int_range(pl.len()).over("item", "location") < _BAD_ROWS_PER_SERIES)
        .collect()
    )
    connection = stack.enter_context(connect(memory_limit=settings.compute.memory_limit))
    good = connection.read_parquet(str(staged), hive_partitioning=False).filter("rule is null")
    lines = DemandLines(connection, good, {name: name for name in _LINE_COLUMNS}, stop, scratch)
    return Demand(lines, lines.codes(), Table(raw.label, bad, columns, raw.notes))
