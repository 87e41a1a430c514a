"""Tell a feed that has stopped from a business that is closed for a while."""

from datetime import date, timedelta

import dataframely as dy
import numpy as np
import polars as pl

from ...config.settings import Settings
from ...schemas.demand import LocationDays
from ...schemas.series import ClosedLocations
from ..dates import PERIOD_INTERVAL, days_after
from ..grids import known_days
from ..history.ignored_days import for_locations


def silences(
    location_days: dy.DataFrame[LocationDays], closures: dy.DataFrame[ClosedLocations], as_of: date, settings: Settings
) -> pl.DataFrame:
    """For each location: its `last` demand, whether that `is_overdue`, and whether the silence `is_longest` too.

    Ignored days do not count. Weeks and months are overdue from when the next period was complete.
    """
    sold = location_days.filter(pl.col("date") < as_of, pl.col("sales") > 0)
    locations = sold["location"].unique().sort()
    day = pl.col("date")
    start = min(sold.select(day.min()).item() or as_of, as_of - timedelta(settings.history.window_days))
    open_days = np.zeros(((as_of - start).days + 1, len(locations)), np.int32)
    open_days[1:] = known_days(for_locations(closures, locations), len(locations), start, as_of).cumsum(axis=0)

    def open_days_since(dates: pl.Expr) -> pl.Series:
        rows = sold.select(days_after(start, dates).clip(0, len(open_days) - 1)).to_series().to_numpy()
        columns = locations.search_sorted(sold["location"]).to_numpy()
        return pl.Series(open_days[-1, columns] - open_days[rows, columns])

    interval = PERIOD_INTERVAL[settings.history.period]
    due = (
        day
        if settings.history.period == "day"
        else day.dt.truncate(interval).dt.offset_by(interval).dt.offset_by(interval)
    )
    in_window = pl.col("silent").filter(day >= as_of - timedelta(settings.history.window_days))
    return (
        sold.with_columns(silent=open_days_since(day), overdue=open_days_since(due))
        .group_by("location")
        .agg(
            last=day.max(),
            is_overdue=pl.col("overdue").min() > settings.history.max_stale_days,
            is_longest=pl.col("silent").min() > in_window.sort().diff().max().fill_null(0),
        )
    )


def early_warnings(silent: pl.DataFrame, as_of: date, label: str, settings: Settings) -> list[str]:
    """Warnings about `silences` of two days or more that are unusual, and not yet overdue."""
    if settings.history.period != "day":
        return []
    quiet = silent.filter("is_longest", ~pl.col("is_overdue"), pl.col("last") < as_of - timedelta(2)).sort("location")
    places = ", ".join(f"at {location} since {last}" for location, last in quiet.select("location", "last").rows()[:10])
    problem = f"{label}: has no demand {places}, which is unusually long. Those days count as nothing sold."
    return [f"{problem} Check the extract, or list them in ignore_days."] if places else []
