"""Play demand against reorder points, a day at a time and all series at once."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from ..grids import Grid, Whole


@dataclass(frozen=True)
class Policy:
    """What the ERP is told. The grids have a row for each refresh; a point is NaN while its series is not planned."""

    points: Grid
    lots: Grid
    lead_days: Whole
    review_days: Grid  # one for each series
    refresh_days: int


@dataclass(frozen=True)
class Outcome:
    """Sums for each series, in which each day counts by its weight."""

    asked: Grid
    short: Grid  # not served from stock on the day asked
    stock_days: Grid  # on hand at the end of each day
    orders: Grid
    cycles: Grid  # one ends with each delivery
    short_cycles: Grid  # those that ended with a backorder


def replay(demand: Grid, first_day: date, policy: Policy, weights: Grid) -> Outcome:
    """Each morning: order whole lots if the position is at or below the point, receive, then serve. Shortages wait.

    A series opens with its first point plus half a lot on hand. `weights` has the shape of `demand`.

    >>> policy = Policy(np.array([[2.0]]), np.array([[4.0]]), np.array([[2]]), np.ones(1), refresh_days=7)
    >>> outcome = replay(np.full((4, 1), 2.0), date(2026, 1, 5), policy, np.ones((4, 1)))
    >>> outcome.short.item(), outcome.stock_days.item(), outcome.orders.item()
    (2.0, 2.0, 2.0)
    """
    days, series = len(demand), len(demand.T)
    arrivals = np.zeros((days + 1, series))  # the last row takes what arrives too late to matter
    net = np.nan_to_num(policy.points[0] + np.ceil(policy.lots[0] / 2))
    position, columns = net.copy(), np.arange(series)
    points, lots = np.nan_to_num(policy.points, nan=-np.inf), np.nan_to_num(policy.lots, nan=1)
    calendar = first_day.toordinal() + np.arange(-1, days)[:, None]
    reviews = np.diff(calendar // policy.review_days, axis=0) > 0 if (policy.review_days > 1).any() else None

    short, stock_days, orders, cycles, short_cycles = np.zeros((5, series))
    for day, (wanted, weight) in enumerate(zip(demand, weights, strict=True)):
        refresh = day // policy.refresh_days
        lacking = points[refresh] - position + 1e-9  # so that float noise does not hide a position at the point
        ordering = columns[lacking >= 0 if reviews is None else (lacking >= 0) & reviews[day]]
        lot = lots[refresh, ordering]
        order = (np.floor(lacking[ordering] / lot) + 1) * lot
        arrivals[np.minimum(day + policy.lead_days[refresh, ordering], days), ordering] += order
        position[ordering] += order
        orders[ordering] += weight[ordering]

        delivered = np.where(arrivals[day] > 0, weight, 0)
        cycles += delivered
        short_cycles += np.where(net < -1e-9, delivered, 0)
        net += arrivals[day] - wanted
        position -= wanted
        short += weight * np.minimum(np.maximum(-net, 0), wanted)
        stock_days += weight * np.maximum(net, 0)
    return Outcome((demand * weights).sum(axis=0), short, stock_days, orders, cycles, short_cycles)
