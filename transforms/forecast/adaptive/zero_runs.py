"""Spells without a sale that a series' own rhythm and season do not explain: stockouts, and the end of its life."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ...grids import Grid, Mask, accumulated, cells_at, only_where, ratio, running_totals, take_rows, trailing
from .observations import Observations

# A silence is measured by its surprise: −log of its chance, were the series still selling as it did.
_SURPRISING = 10
_HALVING_SURPRISE = 10
_DORMANT_DAYS, _DEAD_DAYS, _DEAD_SURPRISE = 21, 114, 14  # 120 days, less the rest of the last week with a sale
_LEAST_INDEX = 0.25  # below it, a series is out of season
_RESUMED_SHARE = 0.4  # of its earlier rate, in the two steps after a stockout


@dataclass(frozen=True)
class ZeroRuns:
    surprise: Grid  # at each cutoff, of the silence up to it
    days: Grid  # its known days in season
    stockouts: Mask  # the steps of earlier silences after which demand came back as before

    @classmethod
    def of(cls, observed: Observations, window_steps: int) -> Self:
        demand, season, known_days = observed.step_demand, observed.step_season, observed.step_known_days
        sold, index = demand > 0, ratio(season, known_days)
        counts = sold | ((index >= _LEAST_INDEX) & ~_is_silent_every_year(sold, known_days > 0, observed.steps_in(364)))
        counted_days = only_where(counts, known_days)
        exposure = counted_days / observed.step_days * np.minimum(index, 1)

        cutoffs = np.arange(len(demand) + 1)[:, None]
        since = accumulated(np.maximum, only_where(np.pad(sold, ((1, 0), (0, 0))), cutoffs))
        then = cells_at(since, len(since.T))
        chance = trailing(sold, window_steps) / (trailing(counts, window_steps) + 1)
        exposures, days = running_totals(exposure), running_totals(counted_days)
        surprise = np.log(1 - chance.take(then, mode="wrap")) * (exposures.take(then, mode="wrap") - exposures)

        stockouts = np.zeros_like(sold)
        resumed = (surprise[:-2] > _SURPRISING) & sold[:-1] & sold[1:]
        some = np.flatnonzero(resumed.any(axis=0))
        demand, season, since = demand.take(some, axis=1), season.take(some, axis=1), since.take(some, axis=1)
        rate_before = take_rows(ratio(trailing(demand, window_steps), trailing(season, window_steps)), since)
        after = (demand[:-1] + demand[1:]) >= _RESUMED_SHARE * rate_before[:-2] * (season[:-1] + season[1:])
        # Back from each such sale to the one before the silence: stock may have run out or come within their steps.
        reach = np.where(resumed[:, some] & after, since[:-2] - 1, len(demand))
        stockouts[:-1, some] = accumulated(np.minimum, reach[::-1])[::-1] <= cutoffs[:-2]
        return cls(surprise, days - days.take(then, mode="wrap"), stockouts)

    @property
    def share_left(self) -> Grid:
        """Of the rate, as it grows likely that the series has ended."""
        return 1 / (1 + (self.surprise / _HALVING_SURPRISE) ** 2)

    @property
    def is_dormant(self) -> Mask:
        return (self.surprise > _SURPRISING) & (self.days >= _DORMANT_DAYS)

    @property
    def is_dead(self) -> Mask:
        return (self.surprise > _DEAD_SURPRISE) & (self.days >= _DEAD_DAYS)


def _is_silent_every_year(sold: Mask, known: Mask, year_steps: int) -> Mask:
    """Steps amid three silent ones, or next to such, where the same holds a year before or after."""
    silent = np.pad(known & ~sold, ((1, 1), (0, 0)))
    lasting = np.pad(silent[:-2] & silent[1:-1] & silent[2:], ((1, 1), (0, 0)))
    near = lasting[:-2] | lasting[1:-1] | lasting[2:]
    repeats = np.zeros_like(sold)
    if len(sold) > year_steps:
        repeats[year_steps:] = near[:-year_steps]
        # A silence that has not ended is no season for the earlier part of itself.
        sells_later = accumulated(np.logical_or, sold[::-1].copy())[::-1]
        repeats[:-year_steps] |= (near & sells_later)[year_steps:]
    return repeats
