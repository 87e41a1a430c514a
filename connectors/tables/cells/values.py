"""Turn the columns that we want, of any type, into ours. A cell that cannot be read becomes null."""

from dataclasses import dataclass, replace
from datetime import date

import polars as pl

from ....config.columns import Column
from ....config.errors import InputError
from ....config.settings import Input, Settings
from ....config.values import MOST_SAFETY_FACTOR
from ..guesses import Guess
from ..raw import EXACT, ROW, RawTable, as_text
from .column_types import as_number, within_calendar
from .dates import day_part
from .formats import Readings, chosen_way
from .spans import read_days
from .zones import day_of_stored, day_of_text, has_zone, zone_guess

_YES = ["yes", "y", "x", "true", "t", "1", "1.0", "-1", "ja", "j", "sant", "wahr", "oui", "✓"]
_NO = ["no", "n", "false", "f", "0", "0.0", "nej", "nein", "falskt", "falsch", "non"]
_YES_NO = dict.fromkeys(_YES, True) | dict.fromkeys(_NO, False)
_OWN_WORDS = {"discontinued": {"discontinued": True, "active": False}, "stocked": {"stocked": True, "to_order": False}}
_NOTHING = ["-", "–", "NULL", "null", "None", "N/A", "n/a", "NA", "\\N", "00.00.0000", "0000-00-00", "00000000"]
# Odoo's and Excel's empty cells, where a yes or no cannot be meant.
_NO_VALUE = ["False", "FALSE", "false", "00/00/0000", "00/01/1900", "1/0/1900", "1900-01-00", "00.01.1900"]
# ERPs write 0001, 1753, 1899, 1900 or the epoch for no date.
_LAST_NULL_DATE = date(1901, 1, 1)
_EPOCH = date(1970, 1, 1)


@dataclass(frozen=True)
class Cells:
    column: Column
    text: pl.Expr  # null where empty
    value: pl.Expr

    def is_in_range(self) -> pl.Expr:
        match self.column.kind:
            case "text" | "yes_no":
                return self.value.is_not_null()
            case "level":
                return self.value.is_between(0, 1, closed="none").fill_null(False)
            case _:
                return self.value.is_between(self.column.lowest, self.column.highest).fill_null(False)


def read_cells(
    raw: RawTable, rows: pl.LazyFrame, columns: dict[Column, str], settings: Settings
) -> tuple[list[Cells], list[Guess]]:
    """Reads each column's cells into its type. `columns` are ours, each with its header."""
    for header in columns.values():
        if raw.schema[header].is_nested() or raw.schema[header] == pl.Object:
            raise InputError(f"{raw.label}: {header} holds lists or objects. Export it with one plain value a row.")
    texts = {column: _text(column, header, raw.schema[header]) for column, header in columns.items()}
    values: dict[Column, pl.Expr] = {}
    for column, header in columns.items():
        if (value := _unparsed_value(column, header, raw.schema[header], settings.input)) is not None:
            values[column] = value
    to_parse = {column: text for column, text in texts.items() if column not in values}
    parsed, guesses = _parsed_values(raw, rows, to_parse, columns, settings)
    cells = [Cells(column, texts[column].str.strip_prefix(EXACT), (values | parsed)[column]) for column in columns]
    return [_without_placeholders(_as_share(one, columns[one.column], rows)) for one in cells], guesses


def _parsed_values(
    raw: RawTable, rows: pl.LazyFrame, texts: dict[Column, pl.Expr], headers: dict[Column, str], settings: Settings
) -> tuple[dict[Column, pl.Expr], list[Guess]]:
    """Dates and numbers from text. Each distinct text is parsed once, so an unusual format costs no more time."""
    keys = {column: day_part(text) if column.kind == "date" else text for column, text in texts.items()}
    distinct = pl.collect_all(
        rows.group_by(text=key)
        .agg(rows=pl.len(), first_row=pl.col(ROW).min(), example=texts[column].first())
        .drop_nulls("text")
        for column, key in keys.items()
    )
    readings = [
        Readings.of(headers[column], values, column.kind == "date", settings.input)
        for column, values in zip(keys, distinct, strict=True)
    ]
    values: dict[Column, pl.Expr] = {}
    guesses: list[Guess] = []
    for column, own in zip(keys, readings, strict=True):
        way, guessed = chosen_way(own, readings, raw.label, settings.input, raw.separator)
        guesses += guessed
        known = own.values if column.is_share else own.values.filter(~pl.col("text").str.ends_with("%"))
        if column.unit == "days":
            week = settings.calendar.lead_time_days_a_week if column.name.startswith("lead_time") else 7
            spans = pl.Series([read_days(text, week) for text in known["text"]], dtype=pl.Float64)
            known = known.with_columns(pl.col(way).fill_null(spans))
        value = keys[column].replace_strict(known["text"], known[way], default=None, return_dtype=known[way].dtype)
        if column.kind == "date" and settings.input.timezone:
            value = day_of_text(texts[column], value, settings.input.timezone)
        if column.kind == "date" and has_zone(known["example"]):
            guesses.append(zone_guess(own.header, None, settings.input.timezone))
        values[column] = value
    return values, guesses


def _as_share(cells: Cells, header: str, rows: pl.LazyFrame) -> Cells:
    """Divides by 100 the values that are in per cent without saying so."""
    column = cells.column
    value = cells.value
    is_bare = ~cells.text.str.ends_with("%")
    if column.is_share and column.kind != "level" and "%" in header:
        # Under such a header, a workbook may still hold 0.2 for 20 %. One value above 1 tells that it does not.
        is_percent = is_bare & bool(rows.select((is_bare & (value.abs() > 1)).any()).collect().item())
    elif column.kind == "level" or column.is_discount:
        is_percent = is_bare & (value > (1 if column.is_discount else MOST_SAFETY_FACTOR))
    else:
        return cells
    return replace(cells, value=pl.when(is_percent).then((value / 100).round(12)).otherwise(value))


def _without_placeholders(cells: Cells) -> Cells:
    """Empties the cells in which an ERP has written 0, or an ancient date, for "none"."""
    column = cells.column
    text = cells.text
    value = cells.value
    if column.required or not (column.zero_is_empty or column.kind == "date"):
        return cells
    is_none = value == 0 if column.zero_is_empty else (value <= _LAST_NULL_DATE) | (value == _EPOCH) | (text == "0")
    is_given = ~is_none.fill_null(False)
    return Cells(column, pl.when(is_given).then(text), pl.when(is_given).then(value))


def _text(column: Column, header: str, dtype: pl.DataType) -> pl.Expr:
    cells = within_calendar(pl.col(header), dtype)
    if dtype.is_float() and not column.required:
        cells = cells.fill_nan(None)  # as pandas writes an empty cell
    text = as_text(cells, dtype)
    if column.kind == "text" or column.required:
        return text
    return text.replace(_NOTHING if column.kind == "yes_no" else _NOTHING + _NO_VALUE, None)


def _unparsed_value(column: Column, header: str, dtype: pl.DataType, settings: Input) -> pl.Expr | None:
    """A cell's value where its stored type tells it.

    None for dates and numbers that are stored as text, whose format has to be worked out.
    """
    cells = within_calendar(pl.col(header), dtype)
    text = _text(column, header, dtype).str.strip_prefix(EXACT)
    match column.kind:
        case "text":
            return text.str.normalize("NFC")  # a Mac may store ö as o and two dots
        case "yes_no":
            words = _YES_NO | _OWN_WORDS.get(column.name, {})
            return text.str.to_lowercase().replace_strict(words, default=None, return_dtype=pl.Boolean)
        case "date":
            return day_of_stored(cells, dtype, settings.timezone) if isinstance(dtype, pl.Date | pl.Datetime) else None
        case "number" | "level":
            return as_number(cells, dtype)
