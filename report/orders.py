"""The most urgent order proposals, for the terminal."""

from datetime import date
from pathlib import Path

import dataframely as dy
import polars as pl

from ..schemas.results import Orders
from .summary import Summary
from .text import amount, text_table

_SHOWN = 10


def orders_summary(
    proposals: dy.DataFrame[Orders], day: date, path: Path, notes: list[str], warnings: list[str]
) -> Summary:
    due = proposals.filter("release")
    value = due.select((pl.col("quantity") * pl.col("unit_cost")).sum()).item()
    lines = [
        f"{due.height:,} of {proposals.height:,} series need an order on {day}"
        + (f", worth {amount(value)}" if value else "")
    ]
    rows = [
        (
            row["item"],
            row["location"],
            *(amount(row[name]) for name in ("position", "cover_days", "quantity")),
            str(row["due_date"]),
        )
        for row in due.head(_SHOWN).iter_rows(named=True)
    ]
    if rows:
        lines += text_table(("item", "location", "position", "cover days", "order", "due"), rows, text_columns=2)
    return Summary([*lines, *(f"Note: {note}" for note in notes), f"Written to {path}"], warnings)
