"""Warehouses that supply branches."""

import warnings
from datetime import timedelta

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import reorder
from reorder import ReorderWarning
from reorder.transforms.forecast.gamma import Gamma
from reorder.transforms.network import Network
from reorder.transforms.simulation.replay import replay
from simulation import daily_buying, fixed_policy
from support import AS_OF, AUTO, daily, items_of, names, table

SOURCES = {"central": None, "east": "central", "hub": "central", "west": "hub"}


def network_items(sources=SOURCES, item="A", **columns):
    return items_of([item] * len(sources), location=list(sources), supplied_by=list(sources.values()), **columns)


def steady(item="A", **per_day):
    return pl.concat(daily([units] * 200, item, location=location) for location, units in per_day.items())


def by_location(rows, column):
    return dict(rows.select("location", column).rows())


def simulated(demand, points, lots, lead_days, sources, per_day):
    """One item, with every source before its branches. Returns the units that were short, and those held, at each."""
    count = len(sources)
    shelf = [point + np.ceil(lot / 2) for point, lot in zip(points, lots, strict=True)]
    position, unsent, arriving, short, held = list(shelf), [0] * count, {}, [0] * count, [0] * count
    for day, wanted in enumerate(demand.tolist()):
        for site in reversed(range(count)):
            while position[site] <= points[site]:
                position[site] += lots[site]
                if sources[site] < 0:
                    arriving[day + lead_days[site], site] = arriving.get((day + lead_days[site], site), 0) + lots[site]
                else:
                    unsent[site] += lots[site]
                    position[sources[site]] -= lots[site]
        for site in range(count):
            shelf[site] += arriving.pop((day, site), 0)
            while shelf[site] >= 1 and (owed := [one for one in range(count) if sources[one] == site and unsent[one]]):
                branch = min(owed, key=lambda one: (position[one] - unsent[one]) / per_day[one])
                arriving[day + lead_days[branch], branch] = arriving.get((day + lead_days[branch], branch), 0) + 1
                shelf[site], unsent[branch] = shelf[site] - 1, unsent[branch] - 1
            short[site] += wanted[site] - min(max(shelf[site], 0), wanted[site])
            shelf[site], position[site] = shelf[site] - wanted[site], position[site] - wanted[site]
            held[site] += max(shelf[site], 0)
    return np.array(short), np.array(held)


@pytest.mark.parametrize("seed", range(6))
def test_the_replay_of_a_network_agrees_with_a_plain_loop(seed):
    random, sources = np.random.default_rng(seed), np.array([-1, 0, 0, 2, 2, -1])
    demand = random.poisson([1, 3, 0, 2, 4, 2], (300, 6)).astype(float)
    points, lots, lead_days = (random.integers(*span, 6) for span in ((0, 50), (1, 40), (0, 8)))
    per_day = random.uniform(1, 5, 6)
    outcome = replay(
        demand, fixed_policy(points, lots, per_day), daily_buying(300, lead_days, network=Network(sources))
    )
    short, held = simulated(demand, points, lots, lead_days, sources, per_day)
    assert outcome.short.sum(axis=0) == pytest.approx(short) and outcome.on_hand.sum(axis=0) == pytest.approx(held)


def test_the_third_loss_of_an_exponential_variable():
    loss = Gamma.of(np.array([1e6]), np.array([1e12])).third_loss(np.array([2e6]))
    assert loss.item() == pytest.approx(1e18 * np.exp(-2), rel=1e-4)


@pytest.mark.parametrize("method", ["handbook", AUTO])
def test_a_warehouse_has_the_demand_of_all_below_it_and_its_own(method):
    rows = table(steady(central=1, east=4, west=10), network_items(), {"method": method})
    assert by_location(rows, "demand_per_day") == pytest.approx({"central": 15, "east": 4, "hub": 10, "west": 10})
    assert by_location(rows, "customer_share") == pytest.approx({"central": 1 / 15, "east": 1, "hub": 0, "west": 1})
    assert by_location(rows, "lead_time_demand") == pytest.approx({"central": 45, "east": 12, "hub": 30, "west": 30})
    assert set(rows["status"]) == {"ok"}


def test_the_handbooks_rule_by_hand():
    items = network_items(lead_time_days=[20, 2, 4, 1], order_quantity=[500, 25, 61, 13])
    rows = table(steady(east=4, west=10), items, {"service.level": 0.9, "undershoot.method": "off"})
    # 10 % wait for half of 20 days, and at the hub for half of its 4 days and its own wait.
    assert by_location(rows, "wait_days") == {"central": None, "east": 1, "hub": 1, "west": 0.25}
    variances = {"central": (624 + 3720 + 168) / 6, "east": 0, "hub": 168 / 6, "west": 0}  # Σ (Q² − 1) / 6
    assert by_location(rows.with_columns(pl.col("sigma_total") ** 2), "sigma_total") == pytest.approx(variances)
    assert rows.filter(location="east")["reorder_point"].item() == 4 * (2 + 1)


@pytest.mark.parametrize("method", ["handbook", AUTO])
def test_what_is_known_about_a_branch_reaches_the_warehouse(method):
    def central(items=None, demand=None, **tables):
        items = network_items(lead_time_days=10) if items is None else items
        rows = table(steady(east=4, west=10) if demand is None else demand, items, {"method": method}, **tables)
        return rows.filter(location="central")["lead_time_demand"].item()

    def ending(days):
        return network_items(lead_time_days=10, end_date=[None, None, None, AS_OF + timedelta(days)])

    offer = {"item": ["A"], "location": "east", "from": AS_OF, "to": AS_OF + timedelta(4), "uplift": 3}
    assert central() == pytest.approx(140)
    assert central(promotions=pl.DataFrame(offer)) == pytest.approx(140 + 5 * 2 * 4)
    assert (central(ending(-1)), central(ending(2))) == pytest.approx((40, 40 + 3 * 10))
    in_kits = pl.concat([steady(east=4), steady("KIT", west=5)])
    kits = pl.DataFrame({"kit": ["KIT"], "component": "A", "quantity": 2})
    assert central(demand=in_kits, kits=kits) == pytest.approx(140)
    assert central(network_items(lead_time_days=10, replaces="OLD"), steady("OLD", east=4, west=10)) == pytest.approx(
        140
    )


@pytest.mark.parametrize(
    ("sources", "message"),
    [
        ({"east": "east", "west": None}, 'A at east is supplied by "east", itself'),
        ({"east": "hub", "hub": "east", "west": None}, "break the loop"),
        ({"east": "hub", "hub": "nowhere", "west": None}, 'A at hub is supplied by "nowhere", which does not plan it'),
    ],
)
def test_a_bad_source_is_rejected_by_name_and_the_rest_is_planned(sources, message):
    with pytest.warns(ReorderWarning) as caught:
        rows = table(steady(east=4, west=10), network_items(sources))
    assert rows["location"].to_list() == ["west"] and any(message in str(one.message) for one in caught)


def test_a_branch_does_not_borrow_the_suppliers_lead_time():
    ordered = [AS_OF - timedelta(days) for days in (100, 90, 80, 70, 60)]
    came = [day + timedelta(days) for day, days in zip(ordered, (20, 30, 20, 30, 25), strict=True)]
    receipts = pl.DataFrame(
        {"item": "A", "location": "central", "supplier": "Mill", "order_date": ordered, "receipt_date": came}
    )
    items = network_items({"central": None, "east": "central"}, lead_time_days=None, supplier="Mill")
    rows = table(steady(east=4), items, {"defaults.lead_time_days": 2}, receipts=receipts)
    assert rows.select("lead_time_days", "lead_time_sigma_days").rows() == [(25, 5), (2, 0)]


@pytest.mark.parametrize("method", ["handbook", AUTO])
def test_a_branch_forecast_reaches_the_sites_above_unless_they_have_their_own(method):
    """West is told 70 for a week in which it would sell 10 a day, and then 210."""

    def with_forecasts(demand=None, **units):
        given = pl.DataFrame({"item": "A", "location": list(units), "date": AS_OF, "quantity": list(units.values())})
        demand = steady(central=1, east=4, west=10) if demand is None else demand
        settings = {"method": method, "input.forecast_period": "week"}
        arguments = {"settings": settings | {"season.mode": "off"}, "forecasts": given, "as_of": AS_OF}
        items = pl.concat(network_items(item=item, lead_time_days=10) for item in "AB")
        weeks = reorder.forecast(demand, items, periods=2, **arguments).filter(item="A", location="central")
        return table(demand, items, settings, forecasts=given).filter(item="A"), weeks["quantity"].to_list()

    assert by_location(with_forecasts(west=70)[0], "lead_time_demand")["central"] == pytest.approx(150)
    rows, weeks = with_forecasts(west=210)
    assert by_location(rows, "lead_time_demand") == pytest.approx({"central": 290, "east": 40, "hub": 240, "west": 240})
    assert weeks == pytest.approx([245, 105])
    assert by_location(with_forecasts(west=210, hub=140)[0], "lead_time_demand")["central"] == pytest.approx(220)

    rows, _ = with_forecasts(steady("B", east=1), west=210)
    assert rows.filter(location="central").select("status", "replenish").row(0) == ("short_history", True)
    assert by_location(rows, "reorder_point")["central"] >= 210


@pytest.mark.slow
def test_a_warehouse_with_customers_of_its_own_has_their_level():
    sources = {"central": None, "east": "central"}
    items = pl.concat(network_items(sources, item) for item in "AB")
    rows = table(pl.concat([steady(central=1, east=9), steady("B", east=9)]), items, {"method": "auto"})
    own, without = rows.filter(location="central")["service_level"]
    assert own == 0.98 and without < 0.9


def test_transfers_among_the_demand_are_pointed_out_if_several_items_show_them():
    one = steady(central=15, east=4, west=10), network_items({"central": None, "east": "central", "west": "central"})
    with warnings.catch_warnings(action="error", category=ReorderWarning):
        table(*one)
    with pytest.warns(ReorderWarning, match='demand at "central" is about that of its branches'):
        table(*(pl.concat(rows.with_columns(item=pl.lit(item)) for item in "ABC") for rows in one))


def test_no_number_depends_on_the_shards():
    demand = pl.concat(steady(item, east=number + 1, west=3) for number, item in enumerate(names(3)))
    items = pl.concat(network_items(item=item) for item in names(3))
    assert_frame_equal(*(table(demand, items, {"compute.shards": shards}) for shards in (1, 5)), rel_tol=1e-12)


@pytest.mark.live
def test_customers_get_the_level_on_less_stock_than_with_every_site_at_it():
    random, sources = np.random.default_rng(0), {"central": None} | dict.fromkeys("vwxyz", "central")
    sold = random.poisson([0, 0.5, 1, 2, 2, 4], (12, 1500, 6)) * 3.0
    demand = pl.concat(
        daily(sold[number, :700, site], item, location=location)
        for number, item in enumerate(names(12))
        for site, location in enumerate(sources)
    )
    lots, lead_days = [300, 15, 20, 30, 30, 60], [21, 2, 2, 2, 2, 2]
    items = pl.concat(network_items(sources, item, order_quantity=lots, lead_time_days=lead_days) for item in names(12))

    def delivered(items):
        points = (
            table(demand, items, {"method": "auto", "service.level": 0.95})["reorder_point"].to_numpy().reshape(12, 6)
        )
        runs = [
            simulated(sold[item, 700:], points[item], lots, lead_days, [-1, 0, 0, 0, 0, 0], sold.mean(axis=(0, 1)))
            for item in range(12)
        ]
        short, held = np.sum(runs, axis=(0, 2))
        return 1 - short / sold[:, 700:].sum(), held

    (fill_rate, stock), (_, more_stock) = delivered(items), delivered(items.with_columns(service_level=0.95))
    assert fill_rate == pytest.approx(0.95, abs=0.012) and stock < 0.97 * more_stock
