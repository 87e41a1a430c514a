"""What needs a planner today: short lists, each with its total and where the rest is."""

from dataclasses import dataclass

import polars as pl

from ..config.tables import KEY
from .summary import moves_since
from .text import amount

MOST_ROWS = 200


@dataclass(frozen=True)
class Listing:
    """`rows` begin with an item and a location. Without any, `note` says why, or names the command that makes them."""

    title: str
    note: str
    command: str | None = None
    total: int | None = None
    header: tuple[str, ...] = ()
    rows: tuple[tuple[str, ...], ...] = ()
    text_columns: int = 0  # the last ones


def _rows(frame: pl.DataFrame, *columns: str) -> tuple[tuple[str, ...], ...]:
    def shown(cell: object) -> str:
        return amount(cell) if isinstance(cell, float) else str(cell or "")[:300]

    return tuple(tuple(map(shown, row)) for row in frame.head(MOST_ROWS).select(*KEY, *columns).rows())


def waiting_lines(
    reviews: dict[str, tuple[str, pl.DataFrame]], published: list[str], targets: list[str]
) -> list[Listing]:
    """`reviews` has the path and the lines of each target's review file."""
    listings = [
        Listing(
            f"Held or edited in {target}",
            f"Mark each accept or keep in {path}, and then run",
            f"reorder publish {target} --approve {path}",
            lines.height,
            ("ERP has", "Ours", "Why"),
            _rows(lines, "erp_point", "reorder_point", "reason"),
            text_columns=1,
        )
        for target, (path, lines) in reviews.items()
    ]
    if not listings and published:
        return [Listing("Held or edited", f"Nothing waits: every line for {', '.join(published)} is settled.", total=0)]
    command = f"reorder publish {next(iter(targets), 'TARGET')} --dry-run"
    return listings or [
        Listing("Held or edited", "There is no review for this date. To compare with the ERP, run", command)
    ]


def rejected_rows(rejects: pl.DataFrame | None) -> Listing:
    if rejects is None:
        return Listing("Rejected rows", "Every row of the inputs could be used.", total=0)
    note = "These series got no new point, so the ERP keeps its old one."
    return Listing("Rejected rows", note, None, rejects.height, ("Why",), _rows(rejects, "why"), text_columns=1)


def largest_moves(table: pl.DataFrame, previous: pl.LazyFrame | None) -> Listing:
    if previous is None:
        note = "There is no earlier date to compare with. To make some, run"
        return Listing("Points that moved", note, "reorder backfill --from DATE --to DATE --every 7")
    since = previous.select("as_of").first().collect().item()
    moves = moves_since(table.lazy().select(*KEY, "reorder_point", "unit_cost"), previous).collect()
    unit = "Value" if table["unit_cost"].is_not_null().any() else "Units"
    signed = moves.head(MOST_ROWS)["move_value"].map_elements(
        lambda value: ("+" if value > 0 else "") + amount(round(value) if abs(value) >= 10 else value), pl.String
    )
    rows = _rows(moves.head(MOST_ROWS).with_columns(signed), "before", "reorder_point", "move_value")
    note = f"Since {since}, the largest first." if rows else f"None since {since}."
    return Listing("Points that moved", note, None, moves.height, ("From", "To", unit), rows)


def orders_due(orders: pl.DataFrame | None) -> Listing:
    if orders is None:
        return Listing("Orders to place", "To get proposals from today's stock, run", "reorder orders --stock FILE")
    due = orders.filter(pl.col("quantity") > 0)
    note = "The most urgent first." if due.height else "No series is down to its point."
    rows = _rows(due, "cover_days", "quantity", "due_date")
    return Listing("Orders to place", note, None, due.height, ("Days of cover", "Order", "Due"), rows)
