"""An order as a workbook that is fit to send and to print. It tells nothing of our stock."""

from importlib import import_module
from pathlib import Path
from typing import Any

import polars as pl

from ..config.settings import Company
from .files import whole_file

_A4 = 9
_LINE_POINTS = 15
_GREY = "#586474"
# Each column's heading, width in letters, and number format.
_COLUMNS = {
    "item": ("Item", 16, "@"),
    "supplier_item": ("Your code", 16, "@"),
    "description": ("Description", 38, "@"),
    "location": ("Deliver to", 12, "@"),
    "due_date": ("Date wanted", 12, "yyyy-mm-dd"),
    "quantity": ("Quantity", 11, "#,##0"),
    "unit_cost": ("Price", 12, "#,##0.00##"),
    "value": ("Total", 14, "#,##0.00"),
}


def write_order(lines: pl.DataFrame, company: Company, default_location: str, path: Path) -> None:
    """`lines` are the PlacedLines of one order. One that is not placed yet has no `order` and no `who`."""
    first = lines.row(0, named=True)
    is_transfer = first["from_location"] is not None
    lines = lines.sort("location", "item").with_columns(value=(pl.col("quantity") * pl.col("unit_cost")).round(2))
    unused = {"location"} if lines["location"].n_unique() == 1 else set[str]()
    unused |= {"unit_cost", "value"} if is_transfer else set[str]()
    columns = {name: column for name, column in _COLUMNS.items() if name not in unused and lines[name].count()}
    if (lines["quantity"] % 1 > 0).any():
        columns["quantity"] = (*columns["quantity"][:2], "#,##0.0#####")
    title = f"{'Transfer' if is_transfer else 'Purchase order'} {first['order'] or '(not placed yet)'}"
    facts = {
        "Buyer": "\n".join(filter(None, (company.name, company.address))),
        "Supplier": first["supplier"],
        "From": first["from_location"],
        "Deliver to": first["location"] if "location" in unused and first["location"] != default_location else None,
        "Number": first["order"],
        "Date": str(first["placed_on"]),
        "Ordered by": first["who"],
        "Currency": company.currency if "value" in columns else None,
    }
    xlsxwriter: Any = import_module("xlsxwriter")
    with whole_file(path) as partial, xlsxwriter.Workbook(partial) as book:
        sheet = book.add_worksheet("Order")
        # Without this, text that begins with = or { would become a formula.
        sheet.add_write_handler(str, xlsxwriter.worksheet.Worksheet.write_string)
        sheet.write(0, 0, title, book.add_format({"bold": True, "font_size": 18}))
        heading_row = _write_facts(book, sheet, {label: text for label, text in facts.items() if text}, len(columns))
        _write_lines(book, sheet, lines, columns, heading_row, company.currency)
        sheet.hide_gridlines(2)
        sheet.set_paper(_A4)
        sheet.fit_to_pages(1, 0)
        sheet.set_margins(0.6, 0.6, 0.7, 0.8)
        sheet.repeat_rows(heading_row)
        sheet.set_footer(f"&L{title}&RPage &P of &N")


def _write_facts(book: Any, sheet: Any, facts: dict[str, str], width: int) -> int:
    """Returns the row after them and a gap."""
    label_style = book.add_format({"font_color": _GREY, "valign": "top"})
    style = book.add_format({"text_wrap": True, "valign": "top"})
    for row, (label, text) in enumerate(facts.items(), 2):
        sheet.write(row, 0, label, label_style)
        sheet.merge_range(row, 1, row, width - 1, "", style)
        sheet.write(row, 1, text, style)
        sheet.set_row(row, _LINE_POINTS * len(text.splitlines()))
    return len(facts) + 3


def _write_lines(
    book: Any, sheet: Any, lines: pl.DataFrame, columns: dict[str, tuple[str, int, str]], top: int, currency: str | None
) -> None:
    end = top + lines.height + 1
    for place, (name, (heading, width, number_format)) in enumerate(columns.items()):
        align = {"align": "right" if lines[name].dtype.is_numeric() else "left", "valign": "top"}
        rule = {"bottom": 1, "bottom_color": "#D5DAE1", "num_format": number_format, "text_wrap": True}
        sheet.set_column(place, place, width)
        sheet.write(top, place, heading, book.add_format(align | {"bold": True, "bottom": 1, "bg_color": "#EEF1F5"}))
        sheet.write_column(top + 1, place, lines[name], book.add_format(align | rule))
    if "value" in columns:
        last = len(columns) - 1
        style = book.add_format({"bold": True, "top": 1, "align": "right", "num_format": columns["value"][2]})
        sheet.write(end, last - 1, f"Total {currency or ''}".strip(), style)
        sheet.write(end, last, round(float(lines["value"].sum()), 2), style)
        if lines["value"].has_nulls():
            sheet.write(
                end + 1, last, "The total leaves out the lines without a price.", book.add_format({"align": "right"})
            )
