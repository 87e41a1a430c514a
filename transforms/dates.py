"""Arithmetic on dates, weeks and months."""

from datetime import date, timedelta

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ..config.settings import Period

YEAR_DAYS = 365
YEAR_WEEKS = 52
PERIOD_DAYS: dict[Period, float] = {"day": 1, "week": 7, "month": YEAR_DAYS / 12}
PERIOD_INTERVAL: dict[Period, str] = {"day": "1d", "week": "1w", "month": "1mo"}


def dates_around(as_of: date, first: int, stop: int) -> pl.Series:
    """The dates from `first` days after `as_of` up to, but without, `stop` days after it."""
    return pl.Series("date", np.arange(first, stop, dtype=np.int32) + day_number(as_of)).cast(pl.Date)


def month_starts(day: date, count: int) -> list[date]:
    """From that day's own month.

    >>> [str(first) for first in month_starts(date(2025, 12, 31), 2)]
    ['2025-12-01', '2026-01-01']
    """
    numbers = (divmod(12 * day.year + day.month - 1 + ahead, 12) for ahead in range(count))
    return [date(year, month + 1, 1) for year, month in numbers]


def weeks_and_months(as_of: date, first: int, stop: int) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The ISO week and the month of each of the `dates_around`.

    >>> [numbers.tolist() for numbers in weeks_and_months(date(2027, 1, 3), -3, 2)]
    [[53, 53, 53, 53, 1], [12, 1, 1, 1, 1]]
    """
    days = np.arange(first, stop) + day_number(as_of)
    thursdays = (days + 3) // 7 * 7  # day 0 is one, and a week is in the year of its Thursday
    new_years = thursdays.astype("datetime64[D]").astype("datetime64[Y]").astype("datetime64[D]").astype(np.int64)
    return (thursdays - new_years) // 7 + 1, days.astype("datetime64[D]").astype("datetime64[M]").astype(int) % 12 + 1


def day_number(day: date) -> int:
    """The days since 1970, which is how polars stores a date."""
    return (day - date(1970, 1, 1)).days


def latest_monday(day: date) -> date:
    return day - timedelta(day.weekday())


def days_after(as_of: date | pl.Expr, dates: pl.Expr) -> pl.Expr:
    return (dates - as_of).dt.total_days()


def period_starts(dates: pl.Series, period: Period) -> NDArray[np.int64]:
    """The positions among consecutive dates at which a period begins."""
    return np.flatnonzero((dates.dt.truncate(PERIOD_INTERVAL[period]) == dates).to_numpy())
