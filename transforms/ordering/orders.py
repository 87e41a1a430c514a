"""What to order today, from whom."""

from datetime import date

import dataframely as dy
import polars as pl

from ...config.tables import KEY
from ...schemas.results import Orders
from ..grids import Grid, Mask
from ..quantities import without_float_noise
from .movements import Movements


def with_todays_order(
    series: pl.DataFrame, moved: Movements, branch_orders: Grid, is_bought: Mask, day: date
) -> pl.DataFrame:
    """From the first day of the projection. `branch_orders` are what each series' branches ask of it."""

    def today(quantities: Grid) -> pl.Expr:
        return without_float_noise(pl.lit(pl.Series(quantities)))

    def dated(days: str) -> pl.Expr:
        return pl.lit(day) + pl.duration(days=days)

    is_branch = pl.col("supplied_by").is_not_null()
    release = pl.col("quantity") > 0
    rows = series.with_columns(
        position=without_float_noise(pl.col("position") - pl.Series(branch_orders)),
        quantity=today(moved.ordered[0]) * ~is_branch,
        transfer=today(moved.sent[0]) * is_branch,
        transfer_short=today(moved.ordered[0] - moved.sent[0]),
        transfers_out=today(moved.passed_on[0]),
        is_bought=pl.Series(is_bought),
    )
    reason = pl.when(pl.col("quantity") == pl.col("top_up")).then(pl.lit("top_up")).when("is_bought")
    return rows.with_columns(
        as_of=day,
        release=release,
        reason=pl.when(release).then(reason.then(pl.lit("point")).otherwise(pl.lit("owed"))),
        order_up_to=without_float_noise(pl.col("point") + pl.col("order_quantity")),
        due_date=pl.when(release | (pl.col("transfer") > 0)).then(dated("delivery_days")),
        next_order_date=pl.when(pl.col("first_order_days") > 0).then(dated("first_order_days")),
        value=(pl.col("quantity") * pl.col("unit_cost")).round(2),
    )


def orders_for(rows: pl.DataFrame) -> dy.DataFrame[Orders]:
    """From rows of the Proposal: by supplier, the most urgent first."""
    urgency = [~pl.col("release"), "run_out_date", pl.col("cover_days") - pl.col("lead_time_days"), "position", *KEY]
    ranked = rows.select("supplier", "release", row=pl.int_range(pl.len()))
    ranked = ranked[rows.select(pl.arg_sort_by(urgency, nulls_last=True)).to_series()]
    by_supplier = pl.when("release").then(pl.col("rank").min().over("supplier")).otherwise("rank")
    return Orders.cast(Orders.cast(rows)[ranked.with_row_index("rank").sort(by_supplier, "rank")["row"]])


def next_order_days(rows: pl.LazyFrame) -> pl.DataFrame:
    """From rows of the Proposal: each supplier that takes no order today with its next order day, the soonest first."""
    waiting = rows.drop_nulls("next_order_date").filter(pl.col("supplied_by").is_null())
    days = waiting.group_by("supplier").agg(pl.min("next_order_date"))
    return days.sort("next_order_date", "supplier", nulls_last=True).collect()
