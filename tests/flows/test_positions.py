"""What is on hand, on order and owed reaches the right series, once, in its unit."""

from datetime import timedelta

import numpy as np
import polars as pl
import pytest

from erps import SITE, Table
from reorder import ReorderError
from reorder.flows.orders import orders
from reorder.flows.publish import Request, publish
from reorder.flows.report import report
from reorder.flows.rollback import rollback
from reorder.flows.run import run
from reorder.flows.stock import stock
from support import AS_OF, daily, items_of, settings_in

TEXTBOOK = {"method": "textbook"}  # so 10 a day for 7 days is a point of 70


def on(days):
    return AS_OF + timedelta(days)


def steady(*codes, **columns):
    return pl.concat(daily([10] * 70, code, **columns) for code in codes)


def listed(*codes, **columns):
    return items_of(list(codes), **{"lead_time_days": 7, "order_quantity": 100, "unit_cost": 2} | columns)


def shelf(**on_hand):
    return pl.DataFrame({"item": list(on_hand), "on_hand": list(on_hand.values())})


def due(*lines, **columns):
    rows = pl.DataFrame(
        [(code, units, on(days)) for code, units, days in lines], ["item", "quantity", "due_date"], orient="row"
    )
    return rows.with_columns(pl.Series(name, values) for name, values in columns.items())


class Business:
    def __init__(self, folder, given=None, **tables):
        self.out = folder / "out"
        self.settings = settings_in(folder, tables, TEXTBOOK | (given or {}))
        self.run = run(self.settings, AS_OF, AS_OF)
        self.summary = orders(self.settings, AS_OF, AS_OF)
        self.lines = pl.read_csv(self.out / "orders" / f"{AS_OF}.csv")
        self.warnings = " ".join(self.run.warnings + self.summary.warnings)

    def by_item(self, column="position"):
        return dict(self.lines.select("item", column).rows())

    def uncounted(self):
        stock(self.settings, AS_OF, AS_OF)
        return (
            pl.read_csv(self.out / "uncounted" / f"{AS_OF}.csv")
            .select("table", "why", "item", "quantity", "value")
            .rows()
        )


def test_the_stock_and_orders_of_all_predecessors_are_cover(tmp_path):
    found = Business(
        tmp_path,
        demand=steady("FIRST"),
        items=listed("OLD", "NEW", replaces=["FIRST", "OLD"]),
        stock=shelf(first=40, OLD=900),
        open_orders=due(("OLD", 50, 2)),
        customer_orders=due(("OLD", 5, 0)),
    )
    assert found.by_item() == {"NEW": 985} and found.by_item("quantity") == {"NEW": 0}
    stock(found.settings, AS_OF, AS_OF)
    assert pl.read_csv(found.out / "stock" / f"{AS_OF}.csv")["stock_value"].to_list() == [1880]


@pytest.mark.parametrize(("launch_days", "bought"), [(180, "OLD"), (30, "OLD"), (7, "NEW"), (-3, "NEW")])
def test_the_old_code_is_bought_until_the_new_one_can_take_over(tmp_path, launch_days, bought):
    items = listed("OLD", "NEW", replaces=[None, "OLD"], launch_date=[None, on(launch_days)])
    found = Business(tmp_path, demand=steady("OLD"), items=items, stock=shelf(OLD=30, NEW=5))
    assert found.lines.select("item", "position", "quantity").rows() == [(bought, 35, 100)]


def test_stock_at_a_replaced_site_counts_at_the_new_one(tmp_path):
    items = listed("A", location="New York", replaces_location="Old Town")
    held = pl.DataFrame({"item": "A", "inventory_Old_Town": [60], "inventory_New_York": 30, "track_inventory": 1})
    assert Business(tmp_path, demand=steady("A", location="Old Town"), items=items, stock=held).by_item() == {"A": 90}


@pytest.mark.parametrize("seed", range(3))
def test_kits_count_for_their_parts_through_every_level(tmp_path, seed):
    jars, boxes, crates, coming, owed = map(int, np.random.default_rng(seed).integers(1, 50, 5))
    kits = pl.DataFrame({"kit": ["BOX", "BOX", "CRATE"], "component": ["JAR", "LID", "BOX"], "quantity": [4, 2, 3]})
    found = Business(
        tmp_path,
        demand=steady("BOX"),
        items=listed("JAR", "LID"),
        kits=kits,
        stock=shelf(JAR=jars, BOX=boxes, CRATE=crates),
        open_orders=due(("CRATE", coming, 1)),
        customer_orders=due(("BOX", owed, 0)),
    )
    # Nobody has counted the loose lids.
    assert found.by_item() == {"JAR": jars + 4 * boxes + 12 * crates + 12 * coming - 4 * owed}


def test_rows_are_converted_to_the_unit_of_the_demand_or_cost_their_series(tmp_path):
    found = Business(
        tmp_path,
        demand=steady("FILM", "GLUE", unit="Gram"),
        items=listed("FILM", "GLUE"),
        stock=shelf(FILM=0.5, GLUE=1.0).with_columns(unit=pl.lit("kg")),
        open_orders=due(("FILM", 2, 1), ("FILM", 30, 2), ("GLUE", 1, 1), unit=["Kg", "g", "litre"]),
    )
    assert found.by_item() == {"FILM": 2530}
    assert 'GLUE is in "litre" here, and is planned in "g"' in found.warnings


def test_rows_in_no_position_are_listed_with_their_value(tmp_path):
    found = Business(
        tmp_path,
        demand=steady("A", location="North"),
        items=listed("A", location="North"),
        stock=pl.DataFrame({"item": ["A", "A", "B"], "location": ["North", "Nroth", "North"], "on_hand": [0, 300, 9]}),
        open_orders=due(("A", 500, -61), ("A", 7, -60), ("A", 3, -30), order=["PO-1", "PO-2", "PO-3"]),
    )
    assert found.by_item() == {"A": 10}
    assert found.uncounted() == [
        ("open_orders", "overdue", "A", 500, 1000),
        ("stock", "no_series", "A", 300, 600),
        ("stock", "no_series", "B", 9, None),
    ]
    assert "309 units, worth 600" in found.warnings and 'long overdue: "PO-2 for A". Will' in found.warnings


def test_an_order_without_a_date_is_on_order_and_backorders_count_where_no_order_is_listed(tmp_path):
    found = Business(
        tmp_path,
        demand=steady("A", "B"),
        items=listed("A", "B"),
        stock=shelf(A=50, B=50).with_columns(backorders=20),
        open_orders=pl.DataFrame({"item": ["A"], "quantity": 100}),
        customer_orders=due(("B", 5, 0)),
    )
    assert found.by_item() == {"A": 130, "B": 45}


@pytest.mark.parametrize("ended", [False, True])
@pytest.mark.parametrize(("days", "bought"), [(7, 400), (8, 0)])
def test_a_customers_order_is_bought_for_on_the_last_day_that_is_in_time(tmp_path, days, bought, ended):
    bought = min(bought, 350) if ended else bought  # the rest of a lot would not sell
    tables = {"items": listed("A", discontinued=ended, order_quantity=200), "customer_orders": due(("A", 500, days))}
    found = Business(tmp_path, demand=steady("A"), stock=shelf(A=150), **tables)
    assert found.lines.select("quantity", "reason").row(0) == (bought, "owed" if bought else None)


@pytest.mark.parametrize(("owed", "bought"), [(3, 15), (15, 15), (16, 20), (20, 20)])
def test_what_is_owed_of_a_dead_item_takes_the_fewest_packs_that_reach_its_minimum(tmp_path, owed, bought):
    items = listed("A", discontinued=True, min_order_quantity=12, pack_size=5)
    held = shelf(A=0).with_columns(backorders=owed)
    found = Business(tmp_path, {"service.ordering": "up_to"}, demand=steady("A"), items=items, stock=held)
    assert found.by_item("quantity") == {"A": bought}


@pytest.mark.parametrize(("limits", "points"), [([0, 0, 0], [70, 70, 70]), ([0, None, 50], [0, 70, 50])])
def test_a_max_point_of_zero_is_none_on_most_rows_and_named_on_few(tmp_path, limits, points):
    found = Business(
        tmp_path, demand=steady(*"ABC"), items=listed(*"ABC", max_point=limits), stock=shelf(A=1, B=1, C=1)
    )
    assert found.by_item("point") == dict(zip("ABC", points, strict=True))
    assert ('max_point is 0 for "A"' in found.warnings) == (points[0] == 0)


def test_the_column_of_codes_is_the_one_that_holds_them(tmp_path):
    demand = steady("MUG-1", "MUG-2").rename({"item": "Ref"}).with_columns(Product=pl.lit("A mug"))
    held = pl.DataFrame({"Item": ["Red", "Blue"], "Custom SKU": ["mug-1", "MUG-2"], "Qty": [5, 6]})
    tables = {"demand": demand, "items": listed("MUG-1", "MUG-2")}
    assert Business(tmp_path / "clear", stock=held, **tables).by_item() == {"MUG-1": 5, "MUG-2": 6}
    with pytest.raises(ReorderError, match=r'"Custom SKU" or "Other". Name one as columns.stock.item'):
        Business(tmp_path / "unclear", stock=held.with_columns(Other=pl.col("Custom SKU").reverse()), **tables)


def test_line_numbers_are_not_taken_for_short_codes(tmp_path):
    coming = due(("9001", 500, 1), ("9002", 500, 1), Line=[1, 2])
    found = Business(
        tmp_path, demand=steady("1", "2"), items=listed("1", "2"), stock=shelf(**{"1": 5, "2": 6}), open_orders=coming
    )
    assert found.by_item() == {1: 5, 2: 6}


@pytest.mark.parametrize(("launch_days", "points"), [(0, {"NEW": 70, "OLD": 0}), (180, {"NEW": 0, "OLD": 70})])
def test_a_publish_switches_off_the_code_that_is_not_bought_and_a_rollback_restores_it(tmp_path, launch_days, points):
    erp = Table(str(tmp_path / "erp.duckdb"))
    erp.fill({"OLD": 60, "NEW": 50})
    items = listed("OLD", "NEW", location=SITE, replaces=["NOT IN THE ERP", "OLD"], launch_date=[None, on(launch_days)])
    tables = {"demand": steady("OLD", location=SITE), "items": items}
    settings = settings_in(tmp_path, tables, TEXTBOOK | {"publish": {"erp": erp.target}})
    run(settings, AS_OF, AS_OF)
    for written in (2, 0):
        counts = publish(settings, Request("erp"), AS_OF).counts
        assert (counts.get("written", 0), counts.get("missing", 0)) == (written, 0)
        assert dict(erp.run('select sku, "order" from "Item Site"')) == points
    report(settings, AS_OF, AS_OF)
    rollback(settings, "erp")
    assert dict(erp.run('select sku, "order" from "Item Site"')) == {"OLD": 60, "NEW": 50}


def test_one_codes_orders_do_not_take_the_place_of_anothers_backorders(tmp_path):
    found = Business(
        tmp_path,
        demand=steady("OLD"),
        items=listed("NEW", replaces="OLD"),
        kits=pl.DataFrame({"kit": ["SET"], "component": "NEW", "quantity": 4}),
        stock=shelf(OLD=0, NEW=100).with_columns(backorders=pl.Series([400, 9])),
        open_orders=due(("SET", 10, 1), unit=["dozen"]),
        customer_orders=due(("NEW", 1, 40)),
    )
    assert found.by_item() == {"NEW": 100 - 400 + 10 * 12 * 4}


def test_an_order_for_a_code_that_is_replaced_at_only_one_site_needs_its_location(tmp_path):
    items = listed("NEW", "OLD", location=["North", "South"], replaces=["OLD", None])
    held = items.select("item", "location", on_hand=5)
    demand = pl.concat(steady("OLD", location=site) for site in ("North", "South"))
    found = Business(tmp_path, demand=demand, items=items, stock=held, open_orders=due(("OLD", 300, 1)))
    assert found.by_item() == {"NEW": 5, "OLD": 5} and "need a location" in found.warnings
