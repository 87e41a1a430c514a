"""A series' demand by week, and what its rate and season would expect, for people to look at."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import polars as pl

from ..config.tables import KEY
from ..transforms.dates import PERIOD_DAYS, dates_around
from ..transforms.forecast.daily import DailyForecast
from ..transforms.forecast.inputs import SeriesBatch
from ..transforms.forecast.options import ForecastOptions
from ..transforms.forecast.promotions import promoted_days
from ..transforms.grids import Grid, weekly_totals
from ..transforms.history.daily import DailyHistory, history_before
from ..transforms.history.periods import by_period, period_boundaries
from ..transforms.network import Network

WEEKS_BACK = 104
WEEKS_AHEAD = 26
NEAR_WEEKS = 13
SHOWN_SALES = 12
YEAR_OF_WEEKS = 364  # days, so that last year falls on the same weekdays
# The marks, as charts.js numbers them.
_UNKNOWN = 1
_PROMOTED = 2
_OUTLIER = 3


def timeline(batch: SeriesBatch, series: pl.DataFrame, as_of: date, options: ForecastOptions) -> pl.DataFrame:
    """Each series' sales by week and lately by day, with their marks. Weeks end on the day before the as-of date."""
    history = batch.history(as_of, series, None, options)[0]
    ever = sold_by_day(batch, series, as_of, options)
    sold = ever[-7 * WEEKS_BACK :]
    marks = np.zeros((7 * (WEEKS_BACK + WEEKS_AHEAD), series.height))
    past = marks[: len(sold)]
    first = as_of - timedelta(len(sold))
    if batch.promotions is not None:
        days = promoted_days(batch.promotions, series, first, 0, len(marks))
        marks[days["day"].to_numpy(), days["column"].to_numpy()] = _PROMOTED
    past[(sold > history.outlier_limits) & (past == 0)] = _OUTLIER
    # A week or month that is not yet over counts as unknown too, which is not worth a mark.
    ended = slice(len(sold) if options.history.period == "day" else max(len(sold) - 31, 0))
    past[ended][~history.known[-len(sold) :][ended]] = _UNKNOWN
    return series.select(
        *KEY,
        weekly_demand=_lists(weekly_totals(sold), 6),
        weekly_marks=_lists(marks.reshape(-1, 7, series.height).max(axis=1), 1).cast(pl.List(pl.Int8)),
        daily_demand=_lists(sold[-7 * NEAR_WEEKS :], 6),
        daily_marks=_lists(marks[7 * (WEEKS_BACK - NEAR_WEEKS) : 7 * (WEEKS_BACK + 4)], 1).cast(pl.List(pl.Int8)),
        **_largest_outlier(ever, history, options),
        **_last_season(sold, history),
    )


def sold_by_day(batch: SeriesBatch, series: pl.DataFrame, as_of: date, options: ForecastOptions) -> Grid:
    """Each day's sales net of returns, whether or not the day counts. A warehouse's include its branches'."""
    own = history_before(as_of, replace(batch.matrix, known=None), series, options.history, caps_outliers=False).demand
    return network.summed(own) if (network := Network.of(series)) else own


def latest_sales(batch: SeriesBatch, series: pl.DataFrame, as_of: date, options: ForecastOptions) -> pl.DataFrame:
    """`sales` lists each series' last days, weeks or months with demand, oldest first."""
    sold = sold_by_day(batch, series, as_of, options)
    period = options.history.period
    edges = period_boundaries(as_of, len(sold), period)
    totals = by_period(sold, edges) * PERIOD_DAYS[period]
    later_sales = (totals[::-1] != 0).cumsum(axis=0, dtype=np.int16)[::-1]
    rows, columns = np.nonzero((totals != 0) & (later_sales <= SHOWN_SALES))
    keys = series.select(KEY)[columns]
    sales = keys.with_columns(day=dates_around(as_of, -len(sold), 0)[edges[rows]], units=totals[rows, columns])
    return sales.group_by(KEY).agg(sales=pl.struct("day", "units"))


def _largest_outlier(sold: Grid, history: DailyHistory, options: ForecastOptions) -> dict[str, pl.Expr]:
    cut = np.where((sold > history.outlier_limits) & history.known, sold, 0)
    units = pl.lit(pl.Series(cut.max(axis=0)))
    days_ago = pl.lit(pl.Series(len(cut) - cut.argmax(axis=0)))
    return {
        "outlier_date": pl.when(units > 0).then(pl.lit(history.as_of) - pl.duration(days=days_ago)),
        "outlier_units": pl.when(units > 0, options.history.period == "day").then(units),
    }


def _last_season(sold: Grid, history: DailyHistory) -> dict[str, pl.Expr]:
    """What sold in the days of the lead time 52 weeks ago, and in as many average days since."""
    year = sold[-YEAR_OF_WEEKS:]
    lead_days = history.series["lead_time_days"].to_numpy()
    is_known = pl.lit(pl.Series((history.age_days >= len(year)) & (lead_days <= len(year))))
    then = year.sum(axis=0, where=np.arange(len(year))[:, None] < lead_days)
    return {
        "sold_last_season": pl.when(is_known).then(pl.Series(then)),
        "sold_on_average": pl.when(is_known).then(pl.Series(year.mean(axis=0) * lead_days)),
    }


def weekly_expected(table: pl.DataFrame, as_of: date) -> pl.Series:
    days = DailyForecast.of(table, as_of - timedelta(7 * WEEKS_BACK), 7 * (WEEKS_BACK + WEEKS_AHEAD))
    return _lists(weekly_totals(days.quantity), 3)


def _lists(grid: Grid, digits: int) -> pl.Series:
    values = pl.Series(grid.T.ravel(), nan_to_null=True).round(3).round_sig_figs(digits)
    return values.reshape((len(grid.T), len(grid))).arr.to_list()
