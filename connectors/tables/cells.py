"""Turn a column of any type into ours. A cell that cannot be read becomes null."""

import polars as pl

from ...config.schemas import Column


def as_text(cells: pl.Expr, dtype: pl.DataType) -> pl.Expr:
    """Trimmed, and null where empty. A code that was stored as a number has no `.0`."""
    text = cells.cast(pl.String)
    if dtype.is_float() or dtype.is_decimal():
        text = text.str.replace(r"\.0+$", "")
    return text.str.strip_chars().replace("", None)


def as_kind(cells: pl.Expr, dtype: pl.DataType, column: Column) -> pl.Expr:
    text = as_text(cells, dtype)
    match column.kind:
        case "text":
            return text
        case "date":
            return cells.dt.date() if dtype.is_temporal() else text.str.head(10).str.to_date("%Y-%m-%d", strict=False)
        case "number":
            exact = dtype == pl.Float64 or dtype.is_integer()
            return (cells if exact else text).cast(pl.Float64, strict=False)
        case "level":
            number = text.str.strip_suffix("%").str.strip_chars().cast(pl.Float64, strict=False)
            return pl.when((number > 1) | text.str.ends_with("%")).then((number / 100).round(12)).otherwise(number)


def is_in_range(values: pl.Expr, column: Column) -> pl.Expr:
    match column.kind:
        case "text":
            return values.is_not_null()
        case "level":
            return values.is_between(0, 1, closed="none").fill_null(False)
        case _:
            return values.is_between(column.lowest, column.highest).fill_null(False)
