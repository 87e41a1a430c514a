"""Stock, orders and other levels, worked by hand: 10 a day, 10 days' lead time, a point of 100 and a lot of 50."""

import json
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

import erps
from reorder.config.errors import IncompleteError
from reorder.config.loading import settings_from
from reorder.flows.orders import orders
from reorder.flows.publish import Request, publish
from reorder.flows.report import report
from reorder.flows.run import run
from reorder.flows.steps.proposal import project
from reorder.flows.stock import stock
from support import AS_OF, PLAIN, cli, daily, items_of, nights_run, stored, table


def on(days):
    return AS_OF + timedelta(days)


@pytest.fixture
def shop(tmp_path):
    pl.concat(daily([10] * 400, item) for item in "ABCDE").write_csv(tmp_path / "demand.csv")
    items = items_of([*"ABCDE", "dead"], lead_time_days=10, order_quantity=50, unit_cost=2, location=erps.SITE)
    items.with_columns(supplier=pl.Series(["North", "South/East"] * 3)).write_csv(tmp_path / "items.csv")

    def settings(publish=None, **tables):
        for name, text in tables.items():
            (tmp_path / f"{name}.csv").write_text(text)
        inputs = {name: str(tmp_path / f"{name}.csv") for name in ("demand", "items", *tables)}
        given = {"out": tmp_path / "out", "input": inputs, "publish": publish or {}, "defaults.location": erps.SITE}
        return settings_from(PLAIN | given | {"undershoot.method": "off"})

    run(settings(), AS_OF, date.today())
    return settings


def written(settings, folder):
    return {row["item"]: row for row in pl.read_csv(settings.out / folder / f"{AS_OF}.csv").to_dicts()}


def test_each_state_with_its_units_and_money(shop):
    settings = shop(
        stock="item,on_hand\nA,0\nB,35\nC,120\nD,1150\nE,35\ndead,7\n",
        open_orders=f"item,quantity,due_date\nE,100,{on(3)}\n",
    )
    printed = "\n".join(stock(settings, AS_OF, date.today()).lines)
    columns = ("position", "state", "run_out_date", "units_short", "excess_units", "excess_value")
    assert {item: tuple(map(row.get, columns)) for item, row in written(settings, "stock").items()} == {
        "A": (0, "out", str(on(0)), 100, 0, 0),
        "B": (35, "runs_out", str(on(3)), 65, 0, 0),
        "C": (120, "ok", str(on(12)), 0, 0, 0),
        "D": (1150, "excess", str(on(115)), 0, 1000, 2000),
        "E": (135, "ok", str(on(13)), 0, 0, 0),
        "dead": (7, "dead", None, 0, 7, 14),
    }
    assert f"{2 * (35 + 120 + 1150 + 35 + 7):,}" in printed


def test_only_what_can_be_sold_in_time_counts_as_supply(shop):
    settings = shop(
        stock=f"item,on_hand,on_order,expiry_date\nA,90,999,\nB,10,,\nB,200,,{on(-1)}\nC,300,,{on(4)}\nD,20,,\ndead,0,,\n",
        open_orders=f"item,quantity,due_date,order\nA,5000,{on(365)},P1\nD,100,{on(13)},P2\n",
    )
    summary, rows = orders(settings, AS_OF, date.today()), written(settings, "orders")
    assert {item: (row["position"], row["quantity"], row["value"], row["chase"]) for item, row in rows.items()} == {
        "A": (90, 50, 100, None),
        "B": (10, 100, 200, None),
        "C": (50, 100, 200, None),
        "D": (120, 0, 0, f"P2, due {on(13)}"),
        "dead": (0, 0, 0, None),
    }
    assert list(rows)[:3] == ["B", "C", "A"] and '"E"' in summary.warnings[0]
    sheets = sorted((settings.out / "suppliers" / str(AS_OF)).iterdir())
    assert [pl.read_csv(sheet)["item"].to_list() for sheet in sheets] == [["C", "A"], ["B"]]


def test_a_bad_row_costs_only_its_series_and_less_than_0_on_order_costs_nothing(shop):
    settings = shop(stock="item,on_hand,on_order\nA,many,0\nB,90,-20\n")
    warnings = "\n".join(orders(settings, AS_OF, date.today()).warnings)
    assert {item: row["position"] for item, row in written(settings, "orders").items()} == {"B": 90}
    assert "stock.csv, row 2" in warnings and "counts as 0" in warnings


def test_a_series_without_usable_stock_is_listed_with_its_cause(shop):
    settings = shop(stock="item,on_hand\nA,many\nB,90\nC,5\nD,5\n", open_orders="item,quantity,due_date\nC,5,soon\n")
    causes = {row["item"]: row for row in project(settings, AS_OF).left_out.to_dicts()}
    assert {item: row["is_bad_row"] for item, row in causes.items()} == {
        "A": True,
        "C": True,
        "E": False,
        "dead": False,
    }
    assert "stock.csv, row 2" in causes["A"]["why"] and "open_orders.csv, row 2" in causes["C"]["why"]
    assert stock(settings, AS_OF, date.today()).counts["left_out"] == 4


def test_what_to_do_about_each_risk(shop, tmp_path):
    """A has nothing but an overdue order, B ends before an order could come, and D's own point is too low."""
    items = pl.read_csv(tmp_path / "items.csv").with_columns(end_date=pl.when(item="B").then(on(5)))
    settings = shop(
        items=items.write_csv(),
        stock="item,on_hand,backorders\nA,0,0\nB,20,0\nC,20,0\nD,20,0\nE,500,0\ndead,0,3\n",
        open_orders=f"item,quantity,due_date,order\nA,500,{on(-9)},P1\n",
        overrides="item,reorder_point\nD,5\n",
    )
    nights_run(settings, AS_OF, date.today(), confirmed=["items"])
    stock(settings, AS_OF, date.today())
    columns = ("action", "units_at_risk", "at_risk_from")
    assert {item: tuple(map(row.get, columns)) for item, row in written(settings, "stock").items()} == {
        "A": ("chase", 100, str(on(0))),
        "B": ("run_down", 40, str(on(2))),
        "C": ("order", 80, str(on(2))),
        "D": ("order_early", 80, str(on(2))),
        "E": (None, 0, str(on(50))),
        "dead": (None, 3, str(on(0))),
    }
    orders(settings, AS_OF, date.today())
    rows = written(settings, "orders")
    assert {item: row["reason"] for item, row in rows.items() if row["reason"]} == {"C": "point", "dead": "owed"}
    assert (rows["C"]["as_of"], rows["C"]["order_up_to"], rows["D"]["order_up_to"]) == (str(AS_OF), 150, 55)


def test_stuck_money_is_one_sum_even_where_the_shelf_is_empty(shop):
    """A's order is 1,850 above its point and lot, B holds 1,000 too many, and 7 are dead."""
    settings = shop(
        stock="item,on_hand\nA,0\nB,1150\ndead,7\n", open_orders=f"item,quantity,due_date\nA,2000,{on(3)}\n"
    )
    printed = [line.split() for line in stock(settings, AS_OF, date.today()).lines]
    assert next(words for words in printed if words[0] == "stuck")[1:3] == ["3", "5,714"]
    assert sum(row["excess_value"] for row in written(settings, "stock").values()) == 5714


def test_the_saved_page_follows_a_later_override_with_the_stock_last_given(shop):
    orders(shop(stock="item,on_hand\nA,500\n"), AS_OF, date.today())
    settings = shop(overrides="item,reorder_point\nA,77700\n")
    report(settings, AS_OF, date.today())
    assert "77250" in (settings.out / "report.html").read_text("utf-8").replace(",", "")


def test_orders_follow_the_point_that_the_erp_holds(shop, tmp_path):
    erp = erps.Table(str(tmp_path / "erp.duckdb"))
    erp.fill({"A": 10, "B": 100})
    settings = shop({"erp": erp.target}, stock="item,on_hand\nA,50\nB,150\nC,50\n")
    with pytest.raises(IncompleteError, match="missing"):
        publish(settings, Request("erp", AS_OF), date.today())
    orders(settings, AS_OF, date.today())
    assert {item: (row["point_source"], row["quantity"]) for item, row in written(settings, "orders").items()} == {
        "A": ("erp", 0),
        "B": ("erp", 0),
        "C": ("ours", 100),
    }


def test_service_delivered_by_the_stock_history(shop):
    """In February, A ends 7 of 28 days with nothing, and half of the first was served."""
    history = "item,date,on_hand\nA,2026-02-01,5\nA,2026-02-10,0\nA,2026-02-17,9\nB,2026-02-01,5\n"
    settings = shop(stock="item,on_hand\nA,5\n", stock_history=history)
    stock(settings, AS_OF, date.today())
    month = pl.read_csv(settings.out / "service" / f"{AS_OF}.csv").filter(abc_class="all").row(0, named=True)
    assert (month["month"], month["days_in_stock"], month["target"]) == ("2026-02-01", 1 - 7 / 56, 0.98)
    assert month["fill_rate"] == pytest.approx(1 - 6.5 / 56, abs=1e-4)


def test_classes_and_their_levels():
    """Of 100 in all, B crosses 80 and D crosses 95."""
    values = {"A": 70, "B": 15, "C": 8, "D": 4, "E": 2, "F": 1}
    items = items_of(list(values), unit_cost=list(values.values()), service_level=[None] * 5 + [0.6])
    demand = pl.concat(daily([1] * 400, item) for item in values)
    rows = table(demand, items, {"service.classes.A": 0.99, "service.classes.C": "90%"})
    assert rows["abc_class"].to_list() == list("AABBCC")
    assert rows["service_level"].to_list() == [0.99, 0.99, 0.98, 0.98, 0.9, 0.6]


@pytest.mark.slow
def test_what_if_gives_what_a_run_at_that_level_would_and_stores_nothing(company):
    cli("run", "--as-of", AS_OF, "--set=service.level=0.9", cwd=company)
    before, rows = {path: path.read_bytes() for path in company.glob("out/**/*.*")}, stored(company)
    assert "other inputs or settings" in cli(
        "what-if", "--no-replay", "--levels", "0.9,98%", "--json", "levels.json", cwd=company
    )
    printed = cli("what-if", "--no-replay", "--levels", "0.95", "--set=service.level=0.9", cwd=company)
    assert "other inputs or settings" not in printed
    low, high = json.loads((company / "levels.json").read_text())
    assert before == {path: path.read_bytes() for path in company.glob("out/**/*.*")}
    assert low["stock_value"] == pytest.approx(np.dot(rows["expected_on_hand"], rows["unit_cost"]), rel=0.1)
    assert f"{low['stock_value']:,.0f}" in next(line for line in printed.splitlines() if "as stored" in line)
    assert sum(part["stock_value"] for part in high["classes"].values()) == pytest.approx(high["stock_value"], abs=0.05)
    assert high["level"] == 0.98 and high["stock_value"] > low["stock_value"]
    assert "safety factor" in cli("what-if", "--levels", "1.65", cwd=company, status=2)
