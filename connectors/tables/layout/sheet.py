"""Find the table among a sheet's cells: under titles, between empty rows, repeated headers and totals, or pivoted."""

import re
from collections import Counter
from dataclasses import replace
from itertools import zip_longest

import polars as pl

from ....config.errors import InputError
from ....config.limits import MAX_COLUMNS
from ..cells.dates import looks_like_a_date
from ..guesses import Guess
from ..headers import REPEAT_MARK, TableSpec
from ..raw import FILE, ROW, SPILL, RawTable
from .groups import filled, with_groups_filled, with_orders_filled
from .headings import Headings
from .titles_and_totals import MARGIN, Head, title_and_total_rows

HEAD_ROWS = 60
_STACKS = ((1, 0), (0, 1), (2, 0), (1, 1), (0, 2))  # lines above and below the best one


def require_few_columns(label: str, count: int) -> None:
    if count > MAX_COLUMNS:
        raise InputError(f"{label}: has {count:,} columns, and the limit is {MAX_COLUMNS:,}. Delete unused ones.")


def header_score(spec: TableSpec, row: list[str]) -> tuple[int, ...]:
    """How many of the required columns a row names, then how many of all."""
    row = row[:MAX_COLUMNS]
    spec = spec.with_detected_profile(row)
    names = spec.recognised(row) | ({"date", "quantity"} if _dates_across(spec, row) else set[str]())
    return sum(column.required and column.name in names for column in spec.columns), len(names)


def _dates_across(spec: TableSpec, headers: list[str]) -> list[str]:
    """The headers that are dates, if the sheet is a pivot table with an item on each row."""
    if spec.name not in ("demand", "forecasts") or not spec.candidates("item", headers):
        return []
    if any(re.fullmatch(r"\x01?-?\d+[.,]\d|0", header) for header in headers):  # a line with several dates
        return []
    dates = [header for header in headers if looks_like_a_date(header.partition(REPEAT_MARK)[0])]
    serials = [header for header in headers if re.fullmatch(r"[34]\d{4}", header)]  # dates that have lost their format
    if not dates and len(serials) > 2:
        dates = serials
    return dates if len(dates) > 1 or not spec.candidates("date", headers) else []


def table_in_sheet(spec: TableSpec, label: str, head: Head, cells: pl.LazyFrame) -> RawTable:
    """Finds the table among a sheet's titles and totals.

    `cells` has text columns named by their place, and FILE and ROW. `head` is its first rows.
    """
    scores = [(*header_score(spec, row), sum(map(bool, row)) > 1) for row in head]
    # One name alone may be a value, such as "no" under discontinued, so a row with several comes first.
    place = scores.index(max(scores, key=lambda score: (score[1] > 1, score)))
    place, head = _stacked(spec, head, place)
    headers = _distinct(head[place])
    spec = spec.with_detected_profile(headers)
    named = {str(column): header for column, header in enumerate(headers) if header}
    unnamed = [filled(str(column)) for column, header in enumerate(headers) if not header]
    beyond = [name for name in cells.collect_schema().names() if name.isdigit() and int(name) >= len(headers)]
    rows = cells.filter(pl.col(ROW) > place + 1).select(
        FILE,
        ROW,
        *(pl.col(column).alias(header) for column, header in named.items()),
        pl.coalesce(*beyond, pl.lit(None, pl.String)).alias(SPILL),
        pl.coalesce(*unnamed, pl.lit(None, pl.String)).alias(MARGIN),
    )
    guesses = [Guess(f"the header is row {place + 1}", is_plain=True)]
    across = _dates_across(spec, list(named.values()))
    is_dated = spec.name in ("demand", "forecasts")
    if is_dated and not across and (headings := Headings.detect(spec, headers, head[place + 1 :])):
        rows = headings.as_column(rows, label, has_location=bool(spec.candidates("location", headers)))
        named = {column: header if header in rows.collect_schema() else "date" for column, header in named.items()}
        guesses.append(Guess("the item is the heading above its rows"))
    left_out = title_and_total_rows(spec, rows, head[: place + 1], named, is_pivot=bool(across))
    rows = rows.filter(~pl.col(ROW).is_in(left_out[ROW].implode())).drop(MARGIN)
    has_orders = spec.name == "receipts" or spec.name.endswith("_orders")
    if (is_dated or has_orders) and not (spec.profile and spec.profile.fill_down):
        fill = with_groups_filled if is_dated else with_orders_filled
        rows, filled_headers = fill(spec, rows, [name for name in named.values() if name not in across])
        if filled_headers:
            guesses.append(Guess(f"filled down from each group's first row: {', '.join(filled_headers[:10])}"))
    if (totals := left_out.filter("is_total")).height:
        guesses.append(Guess(f"totals are left out, from row {totals[ROW].min()} on ({totals.height:,} in all)"))
    if across:
        guesses.append(Guess(f"dates run across, from {across[0]} to {across[-1]}".replace(" 00:00:00", "")))
        rows = _unpivoted(spec, rows, across)
    return replace(RawTable.of(label, rows), guesses=guesses)


def _unpivoted(spec: TableSpec, rows: pl.LazyFrame, dates: list[str]) -> pl.LazyFrame:
    """A row for each filled cell under the `dates`. A column of totals would pass for the quantity, and is dropped."""
    kept = [
        name
        for name in rows.collect_schema()
        if name not in dates and not spec.candidates("quantity", [name]) + spec.candidates("date", [name])
    ]
    rows = rows.unpivot(dates, index=kept, variable_name="date", value_name="quantity")
    rows = rows.filter(~pl.col("quantity").str.strip_chars().is_in(["", "-", "–"]))
    return rows.with_columns(pl.col("date").str.replace(rf"{REPEAT_MARK}\d+$", ""))


def _stacked(spec: TableSpec, head: Head, place: int) -> tuple[int, Head]:
    """The header's row, joined from several lines.

    A header on several lines, such as Particulars, and two lines down Quantity, is joined on its last line.
    """
    needed = sum(column.required for column in spec.columns)
    if header_score(spec, head[place])[0] >= needed:
        return place, head
    for first, last in ((place - up, place + down) for up, down in _STACKS):
        # A row of data has no gaps to fill.
        if first < 0 or last >= len(head) or sum(map(bool, head[last])) >= max(map(len, head[first : last + 1])):
            continue
        columns = [
            [cell for cell in cells if cell.strip()] for cells in zip_longest(*head[first : last + 1], fillvalue="")
        ]
        joined = [cells[-1] if cells else "" for cells in columns]
        # Quantity may stand under each of Opening, Inwards and Closing Balance.
        joined = [
            " ".join(cells[-2:]) if joined.count(name) > 1 else name
            for name, cells in zip(joined, columns, strict=True)
        ]
        if header_score(spec, joined)[0] >= needed:
            return last, [*head[:last], joined, *head[last + 1 :]]
    return place, head


def _distinct(headers: list[str]) -> list[str]:
    """The headers, with a number on each that occurs again."""
    seen = Counter[str]()
    distinct: list[str] = []
    for header in (" ".join(header.split()) for header in headers):
        seen[header] += 1
        distinct.append(f"{header}{REPEAT_MARK}{seen[header]}" if header and seen[header] > 1 else header)
    return distinct
