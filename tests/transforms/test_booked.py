"""Customers' orders that the ERP takes off the position."""

from datetime import timedelta

import numpy as np
import polars as pl
import pytest

from reorder import ReorderError, ReorderWarning
from reorder.schemas.demand import History
from reorder.transforms.history.matrix import DemandMatrix
from reorder.transforms.simulation.buying import Buying
from support import AS_OF, daily, from_grid, items_of, names, one, table

NETTED = {"service.customer_orders": "netted"}


def with_notice(demand, days):
    return demand.with_columns(ordered_on=pl.col("date") - pl.duration(days=pl.lit(days)))


@pytest.mark.parametrize(("notice_days", "unbooked"), [(0, 100), (4, 60), (10, 0), (45, 0)])
def test_a_line_counts_by_the_part_of_the_lead_time_that_its_notice_leaves(notice_days, unbooked):
    row = one(with_notice(daily([10] * 200), notice_days), items_of(lead_time_days=10), NETTED)
    assert (row["lead_time_demand"], row["booked_demand"]) == pytest.approx((unbooked, 100 - unbooked))
    assert row["demand_per_day"] == 10


def test_notice_changes_nothing_unless_the_erp_nets():
    demand = daily(np.random.default_rng(0).poisson(5, 200))
    assert table(with_notice(demand, 9)).equals(table(demand))


def test_netting_needs_the_day_of_the_order():
    with pytest.raises(ReorderError, match="has no column ordered_on"):
        table(daily([10] * 200), settings=NETTED)


def test_an_order_after_its_date_is_named():
    demand = pl.concat([with_notice(daily([10] * 50), 2), with_notice(daily([3], "B"), -1)])
    with pytest.warns(ReorderWarning, match='row 51: ordered_on is "2026-03-02"'):
        assert table(demand, settings=NETTED)["item"].to_list() == ["A"]


@pytest.mark.parametrize("seed", range(4))
def test_what_the_replay_nets_is_what_a_plain_loop_finds(seed):
    random, edges = np.random.default_rng(seed), [AS_OF + timedelta(day) for day in range(61)]
    days, notices, units = (random.integers(0, most, 80) for most in (60, 25, 9))
    lines = pl.DataFrame(
        {"series_id": 0, "date": [edges[day] for day in days], "quantity": units, "notice_days": notices}
    )
    matrix = DemandMatrix.of(History.cast(lines), np.zeros(1, int), AS_OF, edges[-1])
    lead_days, everyday = np.where(np.arange(60) < 30, 3 * seed, 12)[:, None], np.ones((60, 1), bool)
    booked = (
        Buying(everyday, lead_days, 0 * lead_days, np.ones(1))
        .with_booked(matrix, matrix.series_ids, edges, everyday)
        .booked
    )
    expected = [
        units[(days - notices < now) & (days >= now) & (days <= now + lead_days[now])].sum() for now in range(60)
    ]
    assert booked.ravel().tolist() == expected


@pytest.mark.slow
def test_netted_points_deliver_the_level_in_a_simulation():
    random, lead_days, lot, past = np.random.default_rng(3), 10, 40, 500
    sold, notices = random.poisson(0.8, (2 * past, 60)) * 6, random.choice([0, 4, 20], (2 * past, 60))
    demand = with_notice(from_grid(sold[:past]), pl.Series(notices[:past][sold[:past] > 0]))
    items = items_of(names(60), lead_time_days=lead_days, order_quantity=lot)
    points = table(demand, items, NETTED | {"method": "auto", "service.level": 0.95})["reorder_point"].to_numpy()

    net = position = points + 60
    arrivals, served, asked = np.zeros((3 * past, 60)), 0, 0
    for now in range(past, 2 * past - lead_days):
        known = sum(sold[now + ahead] * (notices[now + ahead] > ahead) for ahead in range(lead_days + 1))
        arrivals[now + lead_days] = order = ((points + known - position) // lot + 1).clip(0) * lot
        net = net + arrivals[now]
        served, asked = served + np.minimum(net.clip(0), sold[now]).sum(), asked + sold[now].sum()
        net, position = net - sold[now], position + order - sold[now]
    assert served / asked == pytest.approx(0.95, abs=0.012)
