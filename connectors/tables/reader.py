"""Read any input table into its declared schema, with each bad row marked and explained."""

from collections.abc import Generator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

import duckdb
import polars as pl

from ...config.errors import ReorderError, TransientError
from ...config.schemas import SCHEMAS, Column
from ...config.settings import Settings
from ..files import writing_to_disk
from .cells import as_kind, as_text, is_in_range
from .headers import match_columns
from .raw import FILE, ROW, RawTable, numbered, raw_table
from .sources import Source, open_source

_DTYPES = {"text": pl.String(), "date": pl.Date(), "number": pl.Float64(), "level": pl.Float64()}


@dataclass(frozen=True)
class Table:
    """`rows` has every declared column, then `file` and `row`, and on a bad row `rule` and `message`."""

    label: str
    rows: pl.DataFrame
    columns: dict[str, str]  # ours to theirs, for those that the source has
    notes: list[str]

    def without_bad_rows(self) -> pl.DataFrame:
        """For a table in which a bad row cannot be put down to one series."""
        for message in self.rows["message"].drop_nulls().head(1):
            raise ReorderError(message)
        return self.rows


def read_table(
    name: str, source: Source, settings: Settings, scratch: Path, also_called: dict[str, str] | None = None
) -> Table:
    with reading(name, source), ExitStack() as stack:
        raw = open_source(name, source, settings, scratch, stack)
        columns = match_columns(name, raw, settings, also_called)
        return Table(raw.label, typed_rows(name, raw, columns).collect(), columns, raw.notes)


def empty_table(name: str) -> Table:
    return Table(name, typed_rows(name, raw_table(name, numbered(pl.LazyFrame(), name)), {}).collect().clear(), {}, [])


@contextmanager
def reading(name: str, source: Source) -> Generator[None]:
    """Libraries' errors become ours, and name the source."""
    label = name if isinstance(source, pl.DataFrame) else source
    try:
        with writing_to_disk():
            yield
    except PermissionError as error:
        raise ReorderError(f"{error.filename or label}: permission denied. Let this user read it.") from error
    except (OSError, duckdb.IOException) as error:
        raise TransientError(f"{label}: reading failed: {str(error).splitlines()[0]}") from error
    except (pl.exceptions.PolarsError, duckdb.Error) as error:
        raise ReorderError(f"{label}: cannot be read: {str(error).splitlines()[0]}. Export it again.") from error


def typed_rows(name: str, raw: RawTable, columns: dict[str, str]) -> pl.LazyFrame:
    schema = SCHEMAS[name]
    present = [column for column in schema if column.name in columns]
    cells = {column.name: (pl.col(columns[column.name]), raw.schema[columns[column.name]]) for column in present}
    texts = {column.name: as_text(*cells[column.name]) for column in present}
    values = {column.name: as_kind(*cells[column.name], column) for column in present}

    faults = [(column, _is_bad(column, texts[column.name], values[column.name])) for column in present]
    rule = pl.coalesce(None, *(pl.when(is_bad).then(pl.lit(column.name)) for column, is_bad in faults))
    found = pl.coalesce(None, *(pl.when(is_bad).then(texts[column.name]) for column, is_bad in faults))
    rows = raw.scan().select(
        *(
            pl.when(is_in_range(values[column.name], column)).then(values[column.name]).alias(column.name)
            if column.name in columns
            else pl.lit(None, _DTYPES[column.kind]).alias(column.name)
            for column in schema
        ),
        file=FILE,
        row=ROW,
        rule=rule.cast(pl.String),
        found=found.cast(pl.String),
    )
    message = pl.format(
        "{}, row {}: {} is {}; expected {}",
        "file",
        "row",
        pl.col("rule").replace_strict(columns, default=None, return_dtype=pl.String),
        pl.format('"{}"', pl.col("found").str.head(60)).fill_null("empty"),
        pl.col("rule").replace_strict({column.name: column.expected for column in schema}, default=None),
    )
    return rows.with_columns(message=message, rule=pl.lit("bad_") + pl.col("rule")).drop("found")


def _is_bad(column: Column, text: pl.Expr, value: pl.Expr) -> pl.Expr:
    return ~is_in_range(value, column) & (text.is_not_null() | column.required)
