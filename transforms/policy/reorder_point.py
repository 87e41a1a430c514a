"""Reorder point = lead-time demand + mean undershoot + safety stock, in quantities that can be stocked."""

import polars as pl

from ..quantities import round_up, without_float_noise
from .lot import sells_in_shelf_life

_PARTS = (
    "lead_time_demand",
    "review_demand",
    "promotion_demand",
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
    """Adds the reorder point and `order_up_to`.

    Safety stock gives way to what can still be sold: before it spoils, and before the item ends.
    """
    safety = pl.col("safety_stock")
    mean = pl.col("lead_time_demand") + pl.col("undershoot_mean")
    shelf_life_cap = (sells_in_shelf_life() - pl.col("order_quantity")).clip(0)
    ending_cap = pl.when(pl.col("days_after_arrival") > 0).then(pl.col("last_demand") - pl.col("undershoot_mean"))
    is_too_late = (pl.col("days_after_arrival") <= 0).fill_null(False)
    is_needed = (pl.col("status") != "no_demand") & ~is_too_late
    limited = pl.min_horizontal(safety, shelf_life_cap, ending_cap)
    frame = frame.with_columns(
        safety_stock=limited,
        safety_factor=pl.when((limited < safety) & (pl.col("sigma_total") > 0))
        .then(limited / pl.col("sigma_total"))
        .otherwise("safety_factor"),
        shelf_life=is_needed & ((shelf_life_cap < safety) | (pl.col("lot_source") == "shelf_life")),
        ending=(is_too_late & (pl.col("demand_days") > 0)) | (ending_cap < safety) | (pl.col("lot_source") == "ending"),
        season_ends=is_needed & pl.col("season_ends"),
        holding_limit=is_needed & pl.col("holding_limit"),
        promotion=is_needed & pl.col("promotion"),
        replenish=is_needed | (pl.col("min_point") > 0).fill_null(False),
    ).with_columns(pl.when(is_needed).then(pl.col(_PARTS)).otherwise(0.0))
    point = round_up(mean + pl.col("safety_stock"), pl.col("unit_step")).clip(0)
    frame = frame.with_columns(reorder_point=pl.min_horizontal(pl.max_horizontal(point, "min_point"), "max_point"))
    return frame.with_columns(order_up_to=without_float_noise(pl.col("reorder_point") + pl.col("order_quantity")))
