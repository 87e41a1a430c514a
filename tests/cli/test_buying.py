"""Orders under order days, closures, minimums and known orders, against worked values. AS_OF is Monday 2 March."""

import shutil
from datetime import date

import polars as pl
import pytest

from reorder.flows.orders import orders
from reorder.flows.run import run
from reorder.flows.steps.proposal import project
from reorder.transforms.ordering import projection
from reorder.transforms.ordering.orders import supplier_orders
from shops import on, planned, purchases, settings_with, steady_shop
from support import AS_OF, daily, items_of


def by_item(settings, *columns, day=AS_OF):
    return {item: rest for item, *rest in project(settings, day).rows.select("item", *columns).rows()}


def stock_of(**units):
    return pl.DataFrame({"item": list(units), "on_hand": list(units.values())})


def test_only_the_suppliers_whose_order_day_it_is_get_an_order(tmp_path):
    """B's order on Thursday would arrive after 13 days, and its stock lasts for 11."""
    settings_with(tmp_path, suppliers="supplier,order_weekdays\nNorth,Mon\nSouth,Thu\n")
    steady_shop(tmp_path, "AB", supplier=["North", "South"], min_point=160)
    settings = settings_with(tmp_path, stock=stock_of(A=110, B=110))
    printed = "\n".join(orders(settings, AS_OF, AS_OF).lines)
    columns = "quantity", "due_date", "next_order_date", "action", "units_at_risk"
    assert by_item(settings, *columns) == {"A": [100, on(10), None, None, 0], "B": [0, None, on(3), "no_order_day", 20]}
    assert [file.name for file in settings.out.glob("suppliers/*/*")] == ["order North.csv"]
    assert "South on 2026-03-05" in printed and "1 of their series may run out" in printed
    assert by_item(settings, "quantity", day=on(3)) == {"A": [0], "B": [100]}

    (tmp_path / "suppliers.csv").unlink()
    assert "Give --suppliers" in project(settings_with(tmp_path), AS_OF).warnings[0]


@pytest.mark.parametrize(("ordering", "quantities"), [("lots", [0, 60, 60, 120]), ("up_to", [0, 60, 84, 130])])
def test_an_order_is_whole_lots_or_fills_up_in_packs(tmp_path, ordering, quantities):
    """The point is 160 and the lot 60. C is 30 below the point, which is two whole dozens, and D is 70 below."""
    chosen = {"service.ordering": ordering}
    steady_shop(tmp_path, "ABCD", chosen, min_point=160, order_quantity=60, pack_size=[1, 12, 12, 1])
    settings = settings_with(tmp_path, stock=stock_of(A=161, B=149, C=130, D=90))
    assert by_item(settings, "quantity") == {item: [units] for item, units in zip("ABCD", quantities, strict=True)}


def test_the_plan_buys_ahead_of_a_closure_and_nothing_in_it(tmp_path):
    """North is closed in April, so what is ordered from 23 March on arrives in May."""
    settings_with(tmp_path, closures="supplier,from,to\nNorth,2026-04-01,2026-04-30\n")
    steady_shop(tmp_path, "AB", {"undershoot.method": "moments"}, supplier=["North", "South"])
    rows = planned(settings_with(tmp_path, stock=stock_of(A=120, B=120)), 4)
    a, b = purchases(rows)["A"], purchases(rows)["B"]
    assert a[1] == 0 and a[0] == pytest.approx(b[0] + b[1], abs=50) and sum(a) == sum(b)
    assert rows["closing_stock"].min() >= 0 and rows.filter(item="A")["receipts"][1] == 0

    closed = settings_with(tmp_path, closures=f"from,to\n{on(4)},{on(6)}\n", stock=stock_of(A=0, B=0))
    assert by_item(closed, "due_date")["A"] == [on(13)]


@pytest.fixture(scope="module")
def north(tmp_path_factory):
    """Each lot is worth 100. D ends, and E keeps for 6 days."""
    folder = tmp_path_factory.mktemp("north")
    limits = {"end_date": [None, None, None, date(2026, 6, 30), None], "shelf_life_days": [None] * 4 + [6]}
    steady_shop(folder, "ABCDE", supplier="North", unit_size=[1, 1, 3, 1, 1], **limits)
    return folder


def topped_up(folder, minimums, **more):
    """A is due. Without a minimum B follows after 2 days, C after 4, A after 5, B after 7, and so on."""
    tables = {"stock": stock_of(A=100, B=120, C=140, D=110, E=120), "overrides": "item,reorder_point\n"} | more
    return settings_with(folder, suppliers=f"supplier,min_order_value,min_order_size\nNorth,{minimums}\n", **tables)


@pytest.mark.parametrize(
    ("minimums", "quantities", "verdict"),
    [
        ("100,", [50, 0, 0, 0, 0], "met"),
        ("101,", [50, 50, 0, 0, 0], "topped_up"),
        ("450,", [100, 100, 50, 0, 0], "topped_up"),
        ("101,250", [50, 50, 50, 0, 0], "topped_up"),
        ("9000,", [50, 0, 0, 0, 0], "out_of_reach"),
    ],
)
def test_a_minimum_is_reached_by_the_lots_that_would_come_next(north, minimums, quantities, verdict):
    rows = project(topped_up(north, minimums), AS_OF).rows
    assert rows["quantity"].to_list() == quantities
    assert rows["reason"].to_list() == ["point", *("top_up" if units else None for units in quantities[1:])]
    assert supplier_orders(rows.lazy()).select("value", "top_up_value", "minimum").rows() == [
        (2 * sum(quantities), 2 * sum(quantities) - 100, verdict)
    ]


def test_a_top_up_is_in_the_output_and_in_every_order_of_the_plan(north):
    """An order of 900 is 450 units, which A, B and C sell in 15 days."""
    stock = stock_of(A=100, B=120, C=140)
    plain = planned(topped_up(north, ",", stock=stock))
    settings = topped_up(north, "900,", stock=stock)
    assert "North: 900 against a minimum of 900. Topped up by 800" in "\n".join(orders(settings, AS_OF, AS_OF).lines)
    moved = planned(settings)
    assert set(moved.group_by("month").agg(pl.sum("purchases"))["purchases"]) <= {900, 1350}
    assert 0 <= moved["purchases"].sum() - plain["purchases"].sum() <= 450


@pytest.mark.parametrize("series_a_part", [2, 100])
def test_an_own_point_changes_the_kept_top_ups(north, monkeypatch, series_a_part):
    monkeypatch.setattr(projection, "_SERIES_A_READ", series_a_part)
    shutil.rmtree(north / "out" / "projection", ignore_errors=True)
    assert project(topped_up(north, "450,"), AS_OF).rows["quantity"].to_list() == [100, 100, 50, 0, 0]
    project(topped_up(north, "200,"), AS_OF, saves=True)
    rows = project(topped_up(north, "200,", overrides="item,reorder_point\nC,140\n"), AS_OF).rows
    assert rows["quantity"].to_list() == [50, 0, 50, 0, 0] and rows["top_up"].sum() == 0


def test_an_order_that_is_not_urgent_may_wait_for_its_minimum(north):
    settings = topped_up(north, "200,", stock=stock_of(A=300, B=120), overrides="item,reorder_point\nA,300\n")
    assert "waiting costs less: it reaches that by 2026-03-04" in "\n".join(orders(settings, AS_OF, AS_OF).lines)
    assert by_item(settings, "quantity") == {"A": [50], "B": [0]}


def test_a_known_order_counts_on_its_due_date_and_only_once(tmp_path):
    """A's 200 are the forecast of 20 days. B's stock table says that it owes 99, and its orders that it owes 30."""
    steady_shop(tmp_path, "AB")
    settings = settings_with(
        tmp_path,
        stock="item,on_hand,backorders\nA,150,0\nB,150,99\n",
        customer_orders=f"item,quantity,due_date\nA,200,{on(6)}\nB,30,{on(-1)}\n",
    )
    assert by_item(settings, "position", "run_out_date", "units_short", "quantity") == {
        "A": [150, on(6), 50, 50],
        "B": [120, on(12), 0, 0],
    }
    assert planned(settings, 2)["demand"].to_list() == [300] * 4

    project(settings, AS_OF, saves=True)
    later = settings_with(tmp_path, customer_orders=f"item,quantity,due_date\nA,1000,{on(45)}\n")
    assert planned(later, 2).filter(item="A")["demand"].to_list() == [300, 1010]
    assert by_item(later, "position") == {"A": [150], "B": [150 - 99]}


def test_netted_orders_come_off_the_position_and_the_plan_expects_the_usual_ones(tmp_path):
    """Customers order six days ahead, so the point covers 4 of the 10 days, and the stock is that of any point."""
    demand = pl.concat(daily([10] * 400, item) for item in "AB")
    booked = pl.DataFrame({"item": "A", "quantity": 10, "due_date": [on(days) for days in range(6)]})
    lumps = pl.DataFrame({"item": "B", "quantity": [90, 80], "due_date": [on(10), on(11)]})
    settings = settings_with(
        tmp_path,
        {"service.customer_orders": "netted", "undershoot.method": "off"},
        demand=demand.with_columns(ordered_on=pl.col("date") - pl.duration(days=6)),
        items=items_of(["A", "B"], lead_time_days=10, order_quantity=10),
        stock=stock_of(A=120, B=120),
        customer_orders=pl.concat([booked, lumps], how="vertical_relaxed"),
    )
    run(settings, AS_OF, AS_OF)
    assert by_item(settings, "point", "position", "quantity") == {"A": [40, 60, 0], "B": [40, 30, 20]}
    assert planned(settings).filter(item="A")["closing_stock"].to_list() == pytest.approx([0] * 6, abs=10)
