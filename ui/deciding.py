"""Turn what a planner sends into rows of the decision log."""

import polars as pl

from ..config.tables import KEY
from ..report.page.listing import Listing
from ..report.page.worklist import Worklist
from ..report.text import amount
from ..transforms.publishing.decisions import standing
from .entries import Entry, EntryError

_DONE = {
    "accept": "Accepted",
    "keep": "Kept",
    "override": "Gave your own point to",
    "mark": "Marked days of",
    "undo": "Undid the decision on",
}


def version_of(worklist: Worklist) -> str:
    """Changes when a line's points do, so that nobody decides on numbers that they have not seen."""
    waiting = worklist.comparison.lines.filter("needs_review").select("id", "our_point", "erp_point")
    return f"{worklist.overview.as_of}-{(waiting.hash_rows() // 2**32).sum()}"


def decision_rows(entry: Entry, worklist: Worklist) -> tuple[pl.DataFrame, str]:
    """With a sentence that says what was done."""
    if (entry.action in ("accept", "keep") or entry.matching is not None) and entry.version != version_of(worklist):
        raise EntryError("The points have changed since this list was drawn. Here they are now; decide again.")
    match entry.action:
        case "accept" | "keep":
            rows = _chosen(entry, worklist.lists["decide"]).select(
                *KEY,
                "target",
                "our_point",
                "erp_point",
                decision=pl.lit(entry.action),
                values=pl.when(entry.action == "accept").then("ours"),
                why=pl.lit(entry.reason(is_needed=False), pl.String),
            )
        case "override":
            point, until, why = entry.own_point(), entry.last_day(worklist.overview.day), entry.reason(is_needed=True)
            rows = _series(entry, worklist).select(
                *KEY,
                decision=pl.lit("override"),
                our_point="reorder_point",
                override=point,
                until=pl.lit(until),
                why=pl.lit(why),
            )
        case "mark":
            (first, last), why = entry.marked_days(worklist.overview.day), entry.reason(is_needed=False)
            rows = _series(entry, worklist).select(
                *KEY, pl.lit(first).alias("from"), decision=pl.lit(entry.kind), until=pl.lit(last), why=pl.lit(why)
            )
        case _:
            decided = (
                standing(worklist.decisions).filter(number=entry.number)
                if entry.number
                else _chosen(entry, worklist.listing("decided"))
            )
            rows = decided.select(*KEY, "target", decision=pl.lit("undo"), undoes="number")
    if rows.is_empty():
        raise EntryError("That has been dealt with already.")
    if entry.action == "override" and rows.height == 1:
        return rows, f"Gave your own point of {amount(rows['override'][0])} to {rows['item'][0]}."
    return rows, f"{_DONE[entry.action]} {rows['item'][0] if rows.height == 1 else f'{rows.height:,} lines'}."


def _chosen(entry: Entry, listing: Listing | None) -> pl.DataFrame:
    if listing is None or listing.rows.is_empty():
        raise EntryError("That has been dealt with already.")
    return (
        listing.rows.filter(pl.col("id").is_in(entry.ids))
        if entry.matching is None
        else listing.matching(entry.matching)
    )


def _series(entry: Entry, worklist: Worklist) -> pl.DataFrame:
    """An id begins with that of its series."""
    if entry.matching is None:
        return worklist.series.filter(pl.col("id").is_in(["\x1f".join(key.split("\x1f")[:2]) for key in entry.ids]))
    return worklist.series.join(_chosen(entry, worklist.listing(entry.matching.get("view", ""))), KEY, "semi")
