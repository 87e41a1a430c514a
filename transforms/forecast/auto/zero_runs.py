"""Runs of steps without a sale that chance does not explain: a stockout, an off-season, or an item's end."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from ...grids import YEAR_DAYS, Grid, Mask, Whole, accumulated, only_where, ratio, running_totals
from .observations import Observations

UNLIKELY = 10  # −log of a chance: 1 in 22,000, so that few of a large catalogue's runs pass it by luck
_DORMANT_DAYS = 21
_DEAD_DAYS, _DEAD_UNLIKELY = 114, 14  # 120 days, less the rest of the last week with a sale; 1 in a million
_LONGEST_STOCKOUT_DAYS = 182
_RESUMED_SHARE = 0.4  # of its earlier rate. One stray sale does not end a stockout.
_EARLY_STEPS = 2  # a season may begin so much sooner than it did last year


@dataclass(frozen=True)
class ZeroRuns:
    stockouts: Mask  # steps × series
    unlikeliness: Grid  # of the run that is still going on
    days: Grid  # its known days in season
    off_season_days: Grid  # for how long it should go on, if the series was as silent a year ago

    @classmethod
    def of(cls, observed: Observations) -> Self:
        demand, season, known_days = observed.step_demand, observed.step_season, observed.step_known_days
        sold, steps, count, year = demand > 0, len(demand), len(demand.T), observed.steps_in(YEAR_DAYS)
        step: Whole = np.arange(steps)[:, None]
        # For a step without a sale: the first step of its run, and the step after its last.
        firsts = accumulated(np.maximum, only_where(sold, step + 1))
        stops: Whole = accumulated(np.minimum, np.where(sold, step, steps).astype(np.int64)[::-1].copy())[::-1]
        is_yearly = _recurs_yearly(~sold & (known_days > 0) & (firsts > 0), firsts, stops, year)

        # Only the last step of each run is looked at, and a single step is no run.
        last, series = np.nonzero(~sold & (stops == step + 1) & (firsts > 0) & ((firsts < step) | (stops == steps)))
        first: Whole = firsts[last, series]
        stop: Whole = last.astype(np.int64) + 1

        def total(grid: Grid | Mask, begin: Whole, end: Whole) -> Grid:
            totals = running_totals(grid)
            return totals[end.clip(0, steps), series] - totals[begin.clip(0), series]

        silent = only_where(~sold & ~is_yearly, np.minimum(known_days, season) / observed.step_days)
        length, before = total(silent, first, stop), (first - year, first)
        unlikeliness = zero_run_unlikeliness(length, total(sold, *before), total(silent, *before))
        after = (stop, stop + 2)
        has_resumed = total(demand, *after) * total(season, *before) >= _RESUMED_SHARE * total(demand, *before) * total(
            season, *after
        )
        is_open, is_long = stop == steps, (stop - first) * observed.step_days > _LONGEST_STOCKOUT_DAYS

        # Stock may have run out, or come, within the steps on either side. The latest step is all that is new.
        edges, is_stockout = np.zeros((steps + 2, count), int), (unlikeliness > UNLIKELY) & has_resumed & ~is_open
        is_stockout &= ~is_long
        np.add.at(edges, (first[is_stockout] - 1, series[is_stockout]), 1)
        np.add.at(edges, (np.minimum(stop + 1, steps - 1)[is_stockout], series[is_stockout]), -1)

        now_unlikely, now_days, known_now, waking = np.zeros((4, count))
        now_unlikely[series[is_open]], now_days[series[is_open]] = unlikeliness[is_open], length[is_open]
        known_now[series[is_open]] = total(known_days, first, stop)[is_open]
        was_off = is_long & ~is_open & (first <= steps - year) & (stop > steps - year)
        whole_length = total(known_days, first, stop) / observed.step_days
        was_off &= zero_run_unlikeliness(whole_length, total(sold, *before), total(silent, *before)) > UNLIKELY
        waking[series[was_off]] = (stop[was_off] + year - steps - _EARLY_STEPS).clip(0) * observed.step_days
        stockouts = accumulated(np.add, edges)[:steps] > 0
        return cls(stockouts, now_unlikely, now_days * observed.step_days, only_where(known_now >= 7, waking))

    @property
    def share_left(self) -> Grid:
        """Of the rate, as it grows likely that the series has ended."""
        return ratio(np.full(1, UNLIKELY), self.unlikeliness, 1).clip(max=1) ** 2

    @property
    def is_dormant(self) -> Mask:
        return (self.unlikeliness > UNLIKELY) & (self.days >= _DORMANT_DAYS)

    @property
    def is_dead(self) -> Mask:
        return (self.unlikeliness > _DEAD_UNLIKELY) & (self.days >= _DEAD_DAYS)


def zero_run_unlikeliness(length: Grid, sold: Grid, unsold: Grid) -> Grid:
    """−log of the chance of so many steps without a sale, after so many with and without one.

    The chance of a sale has a uniform prior, so a series that has seldom sold may well be silent for long.

    >>> np.exp(-zero_run_unlikeliness(np.array([1.0, 2.0]), np.ones(2), np.zeros(2))).round(4).tolist()  # 1/3, 1/6
    [0.3333, 0.1667]
    """
    return special.betaln(sold + 1, unsold + 1) - special.betaln(sold + 1, unsold + 1 + length)


def _recurs_yearly(silent: Mask, firsts: Whole, stops: Whole, year: int) -> Mask:
    """Steps of a run of three or more, where the same step a year before or after is in another such run."""
    lasting, recurs = silent & (stops - firsts >= 3), np.zeros_like(silent)
    if len(silent) > year:
        recurs[year:] = both = lasting[year:] & lasting[:-year] & (firsts[year:] != firsts[:-year])
        recurs[:-year] |= both
    return recurs
