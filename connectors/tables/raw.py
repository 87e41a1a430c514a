"""A table as it was found, before any column is understood."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace
from pathlib import Path

import polars as pl

from .guesses import Guess

# No user's column has these names.
FILE = "\0file"
ROW = "\0row"
SPILL = "\0spill"  # a cell beyond the last header
EXACT = "\x01"  # begins the text of a cell that was stored as a number, so that 1.250 needs no guess
_BLANKS = " \t\r\n\xa0\u2007\u202f\u200b\ufeff"


@dataclass(frozen=True)
class RawTable:
    label: str  # what messages call it; never holds a password
    schema: dict[str, pl.DataType]
    scan: Callable[[], pl.LazyFrame]  # the columns of `schema`, FILE and ROW, and perhaps SPILL
    stream: Callable[[], pl.LazyFrame] | None = None  # the same without FILE and ROW, where that is cheaper
    guesses: list[Guess] = field(default_factory=list[Guess])
    separator: str | None = None
    file_count: int = 1
    parquet: Path | None = None  # where one file holds just these columns, as they are

    @classmethod
    def of(cls, label: str, rows: pl.LazyFrame) -> "RawTable":
        return cls(label, _users_columns(rows), lambda: rows)

    def with_rows(self, rows: pl.LazyFrame) -> "RawTable":
        """The table with rows that were made from `scan`, so that the source can no longer be read in their place."""
        return replace(self, schema=_users_columns(rows), scan=lambda: rows, stream=None, parquet=None)

    def renamed(self, copy: str, origin: str) -> "RawTable":
        """The table of a copy, with messages that name its origin."""
        return replace(
            self,
            label=self.label.replace(copy, origin),
            scan=lambda: self.scan().with_columns(pl.col(FILE).str.replace_many({copy: origin})),
            guesses=[replace(guess, finding=guess.finding.replace(copy, origin)) for guess in self.guesses],
        )

    def marked_text(self, header: str) -> pl.Expr:
        """Like `text`, with EXACT before a stored fraction, for cells that will be read as numbers."""
        dtype = self.schema[header]
        return (exact_text if dtype.is_numeric() else as_text)(pl.col(header), dtype).fill_null("")

    def text(self, header: str) -> pl.Expr:
        """The cells as a person sees them, with "" for an empty one."""
        return self.marked_text(header).str.strip_prefix(EXACT)

    def filled_texts(self, header: str) -> pl.LazyFrame:
        """The cells that are not empty, as the column `text`."""
        return (self.stream or self.scan)().select(text=self.text(header)).filter(pl.col("text") != "")

    def value_counts(self, header: str) -> pl.DataFrame:
        """Each `value` with its `len`."""
        return self.scan().group_by(value=self.text(header)).len().sort("value").collect()

    def headers_besides(self, taken: Collection[str]) -> list[str]:
        """Those of the other columns that hold one value a row."""
        return [header for header, dtype in self.schema.items() if header not in taken and not dtype.is_nested()]


def numbered(rows: pl.LazyFrame, label: str) -> pl.LazyFrame:
    return rows.with_row_index(ROW, 1).with_columns(pl.col(ROW).cast(pl.Int64), pl.lit(label).alias(FILE))


def as_text(cells: pl.Expr, dtype: pl.DataType) -> pl.Expr:
    """Cells as trimmed text, and null where empty.

    A code that was stored as a number has no `.0`, and ="007" is 007.
    """
    if isinstance(dtype, pl.Duration):
        return exact_text(cells.dt.total_seconds() / 86_400, pl.Float64())
    text = cells.cast(pl.String)
    if dtype.is_float() or dtype.is_decimal():
        return text.str.replace(r"\.0+$", "")
    text = text.str.strip_chars(_BLANKS)
    is_formula = text.str.starts_with('="')
    return pl.when(is_formula).then(text.str.replace('^="(.*)"$', "$1")).otherwise(text).replace("", None)


def exact_text(cells: pl.Expr, dtype: pl.DataType) -> pl.Expr:
    """Text that reads back as the same value. A duration counts days."""
    if isinstance(dtype, pl.Duration):
        return as_text(cells, dtype)
    if isinstance(dtype, pl.Datetime) and dtype.time_zone:
        return cells.dt.to_string("%F %R%:z")
    if dtype.is_float() or dtype.is_decimal():
        text = as_text(cells.fill_nan(None) if dtype.is_float() else cells, dtype)
        return pl.when(text.str.contains(".", literal=True)).then(EXACT + text).otherwise(text)
    return cells.cast(pl.String)


def _users_columns(rows: pl.LazyFrame) -> dict[str, pl.DataType]:
    return {name: dtype for name, dtype in rows.collect_schema().items() if name not in (FILE, ROW, SPILL)}
