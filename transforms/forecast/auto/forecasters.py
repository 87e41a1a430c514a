"""The forecasters that `auto` weighs. Each is a rate a day and a variance over the horizon, both out of season."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import polars as pl

from ...quantities import nan_as

FORECASTERS = ("smoothed", "long_mean", "intermittent")

_USUAL_WAKING = (0.0, 0.5, 0.5)  # with few peers, as the method of Teunter, Syntetos and Babai would have it
_PRIOR_SERIES = 0.1  # the weight of that, in series
_SIZE_PRIOR_SALES = 3  # the peers' spread of sizes counts for as much as so many of a series' own sales

_HORIZON, _STEP_DAYS, _STEPS_AHEAD = pl.col("horizon_days"), pl.col("step_days"), pl.col("steps_ahead")
_LONG_VARIANCE = pl.col("long_mean_variance")


@dataclass(frozen=True)
class SlowPeers:
    """What the catalogue's slow series tell about each other."""

    waking: tuple[float, ...] = _USUAL_WAKING  # the chance of a sale, as a line in the long and the recent share
    size_variation: float = 0.5  # variance / mean² of a sale's size

    @classmethod
    def of(cls, sums: pl.DataFrame) -> Self:
        slow = sums.filter(pl.col("long_share_then").is_between(0, 0.5, "none"), pl.col("share_since").is_not_nan())
        x, y = slow.select(pl.lit(1.0), "long_share_then", "recent_share_then"), slow["share_since"].to_numpy()
        x, prior = x.to_numpy()[: slow.height], _PRIOR_SERIES * np.eye(3)
        waking = np.linalg.solve(x.T @ x + prior, x.T @ y + prior @ _USUAL_WAKING)
        if waking.min() < 0:  # that term is dropped, since no sale makes the next one less likely
            kept = np.delete(np.arange(3), waking.argmin())
            x, waking = x[:, kept], np.zeros(3)
            waking[kept] = np.linalg.solve(x.T @ x + prior[:2, :2], x.T @ y + prior[kept] @ _USUAL_WAKING).clip(0)
        variation = (
            sums.filter(pl.col("sales") > 3).select((_size_deviations() / (pl.col("sales") - 1)).median()).item()
        )
        return cls(tuple(waking.round(4).tolist()), cls.size_variation if variation is None else round(variation, 4))


def with_estimates(rows: pl.DataFrame, peers: SlowPeers) -> pl.DataFrame:
    """Four columns for each forecaster, after its name.

    `per_day` is its rate, and `variance` rests on so many separate `errors`. `fade` takes the rate from the time that
    it was measured to the middle of the horizon.
    """
    return (
        rows.with_columns(steps_ahead=_HORIZON / _STEP_DAYS, day_to_step=_HORIZON.log() / _STEP_DAYS.log())
        .with_columns(
            steps_variance=_over_horizon(pl.col("step_variance")),
            doubt=1 + _STEPS_AHEAD / (pl.col("known_days") / _STEP_DAYS).clip(2),
        )
        .pipe(_with_long_mean)
        .pipe(_with_smoothed)
        .pipe(_with_intermittent, peers)
        .with_columns(pl.col(f"{name}_variance").sqrt().alias(f"{name}_own_sigma") for name in FORECASTERS)
    )


def _with_long_mean(rows: pl.DataFrame) -> pl.DataFrame:
    """The window's mean. Its variance is that of independent steps, with the doubt about the mean itself."""
    return rows.with_columns(
        long_mean_per_day="window_per_day",
        long_mean_variance=pl.col("steps_variance") * pl.col("doubt"),
        long_mean_errors=pl.col("effective_steps") / _STEPS_AHEAD.clip(1.5) * 1.5,
        long_mean_fade="window_fade",
    )


def _with_smoothed(rows: pl.DataFrame) -> pl.DataFrame:
    """Recent steps count for more. Its variance is that of its own past errors, in proportion to the rate."""
    rate, horizons = pl.col("smoothed_per_day"), pl.col("error_horizons")
    measured = nan_as(0, pl.col("error_squares") / pl.col("error_demand")) * rate * pl.col("error_days")
    stretch = _HORIZON / pl.col("error_days")
    within_a_step = (pl.col("steps_variance") / pl.col("step_variance")).fill_nan(stretch)
    by_errors = measured * pl.when(_STEPS_AHEAD < 1).then(within_a_step).otherwise(stretch * stretch.clip(1).sqrt())
    by_steps = _LONG_VARIANCE * nan_as(0, rate / pl.col("window_per_day"))  # counts as one more horizon
    return rows.with_columns(
        smoothed_variance=(horizons * by_errors + by_steps) / (horizons + 1), smoothed_errors="effective_errors"
    )


def _with_intermittent(rows: pl.DataFrame, peers: SlowPeers) -> pl.DataFrame:
    """The chance of a sale in a step, times its size. The slower a series, the more its peers tell that chance."""
    long, recent, sales, chance, size = map(pl.col, ("long_share", "recent_share", "sales", "chance", "size"))
    by_peers, slowness = peers.waking[0] + peers.waking[1] * long + peers.waking[2] * recent, (1 - long).clip(0)
    deviations = nan_as(0, _size_deviations()) + _SIZE_PRIOR_SALES * peers.size_variation
    variation = deviations / ((sales - 1).clip(0) + _SIZE_PRIOR_SALES)
    variance = _over_horizon(pl.col("sale_variance")) * pl.col("doubt")
    return (
        rows.with_columns(
            chance=slowness * by_peers + (1 - slowness) * long,
            size=nan_as(0, pl.col("window_per_day") * _STEP_DAYS / long),
        )
        .with_columns(sale_variance=chance * size**2 * (variation + (1 - chance).clip(0)))
        .with_columns(
            intermittent_per_day=chance * size / _STEP_DAYS,
            # Sizes do not show how good the user's own forecasts were.
            intermittent_variance=pl.when(pl.col("forecast_season") > 1e-9).then(_LONG_VARIANCE).otherwise(variance),
            intermittent_errors="long_mean_errors",
            intermittent_fade="window_fade",
        )
    )


def _size_deviations() -> pl.Expr:
    """Σ (size / mean size − 1)²."""
    return (pl.col("size_squares") * pl.col("sales") ** 2 / pl.col("size_total") ** 2 - pl.col("sales")).clip(0)


def _over_horizon(step_variance: pl.Expr) -> pl.Expr:
    """Within a step, along the power law that joins a day's variance to a step's."""
    daily = pl.when(pl.col("daily_variance") > 0).then("daily_variance").otherwise(step_variance / _STEP_DAYS)
    within = nan_as(0, daily * (step_variance / daily) ** pl.col("day_to_step"))
    return pl.when(_STEPS_AHEAD < 1).then(within).otherwise(step_variance * _STEPS_AHEAD)
