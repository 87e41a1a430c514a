"""Weigh the forecasters' rates and σs into one forecast."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from ....config.settings import Scaling
from ...grids import Grid, memberships
from ...quantities import nan_as
from ..horizon import with_demand_ahead
from ..indices import sigma_scale
from .forecasters import FORECASTERS

PRIOR_WEIGHTS = (0.5, 0.25, 0.25)  # half for the forecaster that follows change, and half for the two that do not
_KINDS_SOLD_SHARE = (0.25, 0.75)  # of its steps: an intermittent and a regular series. One between is some of each.
_UNTRIED_FORECAST_ERROR = 0.3  # as a share, for a series that has a forecast and no sales


@dataclass(frozen=True)
class Weights:
    by_kind: tuple[tuple[float, ...], ...] = (PRIOR_WEIGHTS, PRIOR_WEIGHTS)  # each in the order of FORECASTERS


def kinds_of(rows: pl.DataFrame) -> Grid:
    """How much each series is of each kind."""
    return memberships(rows["long_share"].to_numpy(), _KINDS_SOLD_SHARE)


def blended(rows: pl.DataFrame, weights: Weights, scaling: Scaling) -> pl.DataFrame:
    shares = np.array(weights.by_kind).T @ kinds_of(rows)
    shares /= shares.sum(axis=0)  # they were rounded

    def mean(column: str) -> pl.Expr:
        return pl.sum_horizontal(
            pl.col(f"{name}_{column}") * pl.Series(share) for name, share in zip(FORECASTERS, shares, strict=True)
        )

    rate, horizon, step = pl.col("demand_per_day"), pl.col("horizon_days"), pl.col("unit_step")
    rows = (
        rows.with_columns(mean(name).alias(f"mean_{name}") for name in ("per_day", "fade", "sigma", "own_sigma"))
        .with_columns(
            demand_per_day=pl.col("mean_per_day") * pl.col("mean_fade") * pl.col("rate_factor"),
            fade_factor=pl.col("mean_fade").round(3),
            own_variance=pl.col("mean_own_sigma") ** 2 * pl.col("rate_factor"),
            peer_factor=nan_as(1, pl.col("mean_sigma") / pl.col("mean_own_sigma")),
            forecaster=pl.Series(FORECASTERS).gather(shares.argmax(axis=0)),
            forecaster_weight=pl.lit(pl.Series(shares.max(axis=0))).round(3),
        )
        .pipe(with_demand_ahead)
    )

    # The user's forecasts and promotions move the variance as a change of rate does.
    demand, season = pl.col("lead_time_demand") + pl.col("review_demand"), pl.col("horizon_season")
    ahead, daily = pl.col("ahead_per_day"), pl.col("variance_per_day")
    untried = (_UNTRIED_FORECAST_ERROR * ahead * horizon) ** 2 + step * ahead * horizon
    variance = pl.when(pl.col("demand_days") > 0).then(pl.col("own_variance") * ahead / rate).otherwise(untried)
    by_single_units = step * ahead * horizon * (1 - pl.col("sold_share")) ** 2 / 2
    in_season = (pl.col("peer_factor") * sigma_scale(season / horizon, scaling)) ** 2
    return (
        rows.with_columns(
            ahead_per_day=pl.when(season > 0).then(demand / season).otherwise(rate),
            variance_per_day=(pl.col("daily_variance") * rate / pl.col("window_per_day")).fill_nan(rate * step),
        )
        .with_columns(own_variance=pl.max_horizontal(nan_as(0, variance), by_single_units), sigma_per_day=daily.sqrt())
        .with_columns(
            own_sigma=(pl.col("own_variance") * pl.col("lead_time_days") / horizon).sqrt(),
            third_moment=nan_as(0, 2 * daily**2 / rate - step * daily).clip(0),
            base_dispersion=nan_as(0, pl.col("own_variance") * in_season / demand),
        )
    )
