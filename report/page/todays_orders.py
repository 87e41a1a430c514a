"""Today's orders as planners have changed them, and each supplier's against its minimum."""

from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import Any

import polars as pl

from ...config.tables import KEY
from ...transforms.calendars import HAS_MINIMUM
from ...transforms.ordering.orders import next_order_days, supplier_orders
from ...transforms.ordering.stock import first_that_fits
from ...transforms.quantities import without_float_noise
from ..orders import MINIMUMS, NO_SUPPLIER, minimum_words
from ..text import amount

_MOST_SUPPLIERS = 300
_COLUMNS = [
    *(*KEY, "supplier", "release", "reason", "position", "point", "run_out_date", "due_date", "quantity", "value"),
    *("unit_cost", "unit_size", "min_order_value", "min_order_size", "minimum", "reached_on", "top_up"),
]


@dataclass(frozen=True)
class TodaysOrders:
    """A change counts only on the points that it was made on, and while its line is proposed, so none buys twice."""

    projected: pl.LazyFrame = field(repr=False)  # rows of the Proposal
    changes: pl.DataFrame = field(repr=False)  # of its day
    as_of: date  # of the points

    @cached_property
    def lines(self) -> pl.DataFrame:
        """What was `proposed` stays beside the quantity, and a dropped line stays with a quantity of 0."""
        changes = self.changes.filter(as_of=self.as_of).select(*KEY, "units", changed_by="who")
        quantity = pl.coalesce("units", "quantity")
        needed = pl.col("quantity") - pl.col("top_up")
        return (
            self.projected.filter("release")
            .select(_COLUMNS)
            .collect()
            .join(changes, KEY, "left")
            .with_columns(
                pl.col("supplier").fill_null(NO_SUPPLIER),
                proposed="quantity",
                proposed_value="value",
                quantity=quantity,
                value=(quantity * pl.col("unit_cost")).round(2),
                top_up=without_float_noise((quantity - needed).clip(0, pl.col("top_up"))),
            )
        )

    @cached_property
    def lapsed(self) -> list[dict[str, Any]]:
        return self.changes.join(self.lines.drop_nulls("changed_by"), KEY, "anti").sort(KEY).to_dicts()

    @cached_property
    def digest(self) -> str:
        """Lets the page check that an export would still have what is shown."""
        return str((self.lines.select(*KEY, "quantity", "value", "due_date").hash_rows() // 2**32).sum())

    @cached_property
    def has_minimums(self) -> bool:
        return self.lines.select(HAS_MINIMUM.any()).item()

    def suppliers(self, chosen: str = "") -> list[dict[str, Any]]:
        """Each with its `standing` and its `words`. They are sorted by what we proposed, so a change moves no row."""
        rows = self._suppliers.filter(supplier=chosen) if chosen else self._suppliers.head(_MOST_SUPPLIERS)
        return [order | {"words": _words(order)} for order in rows.to_dicts()]

    @cached_property
    def next_order_days(self) -> list[tuple[str, date]]:
        return [(name or NO_SUPPLIER, day) for name, day in next_order_days(self.projected).rows()]

    @cached_property
    def _suppliers(self) -> pl.DataFrame:
        is_kept = pl.col("quantity") > 0
        facts = self.lines.group_by("supplier").agg(
            pl.col("proposed_value").sum(),
            lines=is_kept.sum(),
            is_changed=pl.col("changed_by").count() > 0,
            unknown_value=pl.col("unit_cost").filter(is_kept).has_nulls(),
            unknown_size=pl.col("unit_size").filter(is_kept).has_nulls(),
        )
        lacks = {name: (pl.col(f"min_order_{name}") - pl.col(name)).fill_null(0).clip(0) for name in MINIMUMS}
        standings = {
            "Dropped": pl.col("lines") == 0,
            "No minimum": ~HAS_MINIMUM,
            "Below": pl.any_horizontal((gap > 1e-6) & ~pl.col(f"unknown_{name}") for name, gap in lacks.items()),
            "Not known": pl.any_horizontal(gap > 1e-6 for gap in lacks.values()),
            "Met": pl.lit(True),
        }
        needs_planner = pl.col("minimum").is_in(["wait", "out_of_reach", "unknown"])
        return (
            supplier_orders(self.lines)
            .drop("lines")
            .join(facts, "supplier")
            .with_columns(
                *(gap.alias(f"lacks_{name}") for name, gap in lacks.items()), standing=first_that_fits(standings)
            )
            .sort(needs_planner, "proposed_value", "supplier", descending=[True, True, False], nulls_last=True)
        )


def _words(order: dict[str, Any]) -> str:
    if order["standing"] == "Dropped":
        return "Nothing is ordered."
    if order["is_changed"] and order["standing"] != "Not known":  # our advice was for the order that we proposed
        is_topped_up = order["standing"] == "Met" and order["top_up_value"]
        order = order | {"minimum": "topped_up" if is_topped_up else None}
    gaps = [
        f"{words}{amount(order[f'lacks_{name}'])}"
        for name, words in MINIMUMS.items()
        if order[f"lacks_{name}"] > 1e-6 and not order[f"unknown_{name}"]
    ]
    return minimum_words(order) + (f" It lacks {' and '.join(gaps)}." if gaps else "")
