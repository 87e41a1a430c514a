"""Bring a column of any stored type to one that the reader knows: text, number, date or yes and no."""

import re
from datetime import date, timezone
from typing import Any

import duckdb
import polars as pl

from ....sql.queries import identifier

_PLAIN = re.compile(r"varchar|boolean|u?(tiny|small|big)int|u?integer|float|double|decimal|date|timestamp.*")
_NESTED = ("list", "array", "struct", "map")


def with_plain_types(rows: duckdb.DuckDBPyRelation) -> duckdb.DuckDBPyRelation:
    """Polars panics on some of DuckDB's types, even in a column that is not used. An interval becomes days."""

    def plain(name: str, kind: str) -> str:
        if kind == "interval":
            return f"epoch({name}) / 86400"
        if kind in _NESTED:
            return "null::varchar[]"
        return name if _PLAIN.fullmatch(kind) else f"{name}::varchar"

    rows = rows.project("*")  # which numbers the names that occur twice
    columns = zip(map(identifier, rows.columns), rows.types, strict=True)
    return rows.project(", ".join(f"{plain(name, dtype.id)} as {name}" for name, dtype in columns))


def as_frame(frame: Any) -> pl.DataFrame:
    """Polars has no zone such as +05:30, so a pandas column with one becomes text with that offset."""
    if hasattr(frame, "select_dtypes"):
        for name, times in frame.select_dtypes("datetimetz").items():
            if isinstance(times.dt.tz, timezone) and times.dt.tz.utcoffset(None):
                frame = frame.assign(**{name: times.dt.strftime("%Y-%m-%d %H:%M%z")})
    return pl.DataFrame(frame)


def within_calendar(cells: pl.Expr, dtype: pl.DataType) -> pl.Expr:
    """A database's `infinity` becomes the last day of 9999, which ERPs write for never."""
    if dtype == pl.Date:
        units_a_day = 1
    elif isinstance(dtype, pl.Datetime) and dtype.time_unit != "ns":
        units_a_day = 86_400 * {"ms": 10**3, "us": 10**6}[dtype.time_unit]
    else:
        return cells
    first, last = ((day - date(1970, 1, 1)).days * units_a_day for day in (date.min, date.max))
    return cells.to_physical().clip(first, last).cast(dtype)


def as_number(cells: pl.Expr, dtype: pl.DataType) -> pl.Expr | None:
    """A duration counts days, and a 32-bit 0.1 is 0.1."""
    if isinstance(dtype, pl.Duration):
        return cells.dt.total_seconds() / 86_400
    return (cells.cast(pl.String) if dtype == pl.Float32 else cells).cast(pl.Float64) if dtype.is_numeric() else None
