"""Runs of steps without a sale that chance does not explain: a stockout, an off-season, or an item's end."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import scipy

from ...dates import YEAR_DAYS
from ...grids import Grid, IntArray, Mask, ratio, running_totals
from .observations import Observations

SIGNIFICANT = 10  # −log of a chance: 1 in 22,000, so that few of a large catalogue's runs pass it by luck
_DORMANT_DAYS = 21
_DEAD_DAYS = 114  # 120, less the rest of the last week with a sale
_DEAD_SIGNIFICANT = 14  # 1 in a million
_LONGEST_STOCKOUT_DAYS = 182
_RESUMED_SHARE = 0.4  # of its earlier rate. One stray sale does not end a stockout.
_EARLY_STEPS = 2  # a season may begin so much sooner than it did last year


@dataclass(frozen=True)
class ZeroRuns:
    stockouts: Mask  # steps × series
    neg_log_probability: Grid  # of the run that is still going on
    days: Grid  # its known days in season
    off_season_days: Grid  # for how long it should go on, if the series was as silent a year ago

    @classmethod
    def of(cls, observed: Observations) -> Self:
        sold = observed.demand > 0
        step_days = observed.step_days
        year = observed.steps_in(YEAR_DAYS)
        (steps, count) = sold.shape
        sales = running_totals(sold)
        is_quiet = ~sold & ~_recurs_yearly(~sold & (sales[1:] > 0), observed.known_days > 0, sales[1:], year)
        quiet_steps = running_totals(is_quiet * np.minimum(observed.known_days, observed.season) / step_days)

        def before(runs: _Runs) -> tuple[Grid, Grid]:
            """The steps with and without a sale in the year before each."""
            return runs.total(sales, runs.first - year, runs.first), runs.total(
                quiet_steps, runs.first - year, runs.first
            )

        def length(runs: _Runs) -> Grid:
            return runs.total(quiet_steps, runs.first, runs.stop)

        runs = _Runs.of(sold)
        going_on = runs[runs.stop == steps]
        past = runs[runs.stop < steps]
        neg_log_probability, quiet_days = np.zeros((2, count))
        neg_log_probability[going_on.series] = zero_run_neg_log_probability(length(going_on), *before(going_on))
        quiet_days[going_on.series] = length(going_on) * step_days

        # No step of a run is less likely than its first, so most runs need no closer look.
        sold_before, quiet_before = before(past)
        past = past[(past.stop - past.first) * np.log1p((sold_before + 1) / (quiet_before + 1)) > SIGNIFICANT]
        is_long = (past.stop - past.first) * step_days > _LONGEST_STOCKOUT_DAYS
        short = past[~is_long]
        is_within_a_year = past.stop - past.first < year  # as an off-season is
        long = past[is_long & is_within_a_year & (past.first <= steps - year) & (past.stop > steps - year)]
        short = short[zero_run_neg_log_probability(length(short), *before(short)) > SIGNIFICANT]
        [long_days] = long.sums(observed.known_days, (long.first, long.stop))
        off = long[zero_run_neg_log_probability(long_days / step_days, *before(long)) > SIGNIFICANT]
        return cls(
            _stockouts(short, observed), neg_log_probability, quiet_days, _off_season_days(off, going_on, observed)
        )

    @property
    def share_left(self) -> Grid:
        """The share of the rate that remains, as it grows likely that the series has ended."""
        return ratio(np.full(1, SIGNIFICANT), self.neg_log_probability, 1).clip(max=1) ** 2

    @property
    def is_dormant(self) -> Mask:
        return (self.neg_log_probability > SIGNIFICANT) & (self.days >= _DORMANT_DAYS)

    @property
    def is_dead(self) -> Mask:
        return (self.neg_log_probability > _DEAD_SIGNIFICANT) & (self.days >= _DEAD_DAYS)


def zero_run_neg_log_probability(length: Grid, sold: Grid, unsold: Grid) -> Grid:
    """−log of the chance of so many steps without a sale, after so many with and without one.

    The chance of a sale has a uniform prior, so a series that has seldom sold may well be silent for long.

    >>> np.exp(zero_run_neg_log_probability(np.array([1.0, 2.0]), np.ones(2), np.zeros(2))).round(4).tolist()
    [3.0, 6.0]
    """
    return scipy.special.betaln(sold + 1, unsold + 1) - scipy.special.betaln(sold + 1, unsold + 1 + length)


@dataclass(frozen=True)
class _Runs:
    series: IntArray
    first: IntArray
    stop: IntArray  # the step after its last

    @classmethod
    def of(cls, sold: Mask) -> Self:
        """The runs without a sale that follow a sale. One past step is no run."""
        steps, count = sold.shape
        is_sale = np.ones((count, steps + 1), bool)  # with one after the end, to close every run
        is_sale[:, :-1] = sold.T
        is_sale = is_sale.ravel()
        firsts = np.flatnonzero(is_sale[:-1] > is_sale[1:]) + 1
        stops = np.flatnonzero(is_sale[:-1] < is_sale[1:])[0 if is_sale[0] else 1 :] + 1
        series, first = np.divmod(firsts, steps + 1)
        stop = first + stops - firsts
        return cls(series, first, stop)[(first > 0) & ((stop - first > 1) | (stop == steps))]

    def __getitem__(self, is_kept: Mask) -> Self:
        kept = np.flatnonzero(is_kept)
        return type(self)(self.series[kept], self.first[kept], self.stop[kept])

    def total(self, totals: Grid, first: IntArray, stop: IntArray) -> Grid:
        """The total of a span for each run, from the running totals of all series."""
        return totals[stop.clip(max=len(totals) - 1), self.series] - totals[first.clip(0), self.series]

    def sums(self, grid: Grid, *spans: tuple[IntArray, IntArray]) -> list[Grid]:
        """The totals of some spans for a few runs, from a grid that is only added up for their series."""
        columns, places = np.unique(self.series, return_inverse=True)
        totals = running_totals(grid.take(columns, axis=1))
        return [replace(self, series=places).total(totals, *span) for span in spans]


def _stockouts(unlikely: _Runs, observed: Observations) -> Mask:
    """The steps of those runs after which sales resumed."""
    steps = len(observed.demand)
    year = observed.steps_in(YEAR_DAYS)
    spans = (unlikely.first - year, unlikely.first), (unlikely.stop, unlikely.stop + 2)
    demand_before, demand_after = unlikely.sums(observed.demand, *spans)
    season_before, season_after = unlikely.sums(observed.season, *spans)
    runs = unlikely[demand_after * season_before >= _RESUMED_SHARE * demand_before * season_after]
    # Stock may have run out, or come, within the steps on either side. The latest step is all that is new.
    step: IntArray = np.arange(steps)[:, None]
    rows, numbers = np.nonzero((step >= runs.first - 1) & (step < np.minimum(runs.stop + 1, steps - 1)))
    stockouts = np.zeros(observed.demand.shape, bool)
    stockouts[rows, runs.series[numbers]] = True
    return stockouts


def _off_season_days(last_years: _Runs, going_on: _Runs, observed: Observations) -> Grid:
    """The days until last year's run ended, for each series that has again been silent for a week."""
    steps = len(observed.demand)
    count = len(observed.demand.T)
    year = observed.steps_in(YEAR_DAYS)
    days = np.zeros(count)
    days[last_years.series] = (last_years.stop + year - steps - _EARLY_STEPS).clip(0) * observed.step_days
    again = going_on[days[going_on.series] > 0]
    [known_days] = again.sums(observed.known_days, (again.first, again.stop))
    return np.where(np.isin(np.arange(count), again.series[known_days >= 7]), days, 0)


def _recurs_yearly(in_run: Mask, is_known: Mask, sales: Grid, year: int) -> Mask:
    """Known steps of a run of three or more, where the same step a year before or after is in another such run."""
    begins_three = in_run[:-2] & in_run[1:-1] & in_run[2:]
    lasting = np.zeros_like(in_run)
    for later in range(3):
        lasting[later : len(begins_three) + later] |= begins_three
    lasting &= is_known
    recurs = np.zeros_like(in_run)
    recurs[year:] = both = lasting[year:] & lasting[:-year] & (sales[year:] != sales[:-year])
    recurs[:-year] |= both
    return recurs
