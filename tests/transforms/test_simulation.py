"""The simulation, against exact formulas, plain loops, and the conservation of units."""

import math
from dataclasses import replace
from datetime import timedelta

import numpy as np
import polars as pl
import pytest
from scipy.stats import poisson

from reorder.config.settings import Service
from reorder.transforms.network import Network
from reorder.transforms.simulation.buying import Buying
from reorder.transforms.simulation.engine import Opening, Policy, Simulation
from reorder.transforms.simulation.minimums import Minimums
from reorder.transforms.simulation.parts import with_parts
from reorder.transforms.simulation.replay import ReplayPolicy, replay
from simulation import NINE_CASES, compound_poisson, daily_buying, fixed_policy
from support import AS_OF


@pytest.mark.parametrize(("rate", "point", "lot", "lead_days"), [(2, 9, 10, 4), (0.2, 1, 1, 7), (8, 3, 20, 0)])
def test_the_exact_fill_rate_of_poisson_demand(rate, point, lot, lead_days):
    """After ordering, the position is uniform over point + 1 … point + lot."""

    def backorders(days):
        units, positions = np.arange(200)[:, None], np.arange(point + 1, point + lot + 1)
        return (poisson.pmf(units, rate * days) * np.maximum(units - positions, 0)).sum() / lot

    demand = np.random.default_rng(0).poisson(rate, (2000, 1000)).astype(float)
    outcome = replay(demand, fixed_policy([point] * 1000, [lot] * 1000), daily_buying(2000, [lead_days] * 1000))
    exact = (backorders(lead_days + 1) - backorders(lead_days)) / rate
    assert outcome.short[50:].sum() / outcome.asked[50:].sum() == pytest.approx(exact, abs=0.002)


@pytest.mark.parametrize("loses_sales", [False, True])
@pytest.mark.parametrize("fills_up", [False, True])
@pytest.mark.parametrize("seed", range(8))
def test_a_plain_loop_agrees(seed, fills_up, loses_sales):
    random = np.random.default_rng(seed)
    demand = compound_poisson(NINE_CASES[seed], (200, 1), seed)
    points, lot = 1.0 * random.integers(0, 8 * demand.mean() + 2, (29, 1)), int(random.integers(1, 150))
    lead_days, review_days, joins = random.integers(0, 12, (200, 1)), int(random.choice([1, 7])), 7 * (seed % 3)
    points[: joins // 7] = np.nan

    net = position = points[joins // 7, 0] + np.ceil(lot / 2)
    due, short, held, orders, late, ran_out = [0] * 300, 0, 0, 0, 0, False
    for day, wanted in list(enumerate(demand[:, 0]))[joins:]:
        units = 0
        while day % review_days == 0 and position + units <= points[day // 7, 0]:
            units = points[day // 7, 0] + lot - position if fills_up else units + lot
        position += units
        due[day + lead_days[day, 0]] += units
        orders, late = orders + (units > 0), late + (due[day] > 0 and (ran_out if loses_sales else net < 0))
        net += due[day]
        served = min(max(net, 0), wanted)
        short, ran_out = short + wanted - served, served < wanted or (ran_out and not due[day])
        taken = served if loses_sales else wanted
        net, position = net - taken, position - taken
        held += max(net, 0)

    series = pl.DataFrame({"review_days": review_days, "pack_size": 1.0, "unit_step": 1.0, "supplied_by": None})
    service = Service(ordering="up_to" if fills_up else "lots", shortages="lost" if loses_sales else "backorder")
    buying = Buying.of(series, [AS_OF + timedelta(day) for day in range(201)], 1, None, service, 0, 1.0 * lead_days)
    found = replay(demand, ReplayPolicy(points, np.full((29, 1), 1.0 * lot), 0 * points, 7), buying)
    assert [grid.sum() for grid in (found.short, found.on_hand, found.ordered > 0, found.short_cycles)] == [
        short,
        held,
        orders,
        late,
    ]


def one_supplier(costs, least):
    worth = np.array([costs, np.full(len(costs), np.nan)])
    everywhere = np.ones(len(costs), int)
    return Minimums(everywhere, np.array([[0, least], [0, 0]]), worth, np.full(len(costs), 1e9))


@pytest.mark.parametrize("seed", range(6))
def test_top_ups_are_those_of_a_buyer_who_adds_lot_by_lot(seed):
    random = np.random.default_rng(seed)
    rates, costs, lots = random.uniform(1, 9, 5), random.uniform(1, 4, 5), 1.0 * random.integers(5, 60, 5)
    points, demand = np.ceil(rates * random.uniform(4, 14)), random.poisson(rates, (300, 5)).astype(float)
    least = random.uniform(5, 30) * rates @ costs

    position, expected = points + np.ceil(lots / 2), np.zeros((300, 5))
    for day in range(300):
        orders = np.where(position <= points, ((points - position) // lots + 1) * lots, 0)
        spare_days, days = ((position - (points + 4 * rates) / 2) / rates)[orders > 0], 0
        while 0 < orders @ costs < least:
            days = min(cover := (position + orders - points) / rates)
            orders[cover.argmin()] += lots[cover.argmin()]
        waits = days > 0 and math.ceil(days - 1e-3) <= spare_days.min()
        expected[day] = orders * (not waits)
        position += expected[day] - demand[day]

    buying = replace(daily_buying(300, [4] * 5), minimums=one_supplier(costs, least))
    assert replay(demand, fixed_policy(points, lots, rates), buying).ordered.tolist() == expected.tolist()
    assert (expected @ costs)[expected.any(axis=1)].min() >= least


@pytest.mark.parametrize("seed", range(24))
def test_no_unit_is_made_or_lost(seed):
    random, days, count = np.random.default_rng(seed), 120, 9
    sources = np.array([-1, 0, 0, 2, -1, 4, 4, -1, -1])
    minimums = replace(one_supplier(random.uniform(1, 4, count), 400), suppliers=1 * (sources < 0))
    buying = Buying(
        may_order=random.random((days, count)) < 0.7,
        lead_periods=random.integers(0, 9, (days, count)),
        idle_periods=np.zeros((days, count), int),
        pack=random.choice([1.0, 6], count),
        fills_up=bool(seed & 1),
        loses_sales=bool(seed & 2),
        network=Network(sources),
        minimums=minimums if seed & 4 else None,
        booked=random.poisson(1, (days, count)).astype(float),
    )
    buying.lead_periods[:, 4] = 8  # so that no transfer is slower
    buying.may_order[-20:] = False  # so that all purchases and transfers arrive
    demand, rates = random.gamma(0.5, 6, (days, count)), np.full((days, count), 3.0)
    points, lots = (1.0 * random.integers(1, 60, (days // 30, count)).repeat(30, 0) for _ in range(2))
    net = random.choice([-20.0, 0, 50, 2000], count)
    net[[4, 6]] = -500, 900  # so that excess goes back
    due = np.vstack([30.0 * (random.random((20, count)) < 0.05), np.zeros((days - 19, count))])
    policy = Policy(points, 6 * lots, rates, 90 * rates, returns_excess=True)

    found = Simulation(policy, buying, Opening(net, due, due)).run(demand)

    moved = (found.received - found.passed_on - demand + found.lost).cumsum(axis=0)
    np.testing.assert_allclose(found.closing, net + moved, atol=1e-6)
    on_their_way = due.sum() + found.ordered[:, sources < 0].sum() + found.passed_on.sum() - found.received.sum()
    assert -1e-6 <= on_their_way <= found.passed_on[-9:].sum() + 1e-6
    on_shelf = np.vstack([net, found.closing[:-1]]) + found.received
    assert (found.passed_on <= on_shelf.clip(0) + 1e-6).all() and found.passed_on[:, 5:7].any()
    assert found.lost.any() == buying.loses_sales


def test_a_part_holds_a_whole_network_and_a_whole_supplier_unless_that_is_huge(monkeypatch):
    series = pl.DataFrame(
        {
            "item": list("AABCDEF"),
            "location": list("xyxxxxx"),
            "supplied_by": ["y", *[None] * 6],
            "supplier": list("NNSNSWW"),
            "min_order_value": [None, 90, None, 90, None, 40, 40],
            "min_order_size": None,
        }
    )
    assert with_parts(series, 1)["part"].to_list() == [1, 1, 2, 1, 3, 4, 4]
    monkeypatch.setattr("reorder.transforms.simulation.parts.LARGEST_GROUP", 2)
    assert with_parts(series, 1).filter(supplier="N").select("part", "min_order_value").rows() == [
        (1, None),
        (1, 45),
        (2, 45),
    ]
