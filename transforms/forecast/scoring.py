"""Fit the forecasters' weights and the correction of σ, by the pinball loss of forecasts as they were made."""

from functools import reduce
from itertools import product

import numpy as np
import polars as pl

from ..grids import Grid
from ..simulation.replay import JOINING_DAYS
from .auto.blend import ADMITTED, PRIOR_WEIGHTS, Blend
from .auto.forecasters import FORECASTERS
from .auto.segments import segment_shares
from .blended import BlendedForecaster
from .gamma import Gamma
from .hindcast import Hindcast

QUANTILES = (0.5, 0.8, 0.95, 0.99)  # of the demand, where there is any: stock is held for that upper half
# Around their priors, before any error is seen.
WEIGHT_SIGMA = 0.3
LOG_CALIBRATION_SIGMA = 0.3
POOLED_ERRORS = 100  # in a segment, the whole catalogue counts for at most so many of its own
_MOST_ERRORS = 2000  # series share their weeks, so no number of errors says more than so many independent ones
_MOST_ROWS = 25_000
_FEWEST_DAYS = 28

# The candidates: weights in quarters, each with several corrections.
_WEIGHTS = np.array([parts for parts in product(range(5), repeat=len(FORECASTERS)) if sum(parts) == 4]) / 4
_LOG_CALIBRATIONS = np.linspace(-0.75, 1.25, 9)


def fit_blend(past: Hindcast, forecaster: BlendedForecaster) -> Blend:
    """The weights and corrections that the past's errors bear out.

    Each segment gets the mean of all candidates, which count for less the more they would have lost.
    """
    rows = past.with_outcomes()
    is_scored = (
        pl.col("is_known") & (pl.col("demand_days") > 0) & (pl.col("age_days") >= JOINING_DAYS) & ~pl.col("is_dead")
    )
    cutoffs, count = rows.select(pl.col("cutoff").filter(is_scored).n_unique(), is_scored.sum()).row(0)
    if cutoffs * past.refresh_days < _FEWEST_DAYS:
        return Blend()
    draw = pl.struct("key_hash", "as_of").hash() / 2.0**64
    rows = rows.filter(is_scored, draw < _MOST_ROWS / count)
    evidence = segment_shares(rows) * rows["evidence"].to_numpy()
    losses = np.moveaxis(_losses(rows, forecaster) @ evidence.T, -1, 0)  # segments × weights × corrections

    errors = evidence.sum(axis=1)
    losses += losses.sum(axis=0) * POOLED_ERRORS / (errors.sum() + POOLED_ERRORS)
    losses /= (1 + errors / _MOST_ERRORS)[:, None, None]
    losses += ((_WEIGHTS - PRIOR_WEIGHTS[:, None]) ** 2).sum(axis=2, keepdims=True) / (2 * WEIGHT_SIGMA**2)
    losses += _LOG_CALIBRATIONS**2 / (2 * LOG_CALIBRATION_SIGMA**2)
    losses[(ADMITTED[:, None] < _WEIGHTS).any(axis=2)] = np.inf
    chances = np.exp(losses.min(axis=(1, 2), keepdims=True) - losses)
    chances /= chances.sum(axis=(1, 2), keepdims=True)
    weights = chances.sum(axis=2) @ _WEIGHTS
    log_calibrations = chances.sum(axis=1) @ _LOG_CALIBRATIONS
    return Blend(weights.round(4), log_calibrations.round(4), is_fitted=True)


def _losses(rows: pl.DataFrame, forecaster: BlendedForecaster) -> Grid:
    """The pinball losses, as weights × corrections × rows. Each is in its series' usual σ, so all count alike."""
    demand = pl.col("lead_time_demand") + pl.col("review_demand")
    moments = demand, (pl.col("base_dispersion") * demand).sqrt(), pl.col("promotion_sigma")
    alone = (forecaster.with_blend(rows, Blend.of(weights)) for weights in np.eye(len(FORECASTERS)))
    step = rows["unit_step"].to_numpy()
    means, sigmas, promotion_sigmas = np.stack([one.select(moments).to_numpy().T for one in alone], axis=1) / step
    actual = rows["actual"].to_numpy() / step
    # Over the horizon, and in halvings, since each needs a table of quantiles.
    sale_chance = 1 - (1 - pl.col("chance").clip(upper_bound=1)) ** pl.col("steps_ahead").clip(1)
    sale_chances = rows.select(2 ** sale_chance.log(2).round().clip(-5)).to_series().to_numpy()
    shares = 1 - np.outer(1 - np.array(QUANTILES), sale_chances)

    def loss(weights: Grid) -> Grid:
        sigma = np.outer(np.exp(_LOG_CALIBRATIONS), weights @ sigmas)
        demand = Gamma.of(weights @ means, sigma**2 + (weights @ promotion_sigmas) ** 2)
        quantiles = zip(demand.quantiles(shares), shares, strict=True)
        return reduce(np.add, (pinball_loss(np.rint(quantile).clip(0), actual, share) for quantile, share in quantiles))

    usual_sigmas = rows.with_columns(sigma=sigmas.mean(axis=0) + 0.5).select(pl.col("sigma").mean().over("column"))
    return np.array(list(map(loss, _WEIGHTS))) / usual_sigmas["sigma"].to_numpy()


def pinball_loss(quantile: Grid, actual: Grid, share: Grid | float) -> Grid:
    """The loss of a quantile's forecast.

    Less the loss of forecasting 0, which is the same for all candidates, and for a freak would drown the rest.

    >>> pinball_loss(np.array([4.0, 10, 15]), np.array([10.0]), 0.8).round(6).tolist()  # 4.8, 0 and 1, each less 8
    [-3.2, -8.0, -7.0]
    """
    return (1 - share) * quantile - np.minimum(quantile, actual)
