"""Reorder point = lead-time demand + mean undershoot + safety stock, in quantities that can be stocked."""

import polars as pl

from ...schemas.parameters import is_replenished
from ..quantities import round_up, tidy

_PARTS = (
    "lead_time_demand",
    "review_demand",
    "own_sigma",
    "sigma_lead_time",
    "sigma_seasonal",
    "undershoot_mean",
    "undershoot_sigma",
    "sigma_total",
    "safety_factor",
    "safety_stock",
)


def with_reorder_point(frame: pl.DataFrame) -> pl.DataFrame:
    parts = pl.col("lead_time_demand") + pl.col("undershoot_mean") + pl.col("safety_stock")
    point = round_up(parts, pl.col("unit_step")).clip(0)
    return (
        frame.with_columns(pl.when(pl.col("status") != "no_demand").then(pl.col(_PARTS)).otherwise(0.0))
        .with_columns(reorder_point=pl.min_horizontal(pl.max_horizontal(point, "min_point"), "max_point"))
        .with_columns(order_up_to=tidy(pl.col("reorder_point") + pl.col("order_quantity")), replenish=is_replenished())
    )
