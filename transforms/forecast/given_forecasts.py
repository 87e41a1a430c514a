"""The user's own forecasts and corrections, laid out by day."""

from datetime import timedelta

import dataframely as dy
import numpy as np
import polars as pl

from ...config.settings import Scaling
from ...schemas.forecast import Corrections
from ...schemas.series import SeriesForecasts
from ..dates import PERIOD_INTERVAL, days_after
from ..grids import Grid, IntArray, ratio, running_totals
from ..history.daily import DailyHistory
from ..history.window import Window
from .indices import Indices, out_of_season
from .options import ForecastOptions


def forecast_days(
    forecasts: dy.DataFrame[SeriesForecasts] | None,
    corrections: dy.DataFrame[Corrections] | None,
    history: DailyHistory,
    indices: Indices,
    first: int,
    stop: int,
    options: ForecastOptions,
) -> pl.DataFrame | None:
    """The `quantity` of each series' `column` on each `day`, from `first` to `stop` days after the as-of date.

    A day has its latest correction, and the latest forecast made before both that day and the as-of date. Each is
    spread by s over its `span`. Corrections count only for the days ahead.
    """
    if forecasts is None and corrections is None:
        return None
    as_of = history.as_of
    interval = PERIOD_INTERVAL[options.forecast_period]
    day = pl.col("day")
    start = pl.col("start")
    made_on = pl.col("made_on")
    columns = history.series.select("series_id", column=pl.int_range(pl.len()))
    parts = list[pl.DataFrame]()
    if forecasts is not None:
        periods = (
            forecasts.join(columns, "series_id")
            .group_by("column", "made_on", start=pl.col("date").dt.truncate(interval))
            .agg(pl.col("quantity").sort().sum())
        )
        parts.append(periods.sort("made_on").with_columns(stop=start.dt.offset_by(interval), cause=pl.lit("given")))
    if corrections is not None and stop > 0:
        own = corrections.join(columns, "series_id").sort("number")
        parts.append(own.with_columns(start="from", stop=pl.col("to") + timedelta(1), cause=pl.lit("corrected")))
    if not parts:
        return None
    spans = (
        pl.concat(part.select("column", "quantity", "cause", "made_on", "start", "stop") for part in parts)
        .with_columns(days_after(as_of, pl.col("made_on", "start", "stop")))
        .filter(pl.col("stop") > first, start < stop)
    )
    days = (
        spans.select(
            "column",
            "cause",
            "made_on",
            span=pl.int_range(pl.len()),
            day=pl.int_ranges(start.clip(first), pl.col("stop").clip(upper_bound=stop)),
        )
        .explode("day")
        .filter(made_on.is_null() | (made_on < pl.min_horizontal(day, 0)))
        .unique(["column", "day", "cause"], keep="last")
    )
    span = days["span"].to_numpy()
    column, quantity, starts, stops = (spans[name].to_numpy()[span] for name in ("column", "quantity", "start", "stop"))
    origin = int(starts.min(initial=first))
    season = indices.between(origin, int(stops.max(initial=first + 1)))
    share = span_shares(season, days["day"].to_numpy() - origin, column, starts - origin, stops - origin)
    return days.select("column", "day", "span", "cause", quantity=pl.Series(quantity * share))


def span_shares(season: Grid, row: IntArray, column: IntArray, start: IntArray, stop: IntArray) -> Grid:
    """Each day's share of its span, by s. A span that is wholly out of season is spread evenly."""
    totals = running_totals(season)
    whole = totals[stop, column] - totals[start, column]
    return np.where(whole > 0, ratio(season[row, column], whole), 1 / (stop - start))


def laid_out(days: pl.DataFrame, first: int, stop: int, series: int) -> Grid:
    grid = np.full((stop - first, series), np.nan)
    for own in (days.filter(cause=cause) for cause in ("given", "corrected")):
        grid[own["day"].to_numpy() - first, own["column"].to_numpy()] = own["quantity"].to_numpy()
    return grid


def forecast_errors(forecast: Grid, history: DailyHistory, window: Window, scaling: Scaling) -> pl.Expr:
    """An array for each series, of the window's days that had a forecast, out of season."""
    present = ~np.isnan(window.rows(forecast))
    errors = window.arrays(history.demand[-len(forecast) :] - forecast, present)
    return out_of_season(pl.lit(errors), pl.lit(window.arrays(window.season, present)), scaling)
