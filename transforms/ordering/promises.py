"""The stock and the fill rate that a parameter table promises."""

from typing import Any

import polars as pl
import polars.selectors as cs

from .service import SOLD_PER_DAY


def promise_sums(table: pl.LazyFrame) -> pl.LazyFrame:
    """The sums by class from which `promises` are worked."""
    cost = pl.col("unit_cost")
    demand = pl.when(pl.col("expected_fill_rate").is_not_null()).then(SOLD_PER_DAY)
    return table.group_by("abc_class").agg(
        series=pl.len(),
        without_cost=cost.null_count(),
        stock_value=(pl.col("expected_on_hand") * cost).sum(),
        safety_stock_value=(pl.col("safety_stock").clip(0) * cost).sum(),
        stock_units=pl.col("expected_on_hand").sum(),
        safety_stock_units=pl.col("safety_stock").clip(0).sum(),
        demand=demand.sum(),
        served=(demand * pl.col("expected_fill_rate")).sum(),
    )


def promises(sums: pl.DataFrame) -> dict[str, Any]:
    """The totals, with the same for each class under `classes`. Without any cost, a value counts units."""
    has_costs = sums["without_cost"].sum() < sums["series"].sum()
    figures = [
        pl.col("series", "without_cost").sum(),
        *(
            pl.col(f"{name}_{'value' if has_costs else 'units'}").sum().round(2).alias(f"{name}_value")
            for name in ("stock", "safety_stock")
        ),
        (pl.col("stock_units").sum() / pl.col("demand").sum()).round(1).alias("stock_days"),
        (pl.col("served").sum() / pl.col("demand").sum()).round(5).alias("expected_fill_rate"),
    ]
    finite = pl.when(cs.float().is_finite()).then(cs.float())
    by_class = sums.drop_nulls("abc_class").group_by("abc_class").agg(figures).with_columns(finite).sort("abc_class")
    total = sums.select(figures).with_columns(finite).row(0, named=True)
    return total | {"classes": {row.pop("abc_class"): row for row in by_class.to_dicts()}}
