"""Play demand against reorder points, a period at a time and all series at once. A period is a day, week or month."""

from dataclasses import dataclass

import numpy as np

from ..grids import Grid, IntArray, Mask, ratio
from ..network import Network
from .replenishment import Replenishment

JOINING_DAYS = 14  # a new series joins a replay this long after its first sale, and counts one lead time later


@dataclass(frozen=True)
class ReplayPolicy:
    """What the ERP is told. A point is NaN while its series is not planned."""

    points: Grid  # a row for each refresh
    lots: Grid  # the same
    refresh_periods: int
    replenishment: Replenishment
    clears: Mask | None = None  # a row for each refresh: whether stock beyond the point and a lot is then taken away


@dataclass(frozen=True)
class Outcome:
    """Grids with a row for each period."""

    asked: Grid
    short: Grid  # not served from stock in the period asked
    on_hand: Grid  # at its end
    ordered: Grid
    cycles: Mask  # one ends with each delivery
    short_cycles: Mask  # those in which stock ran out

    @property
    def lines(self) -> Mask:
        return self.asked > 0

    @property
    def short_lines(self) -> Mask:
        """A line is served only if all of it is."""
        return self.short > 1e-9


def replay(demand: Grid, policy: ReplayPolicy, *, loses_sales: bool = False) -> Outcome:
    """As each period starts: order whole lots if the position is at or below the point, receive, then serve.

    Branches order before their warehouse does. It ships what it owes them before it serves its own customers, and in
    proportion where it is short. A series joins with its first point plus half a lot on hand.

    >>> daily = Replenishment(np.full((4, 1), 2), np.ones((4, 1), bool))
    >>> policy = ReplayPolicy(np.array([[2.0]]), np.array([[4.0]]), 7, daily)
    >>> outcome = replay(np.full((4, 1), 2.0), policy)
    >>> outcome.short.ravel().tolist(), outcome.on_hand.ravel().tolist()
    ([0.0, 0.0, 2.0, 0.0], [2.0, 0.0, 0.0, 0.0])
    """
    periods = len(demand)
    series = len(demand.T)
    replenishment = policy.replenishment
    points = np.nan_to_num(policy.points, nan=-np.inf)
    lots = np.nan_to_num(policy.lots, nan=1)
    joins = np.where(
        np.isfinite(points).any(axis=0), np.isfinite(points).argmax(axis=0) * policy.refresh_periods, periods
    )
    asked = np.where(np.arange(periods)[:, None] >= joins, demand, 0)
    arrivals = np.zeros((periods + 1, series))  # the last row takes what arrives too late to matter
    closing, ordered, unserved = np.zeros((3, periods + 1, series))  # `unserved` in the cycle so far
    net, position, unsent = np.zeros((3, series))
    network = replenishment.network
    places = np.arange(series)
    levels: list[IntArray] | list[slice] = network.levels if network else [slice(None)]

    def send(now: int, to: IntArray, units: Grid) -> None:
        arrivals[np.minimum(now + replenishment.lead_periods[now][to], periods), to] += units

    def ship_to_branches(now: int, network: Network) -> None:
        for level in network.levels[1:]:
            sources = network.sources[level]
            has_joined = joins <= now
            owed = np.bincount(sources, unsent[level], series).astype(float)
            shares = ratio((net + arrivals[now]).clip(0), owed).clip(max=1)
            sent = unsent[level] * np.where(has_joined, shares, 1)[sources]
            unsent[level] -= sent
            net[:] -= np.bincount(sources, sent, series) * has_joined
            send(now, level, sent)

    for now, wanted in enumerate(asked):
        point = points[now // policy.refresh_periods]
        lot = lots[now // policy.refresh_periods]
        if now % policy.refresh_periods == 0:
            opening = np.where(joins == now, point + np.ceil(lot / 2), 0)
            if policy.clears is not None:
                excess = np.minimum(net, position - point - lot).clip(0)
                opening -= np.where(policy.clears[now // policy.refresh_periods], excess, 0)
            net += opening
            position += opening
        if replenishment.booked is not None:
            point = point + replenishment.booked[now]
        for level in reversed(levels):
            lacking = point[level] - position[level] + 1e-9  # float noise must not hide a position at the point
            is_ordering = (lacking >= 0) & replenishment.reviews[now, level]
            ordering = places[level][is_ordering]
            order = (np.floor(lacking[is_ordering] / lot[ordering]) + 1) * lot[ordering]
            position[ordering] += order
            ordered[now][ordering] = order
            if network and level is not levels[0]:
                unsent[ordering] += order
                position -= np.bincount(network.sources[ordering], order, series) * (joins <= now)
            else:
                send(now, ordering, order)
        if network:
            ship_to_branches(now, network)

        net += arrivals[now] - wanted
        position -= wanted
        closing[now] = net
        if loses_sales:
            lost = np.maximum(-net, 0)
            net += lost
            position += lost
            unserved[now + 1] = np.where(arrivals[now] > 0, 0, unserved[now]) + lost

    owed = np.maximum(-closing[:-1], 0)
    cycles = arrivals[:-1] > 0
    if not loses_sales:
        unserved[1:] = owed
    short_cycles = cycles & (unserved[:-1] > 1e-9)
    return Outcome(asked, np.minimum(owed, asked), closing[:-1] + owed, ordered[:-1], cycles, short_cycles)
