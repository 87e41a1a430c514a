"""Codes that another has replaced have no parameters, but the ERP must be told to stop buying them."""

import dataframely as dy
import polars as pl

from ...config.tables import KEY
from ...schemas.series import Aliases
from .erp_values import lot_of


def with_replaced_lines(table: pl.DataFrame, aliases: dy.DataFrame[Aliases]) -> pl.DataFrame:
    """Adds a line for each, as for an item that has ended, and `is_replaced`. Its successor must be in the table."""
    successors = table.select(
        "as_of", "unit_step", "unit_cost", "order_quantity", series_item="item", series_location="location"
    )
    lines = aliases.filter(kind="replaced").join(successors, ["series_item", "series_location"])
    lines = lines.select(
        *(*KEY, "as_of", "unit_step", "unit_cost", "order_quantity"),
        description=pl.format("Planned as {} at {}", "series_item", "series_location"),
        status=pl.lit("ok"),
        flags=pl.lit("ending"),
        stocking=pl.lit("none"),
        order_up_to="order_quantity",
        **dict.fromkeys(("reorder_point", "safety_stock", "sigma_total", "expected_on_hand"), 0.0),
        **dict.fromkeys(("replenish", "our_replenish"), False),
        season_factor=1.0,
        is_replaced=True,
    )
    table = table.with_columns(is_replaced=False)
    return pl.concat([table, lines], how="diagonal") if lines.height else table


def with_replaced_as_in_erp(rows: pl.DataFrame) -> pl.DataFrame:
    """Replaced lines keep the ERP's lot, and are dropped where it has no row for them."""
    if not rows["is_replaced"].any():
        return rows
    lot = pl.when("is_replaced", lot_of("seen") > 0).then(lot_of("seen")).otherwise("order_quantity")
    return rows.remove(pl.col("is_replaced") & pl.col("seen").is_null()).with_columns(order_quantity=lot)
