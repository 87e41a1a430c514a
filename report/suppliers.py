"""Suppliers' lead times, for the terminal."""

from datetime import date

import dataframely as dy

from ..schemas.results import LeadTimes
from .orders import NO_SUPPLIER
from .text import amount, percent, text_table

_SHOWN = 15


def lead_time_lines(rows: dy.DataFrame[LeadTimes], day: date) -> list[str]:
    cost = "stock_value" if rows["stock_value"].count() else "stock_units"
    cells = [
        (
            row["supplier"] or NO_SUPPLIER,
            *(amount(row[name]) for name in ("receipts", "stated_days", "measured_days", "sigma_days")),
            percent(row["late_share"]),
            amount(row[cost]),
        )
        for row in rows.head(_SHOWN).to_dicts()
    ]
    header = ("supplier", "receipts", "stated days", "measured days", "spread", "late", cost.replace("_", " "))
    return [
        f"Lead times on {day}, for {rows.height:,} suppliers",
        *text_table(header, cells),
        "The stock is what the points keep on hand and on order because deliveries do not take just the stated time.",
    ]
