"""Runs of steps without a sale that chance does not explain: a stockout, an off-season, or an item's end."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy

from ...grids import YEAR_DAYS, Grid, Mask, Whole, cells_where, only_where, ratio, running_totals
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
        demand, season, known_days = observed.demand, observed.season, observed.known_days
        sold, steps, count = demand > 0, len(demand), len(demand.T)
        year, step_days = observed.steps_in(YEAR_DAYS), observed.step_days
        sales = running_totals(sold)
        is_quiet = ~sold & ~_recurs_yearly(~sold & (sales[1:] > 0), known_days > 0, sales[1:], year)
        quiet_steps = running_totals(only_where(is_quiet, np.minimum(known_days, season) / step_days))
        series, first, stop = _runs(sold)

        def total(totals: Grid, begin: Whole, end: Whole) -> Grid:
            return totals.take(np.minimum(end, steps) * count + series) - totals.take(
                np.maximum(begin, 0) * count + series
            )

        # No step of a run is less likely than its first, so most runs need no closer look.
        sold_before, quiet_before = (total(totals, first - year, first) for totals in (sales, quiet_steps))
        at_most = (stop - first) * np.log1p((sold_before + 1) / (quiet_before + 1))
        kept = np.flatnonzero((at_most > UNLIKELY) | (stop == steps))
        series, first, stop, usual = series[kept], first[kept], stop[kept], (sold_before[kept], quiet_before[kept])
        is_open, is_long = stop == steps, (stop - first) * step_days > _LONGEST_STOCKOUT_DAYS
        length, run_days = total(quiet_steps, first, stop), total(running_totals(known_days), first, stop)
        unlikeliness = zero_run_unlikeliness(length, *usual)

        (demand_before, demand_after), (season_before, season_after) = (
            (total(totals, first - year, first), total(totals, stop, stop + 2))
            for totals in map(running_totals, (demand, season))
        )
        has_resumed = demand_after * season_before >= _RESUMED_SHARE * demand_before * season_after
        is_stockout = (unlikeliness > UNLIKELY) & has_resumed & ~is_open & ~is_long
        # Stock may have run out, or come, within the steps on either side. The latest step is all that is new.
        begins, ends = first[is_stockout] - 1, np.minimum(stop + 1, steps - 1)[is_stockout]
        step: Whole = np.arange(steps)[:, None]
        stockouts, (rows, runs) = np.zeros_like(sold), cells_where((step >= begins) & (step < ends))
        stockouts[rows, series[is_stockout][runs]] = True

        now_unlikely, now_steps, now_days, waking = np.zeros((4, count))
        for now, of_runs in ((now_unlikely, unlikeliness), (now_steps, length), (now_days, run_days)):
            now[series[is_open]] = of_runs[is_open]
        was_off = is_long & ~is_open & (first <= steps - year) & (stop > steps - year)
        was_off &= zero_run_unlikeliness(run_days / step_days, *usual) > UNLIKELY
        waking[series[was_off]] = (stop[was_off] + year - steps - _EARLY_STEPS).clip(0) * step_days
        return cls(stockouts, now_unlikely, now_steps * step_days, only_where(now_days >= 7, waking))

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
    return scipy.special.betaln(sold + 1, unsold + 1) - scipy.special.betaln(sold + 1, unsold + 1 + length)


def _runs(sold: Mask) -> tuple[Whole, Whole, Whole]:
    """Of each run after a sale: its series, its first step, and the step after its last. One past step is no run."""
    steps, count = sold.shape
    is_sale = np.ones((count, steps + 1), bool)  # with one after the end, to close every run
    is_sale[:, :-1] = sold.T
    is_sale = is_sale.ravel()
    firsts = np.flatnonzero(is_sale[:-1] > is_sale[1:]) + 1
    stops = np.flatnonzero(is_sale[:-1] < is_sale[1:])[0 if is_sale[0] else 1 :] + 1
    series, first = np.divmod(firsts, steps + 1)
    stop = first + stops - firsts
    kept = np.flatnonzero((first > 0) & ((stop - first > 1) | (stop == steps)))
    return series[kept], first[kept], stop[kept]


def _recurs_yearly(in_run: Mask, is_known: Mask, sales: Grid, year: int) -> Mask:
    """Known steps of a run of three or more, where the same step a year before or after is in another such run."""
    begins_three, lasting = in_run[:-2] & in_run[1:-1] & in_run[2:], np.zeros_like(in_run)
    for later in range(3):
        lasting[later : len(begins_three) + later] |= begins_three
    lasting &= is_known
    recurs = np.zeros_like(in_run)
    recurs[year:] = both = lasting[year:] & lasting[:-year] & (sales[year:] != sales[:-year])
    recurs[:-year] |= both
    return recurs
