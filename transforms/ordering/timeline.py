"""A series' demand by week, and what its rate and season would expect, for people to look at."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import polars as pl

from ...config.tables import KEY
from ..forecast.indices import Indices
from ..forecast.inputs import SeriesBatch
from ..forecast.options import ForecastOptions
from ..forecast.promotions import promoted_days
from ..grids import Grid, weekly_totals
from ..history.daily import history_before

WEEKS_BACK, WEEKS_AHEAD, NEAR_WEEKS = 104, 26, 13


def timeline(batch: SeriesBatch, series: pl.DataFrame, as_of: date, options: ForecastOptions) -> pl.DataFrame:
    """Weeks end on the day before the as-of date. A mark is 1 for unknown days, 2 for a promotion, 3 for an outlier."""
    history = batch.history(as_of, series, None, options)[0]
    sold = history_before(
        as_of, replace(batch.matrix, known=None), series, options.history, caps_outliers=False
    ).demand[-7 * WEEKS_BACK :]
    marks = np.zeros((7 * (WEEKS_BACK + WEEKS_AHEAD), series.height))
    past, first = marks[: len(sold)], as_of - timedelta(len(sold))
    if batch.promotions is not None:
        days = promoted_days(batch.promotions, series, first, 0, len(marks))
        marks[days["day"].to_numpy(), days["column"].to_numpy()] = 2
    past[(sold > history.outlier_limits) & (past == 0)] = 3
    if options.history.period == "day":
        past[~history.known[-len(sold) :]] = 1
    else:  # the period that is not yet over is unknown too
        past[~history.known[-len(sold) :] & (np.arange(len(sold)) < len(sold) - 31)[:, None]] = 1
    return series.select(
        *KEY,
        weekly_demand=_lists(weekly_totals(sold), 6),
        weekly_marks=_lists(marks.reshape(-1, 7, series.height).max(axis=1), 1).cast(pl.List(pl.Int8)),
        daily_demand=_lists(sold[-7 * NEAR_WEEKS :], 6),
        daily_marks=_lists(marks[7 * (WEEKS_BACK - NEAR_WEEKS) : 7 * (WEEKS_BACK + 4)], 1).cast(pl.List(pl.Int8)),
    )


def weekly_expected(table: pl.DataFrame, as_of: date) -> pl.Series:
    season = Indices.of(table, as_of).between(-7 * WEEKS_BACK, 7 * WEEKS_AHEAD)
    return _lists(weekly_totals(season) * table["demand_per_day"].to_numpy(), 3)


def _lists(grid: Grid, digits: int) -> pl.Series:
    values = pl.Series(grid.T.ravel(), nan_to_null=True).round(3).round_sig_figs(digits)
    return values.reshape((len(grid.T), len(grid))).arr.to_list()
