"""The plan's sums by month: in all, by supplier, and for one supplier by item."""

from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import Any

import polars as pl

from ..config.tables import KEY
from ..transforms.ordering.plan import plan_rows, plan_totals
from .orders import NO_SUPPLIER
from .text import counted

_SUPPLIER = pl.col("supplier").fill_null(NO_SUPPLIER)


@dataclass(frozen=True)
class Purchases:
    """The purchase plan's sums. Without any cost, units stand in for money."""

    rows: pl.LazyFrame = field(repr=False)  # of the Proposal
    months: list[date]
    has_costs: bool

    @cached_property
    def suppliers(self) -> list[str]:
        return self._by_supplier["supplier"].unique().to_list()

    def totals(self, supplier: str) -> list[dict[str, Any]]:
        """For each month, what is `bought` and `held`. Without a supplier, of all."""
        rows = self._by_supplier.filter(supplier=supplier) if supplier else self._by_supplier
        return rows.group_by("month").agg(pl.col("bought", "held").sum()).sort("month").to_dicts()

    def parts(self, supplier: str, most: int = 50) -> list[dict[str, Any]]:
        """The largest suppliers, or that supplier's largest items, each with its months; then the `others` together."""
        name, rows = ("item", self._sums(self._of(supplier), "item")) if supplier else ("supplier", self._by_supplier)
        totals = rows.group_by(name).agg(total=pl.col("bought").sum()).sort("total", name, descending=[True, False])
        largest = totals.head(most)
        others = totals.slice(most)
        months = rows.join(largest, name, "semi").sort("month").group_by(name).agg("bought", "held")
        parts = largest.join(months, name, maintain_order="left").rename({name: "name"}).to_dicts()
        if others.height:
            rest = rows.join(others, name, "semi").group_by("month").agg(pl.col("bought", "held").sum()).sort("month")
            label = counted(others.height, "other")
            parts.append(rest.to_dict(as_series=False) | {"others": label, "total": others["total"].sum()})
        return parts

    def for_export(self, supplier: str) -> pl.DataFrame:
        if supplier:
            return self._to_send(supplier)
        labels = {"supplier": "Supplier", "month": "Month", "bought": "Purchases", "held": "Closing stock"}
        return self._by_supplier.select(*labels).rename(labels)

    def _to_send(self, supplier: str) -> pl.DataFrame:
        """The units that we expect to order in each month, and nothing of our stock."""
        months = self.months
        rows = self._of(supplier).filter(pl.col("monthly_purchases").list.sum() > 0).collect()
        values = plan_rows(rows, months).group_by(KEY).agg(pl.col("purchase_value").sum().round(2))
        return (
            rows.join(values, KEY)
            .sort(KEY)
            .select(
                pl.col("item").alias("Item"),
                pl.col("description").alias("Description"),
                pl.col("location").alias("Deliver to"),
                *(
                    pl.col("monthly_purchases").list.get(place).alias(f"{month:%b %Y}")
                    for place, month in enumerate(months)
                ),
                Quantity=pl.col("monthly_purchases").list.sum().round(6),
                Price="unit_cost",
                Total=pl.when(pl.col("unit_cost").is_not_null()).then("purchase_value"),
            )
        )

    @cached_property
    def _by_supplier(self) -> pl.DataFrame:
        return self._sums(self.rows.with_columns(_SUPPLIER), "supplier")

    def _of(self, supplier: str) -> pl.LazyFrame:
        return self.rows.filter(_SUPPLIER.eq(supplier))

    def _sums(self, rows: pl.LazyFrame, by: str) -> pl.DataFrame:
        bought, held = ("purchase_value", "closing_value") if self.has_costs else ("purchases", "closing_stock")
        return plan_totals(rows, self.months, by).select(by, "month", bought=bought, held=held)
