"""Columns that say what they mean, and in which unit."""

from collections.abc import Callable, Iterable
from functools import lru_cache
from typing import TypeVar, cast

import dataframely as dy
import polars as pl

_Rows = TypeVar("_Rows", bound=dy.Schema)
_Values = TypeVar("_Values", bound=dy.Column)


def described(kind: Callable[..., _Values], meaning: str, unit: str = "", *, nullable: bool = False) -> _Values:
    return kind(nullable=nullable, description=meaning, metadata={"unit": unit})


def text_field(meaning: str, *, nullable: bool = False) -> dy.String:
    return described(dy.String, meaning, nullable=nullable)


def number_field(unit: str, meaning: str, *, nullable: bool = False) -> dy.Float64:
    return described(dy.Float64, meaning, unit, nullable=nullable)


def count_field(unit: str, meaning: str, *, nullable: bool = False) -> dy.Int64:
    return described(dy.Int64, meaning, unit, nullable=nullable)


def date_field(meaning: str, *, nullable: bool = False) -> dy.Date:
    return described(dy.Date, meaning, nullable=nullable)


def flag_field(meaning: str, *, nullable: bool = False) -> dy.Bool:
    return described(dy.Bool, meaning, nullable=nullable)


@lru_cache(32)
def _columns(schema: type[dy.Schema]) -> dict[str, dy.Column]:
    """A schema's columns, kept because dataframely goes through them all again each time that it is asked."""
    return schema.columns()


def dtypes_of(schema: type[dy.Schema]) -> dict[str, pl.DataType]:
    return {name: column.dtype for name, column in _columns(schema).items()}


def columns_of(schema: type[dy.Schema], names: Iterable[str]) -> type[dy.Schema]:
    """A base class with some of another schema's columns."""
    return cast("type[dy.Schema]", type("Columns", (dy.Schema,), {name: _columns(schema)[name] for name in names}))


def conformed(frame: pl.DataFrame, schema: type[_Rows]) -> dy.DataFrame[_Rows]:
    """The frame in a schema's columns and types, with missing nullable columns added."""
    given = {own.name: own for own in frame}
    nulls = pl.repeat(None, frame.height, eager=True)

    def column_of(name: str, column: dy.Column) -> pl.Series:
        if name not in given and column.nullable:
            return nulls.alias(name).cast(column.dtype)
        return given[name] if column.validate_dtype(given[name].dtype) else given[name].cast(column.dtype)

    return cast("dy.DataFrame[_Rows]", pl.DataFrame([column_of(*named) for named in _columns(schema).items()]))


def is_broken(schema: type[dy.Schema], name: str) -> pl.Expr:
    """Where a column lacks a value that the schema requires, or holds a number that is not finite."""
    column = _columns(schema)[name]
    is_sound = pl.col(name).is_finite() if column.dtype.is_float() else pl.col(name).is_not_null() | column.nullable
    return ~is_sound.fill_null(column.nullable)


def broken_columns(rows: pl.LazyFrame, schema: type[dy.Schema]) -> list[str]:
    """The columns that break the schema. It streams, for tables that are too large to hold."""
    names = [name for name, column in _columns(schema).items() if column.dtype.is_float() or not column.nullable]
    found = rows.select(is_broken(schema, name).any() for name in names).collect(engine="streaming")
    return [name for name in names if found[name].item()]


class Keyed(dy.Schema):
    item = text_field("The item's code.")
    location = text_field("Where it is stocked.")


class Numbered(dy.Schema):
    series_id = described(dy.Int32, "The series' place in this run's catalogue, by item and location.")
