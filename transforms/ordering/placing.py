"""Today's lines as orders: one for each supplier, and one for each route between two sites."""

from collections.abc import Collection
from dataclasses import dataclass

import polars as pl

from ...config.tables import KEY
from .transfers import transfers_for

ORDER_KEY = ["supplier", "from_location", "to_location"]
_ABOUT = ["description", "supplier_item", "unit_cost"]


@dataclass(frozen=True)
class Choice:
    """Which of today's orders are meant. One that names nothing means all.

    An order that waits for its minimum is meant only if its supplier is named.
    """

    suppliers: Collection[str | None] = ()
    takes_transfers: bool = False
    takes_purchases: bool = False
    route: str | None = None  # as in `route_name`

    def includes(self, source: pl.Expr) -> pl.Expr:
        """Of lines with a supplier and a location. A purchase has no `source`."""
        is_all = not (self.suppliers or self.takes_transfers or self.takes_purchases or self.route)
        is_named = pl.col("supplier").is_in(
            pl.Series(list(self.suppliers), dtype=pl.String).implode(), nulls_equal=True
        )
        is_on_route = route_name(source).eq_missing(self.route or "")
        is_chosen = pl.when(source.is_null()).then(is_named | self.takes_purchases)
        return is_chosen.otherwise(is_on_route | self.takes_transfers) | is_all


def route_name(source: pl.Expr) -> pl.Expr:
    return pl.format("{} → {}", source, "location")


def lines_to_place(rows: pl.LazyFrame, choice: Choice) -> pl.DataFrame:
    """From rows of the Proposal. The lines of one order share the columns of ORDER_KEY."""
    nothing = pl.lit(None, pl.String)
    is_due = pl.col("release") & (pl.col("minimum").ne_missing("wait") | bool(choice.suppliers))
    purchases = (
        rows.select(*KEY, *_ABOUT, "quantity", "due_date", "supplier", "release", "minimum").filter(is_due).collect()
    )
    transfers = transfers_for(rows).filter(pl.col("quantity") > 0).drop("description")
    transfers = rows.select(*KEY, *_ABOUT).join(transfers.lazy(), KEY).collect()
    parts = [
        purchases.with_columns(from_location=nothing, to_location=nothing),
        transfers.with_columns(supplier=nothing, supplier_item=nothing, to_location="location"),
    ]
    lines = pl.concat(part.select(*ORDER_KEY, *KEY, *_ABOUT, "quantity", "due_date") for part in parts)
    return lines.filter(choice.includes(pl.col("from_location"))).sort(*ORDER_KEY, *KEY, nulls_last=True)
