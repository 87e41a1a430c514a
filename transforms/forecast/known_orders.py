"""Customers' orders that are known today: they count on their due dates, and take the place of the forecast."""

import numpy as np

from ..grids import Grid, IntArray, running_totals, take_rows

_CONSUMED_DAYS = 14  # either side of the due date. A larger order than that is on top of the usual demand.


def with_known(forecast: Grid, known: Grid) -> Grid:
    """Each order uses up the forecast of the days nearest to its own. What is due today is owed, and so left out.

    >>> with_known(np.full((5, 1), 10.0), np.array([[0.0], [0], [25], [0], [0]])).ravel().tolist()
    [10.0, 0.0, 25.0, 5.0, 10.0]
    """
    demand = forecast.copy()
    (days, places) = np.nonzero(known)
    left = known[days, places]
    for offset in sorted(range(-_CONSUMED_DAYS, _CONSUMED_DAYS + 1), key=abs):
        near = np.flatnonzero((days + offset >= 0) & (days + offset < len(demand)))
        cells = days[near] + offset, places[near]
        used = np.minimum(left[near], demand[cells])
        demand[cells] -= used
        left[near] -= used
    demand[1:] += known[1:]
    return demand


def netted_by_day(known: Grid, cum_forecast: Grid, arrivals: IntArray, shares: Grid) -> Grid:
    """What will come off the position on each day: the orders that are due by the arrival of a purchase.

    Today those are the known ones. Within a lead time, customers will have booked their usual share of the forecast.
    """
    days = np.arange(len(arrivals))[:, None]
    due = running_totals(known)
    until = arrivals.clip(max=len(known) - 1)
    netted = take_rows(due, until + 1) - due[days.ravel().clip(1)]
    usual = shares * (take_rows(cum_forecast, until) - cum_forecast[: len(days)])
    return netted + (usual - netted).clip(0) * (days / (arrivals - days).clip(1)).clip(max=1)
