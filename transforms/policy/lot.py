"""The quantity that will really be ordered at a time."""

import polars as pl

from ..dates import YEAR_DAYS
from ..quantities import round_up


def sells_in_shelf_life() -> pl.Expr:
    return pl.col("shelf_life_days") * pl.col("demand_per_day") * pl.col("season_factor")


def with_order_quantity(frame: pl.DataFrame, holding_rate: float) -> pl.DataFrame:
    """Adds the lot, and in `lot_source` the last rule that decided it. A minimum beats shelf life and ending."""
    lot = pl.col("order_quantity")
    pack = pl.coalesce("pack_size", "unit_step")
    minimum = pl.col("min_order_quantity")
    yearly_demand = YEAR_DAYS * pl.col("demand_per_day")
    holding_cost = pl.col("unit_cost") * holding_rate
    economic = (2 * yearly_demand * pl.col("ordering_cost") / holding_cost).sqrt()

    def in_packs(quantity: pl.Expr) -> pl.Expr:
        return round_up(quantity, pack).clip(pack)

    fresh = (-round_up(-sells_in_shelf_life(), pack)).clip(pack)
    least = in_packs(pl.max_horizontal(lot, minimum))
    last = in_packs(pl.max_horizontal("last_demand", minimum))
    rules = {
        "order_days": (
            lot.is_null() & pl.col("order_days").is_not_null(),
            in_packs(pl.col("lot_demand")),
        ),
        "economic": (lot.is_null() & economic.is_not_null(), in_packs(economic)),
        "shelf_life": ((pl.col("lot_source") != "given") & (fresh < lot), fresh),
        "minimum": (minimum.is_not_null() & least.ne_missing(lot), least),
        "pack_size": (
            (pl.col("lot_source") == "given") & pl.col("pack_size").is_not_null() & (in_packs(lot) > lot),
            in_packs(lot),
        ),
        "ending": ((pl.col("days_after_arrival") > 0) & (last < lot), last),
    }
    lots = frame.lazy().with_columns(given_order_quantity=lot, lot_source=pl.lit("given"))
    for name, (applies, quantity) in rules.items():
        lots = lots.with_columns(
            order_quantity=pl.when(applies).then(quantity).otherwise(lot),
            lot_source=pl.when(applies).then(pl.lit(name)).otherwise("lot_source"),
        )
    return lots.collect(engine="in-memory")
