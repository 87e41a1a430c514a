"""What is known about each series on the morning of the as-of date: its net demand, and when it began."""

import math
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property

import numpy as np
import polars as pl

from ...config.settings import HistorySettings, Period
from ..dates import PERIOD_DAYS, YEAR_DAYS, day_number
from ..grids import Grid, IntArray, Mask
from .matrix import DemandMatrix, net_of_returns
from .outliers import USUAL_RANK, may_have_outliers, outlier_limits
from .periods import by_period, period_boundaries, spread
from .weeks import WeeklySums

SEASON_YEARS = 4
PERIOD_SLACK_DAYS = 62  # whole months reach further back than so many days


def lookback_days(settings: HistorySettings) -> int:
    """The days of history that are laid out. Older demand only tells that a series had begun."""
    return max(
        max(settings.window_days, settings.min_days) + 2 * PERIOD_SLACK_DAYS,
        SEASON_YEARS * YEAR_DAYS + 14,
    )


@dataclass(frozen=True)
class DailyHistory:
    """Some series' history, as grids whose last row is the day before `as_of`."""

    as_of: date
    period: Period
    series: pl.DataFrame
    demand: Grid  # net of returns, and 0 on ignored days
    known: Mask  # False on those
    weeks: WeeklySums  # of the two
    age_days: IntArray  # since the series began
    window_days: IntArray  # how far back its window reaches
    caps_outliers: bool
    with_promotions: Grid | None = None  # the demand as it was, where their lifts have been taken out

    @cached_property
    def outlier_limits(self) -> Grid:
        """The most that a day's demand counts for."""
        return self.limits_at_rank(USUAL_RANK) if self.caps_outliers else np.full(self.series.height, np.inf)

    def limits_at_rank(self, rank: int) -> Grid:
        """The outlier limits that follow from each series' day of that rank.

        The largest days are in the weeks with the largest, so only a few weeks of a few series are looked into.
        """
        if self.period != "day":
            periods = by_period(self.demand, period_boundaries(self.as_of, len(self.demand), self.period))
            return outlier_limits(periods, np.count_nonzero(periods, axis=0), rank)
        sale_days = self.weeks.sale_days
        first = min(int(sale_days.any(axis=1).argmax()), len(sale_days) - rank)
        largest = self.weeks.largest[first:]
        sales = sale_days.sum(axis=0, dtype=np.int16)
        suspects = np.flatnonzero(may_have_outliers(largest, rank))
        weeks = np.argpartition(largest.T[suspects], -rank)[:, -rank:].T
        days = self.days_of(weeks + first - len(sale_days), suspects)[0].reshape(7 * rank, -1)
        limits = np.full(len(sales), np.inf)
        limits[suspects] = outlier_limits(days, sales[suspects], rank)
        return limits

    def days_of(
        self, weeks: IntArray, columns: IntArray, days_back: IntArray | None = None
    ) -> tuple[Grid, Mask, IntArray]:
        """Seven rows for each of some series' weeks, of which −1 is the last: demand, known, and the day from `as_of`.

        A day that is still to come, or more than `days_back` ago, is unknown.
        """
        days = np.add.outer(np.arange(7), 7 * weeks + -self.as_of.weekday() % 7)
        cells = days.clip(max=-1), columns
        known = self.known[cells] & (days < 0)
        if days_back is not None:
            known &= -days <= days_back[columns]
        return self.demand[cells] * known, known, days

    def weeks_within(self, days_back: IntArray, count: int) -> WeeklySums:
        """The last `count` weeks, with only each series' last days."""
        whole_weeks, rest = np.divmod(days_back + -self.as_of.weekday() % 7, 7)
        weeks = self.weeks.rows(-count).only_where(np.arange(count, 0, -1)[:, None] <= whole_weeks)
        columns = np.flatnonzero((rest > 0) & (whole_weeks < count))
        cells = -1 - whole_weeks[columns], columns
        weeks.put(cells, WeeklySums.of_days(*self.days_of(*cells, days_back)[:2]))
        return weeks

    def year_demand(self) -> Grid:
        """The last year's demand as it was sold, promotions included."""
        if self.with_promotions is not None:
            return self.with_promotions[-YEAR_DAYS:].sum(axis=0)
        weeks, days = divmod(YEAR_DAYS + -self.as_of.weekday() % 7, 7)
        return self.weeks.total[-weeks:].sum(axis=0) + self.demand[-YEAR_DAYS:][:days].sum(axis=0)

    def within(self, days: IntArray, rows: int | None = None) -> Mask:
        """The known days among each series' last `days`, for the last `rows` rows of the grids."""
        rows = rows or len(self.demand)
        inside = np.arange(rows, 0, -1, dtype=np.int16)[:, None] <= np.minimum(days, rows).astype(np.int16)
        inside &= self.known[-rows:]
        return inside


def history_before(
    as_of: date, matrix: DemandMatrix, series: pl.DataFrame, settings: HistorySettings, *, caps_outliers: bool
) -> DailyHistory:
    """Those series' history on the morning of `as_of`. Nothing in the matrix from that day on is looked at."""
    stop = (as_of - matrix.first_day).days
    days = lookback_days(settings)
    columns = matrix.columns_of(series)
    demand = matrix.known_quantity[stop - days : stop]
    known = matrix.known_days[stop - days : stop]
    if len(columns) < len(matrix.series_ids):
        demand = demand.take(columns, axis=1)
        known = known[:, : len(columns)] if matrix.known is None else known.take(columns, axis=1)
    first_sale_age = (stop - matrix.first_sale_row[columns]).clip(0, days + 1)

    returned = np.flatnonzero(matrix.has_returns[columns])
    if returned.size:
        quantity = matrix.quantity[:stop].take(columns[returned], axis=1)
        netted = net_of_returns(np.vstack([quantity[:-days].sum(axis=0), quantity[-days:]]))
        demand = demand.copy()
        demand[:, returned] = netted[1:] * known[:, returned]
        first_sale_age[returned] = _days_since_first_sale(netted)

    period = settings.period
    most_days = settings.window_days
    least_days = settings.min_days
    if period != "day":
        edges = period_boundaries(as_of, days, period)
        demand, known = spread(demand, known, edges, period)
        demand *= known
        began = edges[(np.searchsorted(edges, days - first_sale_age, "right") - 1).clip(0)]
        first_sale_age = np.where(first_sale_age > days, first_sale_age, (days - began) * (began < edges[-1]))
        most_days = days - edges[-1 - max(round(most_days / PERIOD_DAYS[period]), 1)]
        least_days = days - edges[-1 - math.ceil(least_days / PERIOD_DAYS[period])]

    launch_age = day_number(as_of) - series["launch_date"].to_physical().to_numpy()
    launched = ~np.isnan(launch_age)
    age_days = np.where(launched, launch_age.clip(0), first_sale_age).astype(np.int64)
    reach_days = np.where(launched, age_days, np.maximum(age_days, least_days))
    window_days = np.minimum(reach_days, most_days)
    if matrix.known is not None:
        window_days = np.maximum(window_days, np.minimum(_days_until_known(known, least_days, most_days), age_days))
    if period != "day" or returned.size:
        weeks = WeeklySums.of(demand, known, as_of.weekday())
    else:
        weeks = _shared_weeks(matrix, columns, stop, demand, known, as_of.weekday())
    return DailyHistory(as_of, period, series, demand, known, weeks, age_days, window_days, caps_outliers)


def _shared_weeks(
    matrix: DemandMatrix, columns: IntArray, stop: int, demand: Grid, known: Mask, weekday: int
) -> WeeklySums:
    """The history's weeks, cut from the matrix's. Adding them up for each date would slow a forecast by a third."""
    whole_weeks = (stop - weekday - 1) // 7
    is_last_date = stop == len(matrix.quantity)
    weeks = matrix.weeks.rows(whole_weeks - (len(demand) - weekday) // 7, None if is_last_date else whole_weeks)
    weeks = weeks.columns(columns) if len(columns) < len(matrix.series_ids) else weeks
    if is_last_date or not weekday:
        return weeks
    return weeks.followed_by(WeeklySums.of(demand[-weekday:], known[-weekday:], weekday))


def _days_until_known(known: Mask, least_days: int, most_days: int) -> IntArray:
    """How far back a window must reach to have `least_days`, where ignored days leave it fewer. Else 0."""
    wanted = min(least_days, most_days)
    days = np.zeros(known.shape[1], np.int64)
    short = np.flatnonzero(known[-most_days:].sum(axis=0) < wanted)
    days[short] = np.minimum((known[::-1, short].cumsum(axis=0) < wanted).sum(axis=0) + 1, len(known))
    return days


def matrix_start(first_as_of: date, settings: HistorySettings) -> date:
    """The first day of a matrix for as-of dates from that one on, and for the Monday before it."""
    return first_as_of - timedelta(first_as_of.weekday() + lookback_days(settings) + 1)


def _days_since_first_sale(demand: Grid) -> IntArray:
    sold = demand > 0
    return (len(demand) - sold.argmax(axis=0)) * sold.any(axis=0)
