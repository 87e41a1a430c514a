"""Reorder point = lead-time demand + mean undershoot + safety stock, in quantities that can be stocked."""

import polars as pl

_PARTS = (
    "lead_time_demand",
    "own_sigma",
    "sigma_lead_time",
    "sigma_seasonal",
    "undershoot_mean",
    "undershoot_sigma",
    "sigma_total",
    "safety_factor",
    "safety_stock",
    "reorder_point",
)


def tidy(quantity: pl.Expr) -> pl.Expr:
    """Without float noise, and without the sign of −0."""
    return quantity.round(9).replace(-0.0, 0.0)


def round_up(quantity: pl.Expr, step: pl.Expr) -> pl.Expr:
    """To a whole number of steps. Float noise neither adds a step nor shows.

    >>> pl.select(a=round_up(pl.lit(0.07 * 100), pl.lit(1.0)), b=round_up(pl.lit(0.25), pl.lit(0.1))).row(0)
    (7.0, 0.3)
    """
    steps = quantity / step
    return tidy((steps - 1e-9 - steps.abs() * 1e-13).ceil() * step)


def with_order_quantity(frame: pl.DataFrame) -> pl.DataFrame:
    """Where none is given: `order_days` of demand in whole packs, at least one."""
    pack = pl.coalesce("pack_size", "unit_step")
    from_days = pl.max_horizontal(round_up(pl.col("order_days") * pl.col("demand_per_day"), pack), pack)
    return frame.with_columns(pl.coalesce("order_quantity", from_days))


def with_reorder_point(frame: pl.DataFrame) -> pl.DataFrame:
    parts = pl.col("lead_time_demand") + pl.col("undershoot_mean") + pl.col("safety_stock")
    point = round_up(parts, pl.col("unit_step")).clip(0)
    return (
        frame.with_columns(reorder_point=pl.min_horizontal(pl.max_horizontal(point, "min_point"), "max_point"))
        .with_columns(pl.when(pl.col("status") != "no_demand").then(pl.col(_PARTS)).otherwise(0.0))
        .with_columns(order_up_to=tidy(pl.col("reorder_point") + pl.col("order_quantity")))
    )
