"""The purchase plan in money, for the terminal."""

from datetime import date
from pathlib import Path

import polars as pl

from .purchases import RANGE_NOTE, Purchases
from .summary import Summary, unpriced_notes
from .text import text_table

_SHOWN_SUPPLIERS = 10


def plan_summary(
    proposal: pl.LazyFrame, months: list[date], path: Path, notes: list[str], warnings: list[str]
) -> Summary:
    """What `reorder plan` prints, from rows of the Proposal."""
    rows = proposal.select("as_of", "item", "supplier", "unit_cost").collect()
    plan = Purchases(proposal, months, has_costs=rows["unit_cost"].count() > 0)
    cells = [
        (
            span["label"],
            *_whole(span["bought"]),
            *([""] if span["kind"] == "total" else _whole(span["held"])),
            *_whole(span["low"], span["high"]),
        )
        for span in plan.spans("")
    ]
    lines = [
        f"Plan from {rows['as_of'][0]}, for {rows.height:,} series,"
        f" in {'money at unit_cost' if plan.has_costs else 'units'}",
        *text_table(("month", "purchases", "closing stock", "purchases: low", "high"), cells),
        RANGE_NOTE,
    ]
    if rows["supplier"].count():
        header = ("supplier", *(f"{month:%Y-%m}" for month in months), "total")
        parts = plan.parts("", _SHOWN_SUPPLIERS)
        cells = [(part.get("others") or part["name"], *_whole(*part["bought"], part["total"])) for part in parts]
        lines += ["Purchases by supplier:", *text_table(header, cells)]
    notes = notes + (unpriced_notes(rows["item"].filter(rows["unit_cost"].is_null())) if plan.has_costs else [])
    lines += [*(f"Note: {note}" for note in notes), f"Written to {path}"]
    return Summary(lines, warnings, {"series": rows.height, "months": len(months)})


def _whole(*amounts: float) -> list[str]:
    return [f"{amount:,.0f}" for amount in amounts]
