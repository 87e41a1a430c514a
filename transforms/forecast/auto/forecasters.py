"""The forecasters that `auto` weighs. Each is a rate a day and a variance over the horizon, both out of season."""

import math

import polars as pl

from .intermittent import HALF_LIFE_DAYS, MONTHLY_HALF_LIFE_DAYS, SlowPeers, with_chance_and_size
from .sums import HALF_LIFE_STEPS

FORECASTERS = ("smoothed", "long_mean", "intermittent")

_HORIZON = pl.col("horizon_days")
_STEP_DAYS = pl.col("step_days")
_STEPS_AHEAD = pl.col("steps_ahead")
_LONG_VARIANCE = pl.col("long_mean_variance")


def with_estimates(rows: pl.DataFrame, peers: SlowPeers) -> pl.DataFrame:
    """Adds each forecaster's estimates, in four columns that begin with its name.

    `per_day` is its rate, and `variance` rests on so many separate `errors`. `fade` takes the rate from the time that
    it was measured to the middle of the horizon.
    """
    return (
        rows.with_columns(steps_ahead=_HORIZON / _STEP_DAYS, day_to_step=_HORIZON.log() / _STEP_DAYS.log())
        .with_columns(
            steps_variance=_over_horizon(pl.col("step_variance")),
            variance_inflation=1 + _STEPS_AHEAD / (pl.col("known_days") / _STEP_DAYS).clip(2),
        )
        .pipe(_with_long_mean)
        .pipe(_with_smoothed)
        .pipe(_with_intermittent, peers)
        .with_columns(pl.col(f"{name}_variance").sqrt().alias(f"{name}_own_sigma") for name in FORECASTERS)
    )


def learning_shares() -> list[pl.Expr]:
    """The share of a week's surprise by which each forecaster moves. None moves less than the plain mean."""
    plain = 7 / pl.col("known_days").clip(28)
    slow_days = pl.when(_STEP_DAYS == 7).then(HALF_LIFE_DAYS).otherwise(MONTHLY_HALF_LIFE_DAYS)
    smoothed, slow = (
        pl.max_horizontal(1 - 0.5 ** (7 / days), plain) for days in (HALF_LIFE_STEPS * _STEP_DAYS, slow_days)
    )
    return [smoothed, plain, slow]


def _with_long_mean(rows: pl.DataFrame) -> pl.DataFrame:
    """Adds the window's mean. Its variance is that of independent steps, inflated for the mean's own error."""
    return rows.with_columns(
        long_mean_per_day="window_per_day",
        long_mean_variance=pl.col("steps_variance") * pl.col("variance_inflation"),
        long_mean_errors=pl.col("effective_steps") / _STEPS_AHEAD.clip(1.5) * 1.5,
        long_mean_fade="window_fade",
    )


def _with_smoothed(rows: pl.DataFrame) -> pl.DataFrame:
    """Adds the exponentially smoothed rate. Its variance is that of its own past errors, in proportion to the rate."""
    rate = pl.col("smoothed_per_day")
    horizons = pl.col("error_horizons")
    measured = (pl.col("error_squares") / pl.col("error_demand")).fill_nan(0) * rate * pl.col("error_days")
    stretch = _HORIZON / pl.col("error_days")
    within_a_step = (pl.col("steps_variance") / pl.col("step_variance")).fill_nan(stretch)
    by_errors = measured * pl.when(_STEPS_AHEAD < 1).then(within_a_step).otherwise(stretch * stretch.clip(1).sqrt())
    by_steps = _LONG_VARIANCE * (rate / pl.col("window_per_day")).fill_nan(0)  # counts as one more horizon
    return rows.with_columns(
        smoothed_variance=(horizons * by_errors + by_steps) / (horizons + 1), smoothed_errors="effective_errors"
    )


def _with_intermittent(rows: pl.DataFrame, peers: SlowPeers) -> pl.DataFrame:
    """Adds the rate as the probability of a sale times its size. Its peers are already in its variance."""
    demand = pl.col("intermittent_per_day") * _HORIZON
    variance = _over_horizon(pl.col("sale_variance")) + pl.col("rate_variation") * demand**2
    return with_chance_and_size(rows, peers).with_columns(
        # Sizes do not show how good the user's own forecasts were.
        intermittent_variance=pl.when(pl.col("forecast_season") > 1e-9).then(_LONG_VARIANCE).otherwise(variance),
        intermittent_errors=pl.lit(math.inf),
        intermittent_fade=1.0,
    )


def _over_horizon(step_variance: pl.Expr) -> pl.Expr:
    """The variance over the horizon. Within a step, it follows the power law from a day's variance to a step's."""
    daily = pl.when(pl.col("daily_variance") > 0).then("daily_variance").otherwise(step_variance / _STEP_DAYS)
    within = (daily * (step_variance / daily) ** pl.col("day_to_step")).fill_nan(0)
    return pl.when(_STEPS_AHEAD < 1).then(within).otherwise(step_variance * _STEPS_AHEAD)
