"""Tell a feed that has stopped from a business that is closed for a while."""

from datetime import date, timedelta

import polars as pl

from ..config.settings import Settings
from .days import PERIOD_INTERVAL, days_after


def days_overdue(last_demand: pl.Expr, as_of: date, settings: Settings) -> pl.Expr:
    """Days since the last demand; for weeks and months, since the next period was complete."""
    interval = PERIOD_INTERVAL[settings.history.period]
    if settings.history.period != "day":
        last_demand = last_demand.dt.truncate(interval).dt.offset_by(interval).dt.offset_by(interval)
    return -days_after(as_of, last_demand)


def stopped_locations(location_days: pl.DataFrame, as_of: date, settings: Settings) -> pl.Series:
    """Those silent for over `max_stale_days`, and for longer than at any other time in the window."""
    start = as_of - timedelta(settings.history.window_days)
    day = pl.col("date")
    return (
        location_days.filter(day.is_between(start, as_of, closed="left"), pl.col("sales") > 0)
        .group_by("location")
        .agg(last=day.max(), longest_gap=day.sort().diff().dt.total_days().max().fill_null(0))
        .filter(
            days_overdue(pl.col("last"), as_of, settings) > settings.history.max_stale_days,
            -days_after(as_of, pl.col("last")) > pl.col("longest_gap"),
        )["location"]
    )
