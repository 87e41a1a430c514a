"""Worked by hand, on demand of exactly 10 a day."""

from datetime import timedelta

import numpy as np
import polars as pl
import pytest

from reorder import ReorderError, ReorderWarning
from support import AS_OF, AUTO, daily, items_of, launched, one, table

TEN = daily([10] * 200)


@pytest.fixture(params=["handbook", AUTO])
def settings(request):
    return {"method": request.param, "sigma.method": "auto"}


def item(**columns):
    return items_of(**{"lead_time_days": 10, "order_quantity": 300} | columns)


@pytest.mark.parametrize(
    ("columns", "lot", "source"),
    [
        ({"pack_size": 7}, 301, "pack_size"),
        ({"pack_size": 25}, 300, "given"),
        ({"min_order_quantity": 400, "pack_size": 24}, 408, "minimum"),
        ({"min_order_quantity": 100, "pack_size": 7}, 301, "minimum"),
        ({"min_order_quantity": 0, "pack_size": 0}, 300, "given"),
        ({"order_quantity": None, "min_order_quantity": 50}, 50, "minimum"),
        ({"order_quantity": None, "ordering_cost": 50, "unit_cost": 4}, 605, "economic"),  # √(2 · 3650 · 50 / 1)
        ({"order_quantity": None, "order_days": 9, "ordering_cost": 50, "unit_cost": 4}, 90, "order_days"),
        ({"order_quantity": None, "order_days": 60, "shelf_life_days": 14, "pack_size": 12}, 132, "shelf_life"),
        ({"end_date": AS_OF + timedelta(14), "pack_size": 12}, 60, "ending"),  # days 10 to 14
        ({"end_date": AS_OF + timedelta(200)}, 300, "given"),
    ],
)
def test_the_lot(columns, lot, source, settings):
    row = one(TEN, item(**columns), settings)
    assert (row["order_quantity"], row["lot_source"]) == (lot, source)
    assert row["flags"] == (source if source in ("shelf_life", "ending") else "")


def test_the_point_is_for_the_lot_that_is_ordered(settings):
    demand = daily(np.random.default_rng(0).geometric(0.1, 400))
    raised, given = (
        one(demand, item(**lot), settings) for lot in ({"min_order_quantity": 900}, {"order_quantity": 900})
    )
    assert raised["reorder_point"] == given["reorder_point"] < one(demand, item(), settings)["reorder_point"]


def test_shelf_life_limits_the_safety_stock_and_warns_of_a_given_lot(settings):
    demand = daily(np.random.default_rng(0).geometric(0.1, 400))
    row = one(demand, item(order_quantity=40, shelf_life_days=5), settings)
    assert row["safety_stock"] == pytest.approx(5 * row["demand_per_day"] - 40)
    assert row["flags"] == "shelf_life below_target"
    with pytest.warns(ReorderWarning, match="will not sell within their shelf life"):
        assert one(TEN, item(shelf_life_days=5), settings)["order_quantity"] == 300


def test_no_order_arrives_after_the_end(settings):
    rows = [one(TEN, item(end_date=AS_OF + timedelta(days)), settings) for days in (9, 10)]
    assert [(row["replenish"], row["flags"]) for row in rows] == [(False, "ending"), (True, "ending")]
    assert rows[0]["reorder_point"] == 0 and rows[1]["reorder_point"] <= 110 and rows[1]["order_quantity"] == 10


def test_discontinued_as_people_write_it():
    words = ["Yes", "x", "TRUE", "1", "ja", "no", "0", None, "maybe"]
    demand = pl.concat(daily([10] * 40, name) for name in "ABCDEFGHI")
    with pytest.warns(ReorderWarning, match='row 9: discontinued is "maybe"; expected yes or no'):
        assert (
            table(demand, items_of(list("ABCDEFGHI"), discontinued=words))["replenish"].to_list()
            == [False] * 5 + [True] * 3
        )


def test_forecasts_for_part_of_the_lead_time_and_for_an_item_without_sales(settings):
    forecasts = pl.concat([daily([50] * 4, as_of=AS_OF + timedelta(6)), daily([7] * 30, "B", AS_OF + timedelta(30))])
    rows = table(TEN, item(item=["A", "B", "C"], order_quantity=20), settings, forecasts=forecasts)
    assert rows["lead_time_demand"].to_list() == pytest.approx([6 * 10 + 4 * 50, 70, 0])
    assert rows["status"].to_list() == ["ok", "short_history", "no_demand"] and 75 < rows["reorder_point"][1] < 150


def test_days_that_begin_and_end_empty_and_sell_nothing_are_unknown(settings):
    """Each ten days it sells on five, the last of which empties the shelf. A delivery ends the tenth."""
    rows = [(launched(start - day), left) for start in range(200, 0, -10) for day, left in ((4, 0), (6, 0), (9, 50))]
    stock = pl.DataFrame(rows, ["date", "on_hand"], orient="row").with_columns(item=pl.lit("a"))
    row = one(daily(([10] * 5 + [0] * 5) * 20), item(), settings, stock_history=stock)
    assert (row["history_days"], row["out_of_stock_days"]) == (120, 80)
    assert row["window_per_day"] == pytest.approx(1000 / 120)


def test_a_new_site_inherits_through_a_chain_and_with_a_replaced_item():
    demand = pl.concat(
        [
            daily([10] * 200, "OLD", location="a").head(100),
            daily([10] * 100, location="B").head(95),
            daily([10] * 5, location="c"),
        ]
    )
    items = item(item=["A", "A"], location=["b", "c"], replaces_location=["a", "b"], replaces=[None, "OLD"])
    row = one(demand, items)
    assert (row["location"], row["status"], row["history_days"], row["demand_per_day"]) == ("c", "ok", 200, 10)


def kits_of(*rows):
    return pl.DataFrame(list(rows), ["kit", "component", "quantity"], orient="row")


def test_a_kits_demand_counts_for_its_components_at_every_level():
    demand = pl.concat([TEN, daily([2] * 200, "box"), daily([1] * 200, "CRATE")])
    kits = kits_of(
        ("BOX", "a", 3.0), ("CRATE", "BOX", 4.0), ("CRATE", "A", 1.0), ("CRATE", "B", 0.5), ("CRATE", "B", 0.5)
    )
    rows = table(demand, items_of(["A", "B", "CRATE"]), kits=kits)
    assert rows["demand_per_day"].to_list() == [10 + 2 * 3 + 1 * (4 * 3 + 1), 0.5, 1]
    assert rows["in_kits"].to_list() == ["BOX, CRATE", "CRATE", None]


def test_bad_kits():
    with pytest.raises(ReorderError, match=r"a kit contains itself: (A is in K is in A|K is in A is in K)"):
        table(TEN, kits=kits_of(("K", "A", 1), ("A", "K", 1)))
    demand = pl.concat([TEN, daily([1] * 200, "K")])
    with pytest.warns(ReorderWarning, match="row 1: A is in K twice"):
        assert table(demand, kits=kits_of(("K", "A", 1), ("K", "A", 2)))["item"].to_list() == ["K"]
    with pytest.warns(ReorderWarning, match='components that are not planned: "Z"'):
        table(demand, kits=kits_of(("K", "Z", 1)))


@pytest.mark.parametrize(
    ("item", "location", "words"),
    [("A.", None, 'series that are not planned: "A."'), (None, "Nord", 'locations that no series has: "Nord"')],
)
def test_days_to_ignore_that_are_for_no_series_are_named(item, location, words):
    span = {"item": [item], "location": [location], "from": [AS_OF - timedelta(9)], "to": [AS_OF - timedelta(2)]}
    ignore_days = pl.DataFrame(span, schema_overrides={"item": pl.String, "location": pl.String})
    with pytest.warns(ReorderWarning, match=f"1 row was not used, as it is for {words}"):
        table(TEN, ignore_days=ignore_days)
