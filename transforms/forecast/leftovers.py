"""How fast what is left over will sell, after the lead time and review: slowly, if a season or the item is ending."""

from collections.abc import Callable

import numpy as np
import polars as pl

from ...schemas.stages import LEFTOVER_DAYS
from ..dates import days_after
from ..grids import Grid, ratio, running_totals, total_until
from .inputs import ModelInputs
from .options import ForecastOptions


def sales_after(sold_in: Callable[[Grid], Grid], lead_days: Grid, horizon_days: Grid, days_left: Grid) -> Grid:
    """What sells in each of the `LEFTOVER_DAYS` after the horizon, in days at the rate that the point is set for.

    That is the rate over the horizon, or after an order's arrival if it is higher. `sold_in` gives the demand of the
    next so many days. Selling 10 a day until the horizon's end and then 1, two more weeks sell what 1.4 days did:

    >>> sold_in = lambda days: np.minimum(10 * days, 126 + days)
    >>> sales_after(sold_in, np.array([13.0]), np.array([14.0]), np.array([np.inf]))[:2, 0].round(6).tolist()
    [1.4, 2.8]
    """
    days = np.array(LEFTOVER_DAYS, float)[:, None]
    on_arrival, covered = sold_in(np.stack([lead_days, horizon_days]))
    rate = np.maximum(covered / horizon_days, (covered - on_arrival) / (horizon_days - lead_days))
    sold = sold_in(np.minimum(horizon_days + days, days_left)) - covered
    return np.where(rate > 0, ratio(sold.clip(0), rate), days)


def leftover_sales(inputs: ModelInputs, options: ForecastOptions, per_day: Grid, off_season_days: Grid) -> pl.Series:
    """The column of `sales_after`, by the season, the user's forecasts and the end dates."""
    series = inputs.history.series
    as_of = inputs.history.as_of
    days_left = (days_after(as_of, pl.col("end_date")) + 1).fill_null(np.inf)
    days = series.select("lead_time_days", pl.col("review_days") + pl.col("lead_time_days"), days_left)
    lead_days, horizon_days, days_left = days.cast(pl.Float64).to_numpy().T
    weeks = (int(horizon_days.max()) + LEFTOVER_DAYS[-1]) // 7 + 1
    midweek = np.arange(3, 7 * weeks, 7)
    weekly = 7 * per_day * inputs.indices.between(3, 7 * weeks, 7) * (midweek[:, None] >= off_season_days)
    if echelon := inputs.echelon:
        weekly *= echelon.shares_left(7 * weeks)[midweek]
    if (given := inputs.forecast(0, 7 * weeks, options)) is not None:
        by_week = given.reshape(weeks, 7, -1)
        # Beyond its forecasts, nothing tells that a series without sales will sell less.
        weekly = np.where(per_day > 0, np.nansum(by_week, axis=1) + weekly * np.isnan(by_week).mean(axis=1), 1)
    totals = running_totals(weekly)
    sales = sales_after(lambda days: total_until(totals, days / 7), lead_days, horizon_days, days_left)
    return pl.Series("leftover_sales", np.ascontiguousarray(sales.T))
