"""What to order today, from whom."""

from datetime import date

import dataframely as dy
import polars as pl

from ...config.tables import KEY
from ...schemas.results import Orders
from ..catalogue.matching import with_matches
from ..quantities import tidy


def with_point_in_force(table: pl.DataFrame, erp_points: pl.DataFrame) -> pl.DataFrame:
    """The planner's override, else what the ERP was last seen to hold, else ours. An ending item runs down by ours."""
    table = with_matches(table, erp_points.select(*KEY, "erp_orders_at", "is_switched_off"), KEY)
    theirs = pl.when(~pl.col("flags").str.contains("ending") | (pl.col("erp_orders_at") < pl.col("reorder_point")))
    points = {"override": pl.col("override"), "erp": theirs.then("erp_orders_at"), "ours": pl.col("reorder_point")}
    return table.with_columns(
        point=pl.coalesce(points.values()),
        point_source=pl.coalesce(pl.when(point.is_not_null()).then(pl.lit(name)) for name, point in points.items()),
    )


def orders_for(outlook: pl.DataFrame, day: date) -> dy.DataFrame[Orders]:
    """By supplier, the most urgent first. A series that is not to be bought gets only what customers are owed."""
    position, lot, due = pl.col("position"), pl.col("order_quantity"), pl.lit(day) + pl.duration(days="lead_time_days")
    is_stopped = (
        (pl.col("status") == "stale")
        | (due > pl.col("end_date")).fill_null(False)
        | pl.col("is_switched_off").fill_null(False)
    )
    is_bought = pl.col("override").is_not_null() | (
        pl.col("replenish") & (~is_stopped | (pl.col("min_point") > 0).fill_null(False))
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
