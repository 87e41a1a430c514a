"""Weigh the forecasters, for each kind of series, by the stock that each needed for the target in the replay."""

from collections.abc import Callable

import numpy as np
import polars as pl

from ..forecast.auto.blend import PRIOR_WEIGHTS, Weights, kinds_of
from ..forecast.auto.forecasters import FORECASTERS
from ..forecast.hindcast import Hindcast
from ..grids import Grid
from .calibration import shortages_to_try
from .exact_points import points_at_multipliers
from .options import PolicyOptions
from .trials import Trial, as_grid, run_trials, stock_at_target

STOCK_SCALE = 0.04  # a forecaster that needs this much more stock than another gets 1/e of the weight that it had
_MULTIPLIERS = (1.0, 2.0)
_CYCLES_TO_WEIGH = 50  # replayed cycles at which a difference in stock counts half


def fit_weights(past: Hindcast, weighed: Callable[[Weights], pl.DataFrame], options: PolicyOptions) -> Weights:
    """`weighed` gives the past's forecasts, with their lots, under some weights."""
    alone = (weighed(Weights((tuple(row),) * 2)) for row in np.eye(len(FORECASTERS)).tolist())
    shortage = float(np.median(shortages_to_try(weighed(Weights()), options)))
    tables = [table for rows in alone for table in points_at_multipliers(rows, shortage, _MULTIPLIERS, options)]
    trials = run_trials(past, tables, options)
    kinds = ([trial.of_share(as_grid(past, share)) for trial in trials] for share in kinds_of(past.rows))
    return Weights(tuple(tuple(_weights(trials, shortage).round(3).tolist()) for trials in kinds))


def _weights(trials: list[Trial], shortage: float) -> Grid:
    overruns, stocks = np.array([(trial.overrun(shortage), trial.stock()) for trial in trials]).clip(1e-3).T
    needed, cycles = stock_at_target(overruns, stocks, len(FORECASTERS)), trials[0].effective_cycles()
    weights = PRIOR_WEIGHTS * np.exp((needed.min() - needed) / STOCK_SCALE * cycles / (cycles + _CYCLES_TO_WEIGH))
    return weights / weights.sum()
