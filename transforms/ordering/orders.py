"""What to order today, from whom."""

from datetime import date

import dataframely as dy
import polars as pl

from ...config.tables import KEY
from ...schemas.results import Orders
from ..quantities import tidy


def orders_for(outlook: pl.DataFrame, day: date) -> dy.DataFrame[Orders]:
    """By supplier, the most urgent first. A series that is not to be bought gets only what customers are owed."""
    position, lot, due = pl.col("position"), pl.col("order_quantity"), pl.lit(day) + pl.duration(days="lead_time_days")
    is_stopped = (
        (pl.col("status") == "stale")
        | (due > pl.col("end_date")).fill_null(False)
        | pl.col("is_switched_off").fill_null(False)
    )
    is_bought = (pl.col("point_source") == "override") | (
        pl.col("replenish") & pl.col("point").is_not_null() & (~is_stopped | (pl.col("min_point") > 0).fill_null(False))
    )
    lots = (
        pl.when(pl.col("fault").is_not_null())
        .then(0)
        .when(is_bought)
        .then(tidy((pl.col("point") - position) / lot).floor() + 1)
        .otherwise(tidy(-position / lot).ceil())
    )
    rows = outlook.with_columns(release=lots > 0, quantity=tidy(lots.clip(0) * lot)).with_columns(
        due_date=pl.when("release").then(due), value=(pl.col("quantity") * pl.col("unit_cost")).round(2)
    )
    urgency = [~pl.col("release"), "run_out_date", pl.col("cover_days") - pl.col("lead_time_days"), "position", *KEY]
    rows = rows.select(*Orders.column_names(), "lead_time_days").sort(urgency, nulls_last=True).with_row_index("rank")
    return Orders.cast(
        rows.sort(pl.when("release").then(pl.col("rank").min().over("supplier")).otherwise("rank"), "rank")
    )
