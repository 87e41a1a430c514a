"""A doubtful line waits, with or without an ERP, and a planner's change is the same everywhere."""

import polars as pl
import pytest

import erps
from reorder.connectors.decisions import DecisionLog
from reorder.flows.publish import Request, publish
from reorder.flows.run import run
from reorder.flows.steps.proposal import project
from reorder.transforms.ordering.changes import change_decisions
from shops import Buyer, coming, on, planned, settings_with, shelf
from support import AS_OF, cli, daily, items_of, shared

LINE = "quantity", "hold", "held_quantity"


def with_items(buyer, **columns):
    return pl.read_csv(buyer.folder / "items.csv").with_columns(
        **{name: pl.Series(one) for name, one in columns.items()}
    )


@pytest.fixture
def buyer(tmp_path):
    buyer = Buyer(tmp_path, "ABC", supplier=["North", "North", "South"])
    assert buyer.orders(*LINE, stock=shelf(A=100, B=100, C=100)) == dict.fromkeys("ABC", (50, None, 0))
    return buyer


@pytest.mark.parametrize(("days", "hold", "held"), [(700, "large_order", 6950), (70, "large_move", 650)])
def test_a_mistyped_lead_time_waits_night_after_night_until_it_is_approved(buyer, days, hold, held):
    buyer.next_day(items=with_items(buyer, lead_time_days=[days, 10, 10]))
    for _ in range(3):
        assert buyer.orders(*LINE) == {"A": (0, hold, held), "B": (50, None, 0), "C": (50, None, 0)}
        assert buyer.files() == {"order North": {"B": 50}, "order South": {"C": 50}}
        buyer.next_day()
    assert any(f"1 line, worth {2 * held:,}" in line for line in buyer.summary.lines)
    buyer.place()
    assert "A" not in buyer.placed()["item"]
    buyer.place(approves_held=True)
    assert buyer.placed().filter(item="A")["quantity"].to_list() == [held]


def test_a_closure_that_ends_a_year_late_waits_and_a_real_one_does_not(tmp_path):
    def lines(last_day):
        buyer = Buyer(tmp_path, "AB", supplier=["North", "South"])
        run(buyer.settings(closures=f"supplier,from,to\nNorth,{on(5)},{on(last_day)}\n"), AS_OF, AS_OF)
        return buyer.orders("quantity", "hold", stock=shelf(A=100, B=100))

    assert lines(18) == {"A": (150, None), "B": (50, None)}
    assert lines(18 + 365) == {"A": (0, "large_order"), "B": (50, None)}


def test_what_waits_is_in_no_plan_and_no_part_of_a_minimum(buyer):
    run(buyer.settings(items=with_items(buyer, lead_time_days=[700, 10, 10])), AS_OF, AS_OF)
    found = buyer.orders("quantity", "top_up", suppliers="supplier,min_order_value\nNorth,200\n")
    assert found == {"A": (0, 0), "B": (100, 50), "C": (50, 0)}
    assert planned(buyer.settings()).filter(item="A")["purchases"].sum() == 0


@pytest.mark.parametrize(("cost", "line"), [(500, (0, "first_guess", 120)), (0.1, (120, None, 0))])
def test_a_first_guess_waits_unless_it_is_small(tmp_path, cost, line):
    buyer = Buyer(tmp_path)
    demand = pl.concat([daily([10] * 400), daily([10] * 20, "NEW")])
    items = items_of(["A", "NEW"], lead_time_days=10, order_quantity=60, unit_cost=[2.0, cost])
    run(buyer.settings(demand=demand, items=items), AS_OF, AS_OF)
    assert buyer.orders(*LINE, stock=shelf(A=100, NEW=0))["NEW"] == line
    buyer.given["review.min_value"] = 10**6
    assert buyer.orders(*LINE)["NEW"] == (120, None, 0)


def test_a_last_buy_says_what_would_be_left(tmp_path):
    """It sells 10 a day for 31 days more. With 100 on hand and a minimum of 1,000, 790 are left."""
    buyer = Buyer(tmp_path, end_date=on(30), min_order_quantity=1000)
    assert buyer.orders(*LINE, stock=shelf(A=100)) == {"A": (0, "left_over", 1000)}
    assert any("About 790 would be left over" in line for line in buyer.summary.lines)


def test_what_a_person_has_asked_for_is_not_doubted(buyer):
    owed = "item,on_hand,backorders\nA,100,0\nB,100,5000\nC,100,0\n"
    found = buyer.orders("quantity", "hold", stock=owed, overrides="item,reorder_point\nA,9000\n")
    assert found == {"A": (8950, None), "B": (5050, None), "C": (50, None)}


def test_a_point_that_was_accepted_for_the_erp_is_not_asked_about_again(buyer):
    erp = erps.Table(f"sqlite:///{buyer.folder}/erp.db")
    erp.fill({"A": 100, "B": 100, "C": 100})
    erp.edit("B", None)
    buyer.given["publish.erp"] = erp.target
    buyer.next_day(items=with_items(buyer, lead_time_days=[700, 700, 10]))
    publish(buyer.settings(), Request("erp", buyer.day), buyer.day)
    assert erp.points() == {"A": 100, "B": None, "C": 100}
    assert buyer.orders("quantity") == {"A": 20, "B": 0, "C": 50}
    publish(buyer.settings(), Request("erp", buyer.day, approves_held=True), buyer.day)
    assert buyer.orders("quantity") == {"A": 6950, "B": 6950, "C": 50}


def test_a_branch_that_waits_asks_nothing_of_its_warehouse(tmp_path):
    buyer = Buyer(tmp_path)
    items = "item,location,supplied_by,lead_time_days,order_quantity,unit_cost\nA,Main,,10,50,2\nA,Shop,Main,700,50,2\n"
    stock = "item,location,on_hand\nA,Main,900\nA,Shop,100\n"
    run(buyer.settings(demand=daily([10] * 400, location="Shop"), items=items, stock=stock), AS_OF, AS_OF)
    buyer.orders("quantity")
    rows = pl.read_csv(tmp_path / f"out/orders/{AS_OF}.csv").sort("location")
    assert rows["position", "quantity", "hold"].rows() == [(900, 0, None), (100, 0, "large_order")]
    assert pl.read_csv(tmp_path / f"out/transfers/{AS_OF}.csv").is_empty()


@pytest.mark.parametrize(
    ("case", "as_of", "hold"), [("last_buy", "2011-08-01", "left_over"), ("first_guess", "2000-11-01", "first_guess")]
)
def test_the_sample_cases(tmp_path, case, as_of, hold):
    for command in ("run", "orders"):
        cli(command, "--as-of", as_of, "--out", tmp_path, cwd=shared(f"inputs/buying/{case}"))
    rows = pl.read_csv(tmp_path / f"orders/{as_of}.csv")
    assert rows["hold"].drop_nulls().to_list() == [hold] and not rows["quantity"].sum()


def test_a_change_is_in_the_files_and_the_plan_and_can_be_undone(buyer):
    before = planned(buyer.settings(), 1).filter(item="A")["purchases"].item()
    number = buyer.change("A", 2000)
    buyer.change("C", 0)
    assert buyer.orders("quantity") == {"A": 2000, "B": 50, "C": 0}
    assert buyer.files() == {"order North": {"A": 2000, "B": 50}}
    assert planned(buyer.settings(), 1).filter(item="A")["purchases"].item() == 2000 > before
    undo = pl.DataFrame({"item": "A", "location": erps.SITE, "decision": "undo", "undoes": number})
    DecisionLog(buyer.folder / "out").record(undo)
    assert buyer.orders("quantity") == {"A": 50, "B": 50, "C": 0}
    assert buyer.next_day().orders("quantity")["C"] == 50


@pytest.mark.parametrize("way", ["placed", "booked by hand", "delivered"])
def test_a_change_is_bought_once(tmp_path, way):
    buyer = Buyer(tmp_path, "AB", supplier="North")
    buyer.orders(
        "quantity", stock=shelf(A=0, B=130), open_orders=coming(), suppliers="supplier,min_order_value\nNorth,300\n"
    )
    buyer.change("A", 40)
    assert buyer.orders("quantity", "minimum") == {"A": (40, "below"), "B": (0, None)}
    if way == "placed":
        buyer.place()
    tables = {
        "booked by hand": {"open_orders": coming(("A", 40, 10, "P1"))},
        "delivered": {"stock": shelf(A=40, B=130)},
    }
    assert buyer.orders("quantity", **tables.get(way, {})) == {"A": 0, "B": 0}


def test_a_dropped_line_brings_no_top_up_and_an_added_one_meets_the_minimum(tmp_path):
    buyer = Buyer(tmp_path, "ABC", supplier="North")
    tables = {"stock": shelf(A=50, B=110, C=600), "suppliers": "supplier,min_order_value\nNorth,300\n"}
    assert buyer.orders("quantity", **tables) == {"A": 100, "B": 50, "C": 0}
    buyer.change("B", 0)
    assert buyer.orders("quantity", "minimum") == {"A": (100, "below"), "B": (0, None), "C": (0, None)}
    buyer.change("C", 60)
    assert buyer.orders("quantity", "minimum", "reason")["C"] == (60, "met", "added")
    buyer.place()
    assert buyer.orders("quantity") == dict.fromkeys("ABC", 0)


def test_a_name_of_four_byte_letters_gets_a_file(tmp_path):
    buyer = Buyer(tmp_path, "AB", supplier=["𠀀" * 60, "South"])
    buyer.orders("quantity", stock=shelf(A=100, B=100))
    assert list(buyer.files().values()) == [{"B": 50}, {"A": 50}] and len(buyer.place()) == 2


@pytest.mark.parametrize("fault", ["closure", "branch"])
def test_a_rejected_site_is_not_taken_for_a_misspelt_one(tmp_path, fault):
    buyer = Buyer(tmp_path)
    items = "item,location,supplier,lead_time_days,order_quantity\nA,Main,North,10,50\nA,Shop,South,{},50\n"
    tables = {
        "items": items.format("soon" if fault == "branch" else 3),
        "stock": "item,location,on_hand\nA,Main,9\nA,Shop,9\n",
    }
    tables |= {"closures": "supplier,from,to\nSouth,soon,later\n"} if fault == "closure" else {}
    demand = pl.concat(daily([10] * 100, location=site) for site in ("Main", "Shop"))
    warnings = run(buyer.settings(demand=demand, **tables), AS_OF, AS_OF).warnings
    buyer.orders("quantity")
    text = " ".join(warnings + buyer.summary.warnings)
    assert "spelling" not in text and "no item has the supplier" not in text
    assert any("were rejected" in warning and "soon" in warning for warning in buyer.summary.warnings)


def test_an_approved_transfer_of_fractional_lots_is_sent(tmp_path):
    """Three lots of 1.1 are a hair over 3.3 as floats."""
    items = "item,location,supplied_by,lead_time_days,order_quantity,unit_cost,unit_step,end_date\n"
    items += f"A,Main,,10,50,9000,0.1,\nA,Shop,Main,2,1.1,9000,0.1,{on(30)}\n"
    settings = settings_with(
        tmp_path,
        {"review.min_value": 1},
        demand=daily([0.04] * 400, location="Shop"),
        items=items,
        overrides="item,location,reorder_point\nA,Shop,2.5\n",
        stock="item,location,on_hand\nA,Main,900\nA,Shop,0\n",
    )
    run(settings, AS_OF, AS_OF)
    held = project(settings, AS_OF).rows.filter(location="Shop")
    assert held["hold", "held_quantity"].row(0) == ("left_over", 3.3)
    DecisionLog(settings.out).record(change_decisions(held, pl.col("held_quantity")), "Ann")
    assert project(settings, AS_OF).rows.filter(location="Shop")["transfer"].item() == 3.3
