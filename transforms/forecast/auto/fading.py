"""Demand that is less each year. A mean of the past then lies above what is to come."""

import numpy as np

from ...dates import YEAR_DAYS
from ...grids import Grid, column_dots, ratio
from .observations import Observations

_OWN_SIGMA = 0.05  # of log growth. A series' own counts half at 800 orders in a year.
_MOST_TIMES_POOLED = 1.5
_FASTEST_LOG_FADING = -0.7  # by half in a year


def log_fading_per_day(observed: Observations, pooled_log_growth: float) -> Grid:
    """The log of the daily factor by which each series' demand declines; at most 0.

    The last year against the one before, drawn towards the catalogue's as far as sales are few or lumpy. No series
    fades much faster than the catalogue, or chance alone would lower half of them. Growth is not carried on: it seldom
    lasts, and `trend_per_year` is there for where it will.
    """
    year = observed.steps_in(YEAR_DAYS)
    demand = observed.demand[-2 * year :]
    is_whole = observed.known_days[-2 * year :] > observed.step_days - 1e-6
    both = is_whole[year:] & is_whole[:-year]
    later, earlier = (column_dots(both, steps) for steps in (demand[year:], demand[:-year]))
    moves = np.diff(demand, axis=0) * (is_whole[1:] & is_whole[:-1])
    prior = ratio(column_dots(moves, moves), demand.sum(axis=0)) / _OWN_SIGMA**2
    growth = ratio(later + prior * np.exp(pooled_log_growth), earlier + prior, 1)
    fastest = np.clip(_MOST_TIMES_POOLED * pooled_log_growth, _FASTEST_LOG_FADING, 0)
    return np.log(growth.clip(np.exp(fastest), 1)) / YEAR_DAYS


def mean_age_days(observed: Observations, half_life_steps: float = np.inf) -> Grid:
    """The mean age of the steps behind a rate, weighted as the rate weighs them."""
    steps_ago: Grid = np.arange(len(observed.season) - 0.5, 0, -1, dtype=float)[:, None]
    weights: Grid = np.exp2(-steps_ago / half_life_steps)
    ages = column_dots(weights * steps_ago, observed.season)
    totals = column_dots(weights, observed.season)
    return ratio(ages, totals) * observed.step_days
