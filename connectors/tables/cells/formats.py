"""Decide how a column's dates or numbers are written, from all its values. Where two readings remain, stop."""

from dataclasses import dataclass

import polars as pl

from ....config.errors import InputError
from ....config.settings import Input
from ..guesses import Guess
from ..raw import EXACT
from .dates import ORDERS, order_of, read_date
from .numbers import read_number

_WORDS = {"dmy": "day first", "mdy": "month first", "ymd": "year first", ".": "a decimal point", ",": "a decimal comma"}
_MAX_TYPO_SHARE = 0.1  # of the values that tell the readings apart. More, and the column is mixed rather than mistyped.
_MOST_DATES = 100_000


@dataclass(frozen=True)
class Readings:
    """A column's distinct values: `text`, `rows`, `first_row`, and a column for each way to read them."""

    header: str
    values: pl.DataFrame
    ways: list[str]  # the orders of day, month and year, or the decimal marks

    @classmethod
    def of(cls, header: str, distinct: pl.DataFrame, is_date: bool, settings: Input) -> "Readings":
        if not is_date:
            numbers = (read_number(pl.col("text"), mark).alias(mark) for mark in ".,")
            return cls(header, distinct.with_columns(numbers), [".", ","])
        distinct = distinct.top_k(_MOST_DATES, by="rows")
        texts = distinct["text"].str.strip_prefix(EXACT)
        dates = (
            pl.Series(order, [read_date(text, order, settings.date_format) for text in texts], pl.Date)
            for order in ORDERS
        )
        return cls(header, distinct.with_columns(dates), list(ORDERS))

    def deciding_rows(self) -> dict[str, int]:
        """For each way, the rows that it can read and some other way cannot."""
        in_doubt = self.values.filter(pl.any_horizontal(pl.col(self.ways).is_null()))
        return {way: int(in_doubt.filter(pl.col(way).is_not_null())["rows"].sum()) for way in self.ways}

    def best_ways(self) -> list[str]:
        deciding = self.deciding_rows()
        return [way for way in self.ways if deciding[way] == max(deciding.values())]

    def ambiguous_values(self, ways: list[str]) -> pl.DataFrame:
        """The values that two of the `ways` can read, with different results."""
        return self.values.filter(pl.any_horizontal(pl.col(way) != pl.col(ways[0]) for way in ways)).sort("first_row")


def chosen_way(
    column: Readings, others: list[Readings], label: str, settings: Input, separator: str | None
) -> tuple[str, list[Guess]]:
    """The format in which a column is read.

    The column's own values come first, then the setting, then the table's other columns.
    """
    is_date = "dmy" in column.ways
    pinned = order_of(settings.date_format or "") if is_date else settings.decimal
    ways = column.best_ways()
    deciding = column.deciding_rows()
    if pinned in column.ways and (pinned in ways or _rival_ways(column, ways[0], [pinned])):
        return pinned, []
    if len(ways) == 1 and column.ambiguous_values(column.ways).height:
        ways += _rival_ways(column, ways[0], column.ways)
    if is_date:
        _refuse_half_converted(column, label)
        _refuse_year_first(column, label)
    if column.ambiguous_values(ways).height and len({deciding[way] for way in ways}) == 1:  # a tie, and not a mixture
        ways = _as_the_table_suggests(column, others, ways, separator)
    for text, row in column.ambiguous_values(ways).select("text", "first_row").head(1).rows():
        choices = " or ".join(f"{_setting(way)} for {_WORDS[way]}" for way in ways)
        raise InputError(
            f'{label}, row {row}: {column.header} is "{text}", which can be read in two ways. Set {choices}.'
        )
    if not any(deciding.values()) and column.ambiguous_values(column.ways).is_empty():
        return ways[0], []
    is_plain = ways[0] == "." and deciding["."] > 0
    return ways[0], [Guess(f"{column.header} is written with {_WORDS[ways[0]]}", _setting(ways[0]), is_plain)]


def _as_the_table_suggests(
    column: Readings, others: list[Readings], ways: list[str], separator: str | None
) -> list[str]:
    """The one of `ways` on which the other columns of its kind agree, or else all of them."""
    clues = {best[0] for other in others if other.ways == column.ways and len(best := other.best_ways()) == 1}
    if separator == "," and "." in column.ways and "." in column.ambiguous_values(ways)["text"][0]:
        clues = clues or {"."}  # where the decimal mark is a comma, cells are not separated by one
    return list(clues) if len(clues) == 1 and clues <= set(ways) else ways


def _rival_ways(column: Readings, best: str, ways: list[str]) -> list[str]:
    """The ways that read a fair share of rows which the best way cannot."""
    unread = column.values.filter(pl.col(best).is_null())
    enough = _MAX_TYPO_SHARE * column.deciding_rows()[best]
    return [way for way in ways if int(unread.filter(pl.col(way).is_not_null())["rows"].sum()) > enough]


def _refuse_half_converted(column: Readings, label: str) -> None:
    """Refuses dates of which a spreadsheet has converted only some.

    Excel, given dates in a foreign order, swaps day and month where it can and leaves the rest as text.
    """
    is_iso = pl.col("text").str.contains(r"^\d{4}-")
    converted = column.values.filter(is_iso)
    left = column.values.filter(~is_iso, pl.col("dmy").ne_missing(pl.col("mdy")))
    if (
        min(converted.height, left.height) >= 5
        and column.ambiguous_values(["dmy", "mdy"]).is_empty()
        and (converted["ymd"].dt.day() <= 12).all()
    ):
        raise InputError(
            f'{label}: {column.header} mixes "{converted["text"][0]}" with "{left["text"][0]}", as if a spreadsheet had'
            " swapped day and month where it could. Use the export as it was before it was opened."
        )


def _refuse_year_first(column: Readings, label: str) -> None:
    """Refuses two-digit dates that seem to have the year first.

    26/01/13 is read day first, unless the column then has many years, and only a few days late in each month.
    """
    short = column.values.filter(pl.col("text").str.contains(r"^\d\d[./]\d\d[./]\d\d$")).drop_nulls("dmy")
    days = short["dmy"].dt.day()
    years = short["dmy"].dt.year()
    if years.n_unique() > 12 and days.is_between(13, 27).all():
        mark = short["text"][0][2]
        raise InputError(
            f'{label}: {column.header} has dates such as "{short["text"][0]}", which seem to have the year first.'
            f' Set input.date_format = "%y{mark}%m{mark}%d", or "%d{mark}%m{mark}%y" for day first.'
        )


def _setting(way: str) -> str:
    return f'input.date_format = "{ORDERS[way]}"' if way in ORDERS else f'input.decimal = "{way}"'
