"""Play past demand against points that are refreshed now and then."""

from dataclasses import dataclass, replace

import numpy as np

from ..grids import Grid, Mask
from ..network import Network
from .buying import Buying
from .engine import EXCESS_DAYS, Opening, Policy, Simulation

JOINING_DAYS = 14  # a new series joins a replay this long after its first sale, and counts one lead time later


@dataclass(frozen=True)
class ReplayPolicy:
    """What the ERP is told, with a row for each refresh. A point is NaN while its series is not planned."""

    points: Grid
    lots: Grid
    per_day: Grid  # the forecast
    refresh_periods: int
    period_days: float = 1
    clears: Mask | None = None  # whether stock beyond the point and a lot is then taken away


@dataclass(frozen=True)
class Replayed:
    """Grids with a row for each period."""

    asked: Grid
    short: Grid  # not served from stock in the period asked
    on_hand: Grid  # at its end
    ordered: Grid
    cycles: Mask  # one ends with each delivery
    short_cycles: Mask  # those in which stock ran out
    left_over: Grid

    @property
    def lines(self) -> Mask:
        return self.asked > 0

    @property
    def short_lines(self) -> Mask:
        """A line is served only if all of it is."""
        return self.short > 1e-9


def replay(demand: Grid, policy: ReplayPolicy, buying: Buying) -> Replayed:
    """Simulates the demand. A series joins with its first point and half a lot on hand, if it is stocked."""
    periods = len(demand)
    count = len(demand.T)
    refreshes = np.arange(periods) // policy.refresh_periods
    is_planned = np.isfinite(policy.points)
    places = np.flatnonzero(is_planned.any(axis=0))
    first = is_planned.argmax(axis=0)[places]
    joining = np.zeros((periods + 1, count))
    point = policy.points[first, places]
    joining[first * policy.refresh_periods, places] = (point + np.ceil(policy.lots[first, places] / 2)) * (point >= 0)
    if network := buying.network:  # a source that is never planned is taken to send all
        buying = replace(buying, network=Network(np.where(np.isin(network.sources, places), network.sources, -1)))
    clears = None
    if policy.clears is not None:
        clears = policy.clears[refreshes] & (np.arange(periods) % policy.refresh_periods == 0)[:, None]

    points = np.where(is_planned, policy.points, -np.inf)
    by_period = Policy(points[refreshes], np.nan_to_num(policy.lots, nan=1)[refreshes], clears=clears)
    if network or buying.minimums:
        per_day = np.nan_to_num(policy.per_day)[refreshes]
        days = policy.period_days
        by_period = replace(
            by_period, rates=days * per_day, later=EXCESS_DAYS * per_day, excess_periods=EXCESS_DAYS / days
        )
    asked = demand * np.maximum.accumulate(is_planned)[refreshes]
    outcome = Simulation(by_period, buying, Opening(np.zeros(count), joining, joining)).run(asked)

    cycles = outcome.received > joining[:-1]
    has_run_out = outcome.closing < -1e-9
    if buying.loses_sales:  # then it has if something was lost since the last delivery
        numbers = np.arange(1, periods + 1)[:, None]
        last_lost, last_cycle = (np.maximum.accumulate(numbers * mask) for mask in (outcome.lost > 1e-9, cycles))
        has_run_out = last_lost >= last_cycle.clip(1)
    short_cycles = cycles & np.pad(has_run_out[:-1], ((1, 0), (0, 0)))
    return Replayed(asked, outcome.short, outcome.on_hand, outcome.ordered, cycles, short_cycles, outcome.left_over)
