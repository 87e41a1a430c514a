"""The page as one file that needs nothing else, and is small enough to mail."""

import base64
import gzip
import json
from collections.abc import Mapping

import polars as pl

from ...config.tables import KEY
from .listing import Listing, Selection
from .menu import ONLY_LIVE, VIEWS
from .rendering import render
from .worklist import Worklist

SWITCHED_COLUMNS = ["replenish", "stocking", "reorder_point", "safety_stock"]  # by a planner
MOST_SERIES = 5000
_MOST_ROWS = 300
_MOST_BYTES = 7_000_000  # under 10 MB even as an attachment


def most_important(worklist: Worklist) -> pl.DataFrame:
    """The series at the top of each list, then those with the most money in stock; each with its own point."""
    listings = [listing for view, listing in _listings(worklist).items() if view not in ("items", "rejects")]
    heads = [listing.rows.head(_MOST_ROWS) for listing in listings if listing.rows.height]
    keys = pl.concat(rows.select(KEY) for rows in [*heads, worklist.lists["items"].rows.head(MOST_SERIES)])
    own_points = worklist.in_force.select(
        *KEY, "id", "override", "override_reason", "held_if_stocked", "currency", *SWITCHED_COLUMNS
    )
    rows = keys.unique(maintain_order=True).head(MOST_SERIES).join(own_points, KEY, maintain_order="left")
    return rows.with_columns(pl.col(pl.String) + "")  # copies, as a view would keep all series' text in memory


def saved_page(worklist: Worklist, panels: Mapping[str, str], notes: list[str], what_if: object) -> str:
    """`panels` has each series' HTML by its id, the most important first."""
    accounts = list(panels.items())
    while len((html := _html(worklist, dict(accounts), notes, what_if)).encode()) > _MOST_BYTES and accounts:
        accounts = accounts[: int(0.7 * len(accounts))]
    return html


def _listings(worklist: Worklist) -> dict[str, Listing]:
    return {view: listing for view in VIEWS if view not in ONLY_LIVE and (listing := worklist.listing(view))}


def _html(worklist: Worklist, accounts: dict[str, str], notes: list[str], what_if: object) -> str:
    selections = {view: Selection.of(listing, {}, _MOST_ROWS) for view, listing in _listings(worklist).items()}
    every = worklist.lists["items"]
    shown = every.rows.filter(pl.col("id").is_in(list(accounts)))
    selections["items"] = Selection(shown, 0, 1, every.rows.height, every.money)
    packed = base64.b64encode(gzip.compress(json.dumps(accounts).encode(), 6, mtime=0)).decode()
    return render(
        "page.html",
        "saved",
        worklist=worklist,
        overview=worklist.overview,
        selections=selections,
        accounts=packed,
        notes=notes,
        what_if=what_if,
        query={},
        view="today",
    )
