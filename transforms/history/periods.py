"""Weekly and monthly history: spread over its days for the steps that want days, and folded back for the window."""

from datetime import date, timedelta

import dataframely as dy
import numpy as np
import polars as pl

from ...config.settings import Period
from ...schemas.demand import LocationDays
from ...schemas.series import Series
from ..dates import PERIOD_DAYS, PERIOD_INTERVAL, dates_around, period_starts
from ..grids import Grid, IntArray, Mask

_FEWEST_DATES = 6


def period_boundaries(as_of: date, days: int, period: Period) -> IntArray:
    """The rows, of a grid of the last `days`, at which a period begins. The last one ends the complete periods."""
    return period_starts(dates_around(as_of, -days, 1), period)


def by_period(grid: Grid | Mask, edges: IntArray) -> Grid:
    """The mean of each complete period's days."""
    return np.add.reduceat(grid[: edges[-1]], edges[:-1], axis=0, dtype=float) / np.diff(edges)[:, None]


def by_day(periods: Grid, edges: IntArray, days: int) -> Grid:
    """Each period's value on all its days, and 0 outside the complete periods."""
    return np.pad(np.repeat(periods, np.diff(edges), axis=0), ((edges[0], days - edges[-1]), (0, 0)))


def spread(demand: Grid, known: Mask, edges: IntArray, period: Period) -> tuple[Grid, Mask]:
    """Each period's demand spread over its days, and which days are known.

    A month counts as 365/12 days. A period with an ignored day is unknown, since its total holds that day.
    """
    per_day = by_period(demand, edges) * np.diff(edges)[:, None] / PERIOD_DAYS[period]
    return by_day(per_day, edges, len(demand)), by_day(by_period(known, edges), edges, len(demand)) == 1


def apparent_period(dates: pl.Series) -> Period:
    """Week or month if the distinct dates of the demand keep to one weekday, or to one day in a month.

    >>> apparent_period(pl.date_range(date(2025, 1, 1), date(2025, 9, 1), "1mo", eager=True))
    'month'
    """
    dates = dates.unique().sort()
    if len(dates) < _FEWEST_DATES:
        return "day"
    if dates.dt.weekday().n_unique() == 1 and (dates.diff().dt.total_days() == 7).mean() != 0:
        return "week"
    is_month_end = (dates.dt.month_end() - dates).dt.total_days() <= 3
    return (
        "month"
        if dates.dt.truncate("1mo").is_unique().all()
        and (dates.dt.day().n_unique() == 1 or is_month_end.all() or (dates.dt.day() <= 4).all())
        else "day"
    )


def extract_start(location_days: dy.DataFrame[LocationDays], as_of: date, period: Period) -> date | None:
    """The day on which the extract begins.

    That is its first period, or its first day less its usual gap. One day cannot tell.
    """
    dates = location_days["date"].filter(location_days["date"] < as_of).unique().sort()
    if period != "day" and len(dates):
        return dates.dt.truncate(PERIOD_INTERVAL[period])[0]
    return dates[0] - timedelta(int(np.median(np.diff(dates.to_physical().to_numpy()))) - 1) if len(dates) > 1 else None


def in_whole_periods(series: dy.DataFrame[Series], period: Period) -> dy.DataFrame[Series]:
    """The series with lead times and reviews in whole weeks or months, which is all that a replay of those can show."""
    if period == "day":
        return series
    days = PERIOD_DAYS[period]
    lead, review = ((pl.col(name) / days).round() for name in ("lead_time_days", "review_days"))
    return Series.cast(series.with_columns(lead_time_days=(lead * days).round(), review_days=review.clip(1) * days))
