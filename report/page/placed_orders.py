"""What has been sent, by whom, and whether the ERP has it."""

from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import Any

import polars as pl

from ...transforms.ordering.booking import is_long_unbooked
from ...transforms.ordering.stock import first_that_fits
from ..placing import ORDER_TOTALS, whose

_MOST_ORDERS = 200


@dataclass(frozen=True)
class PlacedList:
    lines: pl.DataFrame = field(repr=False)  # the PlacedLines that are open or recent
    day: date
    sees_orders: bool

    @cached_property
    def totals(self) -> pl.DataFrame:
        """A row for each order: those that are asked about first, and then the latest."""
        is_unbooked = pl.col("state") == "placed"
        standings = {
            "Cancelled": (pl.col("state") == "cancelled").any(),
            "Booked": ~is_unbooked.any(),
            "Not booked": is_long_unbooked(self.day, sees_orders=self.sees_orders).any(),
            "Placed": pl.lit(True),
        }
        return (
            self.lines.group_by("number")
            .agg(
                *ORDER_TOTALS,
                pl.col("placed_on", "placed_at", "who").first(),
                unbooked=is_unbooked.sum(),
                lacks_draft=(is_unbooked & pl.col("draft").is_null()).any(),
                draft=pl.col("draft").drop_nulls().unique(maintain_order=True).str.join(", "),
                standing=first_that_fits(standings),
            )
            .sort(pl.col("standing") == "Not booked", "number", descending=True)
        )

    @property
    def asked_about(self) -> int:
        return self.totals.filter(standing="Not booked").height

    def orders(self, chosen: str = "") -> list[dict[str, Any]]:
        rows = self.totals.filter(order=chosen) if chosen else self.totals.head(_MOST_ORDERS)
        return [order | {"whose": whose(order)} for order in rows.to_dicts()]

    def lines_of(self, order: str) -> list[dict[str, Any]]:
        return self.lines.filter(order=order).to_dicts()
