"""A series' demand by week, and what its rate and season would expect, for people to look at."""

from datetime import date

import numpy as np
import polars as pl

from ..demand.history import History
from ..grids import Grid, weekly_totals
from ..season.indices import Indices

WEEKS_BACK, WEEKS_AHEAD = 104, 26


def weekly_demand(history: History) -> pl.Series:
    """Weeks end on the day before the as-of date. One in which most days are unknown is null."""
    days = slice(-7 * WEEKS_BACK, None)
    return _lists(np.where(weekly_totals(history.known[days]) > 3, weekly_totals(history.demand[days]), np.nan), 6)


def weekly_expected(table: pl.DataFrame, as_of: date) -> pl.Series:
    season = Indices.of(table, as_of).between(-7 * WEEKS_BACK, 7 * WEEKS_AHEAD)
    return _lists(weekly_totals(season) * table["demand_per_day"].to_numpy(), 3)


def _lists(grid: Grid, digits: int) -> pl.Series:
    values = pl.Series(grid.T.ravel(), nan_to_null=True).round(3).round_sig_figs(digits)
    return values.reshape((len(grid.T), len(grid))).arr.to_list()
