"""What is known about each series on the morning of the as-of date: its net demand, and when it began."""

import math
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import polars as pl

from ...config.settings import HistorySettings
from ..grids import PERIOD_DAYS, YEAR_DAYS, Grid, Mask, Whole, days_after
from .matrix import DemandMatrix, net_of_returns
from .outliers import outlier_limits
from .periods import boundaries, spread

SEASON_YEARS = 4
PERIOD_SLACK_DAYS = 62  # whole months reach further back than so many days


def lookback_days(settings: HistorySettings) -> int:
    """Older demand only tells that a series had begun."""
    return max(
        max(settings.window_days, settings.min_days) + 2 * PERIOD_SLACK_DAYS,
        SEASON_YEARS * YEAR_DAYS + 14,
    )


@dataclass(frozen=True)
class DailyHistory:
    """Grids whose last row is the day before `as_of`."""

    as_of: date
    series: pl.DataFrame
    demand: Grid  # net of returns
    known: Mask  # False on ignored days
    age_days: Whole  # since the series began
    window_days: Whole  # how far back its window reaches
    outlier_limits: Grid  # a day's demand counts up to this; infinite unless the method is auto
    with_promotions: Grid | None = None  # the demand as it was, where their lifts have been taken out

    def within(self, days: Whole, rows: int | None = None) -> Mask:
        """The known days among each series' last `days`, for the last `rows` rows of the grids."""
        rows = rows or len(self.demand)
        inside = np.arange(rows, 0, -1, dtype=np.int16)[:, None] <= np.minimum(days, rows).astype(np.int16)
        inside &= self.known[-rows:]
        return inside


def history_before(
    as_of: date, matrix: DemandMatrix, series: pl.DataFrame, settings: HistorySettings, *, caps_outliers: bool
) -> DailyHistory:
    """Nothing in the matrix from `as_of` on is looked at."""
    stop, days = (as_of - matrix.first_day).days, lookback_days(settings)
    columns = np.searchsorted(matrix.series_ids, series["series_id"].to_numpy())
    wanted = slice(None) if len(columns) == len(matrix.series_ids) else columns
    demand = matrix.quantity[stop - days : stop, wanted]
    first_sale_age = (stop - matrix.first_sale_row[columns]).clip(0, days + 1)

    returned = np.flatnonzero(matrix.has_returns[columns])
    if returned.size:
        older = matrix.quantity[: stop - days, columns[returned]].sum(axis=0)
        netted, demand = net_of_returns(np.vstack([older, demand[:, returned]])), demand.copy()
        demand[:, returned], first_sale_age[returned] = netted[1:], _days_since_first_sale(netted)

    known = np.ones(demand.shape, bool) if matrix.known is None else matrix.known[stop - days : stop, wanted]
    period, most_days, least_days = settings.period, settings.window_days, settings.min_days
    if period != "day":
        edges = boundaries(as_of, days, period)
        demand, known = spread(demand, known, edges, period)
        first_sale_age = np.where(first_sale_age > days, first_sale_age, _days_since_first_sale(demand))
        most_days = days - edges[-1 - max(round(most_days / PERIOD_DAYS[period]), 1)]
        least_days = days - edges[-1 - math.ceil(least_days / PERIOD_DAYS[period])]

    launch_age = series.select(-days_after(as_of, pl.col("launch_date"))).to_series()
    launched = launch_age.is_not_null().to_numpy()
    age_days = np.where(launched, launch_age.fill_null(0).clip(0).to_numpy(), first_sale_age)
    reach_days = np.where(launched, age_days, np.maximum(age_days, least_days))
    window_days = np.minimum(reach_days, most_days)
    if matrix.known is not None:
        demand = np.where(known, demand, 0)
        window_days = np.maximum(window_days, np.minimum(_days_until_known(known, least_days, most_days), age_days))
    lived = demand[-int(first_sale_age.max()) - YEAR_DAYS :]  # which has enough periods to rank
    limits = outlier_limits(lived, as_of, period) if caps_outliers else np.full(series.height, np.inf)
    return DailyHistory(as_of, series, demand, known, age_days, window_days, limits)


def _days_until_known(known: Mask, least_days: int, most_days: int) -> Whole:
    """Where ignored days leave a window under `least_days`: how far back it must reach to have them. Else 0."""
    wanted, days = min(least_days, most_days), np.zeros(known.shape[1], np.int64)
    short = np.flatnonzero(known[-most_days:].sum(axis=0) < wanted)
    days[short] = np.minimum((known[::-1, short].cumsum(axis=0) < wanted).sum(axis=0) + 1, len(known))
    return days


def matrix_start(first_as_of: date, settings: HistorySettings) -> date:
    """Early enough for the Monday before, too."""
    return first_as_of - timedelta(first_as_of.weekday() + lookback_days(settings) + 1)


def _days_since_first_sale(demand: Grid) -> Whole:
    has_sold, age_days = np.zeros(demand.shape[1], bool), np.zeros(demand.shape[1], np.int16)
    for sold in demand > 0:
        has_sold |= sold
        age_days += has_sold
    return age_days.astype(np.int64)
