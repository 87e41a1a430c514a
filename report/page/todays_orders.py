"""Today's lines with those that wait or were dropped, and each supplier's order against its minimum."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import Any

import polars as pl

from ...config.tables import KEY
from ...transforms.calendars import HAS_MINIMUM
from ...transforms.ordering.orders import next_order_days, supplier_orders
from ...transforms.ordering.placing import ORDER_KEY, Choice, lines_to_place
from ...transforms.ordering.stock import first_that_fits
from ..orders import MINIMUMS, NO_SUPPLIER, held_lines, minimum_words
from ..text import amount

_MOST_SUPPLIERS = 300
_MOST_ADDABLE = 300
_COLUMNS = [
    *(*KEY, "supplier", "release", "reason", "position", "point", "at_risk_from", "due_date", "quantity", "value"),
    *("unit_cost", "unit_size", "min_order_value", "min_order_size", "minimum", "reached_on", "top_up"),
    *("proposed", "changed_by", "hold", "held_quantity", "supplied_by"),
]


def choice_of(query: Mapping[str, str]) -> Choice:
    """The orders that an address shows: a supplier's or all purchases, or a route's or all transfers."""
    if query.get("view") == "transfers":
        return Choice(route=query.get("kind") or None, takes_transfers=not query.get("kind"))
    if supplier := query.get("supplier"):
        return Choice([None if supplier == NO_SUPPLIER else supplier])
    return Choice(takes_purchases=True)


def digest_of_order(lines: pl.DataFrame) -> str:
    """Lets the page check that what is placed or exported is what was shown."""
    return str((lines.select(*ORDER_KEY, *KEY, "quantity", "unit_cost").hash_rows() // 2**32).sum())


@dataclass(frozen=True)
class TodaysOrders:
    projected: pl.LazyFrame = field(repr=False)  # rows of the Proposal

    @cached_property
    def lines(self) -> pl.DataFrame:
        is_dropped = pl.col("changed_by").is_not_null() & (pl.col("proposed") > 0)
        lines = self.projected.filter(pl.col("release") | pl.col("hold").is_not_null() | is_dropped).select(_COLUMNS)
        return (
            lines.collect()
            .join(self.held.select(*KEY, "held_value", why_held="why"), KEY, "left")
            .with_columns(
                pl.col("supplier").fill_null(NO_SUPPLIER),
                proposed_value=(pl.col("proposed") * pl.col("unit_cost")).round(2),
            )
        )

    @cached_property
    def held(self) -> pl.DataFrame:
        return held_lines(self.projected)

    def to_place(self, query: Mapping[str, str]) -> dict[str, Any]:
        """What the button under that address would place. No other filter bears on it."""
        lines = lines_to_place(self.projected, choice_of(query))
        value = (lines["quantity"] * lines["unit_cost"]).sum()
        orders = lines.select(ORDER_KEY).n_unique() if lines.height else 0
        return {"orders": orders, "lines": lines.height, "value": value, "digest": digest_of_order(lines)}

    def addable(self, supplier: str) -> list[dict[str, Any]]:
        """That supplier's other items, those with the least cover first."""
        is_theirs = (pl.col("supplier").fill_null(NO_SUPPLIER) == supplier) & pl.col("supplied_by").is_null()
        others = self.projected.filter(is_theirs, pl.col("proposed") == 0, ~pl.col("release"))
        shown = others.sort(~pl.col("replenish"), "cover_days", *KEY).head(_MOST_ADDABLE)
        return shown.select(*KEY, "description", "cover_days", "order_quantity").collect().to_dicts()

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
            held=pl.col("hold").count(),
            unknown_value=pl.col("unit_cost").filter(is_kept).has_nulls(),
            unknown_size=pl.col("unit_size").filter(is_kept).has_nulls(),
        )
        lacks = {name: (pl.col(f"min_order_{name}") - pl.col(name)).fill_null(0).clip(0) for name in MINIMUMS}
        standings = {
            "Waits": (pl.col("lines") == 0) & (pl.col("held") > 0),
            "Dropped": pl.col("lines") == 0,
            "No minimum": pl.col("minimum").is_null(),
            "Met": pl.col("minimum").is_in(["met", "topped_up"]),
            "Not known": pl.col("minimum") == "unknown",
            "Below": pl.lit(True),
        }
        return (
            facts.join(supplier_orders(self.lines.lazy()), "supplier", "left")
            .with_columns(pl.col("lines", "value").fill_null(0))
            .with_columns(
                *(gap.alias(f"lacks_{name}") for name, gap in lacks.items()), standing=first_that_fits(standings)
            )
            .sort("proposed_value", "supplier", descending=[True, False], nulls_last=True)
        )


def _words(order: dict[str, Any]) -> str:
    waits = f" {order['held']:,} {'line waits' if order['held'] == 1 else 'lines wait'} for you." * bool(order["held"])
    if not order["lines"]:
        return "Nothing is ordered." + waits if waits else "Nothing is left to order."
    gaps = [
        f"{words}{amount(order[f'lacks_{name}'])}"
        for name, words in MINIMUMS.items()
        if order[f"lacks_{name}"] > 1e-6 and not order[f"unknown_{name}"]
    ]
    return (minimum_words(order) + (f" It lacks {' and '.join(gaps)}." if gaps else "") + waits).strip()
