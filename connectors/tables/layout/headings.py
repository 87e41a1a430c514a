"""Reports in which the item is a heading above its rows."""

import re
from dataclasses import dataclass

import polars as pl

from ....config.errors import InputError
from ..cells.dates import looks_like_a_date
from ..headers import TableSpec, folded
from ..raw import ROW
from .groups import filled
from .titles_and_totals import ANY_TOTAL, MARGIN, Head

_PIVOT_LABELS = ("rowlabels", "radetiketter", "zeilenbeschriftungen")
_WHOLE_DATE = r"^\W*\w+[-./ ]+\w+[-./, ]+\d+(\W|T|$)"


@dataclass(frozen=True)
class Headings:
    column: str  # where they stand: MARGIN or a header
    item: str | None
    date: str
    quantity: str

    @classmethod
    def detect(cls, spec: TableSpec, headers: list[str], below: Head) -> "Headings | None":
        """The headings of a report whose first row under the header is one, and in which no dated row names an item."""
        item, date, quantity = (
            next(iter(spec.candidates(name, headers)), None) for name in ("item", "date", "quantity")
        )
        if item and not date and folded(item) in _PIVOT_LABELS:
            item, date = None, item
        rows = [dict(zip(headers, row, strict=False)) | {MARGIN: _margin(headers, row)} for row in below if any(row)]
        if not (date and quantity and rows):
            return None
        dated = [
            row for row in rows if looks_like_a_date(row.get(date, "")) or re.fullmatch(r"\d{5}", row.get(date, ""))
        ]
        if not dated or rows[0] is dated[0] or (item and any(row.get(item) for row in dated)):
            return None
        column = next((name for name in (item, MARGIN, *headers) if name and rows[0].get(name)), MARGIN)
        return cls(column, item, date, quantity)

    def as_column(self, rows: pl.LazyFrame, label: str, *, has_location: bool) -> pl.LazyFrame:
        """The rows with the headings as a column.

        Each heading becomes the item of its rows. A total ends its section, so a row after it belongs to no item.
        """
        text = filled(self.column)
        is_pivot = folded(self.date) in _PIVOT_LABELS
        is_dated = filled(self.date).str.contains(_WHOLE_DATE if self.column == self.date else r"\d").fill_null(False)
        is_total = text.str.contains(ANY_TOTAL) & filled(self.quantity).is_not_null()
        is_heading = (
            text.is_not_null() & ~is_dated & ~is_total & (filled(self.quantity).is_null() | is_pivot)
        ).fill_null(False)
        code = text.str.replace(r"(?i)^(item|sku|product|material|artikel)( no\.?| code|nr\.?)?: +", "")
        if not has_location:
            _refuse_nested(rows.select(ROW, code=code, is_heading=is_heading), label)
        section = pl.when(is_heading).then(code).when(is_total & ~is_dated).then(pl.lit("")).forward_fill()
        rows = rows.with_columns(pl.when(is_total & ~is_dated).then(text).otherwise(section).alias("\0item"))
        rows = rows.filter(~is_heading).drop(self.item or []).rename({"\0item": self.item or "item"})
        return rows.rename({self.date: "date"}) if is_pivot else rows


def _margin(headers: list[str], row: list[str]) -> str:
    return next((cell for header, cell in zip(headers, row, strict=False) if cell and not header), "")


def _refuse_nested(rows: pl.LazyFrame, label: str) -> None:
    """Refuses headings on two levels.

    Headings above headings may be categories, which do no harm, or locations, which would be merged.
    """
    is_outer = pl.col("is_heading") & pl.col("is_heading").shift(-1, fill_value=False)
    inner = rows.with_columns(outer=pl.when(is_outer).then("code").forward_fill()).filter("is_heading", ~is_outer)
    twice = inner.filter(pl.col("outer").n_unique().over("code") > 1).select(ROW, "code").head(1).collect()
    for row, code in twice.rows():
        raise InputError(
            f"{label}, row {row}: the heading {code} stands under several other headings, and it is unclear which is"
            " the item and which the location. Export the report with a column for each."
        )
