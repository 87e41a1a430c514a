"""The points of `auto` deliver their level under a supplier's minimum, and under lead times that vary."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest

import reorder
from reorder.transforms.simulation.replay import replay
from simulation import daily_buying, fixed_policy
from support import AS_OF, from_grid, items_of, names, table

pytestmark = pytest.mark.slow

SETTINGS = {"method": "auto", "service.level": 0.95}


@pytest.mark.parametrize("lot", [20, 300])
def test_orders_that_overtake_each_other_need_less_stock(lot):
    """20 a day, which take 30 ± 8 days to come."""
    random = np.random.default_rng(0)
    demand = 1.0 * random.poisson(20, (3000, 40))
    items = items_of(names(40), lead_time_days=30, lead_time_sigma_days=8, order_quantity=lot)
    points = table(from_grid(demand[:400]), items, SETTINGS)["reorder_point"]

    log_variance = np.log1p((8 / 30) ** 2)
    lead_days = np.rint(30 * random.lognormal(-log_variance / 2, log_variance**0.5, (2600, 40))).astype(int)
    buying = replace(daily_buying(2600, [0] * 40), lead_periods=lead_days)
    found = replay(demand[400:], fixed_policy(points, [lot] * 40), buying)
    assert 1 - found.short[100:].sum() / found.asked[100:].sum() == pytest.approx(0.95, abs=0.012)


@pytest.mark.live
def test_top_ups_lower_only_their_suppliers_points_and_the_backtest_gets_the_level():
    """North's minimum is three weeks' purchases."""
    demand = from_grid(3.0 * np.random.default_rng(0).poisson(3, (900, 40)))
    items = items_of(names(40), lead_time_days=7, order_quantity=30, unit_cost=1, supplier=["North", "South"] * 20)
    suppliers = pl.DataFrame({"supplier": ["North"], "min_order_value": 21 * 9 * 20})

    free, bound = (table(demand, items, SETTINGS, **given) for given in ({}, {"suppliers": suppliers}))
    assert bound["reorder_point"][1::2].equals(free["reorder_point"][1::2])
    assert (bound["reorder_point"][::2] < free["reorder_point"][::2]).all()

    runs = [
        reorder.backtest(demand, items, by="series", suppliers=suppliers, as_of=AS_OF, settings=SETTINGS | shards)
        for shards in ({}, {"compute.shards": 3})
    ]
    north = runs[0].filter(pl.col("item").is_in(names(40)[::2]), method="auto")
    # All of North's items run short together, in fewer than 20 cycles, so their mean is no steadier than one item's.
    assert north["fill_rate"].mean() == pytest.approx(0.95, abs=0.02) and north["orders"].max() < 20
    assert runs[0]["fill_rate"].to_list() == pytest.approx(runs[1]["fill_rate"].to_list())


@pytest.mark.parametrize(("days", "lowest_share"), [(45, 0.6), (130, 1)])
def test_a_minimum_that_two_items_share_or_that_is_out_of_reach_starves_neither(days, lowest_share):
    demand = from_grid(1.0 * np.random.default_rng(0).poisson([3, 30], (500, 2)))
    items = items_of(names(2), lead_time_days=14, order_days=14, order_quantity=None, unit_cost=1, supplier="North")
    suppliers = pl.DataFrame({"supplier": ["North"], "min_order_value": 33 * days})
    free, bound = (table(demand, items, SETTINGS, **given)["reorder_point"] for given in ({}, {"suppliers": suppliers}))
    assert (bound / free).is_between(lowest_share, 1).all()
