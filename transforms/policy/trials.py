"""Replay the past under the points that its forecasts would have given."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import polars as pl

from ..dates import YEAR_DAYS
from ..forecast.daily import PER_DAY_AHEAD
from ..forecast.hindcast import Hindcast
from ..grids import Grid, IntArray, Mask, ratio, winsorised
from ..simulation.replay import JOINING_DAYS, ReplayPolicy, replay
from .options import PolicyOptions

ONE_SERIES_SHARE = 0.25  # of all allowed shortage. More is a freak that stock on the other series should not answer.
_SETTLING_DAYS = 28  # until then the opening stock decides


@dataclass(frozen=True)
class Shortages:
    """What each series was asked for and was short of, in what the level counts."""

    asked: Grid
    short: Grid  # divided by the share that the series' level allows
    items: IntArray | None = None  # each series' item as a number, where there are networks

    def of_series(self) -> Self:
        """The same with every series counting alike."""
        return type(self)(np.sign(self.asked), ratio(self.short, self.asked), self.items)

    def shortage_ratio(self) -> float:
        """The shortage against that allowed, with no one series or network deciding."""
        asked = self.weights * self.asked
        short = self.weights * self.short
        most = asked + np.minimum(winsorised(short - asked), ONE_SERIES_SHARE * asked.sum()).clip(0)
        short = np.minimum(short, most)
        if self.items is not None:  # one item's surge strikes all its sites
            short, allowed = (np.bincount(self.items, values) for values in (short, asked))
            short = np.minimum(short, allowed + np.maximum(allowed, ONE_SERIES_SHARE * asked.sum()))
        return float(short.sum() / max(asked.sum(), 1e-300))

    @property
    def weights(self) -> Grid:
        """Each series' weight, by which the largest counts as the next one does."""
        if np.count_nonzero(self.asked) < 3:
            return np.ones(len(self.asked))
        return ratio(winsorised(self.asked), self.asked).clip(max=1)


@dataclass(frozen=True)
class Trial:
    shortages: Shortages
    stock_value: float
    left_over_share: float  # of that
    cycles: float  # that do not overlap, and so are evidence of their own. A few large series may have all that count.


def as_grid(past: Hindcast, values: pl.Series, otherwise: float = 0) -> Grid:
    """A grid of cutoffs × series, from a value for each of the hindcast's rows."""
    grid = np.full((len(past.weights), past.demand.shape[1]), otherwise, float)
    grid[past.rows["cutoff"].to_numpy(), past.rows["column"].to_numpy()] = values.to_numpy()
    return grid


def run_trial(past: Hindcast, rows: pl.DataFrame, options: PolicyOptions) -> Trial:
    """Replays the past under some points.

    `rows` are the past's, with their points, `cost`, `allowed` share of shortage, and whether that `is_counted`.
    """
    has_joined = np.maximum.accumulate(as_grid(past, rows["age_days"]) >= JOINING_DAYS)
    policy = ReplayPolicy(
        np.where(has_joined, as_grid(past, rows["reorder_point"]), np.nan),
        as_grid(past, rows["order_quantity"], 1),
        as_grid(past, rows.select(PER_DAY_AHEAD).to_series()),
        past.refresh_periods,
        past.period_days,
        _yearly_clearances(past, rows),
    )
    outcome = replay(past.customers_demand, policy, past.buying)

    # What happens counts as does the cutoff whose point governed it, one lead time earlier.
    lead = (past.buying.lead_periods - past.buying.idle_periods).min(axis=0)
    periods = np.arange(len(past.demand))[:, None]
    cutoffs = ((periods - lead) // past.refresh_periods).clip(0, len(has_joined) - 1)
    first_counted = np.maximum(
        (~has_joined).sum(axis=0) * past.refresh_periods + lead, _SETTLING_DAYS // past.period_days
    )
    weights = past.weights[cutoffs] * (past.customers_known & (periods >= first_counted))

    def total(grid: Grid | Mask) -> Grid:
        return (weights * grid).sum(axis=0)

    allowed, cost, review_days = (as_grid(past, rows[name]).max(axis=0) for name in ("allowed", "cost", "review_days"))
    if options.service.measure == "cycle":
        has_customers = outcome.asked.any(axis=0)
        asked = total(outcome.cycles) * has_customers
        short = total(outcome.short_cycles) * has_customers
    elif options.service.counted == "lines":
        asked = total(outcome.lines)
        short = total(outcome.short_lines)
    else:
        worth = cost if options.service.counted == "value" else 1
        asked = worth * total(outcome.asked)
        short = worth * total(outcome.short)
    is_counted = as_grid(past, rows["is_counted"]).max(axis=0)
    shortages = Shortages(is_counted * asked, is_counted * ratio(short, allowed), past.items)

    horizons = weights.sum(axis=0) / (lead + np.rint(review_days / past.period_days)).clip(1)
    cycles = np.minimum(total(outcome.cycles), horizons).clip(0.5)
    say = shortages.weights * shortages.asked
    held = total(outcome.on_hand)
    values = winsorised(cost * held)
    return Trial(
        shortages,
        float(values.sum()),
        float(values @ ratio(total(outcome.left_over), held) / max(values.sum(), 1e-300)),
        float(say.sum() ** 2 / max((say**2 / cycles).sum(), 1e-300)),
    )


def _yearly_clearances(past: Hindcast, rows: pl.DataFrame) -> Mask:
    """The cutoffs at which each series' leftover stock is dropped.

    Each series starts afresh once a year, so that what an older, higher point left does not pass for service. Under a
    minimum none does, since that would set off an order for all its supplier's series.
    """
    refreshes = round(past.first_day.toordinal() / past.refresh_days) + np.arange(len(past.weights))[:, None]
    a_year = max(round(YEAR_DAYS / past.refresh_days), 1)
    weeks = rows.select(pl.when(pl.col("minimum_days").is_null()).then(pl.col("key_hash") % a_year).otherwise(a_year))
    return refreshes % a_year == as_grid(past, weeks.to_series()).max(axis=0)
