"""The service that was delivered, by the stock history."""

from datetime import date

import dataframely as dy
import polars as pl

from ...config.tables import KEY
from ...schemas.inputs import StockHistory
from ...schemas.results import ServiceDelivered
from ..catalogue.aliases import at_their_series
from ..forecast.indices import Indices
from ..policy.stocking import IS_TO_ORDER

_MONTHS = 12
SOLD_PER_DAY = pl.col("demand_per_day") * pl.col("customer_share").fill_null(1)  # only customers' service counts


def service_delivered(
    table: pl.DataFrame, history: dy.DataFrame[StockHistory], day: date
) -> tuple[dy.DataFrame[ServiceDelivered], pl.DataFrame]:
    """By month and class; and the `days_out` and `lost_units` of each series that ran out.

    Each series' days count by its usual demand in that month. The day on which it ran out is half lost.
    """
    table = table.filter(pl.col("status") != "no_demand", ~IS_TO_ORDER).with_row_index("place")
    rows = at_their_series(history, table)
    good = table.select(*KEY, "place").join(rows.drop_nulls("rule"), KEY, "anti")
    closing = (
        rows.join(good, KEY)
        .filter(pl.col("date") < day)
        .group_by("place", "date")
        .agg(is_out=pl.col("on_hand").sum() <= 1e-9)
    )
    turns = closing.sort("place", "date").filter(pl.col("is_out").ne_missing(pl.col("is_out").shift().over("place")))
    spans = turns.with_columns(stop=pl.col("date").shift(-1).over("place").fill_null(day))

    months: list[pl.DataFrame] = []
    indices = Indices.of(table, day)
    this_month = pl.lit(day).dt.month_start()
    for back in range(_MONTHS + 1):
        first, stop = pl.select(
            this_month.dt.offset_by(f"{-back}mo"), stop=this_month.dt.offset_by(f"{1 - back}mo")
        ).row(0)
        season = indices.between((first - day).days, (stop - day).days).mean(axis=0)
        weights = table.select("place", "abc_class", "service_level", rate=SOLD_PER_DAY * pl.Series(season))
        days = (pl.col("stop").clip(upper_bound=stop) - pl.col("date").clip(first)).dt.total_days()
        inside = spans.with_columns(days=days).filter(pl.col("days") > 0)
        half_days = pl.when(pl.col("date") >= first).then(0.5).otherwise(0)
        lost_days = pl.when("is_out").then(pl.col("days") - half_days).otherwise(0)
        months.append(inside.join(weights, "place").with_columns(month=pl.lit(first), lost_days=lost_days))
    spans = pl.concat(months)
    demand = pl.col("rate") * pl.col("days")
    both = pl.concat([spans.drop_nulls("abc_class"), spans.with_columns(abc_class=pl.lit("all"))])
    lost = (
        spans.filter("is_out")
        .group_by("place")
        .agg(days_out=pl.sum("days"), lost_units=(pl.col("rate") * pl.col("lost_days")).sum(), last_out=pl.max("stop"))
    )
    by_month = ServiceDelivered.cast(
        both.group_by("month", "abc_class")
        .agg(
            series=pl.col("place").n_unique(),
            days_in_stock=pl.col("days").filter(~pl.col("is_out")).sum() / pl.col("days").sum(),
            fill_rate=1 - (pl.col("rate") * pl.col("lost_days")).sum() / demand.sum(),
            target=(demand * pl.col("service_level")).sum() / demand.sum(),
            demand=demand.sum(),
            first_day=pl.max_horizontal("date", "month").min(),
        )
        .with_columns(pl.col(pl.Float64).fill_nan(None).round(4))
        .sort("month", "abc_class")
    )
    return by_month, table.select(*KEY, "place").join(lost, "place").drop("place")


def service_by_class(service: pl.DataFrame) -> pl.DataFrame:
    """Over all its months."""
    shares = (pl.col(name) for name in ("days_in_stock", "fill_rate", "target"))
    means = ((share * pl.col("demand")).sum() / pl.col("demand").sum() for share in shares)
    return service.group_by("abc_class").agg(means).fill_nan(None).sort("abc_class")
