"""The rows of a sheet that are not data: empty ones, repeated titles and headers, and totals."""

import re

import polars as pl

from ..headers import TableSpec
from ..raw import ROW

Head = list[list[str]]  # a sheet's first rows
_TOTAL_WORDS = (
    "grand total|sub-?total|totals?|totalt|totalsumma|delsumma|summa|summe|sum|gesamt(summe|ergebnis)?|ergebnis"
)
_ONLY_TOTAL = rf"(?i)^\W*({_TOTAL_WORDS})\W*$"
ANY_TOTAL = rf"(?i)^\W*({_TOTAL_WORDS})(\W*$|\s)|\s({_TOTAL_WORDS})\W*$|^\*+(\s|$)"  # SAP marks totals with stars
_DATED = r"^\W*(\d|\w+\W+\d+\W+\d)"
MARGIN = "\0margin"  # the first text in a column without a header


def is_total_label(cell: str) -> bool:
    return re.search(ANY_TOTAL, cell) is not None


def title_and_total_rows(
    spec: TableSpec, rows: pl.LazyFrame, top: Head, named: dict[str, str], *, is_pivot: bool
) -> pl.DataFrame:
    """The ROW of each title and total, and `is_total`. An item that is called Total and has a date is data."""
    if not named:
        return rows.select(ROW, is_total=False).collect()
    headers = list(named.values())
    found = {column: spec.candidates(column.name, headers) for column in spec.columns}
    codes = [names[0] for column, names in found.items() if names and column.name in ("item", "location")]
    dates = [names[0] for column, names in found.items() if names and column.kind == "date" and column.required]
    if dates and not is_pivot:  # only these rows need a closer look, which keeps large files fast
        rows = rows.filter(
            ~pl.col(dates[0]).str.contains(_DATED).fill_null(False) | pl.col(codes[:1] or dates[0]).is_null()
        )
    rows = rows.with_columns(pl.col(*headers, MARGIN).str.strip_chars().fill_null(""))

    def says(pattern: str, columns: list[str]) -> pl.Expr:
        return pl.any_horizontal(False, *(pl.col(name).str.contains(pattern) for name in columns))

    is_empty = ~says(r"[^\s\-=_`\x1a]", headers)
    repeats_the_top = pl.any_horizontal(
        pl.all_horizontal(
            pl.col(header) == [*row, *[""] * len(top[-1])][int(column)] for column, header in named.items()
        )
        for row in top
    )
    is_last = pl.col(ROW) == pl.col(ROW).filter(~is_empty).max()
    if is_pivot:
        is_total = says(ANY_TOTAL, codes) & (
            says(_ONLY_TOTAL, codes) | says(r"^$", codes) | says(r"(?i)\stotal$", codes)
        )
    elif dates:
        is_total = says(ANY_TOTAL, [*headers, MARGIN]) & ~says(r"\d", dates[:1])
    else:
        is_total = says(_ONLY_TOTAL, headers[:1] + codes) & is_last
    if dates or is_pivot:
        is_total |= is_last & ~says(r"\S", codes + dates) & pl.lit(spec.name in ("demand", "forecasts"))
    return (
        rows.with_columns(is_total=is_total & ~is_empty)
        .filter(is_empty | repeats_the_top | pl.col("is_total"))
        .select(ROW, "is_total")
        .collect()
    )
