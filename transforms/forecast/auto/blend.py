"""Weigh the forecasters' rates and σs into one forecast."""

import math
from dataclasses import dataclass, field
from typing import Self

import numpy as np
import polars as pl

from ....config.settings import Scaling
from ...grids import Grid, StoredGrid
from ..horizon import with_demand_ahead
from ..indices import sigma_scale
from .forecasters import FORECASTERS, learning_shares
from .segments import SEGMENT_SHAPE, segment_shares

_PER_CHANCE = math.prod(SEGMENT_SHAPE[1:])
# For each segment, from the slowest. A mean of mostly empty steps overrates a series just after each sale.
ADMITTED = np.repeat([(False, False, True), (True, False, True), (True, True, False)], _PER_CHANCE, axis=0)
# Before any error is seen.
PRIOR_WEIGHTS = np.repeat([(0, 0, 1), (0, 0, 1), (0.5, 0.5, 0)], _PER_CHANCE, axis=0)
_UNTRIED_FORECAST_ERROR = 0.3  # as a share, for a series that has a forecast and no sales


@dataclass(frozen=True)
class Blend:
    """For each segment: the weight of each of the `FORECASTERS`, and the log of the factor that corrects σ."""

    weights: StoredGrid = field(default_factory=PRIOR_WEIGHTS.copy)
    log_calibrations: StoredGrid = field(default_factory=lambda: np.zeros(len(PRIOR_WEIGHTS)))
    is_fitted: bool = False

    @classmethod
    def of(cls, weights: Grid) -> Self:
        """A blend with the same weights in every segment."""
        return cls(np.tile(weights, (len(PRIOR_WEIGHTS), 1)))

    def towards(self, newer: Self, share: float) -> Self:
        return type(self)(
            self.weights + share * (newer.weights - self.weights),
            self.log_calibrations + share * (newer.log_calibrations - self.log_calibrations),
            newer.is_fitted,
        )


def with_blended_estimates(rows: pl.DataFrame, blend: Blend, scaling: Scaling) -> pl.DataFrame:
    """The rows with one rate and one σ, from the forecasters' by the weights of each series' segments."""
    segments = segment_shares(rows)
    shares = blend.weights.T @ segments
    shares /= shares.sum(axis=0)  # they were rounded

    def mean(column: str) -> pl.Expr:
        return pl.sum_horizontal(
            pl.col(f"{name}_{column}") * pl.Series(share) for name, share in zip(FORECASTERS, shares, strict=True)
        )

    learning = (own * pl.Series(share) for own, share in zip(learning_shares(), shares, strict=True))
    rate = pl.col("demand_per_day")
    horizon = pl.col("horizon_days")
    step = pl.col("unit_step")
    has_sold = pl.col("demand_days") > 0
    rows = (
        rows.with_columns(mean(name).alias(f"mean_{name}") for name in ("per_day", "fade", "sigma", "own_sigma"))
        .with_columns(
            demand_per_day=pl.col("mean_per_day") * pl.col("mean_fade") * pl.col("rate_factor"),
            fade_factor=pl.col("mean_fade").round(3),
            own_variance=pl.col("mean_own_sigma") ** 2 * pl.col("rate_factor"),
            peer_factor=(pl.col("mean_sigma") / pl.col("mean_own_sigma")).fill_nan(1),
            calibration=pl.lit(pl.Series(np.exp(blend.log_calibrations @ segments))).round(3),
            forecaster=pl.when(has_sold).then(pl.Series(FORECASTERS).gather(shares.argmax(axis=0))),
            forecaster_weight=pl.when(has_sold).then(pl.Series(shares.max(axis=0))).round(3),
            learning_share=pl.sum_horizontal(learning).round(4),
        )
        .pipe(with_demand_ahead)
    )

    # The user's forecasts and promotions move the variance as a change of rate does.
    demand = pl.col("lead_time_demand") + pl.col("review_demand")
    season = pl.col("horizon_season")
    ahead = pl.col("ahead_per_day")
    daily = pl.col("variance_per_day")
    untried = (_UNTRIED_FORECAST_ERROR * ahead * horizon) ** 2 + step * ahead * horizon
    variance = pl.when(has_sold).then(pl.col("own_variance") * ahead / rate).otherwise(untried)
    by_single_units = step * ahead * horizon * (1 - pl.col("sold_share")) ** 2 / 2
    in_season = (pl.col("peer_factor") * pl.col("calibration") * sigma_scale(season / horizon, scaling)) ** 2
    return (
        rows.with_columns(
            ahead_per_day=pl.when(season > 0).then(demand / season).otherwise(rate),
            variance_per_day=(pl.col("daily_variance") * rate / pl.col("window_per_day")).fill_nan(rate * step),
        )
        .with_columns(
            own_variance=pl.max_horizontal((variance).fill_nan(0), by_single_units), sigma_per_day=daily.sqrt()
        )
        .with_columns(
            own_sigma=(pl.col("own_variance") * pl.col("lead_time_days") / horizon).sqrt(),
            third_moment=(2 * daily**2 / rate - step * daily).fill_nan(0).clip(0),
            base_dispersion=(pl.col("own_variance") * in_season / demand).fill_nan(0),
        )
    )


def fallback(blend: Blend) -> pl.Expr:
    """What stood in for a part of the forecast that the history was too short for."""
    return (
        pl.when(pl.col("status") == "no_demand")
        .then(pl.lit(""))
        .when(pl.col("demand_days") == 0)
        .then(pl.lit("forecast_only"))
        .when(pl.col("sigma_method") == "scaled")
        .then(pl.lit("daily_sigma"))
        .otherwise(pl.lit("" if blend.is_fitted else "uncalibrated"))
    )
