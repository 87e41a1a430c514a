"""The plan's sums by month: in all, by supplier, and for one supplier by item."""

from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import Any

import polars as pl

from ..config.tables import KEY
from ..transforms.ordering.plan import plan_rows, plan_spans, plan_totals, purchase_ranges
from .orders import NO_SUPPLIER
from .text import counted

_SUPPLIER = pl.col("supplier").fill_null(NO_SUPPLIER)
RANGE_NOTE = (
    "Later months allow for demand that comes other than forecast. Purchases should fall between low and high eight"
    " times in ten, and those ranges do not add up."
)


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

    def spans(self, supplier: str) -> list[dict[str, Any]]:
        """Each month, each quarter and the total, with its `label`, its `kind`, and the range of what is `bought`."""
        months = self.months
        rows = self._of(supplier) if supplier else self.rows
        ranges = purchase_ranges(rows, months, pl.col("unit_cost") if self.has_costs else pl.lit(1.0)).to_dicts()
        totals = self.totals(supplier)
        spans = plan_spans(months)
        kinds = ["month"] * len(months) + ["quarter"] * (len(spans) - len(months) - 1) + ["total"]
        return [
            {
                "kind": kind,
                "label": _label(kind, months[first:stop]),
                "held": totals[stop - 1]["held"],
                "first": months[first],
            }
            | {"bought": sum(total["bought"] for total in totals[first:stop])}
            | edges
            for kind, (first, stop), edges in zip(kinds, spans, ranges, strict=True)
        ]

    def parts(self, supplier: str, most: int = 50) -> list[dict[str, Any]]:
        """The largest suppliers, or that supplier's largest items, each with its months; then the `others` together."""
        name, rows = ("item", self._sums(self._of(supplier), "item")) if supplier else ("supplier", self._by_supplier)
        totals = rows.group_by(name).agg(total=pl.col("bought").sum()).sort("total", name, descending=[True, False])
        largest = totals.head(most)
        others = totals.slice(most)
        months = rows.join(largest, name, "semi").sort("month").group_by(name).agg("bought", "held")
        parts = largest.join(months, name, maintain_order="left").rename({name: "name"}).to_dicts()
        if supplier:
            buying = self._of(supplier).filter(
                pl.col("supplied_by").is_null(), pl.col("item").is_in(largest[name].implode())
            )
            sites = dict(buying.select(KEY).collect().rows())
            parts = [part | {"location": sites.get(part["name"])} for part in parts]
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


def _label(kind: str, months: list[date]) -> str:
    """
    >>> _label("quarter", [date(2026, 2, 1), date(2026, 3, 1)])
    '2026 Q1 (Feb, Mar)'
    """
    first = months[0]
    if kind != "quarter":
        return f"{first:%Y-%m}" if kind == "month" else kind
    part = f" ({', '.join(f'{month:%b}' for month in months)})" if len(months) < 3 else ""
    return f"{first.year} Q{(first.month + 2) // 3}{part}"
