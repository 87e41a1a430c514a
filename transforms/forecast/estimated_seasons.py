"""Estimate weekly seasonal profiles: the catalogue's, then each group's departure from it, then each series'.

At every step demand is compared with its own one-year moving average, which takes out trend. A departure is split
into slow, middling and fast swings, and each is kept only as far as it stands out from noise.
"""

import math
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Self

import numpy as np

from ..dates import PERIOD_DAYS, YEAR_WEEKS, weeks_and_months
from ..grids import (
    Grid,
    StoredGrid,
    column_dots,
    places_among,
    ratio,
    running_totals,
    take_rows,
    winsorised,
)
from ..history.daily import SEASON_YEARS, DailyHistory
from .options import ForecastOptions

INDEX_FLOOR = 0.1
INDEX_DECIMALS = 4
_SMOOTHING_WEEKS = (4.0, 1.5)  # the standard deviations of the kernels that separate the swings
_NOISE_MARGIN = 2.0  # a swing must have this many times the power of noise before any of it is kept
FEW_SALES = YEAR_WEEKS  # with so many, a series' own swing needs twice that margin
_ONE_YEAR_TRUST = 0.5  # of a series' own swing, until a second year can confirm it
_FEWEST_TO_POOL = 3  # series. With fewer, there is no telling what they share from what one of them did.
_EMPTY_WEEKS = 8  # are kept before the oldest series, so that its first step from 0 counts in any batch
_FEWEST_PEAK_DAYS = 8  # a few large orders are no season
_GROWTH_PRIOR = 0.4  # the usual size of log growth in a year


@dataclass(frozen=True)
class PooledSeasons:
    groups: list[str]
    profiles: StoredGrid  # ISO weeks 1 to 52, for the catalogue and then each group
    log_growth: float  # per year


@dataclass(frozen=True)
class SeasonWeeks:
    """Complete ISO weeks, oldest first, for up to four years. Week 53 is left out, so that a year is always 52 rows."""

    demand: Grid
    exposure: Grid  # the share of the week that the series existed and was known
    last_week: int  # the ISO number of the last row
    period_weeks: float  # how many weeks share one observation

    @classmethod
    def of(cls, history: DailyHistory, options: ForecastOptions) -> Self:
        """The weeks before a Monday, with outliers cut down."""
        period = options.history.period
        limits = history.outlier_limits
        lived_weeks = max(int(history.age_days.max()) // 7, YEAR_WEEKS) + _EMPTY_WEEKS
        count = min(len(history.weeks.total), lived_weeks)
        numbers = weeks_and_months(history.as_of, -7 * count, 0)[0][::7]
        rows = np.flatnonzero(numbers <= YEAR_WEEKS)[-SEASON_YEARS * YEAR_WEEKS :]
        rows = slice(rows[0], None) if len(rows) == count - rows[0] else rows

        weeks = history.weeks_within(history.age_days, count)
        if options.is_robust and period == "day":
            limits = np.minimum(limits, history.limits_at_rank(_FEWEST_PEAK_DAYS))
        cut_weeks, columns = np.nonzero(weeks.largest > limits)
        days = history.days_of(cut_weeks - count, columns, history.age_days)[0]
        weeks.total[cut_weeks, columns] = np.minimum(days, limits[columns]).sum(axis=0)
        last_week = int(numbers[rows][-1])
        return cls(weeks.total[rows], weeks.known_days[rows] / 7, last_week, max(PERIOD_DAYS[period] / 7, 1))

    def by_year(self, grid: Grid) -> Grid:
        """A grid of weeks as years × ISO weeks × series."""
        years = np.pad(grid, ((SEASON_YEARS * YEAR_WEEKS - len(grid), 0), (0, 0)))
        return np.roll(years.reshape(SEASON_YEARS, YEAR_WEEKS, -1), self.last_week, axis=1)

    def odd_and_even(self, grid: Grid) -> list[Grid]:
        """The sums of every other year by ISO week."""
        sums = np.zeros((2, YEAR_WEEKS, grid.shape[1]))
        for back in range(SEASON_YEARS, 0, -1):
            year = grid[-back * YEAR_WEEKS : (1 - back) * YEAR_WEEKS or None]
            sums[back % 2, YEAR_WEEKS - len(year) :] += year
        return list(np.roll(sums, self.last_week, axis=1))


def fit_pooled_seasons(sample: DailyHistory, options: ForecastOptions) -> PooledSeasons:
    """The seasonal profiles of the catalogue and of each group, and the catalogue's growth."""
    weeks = SeasonWeeks.of(sample, options)
    groups = sample.series["group"]
    weight = ratio(np.ones(1), _dispersion(weeks))  # so that neither units nor a few lumpy series decide
    orders = weight * weeks.demand.sum(axis=0)
    weight *= ratio(winsorised(orders), orders).clip(max=1)
    log_growth = _pooled_log_growth(weeks, weight)
    names = groups.drop_nulls().unique().sort().to_list()
    actual, expected = (weeks.by_year(grid * weight) for grid in _actual_and_trend(weeks, log_growth))
    places = places_among(groups, names)
    members = [slice(None), *(places == place for place in range(1, len(names) + 1))]
    totals = np.stack([_pooled(actual[..., chosen], expected[..., chosen]) for chosen in members], axis=3)

    def profiles(parent: Grid, owners: slice) -> Grid:
        actuals, expecteds = (_odd_and_even(grid[..., owners]) for grid in totals)
        return _shrunk_to_parent(parent, actuals, expecteds, weeks.period_weeks)

    catalogue = profiles(np.ones((YEAR_WEEKS, 1)), slice(1))
    return PooledSeasons(names, np.hstack([catalogue, profiles(catalogue, slice(1, None))]), log_growth)


def _pooled(actual: Grid, expected: Grid) -> Grid:
    """Actual and expected demand over all series. In each week, the most extreme series counts as the next does."""
    if actual.shape[2] < _FEWEST_TO_POOL:
        return np.zeros((2, *actual.shape[:2]))
    shared = expected * ratio(actual.sum(axis=2, keepdims=True), expected.sum(axis=2, keepdims=True))
    total = (shared + winsorised(actual - shared)).sum(axis=2).clip(0)
    return np.stack([total, expected.sum(axis=2)])


def estimated_profiles(history: DailyHistory, pooled: PooledSeasons, options: ForecastOptions) -> Grid:
    """Each series' 52 weekly indices: its group's, and what its own history bears out beyond them."""
    weeks = SeasonWeeks.of(history, options)
    actuals, expecteds = map(weeks.odd_and_even, _actual_and_trend(weeks, pooled.log_growth))
    parents = pooled.profiles.take(places_among(history.series["group"], pooled.groups), axis=1)
    margin = np.full(history.series.height, _NOISE_MARGIN)
    if options.is_robust:  # chance passes for season most easily where there are fewer sales than weeks to tell
        sales = history.weeks.sale_days.sum(axis=0, dtype=np.int16) / PERIOD_DAYS[options.history.period]
        margin *= 1 + FEW_SALES / sales.clip(1)
    return _shrunk_to_parent(parents, actuals, expecteds, weeks.period_weeks, _ONE_YEAR_TRUST, margin)


def _odd_and_even(by_year: Grid) -> list[Grid]:
    """The sums of every other year."""
    return [by_year[parity::2].sum(axis=0) for parity in (0, 1)]


def _sum_of_squares(grid: Grid) -> Grid:
    return column_dots(grid, grid)


def _dispersion(weeks: SeasonWeeks) -> Grid:
    """Variance over mean of a week's demand, from the steps between weeks: about the size of one order."""
    lag = math.ceil(weeks.period_weeks)
    steps = weeks.demand[lag:] - weeks.demand[:-lag]
    return ratio(weeks.period_weeks * _sum_of_squares(steps) / 2, weeks.demand.sum(axis=0))


def _year_on_year(weeks: SeasonWeeks) -> tuple[Grid, Grid]:
    """Demand in the weeks that are known a year apart: the later ones, and the earlier ones."""
    both = (weeks.exposure[YEAR_WEEKS:] == 1) & (weeks.exposure[:-YEAR_WEEKS] == 1)
    return column_dots(both, weeks.demand[YEAR_WEEKS:]), column_dots(both, weeks.demand[:-YEAR_WEEKS])


def _pooled_log_growth(weeks: SeasonWeeks, weight: Grid) -> float:
    later, earlier = (total * weight for total in _year_on_year(weeks))
    later = earlier + winsorised(later - earlier)
    if min(later.sum(), earlier.sum()) <= 0:
        return 0.0
    total = (weeks.demand * weight).sum(axis=1, keepdims=True)
    dispersion = _dispersion(replace(weeks, demand=total)).item()
    variance = dispersion * (1 / later.sum() + 1 / earlier.sum())
    return float(np.log(later.sum() / earlier.sum()) / (1 + variance / _GROWTH_PRIOR**2))


def _actual_and_trend(weeks: SeasonWeeks, pooled_log_growth: float) -> tuple[Grid, Grid]:
    """Actual demand, and demand expected without season. Both are 0 for a series under a year old."""
    count = len(weeks.demand)
    later, earlier = _year_on_year(weeks)
    prior = 2 * _dispersion(weeks) / _GROWTH_PRIOR**2
    log_growth = np.log(ratio(later + prior * np.exp(pooled_log_growth), earlier + prior, 1)).clip(-1.5, 1.5)

    # The moving average, which near either end of a series' life is its first or last year, carried on by growth.
    demand = running_totals(weeks.demand)
    exposure = running_totals(weeks.exposure)
    annual = ratio(demand[YEAR_WEEKS:] - demand[:-YEAR_WEEKS], exposure[YEAR_WEEKS:] - exposure[:-YEAR_WEEKS])
    born = (exposure[1:] == 0).sum(axis=0, dtype=np.int16)
    middle = np.arange(count, dtype=np.int16)[:, None] - YEAR_WEEKS // 2
    start = np.minimum(np.maximum(middle, born), count - YEAR_WEEKS)
    growth = np.exp((middle - start).astype(np.float32) * (log_growth / YEAR_WEEKS).astype(np.float32))
    old_enough = born <= count - YEAR_WEEKS
    annual[:, ~old_enough] = 0
    expected = take_rows(annual, start.astype(np.int64))
    expected *= growth
    expected *= weeks.exposure
    return weeks.demand * old_enough, expected


def _swing_filters() -> list[Grid]:
    """Matrices that split a year's 52 values into swings, slow to fast, which add up to the values less their mean."""
    week = np.arange(YEAR_WEEKS)
    apart = np.minimum((week[:, None] - week) % YEAR_WEEKS, (week - week[:, None]) % YEAR_WEEKS)
    kernels = [np.exp(-0.5 * (apart / width) ** 2) for width in (np.inf, *_SMOOTHING_WEEKS, 0.01)]
    return [fine / fine[0].sum() - coarse / coarse[0].sum() for coarse, fine in pairwise(kernels)]


_SWING_FILTERS = _swing_filters()


def _shrunk_to_parent(
    parent: Grid,
    actuals: list[Grid],
    expecteds: list[Grid],
    period_weeks: float,
    one_year_trust: float = 1.0,
    margin: Grid | float = _NOISE_MARGIN,
) -> Grid:
    """The parent's profile, plus as much of the own deviation from it as is not noise."""
    weight = expecteds[0] + expecteds[1]
    deviation = ratio(actuals[0] + actuals[1] - weight * parent, weight)

    # Noise is what differs between odd and even years. Where there is only one, it is what differs from week to week.
    balance = ratio(np.sqrt(expecteds[0] * expecteds[1]), weight)
    between_years = (ratio(actuals[0], expecteds[0]) - ratio(actuals[1], expecteds[1])) * balance
    repeated_share = (balance > 0).mean(axis=0)
    lag = math.ceil(period_weeks)
    steps = np.where(
        balance > 0, between_years - np.roll(between_years, lag, axis=0), deviation - np.roll(deviation, lag, axis=0)
    )
    white_noise = period_weeks * _sum_of_squares(steps) / len(steps) / 2
    trust = one_year_trust + (1 - one_year_trust) * repeated_share

    profile = parent + np.zeros_like(deviation)
    for swing_filter in _SWING_FILTERS:
        swing = swing_filter @ deviation
        unrepeated = swing_filter @ between_years
        noise = np.maximum(white_noise * (swing_filter**2).sum(), _sum_of_squares(unrepeated))
        kept = 1 - margin * ratio(noise, _sum_of_squares(swing), 1)
        profile += swing * (trust * kept.clip(0))
    profile = np.maximum(profile, INDEX_FLOOR)
    return np.maximum(profile / profile.mean(axis=0), INDEX_FLOOR).round(INDEX_DECIMALS)
