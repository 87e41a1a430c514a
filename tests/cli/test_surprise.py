"""The plan and the mean stock under noisy demand, against what a plain loop goes on to buy and hold."""

import numpy as np
import polars as pl
import pytest

import reorder
from reorder.connectors.store import Store
from reorder.flows.plan import plan
from reorder.flows.run import run
from reorder.flows.steps.mean_stock import stored_mean_stock
from reorder.flows.steps.proposal import project
from reorder.flows.stock import stock
from reorder.flows.what_if import what_if
from reorder.transforms.ordering import promises
from shops import on, planned, settings_with, steady_shop
from support import AS_OF, PLAIN, daily, from_grid, items_of, names

COUNT = 400


@pytest.fixture(scope="module")
def lumpy(tmp_path_factory):
    """Each item sells 30 at a time, about once in 50 days. Every other one is far overstocked."""
    folder = tmp_path_factory.mktemp("lumpy")
    sales = 30.0 * (np.random.default_rng(0).random((730, COUNT)) < 0.02)
    items = items_of(
        names(COUNT),
        lead_time_days=10,
        order_quantity=10,
        unit_cost=1,
        min_point=60,
        max_point=60,
        launch_date=on(-365),
    )
    held = pl.DataFrame({"item": names(COUNT), "on_hand": [65, 180] * (COUNT // 2)})
    settings = settings_with(folder, demand=from_grid(sales[:365]), items=items, stock=held)
    run(settings, AS_OF, AS_OF)
    return settings, held["on_hand"].to_numpy(), sales[365:]


def looped(on_hand, sales):
    """The purchases and the stock of each day, at a point of 60."""
    position, bought = 1.0 * on_hand, np.zeros(sales.shape)
    for day, sold in enumerate(sales):
        bought[day] = np.where(position <= 60, ((60 - position) // 10 + 1) * 10, 0)
        position = position + bought[day] - sold
    return bought, (on_hand + (np.vstack([0 * bought[:10], bought[:-10]]) - sales).cumsum(axis=0)).clip(0)


def test_the_plan_buys_for_the_overstocked_items_that_will_sell_more_than_forecast(lumpy):
    """The forecast of 110 in half a year would leave them above their point."""
    settings, on_hand, sales = lumpy
    rows = planned(settings).group_by("item", maintain_order=True).agg(pl.sum("purchases", "demand"))
    bought = looped(on_hand, sales)[0][:183].sum(axis=0)
    assert rows["purchases"].sum() == pytest.approx(bought.sum(), rel=0.1)
    assert rows["purchases"][1::2].sum() == pytest.approx(bought[1::2].sum(), rel=0.5)
    rates = Store(settings.out).scan(AS_OF).collect()["demand_per_day"].to_numpy()
    assert rows["demand"].to_numpy() == pytest.approx(183 * rates, abs=0.01)

    [total] = (line.replace(",", "").split()[1:] for line in plan(settings, AS_OF, AS_OF).lines if "total" in line)
    mean, low, high = map(float, total)
    assert 0.5 * mean < low < bought.sum() < high < 1.5 * mean


def test_surprise_changes_neither_todays_orders_nor_the_run_out_dates(lumpy):
    settings = lumpy[0]
    rows = project(settings, AS_OF).rows.filter(pl.col("run_out_date").is_not_null())
    days = (rows["run_out_date"] - AS_OF).dt.total_days().to_numpy()
    assert days == pytest.approx((rows["on_hand"] / rows["demand_per_day"]).to_numpy(), abs=1)
    assert not rows["release"].any()


def test_the_mean_stock_is_a_plain_loops_and_the_same_in_every_command(lumpy, monkeypatch):
    settings, _, sales = lumpy
    figures = what_if(settings, [0.98], AS_OF, AS_OF)
    value = figures.stored["stock_value"]
    assert value == pytest.approx(looped(np.full(COUNT, 65), sales)[1].sum(axis=1).mean(), rel=0.04)
    assert figures.levels[0]["stock_value"] == value
    assert f" {value:,.0f} " in next(line for line in stock(settings, AS_OF, AS_OF).lines if "our points" in line)
    assert pl.read_csv(Store(settings.out).stock_path(AS_OF))["planned_value"].sum() == pytest.approx(value, abs=1)

    monkeypatch.setattr(promises, "_SIMULATED_SERIES", 60)
    assert stored_mean_stock(settings, AS_OF).sum() == pytest.approx(value, rel=0.02)


def test_where_sales_are_lost_the_plan_does_not_buy_them_later(tmp_path):
    """Nothing is there for the first ten days."""
    steady_shop(tmp_path, given={"service.shortages": "lost"})
    rows = planned(settings_with(tmp_path, stock="item,on_hand\nA,0\n"), 2)
    assert rows.select("demand", "lost_sales").rows() == [(300, 100), (300, 0)]
    assert rows["closing_stock"][-1] == rows["receipts"].sum() - 500


@pytest.mark.filterwarnings("ignore::reorder.ReorderWarning")
def test_what_if_shifts_the_levels_of_items_and_classes():
    demand = pl.concat(daily([0, 30, 5, 9] * 90, item) for item in "AB")
    items = items_of(["A", "B"], service_level=[0.9, None], order_quantity=5)
    settings = PLAIN | {"service.level": 0.9, "service.classes.A": 0.5}
    found = reorder.what_if(demand, items, as_of=AS_OF, levels=[0.9, 0.99], replay=False, settings=settings)
    # The odds of a shortage fall from 1 : 9 to 1 : 99, and so from 1 : 1 to 1 : 11.
    assert found.select("lowest_level", "highest_level").rows() == [(0.5, 0.9), (0.916667, 0.99)]
    assert found["stock_value"][1] > found["stock_value"][0]
