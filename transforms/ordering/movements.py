"""The projection's loop over the days."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from ..grids import Grid, take_rows
from ..network import Network
from .daily_policy import DailyPolicy
from .outlook import units_by_day
from .schedule import Schedule
from .transfers import fair_shares


@dataclass(frozen=True)
class Movements:
    """Grids with a row for each day."""

    ordered: Grid  # from its supplier, or from its source
    sent: Grid  # of that, what is on its way. Only a source sends less.
    passed_on: Grid  # to its branches
    receipts: Grid


def day_by_day(
    series: pl.DataFrame, orders: pl.DataFrame, demand: Grid, cum_demand: Grid, policy: DailyPolicy, schedule: Schedule
) -> Movements:
    """As each day starts: order a lot, and an increment for each whole one below the point; receive; then serve.

    Where the point buys nothing, only what customers are owed today is ordered: a forecast owes nobody. Branches order
    before their source, whose position falls by all that they ask for. What it cannot send is asked for again next day.
    `demand` is each series' own customers', and `cum_demand` has the running totals of its branches' too.
    """
    days, count = demand.shape
    receipts, counted = (units_by_day(orders, column, days, count) for column in ("due_days", "counts_after_days"))
    ordered, passed_on = np.zeros((2, days, count))
    net = (series["on_hand"] - series["backorders"]).to_numpy().copy()
    position = net.copy()
    is_waiting = np.zeros(count, bool)
    is_sound = series["fault"].is_null().to_numpy()
    top_up = series["top_up"].to_numpy()

    def order(now: int, position: Grid) -> Grid:
        increment = policy.increments[now]
        below: Grid = np.floor((policy.points[now] - position) / increment + 1e-9)
        steps = np.where(below >= 0, below + np.ceil(policy.lots[now] / increment - 1e-9), 0)
        if now == 0:
            np.copyto(steps, np.ceil(-position / increment - 1e-9) * is_sound, where=np.isinf(below))
        quantity = np.where((steps > 0) & (schedule.may_order[now] | is_waiting), steps, 0) * increment
        return quantity + top_up if now == 0 else quantity

    network = Network.of(series)
    sent = ordered if network is None else np.zeros((days, count))
    pack = series["pack_size"].fill_null(series["unit_step"]).to_numpy()
    for now in range(days):
        position += counted[now]
        free = position - policy.netted[now]
        ordered[now] = order(now, free)
        if network:
            sources = network.sources
            for level in reversed(network.levels[1:]):
                free -= np.bincount(sources[level], ordered[now, level], count)
                ordered[now] = order(now, free)
            sent[now] = ordered[now]
            # An order that is due today is not on the shelf yet.
            stock = (net + receipts[now] * (now > 0) - policy.netted[now]).clip(0)
            ahead = np.minimum(schedule.arrivals[now] + 7, len(cum_demand) - 1)
            per_day = (take_rows(cum_demand, ahead) - cum_demand[now]) / (ahead - now).clip(1)
            for level in network.levels[1:]:
                if (asking := level[ordered[now, level] > 0]).size:
                    sent[now, asking] = fair_shares(
                        ordered[now, asking], sources[asking], stock, free[asking], per_day[asking], pack[asking]
                    )
            passed_on[now] = network.of_branches(sent[now])
            is_waiting = sent[now] < ordered[now]
            position -= passed_on[now]
        going = np.flatnonzero(sent[now])
        receipts[np.minimum(schedule.arrivals[now, going], days), going] += sent[now, going]
        position += sent[now] - demand[now]
        if network:
            net += receipts[now] - passed_on[now] - demand[now]
    return Movements(ordered, sent, passed_on, receipts[:days])
