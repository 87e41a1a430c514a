"""Seeded paths of demand around the forecast, and the forecasts that would follow each."""

from functools import cache

import numpy as np
import polars as pl
import scipy

from ...config.tables import KEY
from ..grids import Grid, IntArray, ratio
from ..network import Network
from .periods import weekly_dispersion

_LOG_SHAPES = np.linspace(-7, 12, 96)
_SHUFFLES = 251


def path_count(series: int) -> int:
    """A large catalogue has fewer paths, and its sums are as sure."""
    return min(max(100_000 // series, 4), 32)


def surprises(series: pl.DataFrame, weekly: Grid, paths: int) -> tuple[Grid, Grid]:
    """The factors on the forecast of each week, path and series: for its demand, and for the forecast made before it.

    `weekly` is the forecast of each series' own customers. A week's demand is a gamma variable, of which each path gets
    the mean of another quantile range. So the paths' mean is the forecast, and a steady series has no surprise.
    Each surprise moves the forecast as it would move ours, and with it the demand that follows.
    """
    network = Network.of(series)
    shapes = ratio(weekly, np.broadcast_to(weekly_dispersion(series), weekly.shape), np.inf)
    tabled = np.rint(np.interp(np.log(shapes.clip(1e-9)), _LOG_SHAPES, np.arange(len(_LOG_SHAPES)))).astype(np.int64)
    shuffles = series.select(pl.struct(KEY).hash() % _SHUFFLES).to_series().to_numpy()
    with_branches = network.summed(weekly) if network else weekly
    # A week out of season tells little.
    learning = series["learning_share"].to_numpy() * ratio(
        with_branches, np.broadcast_to(with_branches.mean(axis=0), weekly.shape)
    ).clip(max=1)

    demand, forecast = np.ones((2, len(weekly) + 1, paths, series.height))
    for week, own in enumerate(weekly):
        drawn = _range_means(paths).take(np.add(tabled[week] * paths, _shuffled(week, paths)[:, shuffles]))
        drawn *= forecast[week]
        demand[week] = seen = drawn / drawn.mean(axis=0)
        if network:
            seen = ratio(network.summed(seen * own), np.broadcast_to(with_branches[week], seen.shape), 1)
        forecast[week + 1] = forecast[week] + learning[week] * (seen - forecast[week])
    return demand[:-1], forecast[:-1]


def point_growth(series: pl.DataFrame) -> Grid:
    """The power of the forecast with which a point grows: ½ where single units come more often, 1 where lumps grow."""
    step = series["unit_step"].to_numpy()
    return 1 - step / np.maximum(weekly_dispersion(series), step) / 2


@cache
def _range_means(paths: int) -> Grid:
    """For each shape, the means of a gamma variable with a mean of 1 between so many even quantiles."""
    shapes = np.exp(_LOG_SHAPES)[:, None]
    edges = scipy.special.gammaincinv(shapes, np.linspace(0, 1, paths + 1))
    means = paths * np.diff(scipy.special.gammainc(shapes + 1, edges))
    means[-1] = 1
    return means


@cache
def _shuffled(week: int, paths: int) -> IntArray:
    return np.random.default_rng(week).permuted(np.tile(np.arange(paths)[:, None], _SHUFFLES), axis=0)
