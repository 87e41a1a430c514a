"""One search over items, suppliers and orders."""

from dataclasses import dataclass
from typing import Any, Self

import polars as pl

from ...config.tables import KEY
from .listing import found_by, searchable
from .worklist import Worklist

_MOST_FOUND = 20


@dataclass(frozen=True)
class Found:
    """The items are the list of all items, with the same words."""

    suppliers: list[dict[str, Any]]
    placed: list[dict[str, Any]]
    open_orders: list[dict[str, Any]]

    @classmethod
    def of(cls, text: str, worklist: Worklist, open_orders: pl.DataFrame | None) -> Self:
        def found(rows: pl.DataFrame | None, name: str, *others: str) -> list[dict[str, Any]]:
            if rows is None or not text.strip():
                return []
            rows = rows.drop_nulls(name).with_columns(words=searchable(name, *others))
            return found_by(rows, text, name).head(_MOST_FOUND).to_dicts()

        suppliers = worklist.series.group_by("supplier").agg(items=pl.len()).sort("supplier")
        return cls(
            found(suppliers, "supplier"),
            found(worklist.placed.totals, "order", "draft", "supplier"),
            found(
                None if open_orders is None else open_orders.select("order", *KEY, "quantity", "due_date", "is_sale"),
                "order",
            ),
        )
