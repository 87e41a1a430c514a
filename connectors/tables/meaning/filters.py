"""Which rows of a table count, by the user's filter, the profile's, or the words in its status columns."""

import polars as pl

from ....config.errors import InputError, did_you_mean
from ....config.qualifiers import quantity_of
from ....config.row_filter import RowFilter
from ....config.settings import Input
from ..guesses import Guess, listed
from ..headers import TableSpec, find_header
from ..raw import RawTable
from .statuses import filter_setting, vocabulary

Filters = dict[str, RowFilter]  # by the header as the file spells it
IS_USABLE = "\0is_usable"  # false for stock that is there and cannot be used


def users_filters(table: str, raw: RawTable, settings: Input) -> Filters:
    filters: Filters = {}
    for name, row_filter in settings.filter(table).items():
        if not (header := find_header([name], raw.schema)):
            raise InputError(
                f"{raw.label}: has no column {name} for input.{table}_filter.{did_you_mean(name, raw.schema)}"
            )
        filters[header] = row_filter
    return filters


def passes(text: pl.Expr, row_filter: RowFilter) -> pl.Expr:
    return is_among(text, row_filter.only or row_filter.excluded or []) == bool(row_filter.only)


def is_among(text: pl.Expr, values: list[str]) -> pl.Expr:
    """Whether the text is one of `values`, ignoring case, odd spaces and the .0 that a spreadsheet gives a number."""

    def plain(text: pl.Expr) -> pl.Expr:
        lower = text.str.normalize("NFKC").str.to_lowercase().str.strip_chars()
        return lower.str.replace(r"^(\d+)\.0+$", "$1")

    return plain(text).is_in(pl.select(plain(pl.lit(pl.Series(values, dtype=pl.String)))).to_series().implode())


def filtered(spec: TableSpec, raw: RawTable, filters: Filters) -> tuple[pl.LazyFrame, list[Guess]]:
    """The rows that pass, with IS_USABLE.

    Stock with a bad status stays as unusable, since a series that has no other is out of stock and not unknown.
    """
    table = spec.name
    is_demand = spec.name == "demand"
    rows = raw.scan().with_columns(pl.lit(True).alias(IS_USABLE))
    guesses: list[Guess] = []
    for header, row_filter in filters.items():
        values = raw.with_rows(rows.filter(IS_USABLE)).value_counts(header)
        dropped = values.filter(~passes(pl.col("value"), row_filter))
        if dropped.is_empty():
            continue
        shown = "filled" if row_filter.only == [""] else listed(dropped["value"])
        guesses.append(
            Guess(
                f"{dropped['len'].sum():,} rows are left out where {header} is {shown}",
                filter_setting(table, header, row_filter.excluded) if row_filter.excluded and not is_demand else None,
                is_plain=is_demand and not spec.profile,
                is_doubt=not is_demand and dropped.height == values.height,
            )
        )
        is_kept = ~raw.text(header).is_in(dropped["value"].implode())
        if quantity_of(table) == "on_hand" and vocabulary(table).is_status(header):
            rows = rows.with_columns(pl.col(IS_USABLE) & is_kept)
        else:
            rows = rows.filter(is_kept)
    return rows, guesses
