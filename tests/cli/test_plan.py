"""The plan, against worked values, a plain loop, and the points that later runs really give."""

from collections import Counter
from datetime import date

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import erps
from reorder.connectors.store import Store
from reorder.flows.orders import orders
from reorder.flows.plan import plan
from reorder.flows.publish import Request, publish
from reorder.flows.report import report
from reorder.flows.run import run
from reorder.flows.steps import proposal
from reorder.flows.stock import stock
from reorder.transforms.calendars import Calendars
from reorder.transforms.methods import method_named
from reorder.transforms.ordering import projection
from reorder.transforms.ordering.ahead import Ahead, Terms
from reorder.transforms.policy.future_points import future_points
from shops import on, planned, purchases, settings_with, steady_shop
from support import AS_OF, cli, daily, items_of, monthly_indices

SEASON = [1, 1, 1, 2, 3, 1.5, 0.5, 0.5, 0.5, 0.25, 0.25, 0.5]  # of January to December, with a mean of 1


def test_two_months_worked_by_hand(tmp_path):
    """From 2 March, A orders every fifth day from the third. B owes 30, and its order of 500 counts from 29 March."""
    steady_shop(tmp_path, "AB", supplier=["North", "=South"])
    settings_with(
        tmp_path,
        stock="item,on_hand,backorders\nA,120,0\nB,0,30\n",
        open_orders=f"item,quantity,due_date\nB,500,{on(45)}\n",
    )
    flags = [
        "--as-of",
        AS_OF,
        "--stock",
        "stock.csv",
        "--open-orders",
        "open_orders.csv",
        f"--set=defaults.location={erps.SITE}",
    ]
    printed = cli("plan", "--months", 2, *flags, cwd=tmp_path)
    rows = pl.read_csv(tmp_path / "out" / "plan" / f"{AS_OF}.csv")
    assert rows.drop("as_of", "location").rows() == [
        ("A", "North", "2026-03-01", 300, 300, 600, 200, 20, 40),
        ("A", "North", "2026-04-01", 300, 300, 600, 300, 20, 40),
        ("B", "'=South", "2026-03-01", 300, 400, 800, 350, 20, 40),
        ("B", "'=South", "2026-04-01", 300, 0, 0, 550, 270, 540),
    ]
    lines = [line.split() for line in printed.splitlines()]
    assert ["2026-03", "1,400", "80", "1,400", "1,400"] in lines and ["total", "2,000", "2,000", "2,000"] in lines
    assert ["2026", "Q2", "(Apr)", "600", "580", "600", "600"] in lines and ["North", "600", "600", "1,200"] in lines
    assert "--months" in cli("plan", "--months", 0, *flags, cwd=tmp_path, status=2)


def plain_loop(point, lot, lead_days, review_days, per_day, on_hand, open_orders, days):
    bought, received, closing, due = Counter(), Counter(), {}, Counter(open_orders)
    for day in range(days):
        reach = day + lead_days + review_days + max(7, lead_days / 2)
        position, month = on_hand + sum(units for when, units in due.items() if when <= reach), on(day).month
        while day % review_days == 0 and position <= point:
            position += lot
            due[day + lead_days] += lot
            bought[month] += lot
        received[month] += due[day]
        closing[month] = on_hand = on_hand + due.pop(day, 0) - per_day
    return [(bought[month], received[month], units) for month, units in closing.items()]


def test_the_plan_is_a_plain_loop_and_begins_with_todays_orders(tmp_path):
    random, names = np.random.default_rng(1), [f"I{number:02}" for number in range(60)]
    rates, leads, reviews, lots, held, open_units, due_days = (
        random.integers(low, high, 60).tolist()
        for low, high in [(1, 20), (0, 70), (1, 9), (1, 400), (0, 900), (1, 300), (0, 150)]
    )
    settings = settings_with(
        tmp_path,
        demand=pl.concat(daily([rate] * 400, name) for rate, name in zip(rates, names, strict=True)),
        items=items_of(names, lead_time_days=leads, review_days=reviews, order_quantity=lots),
        stock=pl.DataFrame({"item": names, "on_hand": held}),
        open_orders=pl.DataFrame({"item": names, "quantity": open_units, "due_date": map(on, due_days)}),
    )
    run(settings, AS_OF, AS_OF)
    rows, points = planned(settings), Store(settings.out).scan(AS_OF).collect()["reorder_point"]
    orders(settings, AS_OF, AS_OF)
    today = dict(pl.read_csv(Store(settings.out).orders_path(AS_OF)).select("item", "quantity").rows())
    for i, name in enumerate(names):
        series = points[i], lots[i], leads[i], reviews[i], rates[i], held[i], {due_days[i]: open_units[i]}
        assert rows.filter(item=name).select("purchases", "receipts", "closing_stock").rows() == plain_loop(
            *series, 183
        )
        assert today[name] == plain_loop(*series, 1)[0][0]
    assert 10 < sum(map(bool, today.values())) < 50


@pytest.mark.parametrize(
    ("given", "off_by"),
    [
        ({"method": "handbook"}, 0.08),
        ({"method": "handbook", "service.measure": "cycle"}, 0.08),
        ({"method": "handbook", "service.measure": "safety_days", "defaults.safety_days": 9}, 0.08),
        pytest.param({"method": "auto"}, 0.08, marks=pytest.mark.slow),
    ],
)
def test_a_future_day_has_the_point_and_lot_that_a_run_on_it_gives(tmp_path, given, off_by):
    """Demand has the same rate and noise throughout, so only the season, which varies twelvefold, moves the points."""
    days, names = pl.date_range(on(-800), on(200), eager=True), ["fixed", "by days", "spoils", "ends", "capped"]
    mean = 20 * np.array(SEASON)[days.dt.month().to_numpy() - 1]
    sales = pl.DataFrame({"date": days, "quantity": np.random.default_rng(0).poisson(mean)})
    items = items_of(
        names,
        lead_time_days=20,
        order_quantity=[100, None, None, 600, 100],
        order_days=[None, 14, 40, None, None],
        pack_size=[None, 12, None, None, None],
        shelf_life_days=[None, None, 20, None, None],
        end_date=[None, None, None, on(125), None],
        max_point=[None, None, None, None, 500],
    )
    demand = pl.concat(sales.with_columns(item=pl.lit(name)) for name in names)
    given = given | {"season.mode": "given"}
    settings = settings_with(tmp_path, given, demand=demand, items=items, seasonal_indices=monthly_indices(SEASON))

    def table_on(day):
        run(settings, day, day)
        return Store(settings.out).scan(day).collect()

    today, method = table_on(AS_OF), method_named(settings.method, settings)
    terms, no_orders = Terms(AS_OF, method, Calendars.without_terms()), pl.DataFrame()
    ahead = Ahead.of(today.with_columns(our_lot="order_quantity"), no_orders, terms, 183)
    points, lots = future_points(ahead.forecast, terms.calendars, AS_OF, 183, method.rule)
    assert (
        points[0].tolist() == today["reorder_point"].to_list() and lots[0].tolist() == today["order_quantity"].to_list()
    )
    assert points[49, 0] > 2 * points[0, 0] > 3 * points[147, 0]
    for ahead in (49, 98):
        later = table_on(on(ahead))
        assert points[ahead] == pytest.approx(later["reorder_point"].to_numpy(), rel=off_by)
        assert lots[ahead] == pytest.approx(later["order_quantity"].to_numpy(), rel=off_by, abs=12)


def test_an_ending_item_is_bought_until_its_end_and_an_own_point_until_its_own(tmp_path):
    """A ends with April, after 600 more units. B's point of 1,000 ends with March, and C's does not."""
    steady_shop(tmp_path, "ABC", end_date=[date(2026, 4, 30), None, None])
    overrides = "item,reorder_point,until\nB,1000,2026-03-31\nC,1000,\n"
    rows = planned(settings_with(tmp_path, stock="item,on_hand\nA,120\nB,120\nC,120\n", overrides=overrides), 4)
    assert purchases(rows) == {"A": [300, 180, 0, 0], "B": [1200, 0, 0, 0], "C": [1200, 300, 300, 300]}
    assert rows.filter(item="A")["closing_stock"].to_list() == [20, 0, 0, 0]


def test_a_given_lot_stays_when_a_minimum_has_raised_it(tmp_path):
    """The default of 90 days would make it 900."""
    steady_shop(tmp_path, given={"defaults.order_days": 90}, min_order_quantity=100)
    assert purchases(planned(settings_with(tmp_path, stock="item,on_hand\nA,120\n"), 2)) == {"A": [300, 300]}


def test_the_plan_sells_the_forecast_and_buys_ahead_of_it(tmp_path):
    """A given 1,500 for the week from 6 April adds 1,430 to that month, and is bought ten days earlier."""
    settings_with(tmp_path, forecasts="item,date,quantity\nA,2026-04-06,1500\n")
    steady_shop(tmp_path, given={"input.forecast_period": "week"})
    rows = planned(settings_with(tmp_path, stock="item,on_hand\nA,120\n"), 3)
    assert rows["demand"].to_list() == [300, 1730, 310] and rows["closing_stock"].min() >= 0
    assert rows["purchases"][0] > 1000


def test_what_waits_for_review_buys_nothing_in_any_month(tmp_path):
    """The ERP's point of 10 stays in force for A. C is not in the ERP, so ours counts."""
    steady_shop(tmp_path, "ABC")
    (erp := erps.Table(str(tmp_path / "erp.duckdb"))).fill({"A": 10, "B": 100})
    settings = settings_with(tmp_path, {"publish": {"erp": erp.target}}, stock="item,on_hand\nA,120\nB,120\nC,120\n")
    publish(settings, Request("erp", AS_OF), AS_OF)
    assert purchases(planned(settings, 2)) == {"A": [200, 300], "B": [300, 300], "C": [300, 300]}


def test_the_commands_share_one_projection_until_an_input_changes(tmp_path, monkeypatch):
    steady_shop(tmp_path, "ABC")
    open_orders = f"item,quantity,due_date\nA,5,{on(3)}\nB,70,{on(4)}\n"
    settings = settings_with(tmp_path, stock="item,on_hand\nA,0\nB,120\nC,900\n", open_orders=open_orders)
    counts, projected = [], projection._projected

    def counting(supply, *given):
        counts.append(supply.series.height)
        return projected(supply, *given)

    monkeypatch.setattr(projection, "_projected", counting)
    for command in (orders, stock, plan, report):
        command(settings, AS_OF, AS_OF)
    assert counts == [3]

    settings = settings_with(tmp_path, overrides="item,reorder_point\nB,400\n")
    mended = proposal.project(settings, AS_OF).rows
    assert counts == [3, 1] and mended["quantity"].to_list() == [100, 250, 0]
    (settings.out / "projection" / "rows.parquet").write_bytes(b"PAR1 damaged")
    assert_frame_equal(mended, proposal.project(settings, AS_OF).rows)

    settings = settings_with(tmp_path, stock="item,on_hand\nA,500\nB,500\nC,0\n")
    assert proposal.project(settings, AS_OF).rows["quantity"].to_list() == [0, 0, 150]
