"""The user's own forecasts, laid out by day."""

import dataframely as dy
import numpy as np
import polars as pl

from ...config.settings import Scaling
from ...schemas.series import SeriesForecasts
from ..grids import PERIOD_INTERVAL, Grid, days_after, ratio, running_totals
from ..history.daily import DailyHistory
from ..history.window import Window
from .indices import Indices, out_of_season
from .options import ForecastOptions

_PERIOD_MARGIN_DAYS = 31


def daily_forecasts(
    forecasts: dy.DataFrame[SeriesForecasts],
    history: DailyHistory,
    indices: Indices,
    first: int,
    stop: int,
    options: ForecastOptions,
) -> Grid:
    """From `first` to `stop` days after the as-of date; NaN where there is none.

    A day takes the latest forecast made before both that day and the as-of date, spread over its period by s.
    """
    as_of, interval = history.as_of, PERIOD_INTERVAL[options.forecast_period]
    day, start, made_on = pl.col("day"), pl.col("start"), pl.col("made_on")
    columns = history.series.select("series_id", column=pl.int_range(pl.len()))
    days = (
        forecasts.join(columns, "series_id")
        .group_by("column", "made_on", start=pl.col("date").dt.truncate(interval))
        .agg(pl.col("quantity").sort().sum())
        .select(
            "column",
            "quantity",
            made_on=days_after(as_of, made_on),
            start=days_after(as_of, start),
            stop=days_after(as_of, start.dt.offset_by(interval)),
        )
        .filter(pl.col("stop") > first, start < stop)
        .with_columns(day=pl.int_ranges("start", "stop"))
        .explode("day")
        .filter(day >= first, day < stop, made_on.is_null() | (made_on < pl.min_horizontal(day, 0)))
        .sort("made_on")
        .unique(["column", "day"], keep="last")
    )
    origin = first - _PERIOD_MARGIN_DAYS
    season = indices.between(origin, stop + _PERIOD_MARGIN_DAYS)
    totals = running_totals(season)
    column, row, start_row, stop_row = (days[name].to_numpy() for name in ("column", "day", "start", "stop"))
    period_total = totals[stop_row - origin, column] - totals[start_row - origin, column]
    share = np.where(period_total > 0, ratio(season[row - origin, column], period_total), 1 / (stop_row - start_row))
    grid = np.full((stop - first, history.series.height), np.nan)
    grid[row - first, column] = days["quantity"].to_numpy() * share
    return grid


def forecast_errors(forecast: Grid, history: DailyHistory, window: Window, scaling: Scaling) -> pl.Expr:
    """An array for each series, of the window's days that had a forecast, out of season."""
    present = ~np.isnan(window.rows(forecast))
    errors = window.arrays(history.demand[-len(forecast) :] - forecast, present)
    return out_of_season(pl.lit(errors), pl.lit(window.arrays(window.season, present)), scaling)
