"""Replay the past under the points that its forecasts would have given."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import polars as pl

from ..forecast.hindcast import Hindcast
from ..grids import Grid, Mask, ratio, take_rows, without_extremes
from ..simulation.replay import JOINING_DAYS, ReplayPolicy, replay
from .options import PolicyOptions

ONE_SERIES_SHARE = 0.25  # of all allowed shortage. More is a freak that stock on the other series should not answer.
_SETTLING_DAYS = 28  # until then the opening stock decides
_SERIES_AT_ONCE = 2000


@dataclass(frozen=True)
class Trial:
    """Cutoffs × series. What happened is filed under the cutoff whose point governed it, one lead time earlier."""

    asked: Grid  # units, or order cycles
    short: Grid
    stock_days: Grid
    cycles: Grid  # that do not overlap, and so are evidence of their own

    def of_share(self, share: Grid | Mask) -> Self:
        return type(self)(*(grid * share for grid in vars(self).values()))

    def overrun(self, shortage: float, meant: Grid | None = None) -> float:
        """The shortage against that allowed, with no one series deciding. Some may be `meant` to have more."""
        weight = self._weights()
        short, allowed = weight * self.short.sum(axis=0), weight * self.asked.sum(axis=0) * shortage
        usual = allowed if meant is None else np.maximum(allowed, weight * meant.sum(axis=0))
        most = usual + np.minimum(without_extremes(short - usual), ONE_SERIES_SHARE * allowed.sum()).clip(0)
        return float(np.minimum(short, most).sum() / max(allowed.sum(), 1e-12))

    def stock(self) -> float:
        return float(self._weights() @ self.stock_days.sum(axis=0))

    def effective_cycles(self) -> float:
        """A few large series can decide a fill rate, and then only their order cycles are evidence."""
        asked = self._weights() * self.asked.sum(axis=0)
        return float(asked.sum() ** 2 / max((asked**2 / np.maximum(self.cycles.sum(axis=0), 0.5)).sum(), 1e-300))

    def _weights(self) -> Grid:
        """The largest series counts as the next one does."""
        asked = self.asked.sum(axis=0)
        return ratio(without_extremes(asked), asked).clip(max=1) if np.count_nonzero(asked) > 2 else np.ones(len(asked))


def as_grid(past: Hindcast, values: pl.Series | Grid, otherwise: float = 0) -> Grid:
    """From a value for each of its rows."""
    grid = np.full((len(past.weights), past.demand.shape[1]), otherwise, float)
    grid[past.rows["cutoff"].to_numpy(), past.rows["column"].to_numpy()] = np.asarray(values)
    return grid


def run_trials(past: Hindcast, tables: list[pl.DataFrame], options: PolicyOptions) -> list[Trial]:
    """Each table has a point and a lot for each row. Those of a small catalogue are replayed side by side."""
    count = max(_SERIES_AT_ONCE // past.demand.shape[1], 1)
    return [
        trial
        for first in range(0, len(tables), count)
        for trial in _run_at_once(past, tables[first : first + count], options)
    ]


def _run_at_once(past: Hindcast, tables: list[pl.DataFrame], options: PolicyOptions) -> list[Trial]:
    rows, periods, copies, refresh = past.rows, len(past.demand), len(tables), past.refresh_periods
    has_joined = np.maximum.accumulate(as_grid(past, rows["age_days"]) >= JOINING_DAYS)
    lead = np.tile(past.replenishment.lead_periods.min(axis=0), copies)
    review_days = ratio(as_grid(past, rows["review_days"]).sum(axis=0), as_grid(past, np.ones(rows.height)).sum(axis=0))
    review = np.tile(np.rint(review_days / past.period_days), copies)
    policy = ReplayPolicy(
        np.hstack([np.where(has_joined, as_grid(past, table["reorder_point"]), np.nan) for table in tables]),
        np.hstack([as_grid(past, table["order_quantity"], 1) for table in tables]),
        refresh,
        past.replenishment.tiled(copies),
    )
    outcome = replay(np.tile(past.demand, copies), policy, loses_sales=options.service.shortages == "lost")
    first_counted = np.maximum(
        np.tile((~has_joined).sum(axis=0), copies) * refresh + lead, _SETTLING_DAYS // past.period_days
    )
    counted: Mask = np.tile(past.known, copies) & (np.arange(periods)[:, None] >= first_counted)
    later = (np.arange(len(has_joined))[:, None] + np.rint(lead / refresh).astype(np.int64)).clip(max=len(has_joined))

    def by_cutoff(grid: Grid | Mask) -> Grid:
        padded = np.zeros(((len(has_joined) + 1) * refresh, len(lead)))
        np.multiply(grid, counted, out=padded[:periods])
        return take_rows(padded.reshape(-1, refresh, len(lead)).sum(axis=1), later) * past.weights[:, None]

    cycles, horizons = by_cutoff(outcome.cycles), by_cutoff(counted).sum(axis=0) / (lead + review).clip(1)
    by_cycles = options.service.measure == "cycle"
    grids = (
        cycles if by_cycles else by_cutoff(outcome.asked),
        by_cutoff(outcome.short_cycles if by_cycles else outcome.short),
        by_cutoff(outcome.on_hand) * past.period_days,
        cycles * ratio(horizons, cycles.sum(axis=0)).clip(max=1),
    )
    return [Trial(*parts) for parts in zip(*(np.hsplit(grid, copies) for grid in grids), strict=True)]


def crossing(knots: Grid, overruns: Grid) -> float:
    """Where a falling overrun passes 1, by interpolating its log. That makes the answer move smoothly."""
    logs = np.minimum.accumulate(np.log(overruns.clip(1e-3))) - 1e-9 * np.arange(len(knots))
    return float(np.interp(0, -logs, knots))


def stock_at_target(overruns: Grid, stocks: Grid, candidates: int) -> Grid:
    """The log stock that each candidate needs, from its trials with less and with more safety stock.

    Log stock is a line in log shortage. It is compared at the target, or as near it as all the candidates came.
    """
    overruns, stocks = (np.log(values).reshape(candidates, -1) for values in (overruns, stocks))
    target = max(min(0, overruns[:, 0].min()), overruns[:, -1].max())
    slopes = (stocks[:, -1] - stocks[:, 0]) / np.minimum(overruns[:, -1] - overruns[:, 0], -0.1)
    return stocks[:, 0] + slopes * (target - overruns[:, 0])
