"""Who is late, and what that costs in stock."""

import dataframely as dy
import polars as pl

from ...config.tables import KEY
from ...schemas.results import LeadTimes
from ..calendars import without_closures
from ..catalogue.receipts import tolerance_days
from .safety_stock import supply_variance

TIMING_COLUMNS = [
    *("supplier", "lead_time_days", "usual_lead_time_days", "stated_lead_time_days", "lead_time_source"),
    *("lead_time_sigma_days", "overtaking_factor", "network_sigma", "sigma_total", "safety_stock"),
    *("demand_per_day", "season_factor", "supplied_by"),
]


def planned_days() -> pl.Expr:
    return without_closures("lead_time_days")


def lateness_units() -> pl.Expr:
    """About how much lower the point would be if every order took just the stated time. Below 0 for an early supplier.

    That is the demand of the extra days, and the safety stock for those days and for the lead time's variation.
    """
    stated_share = (pl.col("stated_lead_time_days") / planned_days()).fill_null(1)
    stated_share = pl.when(stated_share.is_finite()).then(stated_share).otherwise(1)
    variance = pl.col("sigma_total") ** 2
    of_lead_time = supply_variance() - pl.col("network_sigma").fill_null(0) ** 2
    kept = ((variance - of_lead_time).clip(0) * stated_share / variance).sqrt().fill_nan(1)
    extra_days = (planned_days() - pl.col("stated_lead_time_days")).fill_null(0)
    per_day = pl.col("demand_per_day") * pl.col("season_factor")
    return (extra_days * per_day + pl.col("safety_stock").clip(0) * (1 - kept)) * pl.col("replenish")


def supplier_lead_times(parameters: pl.DataFrame, receipts: pl.DataFrame) -> dy.DataFrame[LeadTimes]:
    """From the `receipts` of each series' present supplier. The dearest lateness comes first."""
    stated = pl.coalesce("stated_lead_time_days", pl.when(lead_time_source="items").then(planned_days()))
    series = parameters.filter(pl.col("supplied_by").is_null()).with_columns(stated=stated, units=lateness_units())
    days = pl.col("days")
    stated = pl.col("stated")
    receipts = receipts.drop("supplier").join(series.select(*KEY, "supplier", "stated"), KEY)
    measured = receipts.with_columns(apart=days - days.mean().over(KEY), count=pl.len().over(KEY))
    measured = measured.group_by("supplier").agg(
        receipts=pl.len(),
        stated_days=stated.mean().round(1),
        measured_days=days.mean().round(1),
        sigma_days=((pl.col("apart") ** 2).sum() / (1 - 1 / pl.col("count")).sum()).sqrt().fill_nan(None).round(1),
        late_share=(days > stated + tolerance_days(stated)).mean().round(3),
    )
    value = pl.col("units") * pl.col("unit_cost")
    rows = series.group_by("supplier").agg(
        series=pl.len(),
        planned_days=planned_days().mean().round(1),
        all_stated=stated.mean().round(1),
        stock_units=pl.col("units").sum().round(1),
        stock_value=pl.when(value.count() > 0).then(value.sum().round(2)),
    )
    rows = rows.join(measured, "supplier", "left", nulls_equal=True).with_columns(
        pl.col("receipts").fill_null(0), stated_days=pl.coalesce("stated_days", "all_stated")
    )
    return LeadTimes.cast(rows.sort(-pl.col("stock_value"), -pl.col("stock_units"), "supplier", nulls_last=True))
