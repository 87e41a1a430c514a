"""The forecast by week or month, with the range in which demand should fall eight times in ten."""

from collections.abc import Sequence
from datetime import date, timedelta
from typing import Literal

import numpy as np
import polars as pl
import scipy

from ...config.tables import KEY
from ..dates import month_starts
from ..grids import Grid, ratio
from ..quantities import without_float_noise
from .daily import DAILY_COLUMNS, SOURCES, DailyForecast

By = Literal["week", "month"]

PERIOD_COLUMNS = [
    *KEY,
    *DAILY_COLUMNS,
    "unit_step",
    "sigma_per_day",
    "own_sigma",
    "peer_factor",
    "lead_time_days",
    "customer_share",
]
_TAIL = 0.1
_CORRELATION = 0.1  # between the errors of two series
_DRIFT_PER_QUARTER = 0.12  # the σ of the level, as a share, 13 weeks ahead. It wanders as a random walk.
_RUNS_EXPONENT = 0.25  # good weeks come in runs, so a month varies more than its weeks would apart
_LOG_SHAPES = np.linspace(-9, 16, 1000)  # a table of quantiles is many times faster than the inverse gamma function


def period_edges(as_of: date, by: By, periods: int) -> list[date]:
    """The first day of each period, and the day after the last. The first month is what remains of it.

    >>> [str(day) for day in period_edges(date(2026, 1, 20), "month", 2)]
    ['2026-01-20', '2026-02-01', '2026-03-01']
    """
    if by == "week":
        return [as_of + timedelta(7 * week) for week in range(periods + 1)]
    return [as_of, *month_starts(as_of, periods + 1)[1:]]


def period_forecast(parameters: pl.DataFrame, edges: Sequence[date]) -> pl.DataFrame:
    """A row for each series and period, from rows of the parameter table with the `PERIOD_COLUMNS`."""
    rows = np.array([(edge - edges[0]).days for edge in edges])
    daily = DailyForecast.of(parameters, edges[0], int(rows[-1]))

    def summed(grid: Grid) -> Grid:
        return np.add.reduceat(grid, rows[:-1])

    quantity = summed(daily.quantity)
    days = np.diff(rows)[:, None]
    days_ahead = (rows[:-1] + rows[1:])[:, None] / 2
    variance = quantity * weekly_dispersion(parameters) * np.maximum(days / 7, 1) ** _RUNS_EXPONENT
    variance += (_DRIFT_PER_QUARTER * quantity) ** 2 * days_ahead / 91
    if daily.promotion_sigma is not None:
        variance += summed(daily.promotion_sigma) ** 2
    grids = {
        "quantity": quantity,
        "uncorrected": summed(daily.uncorrected),
        "baseline": summed(daily.baseline),
        "from_branches": summed(daily.from_branches + 0 * daily.quantity),
        "variance": variance,
        "sigma": np.sqrt(variance),
    }
    sources = np.maximum.reduceat(daily.source, rows[:-1]).T.ravel()
    return (
        parameters.select("as_of", *KEY, "unit_step", "customer_share")
        .join(pl.DataFrame({"period_start": edges[:-1]}), how="cross", maintain_order="left_right")
        .hstack(pl.DataFrame({name: grid.T.ravel() for name, grid in grids.items()}))
        .with_columns(source=pl.Series(SOURCES, dtype=pl.Enum(SOURCES)).gather(sources))
    )


def weekly_dispersion(parameters: pl.DataFrame) -> Grid:
    """Variance / mean, between that of single days and that of the errors over a lead time.

    `calibration` is left out: it is fitted to the upper tail, which stock is held for.
    """
    by_day = pl.col("sigma_per_day")
    by_errors = pl.col("own_sigma") * pl.col("peer_factor") / pl.col("lead_time_days").sqrt()
    variance = by_day * pl.when(pl.col("own_sigma") > 0, pl.col("lead_time_days") > 0).then(by_errors).otherwise(by_day)
    rate = pl.col("demand_per_day")
    return parameters.select(pl.when(rate > 0).then(variance / rate).otherwise("unit_step")).to_series().to_numpy()


def of_own_customers(periods: pl.DataFrame) -> pl.DataFrame:
    """The part of each forecast that is the site's own customers'. A warehouse's includes its branches'."""
    share = pl.col("customer_share").fill_null(1)
    return periods.with_columns(
        (pl.col("quantity", "uncorrected") - pl.col("from_branches")) * share,
        pl.col("baseline", "variance") * share,
        pl.col("sigma") * share.sqrt(),
    )


def added_up(periods: pl.DataFrame) -> pl.DataFrame:
    """The periods added up over series. Sums may be added up again, so a large group can be taken in slices."""
    sums = pl.col("quantity", "uncorrected", "baseline", "variance", "sigma").sum()
    return periods.group_by("period_start").agg(sums, pl.min("unit_step"), pl.max("source")).sort("period_start")


def central_range(mean: Grid, variances: Grid, sigmas: Grid) -> tuple[Grid, Grid]:
    """Where a sum should fall eight times in ten, by a gamma distribution, from the sums of its parts' figures."""
    log_shape = np.log(ratio(mean**2, (1 - _CORRELATION) * variances + _CORRELATION * sigmas**2, np.inf).clip(1e-9))
    shapes = np.exp(_LOG_SHAPES)
    low, high = (
        mean * np.interp(log_shape, _LOG_SHAPES, scipy.special.gammaincinv(shapes, share) / shapes, right=1)
        for share in (_TAIL, 1 - _TAIL)
    )
    return low, high


def with_range(periods: pl.DataFrame) -> pl.DataFrame:
    """Adds `low` and `high`, in whole unit steps, for single series or for their sums."""
    step = periods["unit_step"].to_numpy()
    edges = central_range(*(periods[name].to_numpy() for name in ("quantity", "variance", "sigma")))
    low, high = (without_float_noise(pl.lit(pl.Series(np.rint(edge / step) * step))) for edge in edges)
    # The mean of a rare, large order may lie above nine periods in ten. A range must still hold its forecast.
    return periods.with_columns(
        pl.col("source").cast(pl.String),
        low=pl.min_horizontal(low, "quantity"),
        high=pl.max_horizontal(high, "quantity"),
    )
