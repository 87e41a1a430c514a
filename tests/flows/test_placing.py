"""Each unit on its way counts once. The shop sells 10 a day, has a point of 100, and buys 50 that take 10 days."""

import shutil
from datetime import datetime, time

import openpyxl
import polars as pl
import pytest

from reorder import ReorderError
from reorder.connectors.placed import PlacedOrders
from reorder.flows.place import settle, settle_and_propose
from reorder.flows.run import run
from reorder.flows.steps.proposal import project
from shops import Buyer, coming, on, shelf
from support import AS_OF, PLAIN, cli, daily, nights_run, started

OLDER = ("A", 50, 3, "P1")


@pytest.fixture
def buyer(tmp_path):
    buyer = Buyer(tmp_path, "AB", supplier=["North", "South"])
    buyer.settings(stock=shelf(A=100, B=90))
    return buyer


def test_orders_are_numbered_stored_and_not_proposed_again(buyer):
    assert buyer.place(is_dry_run=True) == [] and buyer.summary.lines[0] == "Would place 2 orders, worth 200:"
    [south] = buyer.place("south", who="Ann")
    assert buyer.files() == {"order North": {"A": 50}}
    numbers = buyer.place(who="Bo")
    assert buyer.place() == numbers and buyer.summary.lines == ["There is nothing to place."]
    sheet = pl.read_csv(buyer.folder / f"out/placed/{AS_OF}.csv", try_parse_dates=True)
    assert sheet["order", "supplier", "item", "quantity", "unit_cost", "due_date", "who"].rows() == [
        (south, "South", "B", 50, 2, on(10), "Ann"),
        (numbers[1], "North", "A", 50, 2, on(10), "Bo"),
    ]
    found = buyer.next_day().orders("position", "placed", "quantity", stock=shelf(A=90, B=80))
    assert found == {"A": (140, 50, 0), "B": (130, 50, 0)}
    with pytest.raises(ReorderError, match="Did you mean North"):
        buyer.place("Nord")


SEEN = {
    "by its number, whatever the quantity": (lambda number: [OLDER, ("A", 20, 40, f"P2 / {number.lower()}")], 0),
    "by quantity and date": (lambda _: [OLDER, ("A", 50, 11, "P2")], 0),
    "rounded to a pack": (lambda _: [OLDER, ("A", 48, 10, "")], 0),
    "without a date": (lambda _: [OLDER, ("A", 50, None, "P2")], 0),
    "in two parts": (lambda _: [OLDER, ("A", 30, 10, "P2"), ("A", 20, 14, "P3")], 0),
    "added to an older order": (lambda _: [("A", 100, 3, "P1")], 0),
    "not by an older order of the same quantity": (lambda _: [OLDER], 50),
    "not by that order when it is put off": (lambda _: [("A", 50, 10, "P1")], 50),
    "not by another quantity": (lambda _: [OLDER, ("A", 7, 10, "P2")], 50),
    "not by an order for next year": (lambda _: [OLDER, ("A", 50, 300, "P2")], 50),
    "not by another order of ours": (lambda _: [OLDER, ("A", 50, 10, "RO-00099-XXX")], 50),
}


@pytest.mark.parametrize("how", SEEN)
def test_an_order_is_found_among_the_open_ones(tmp_path, how):
    rows, still_placed = SEEN[how]
    buyer = Buyer(tmp_path)
    [number] = buyer.place(tables={"stock": shelf(A=50), "open_orders": coming(OLDER)})
    assert buyer.orders("placed", open_orders=coming(*rows(number))) == {"A": still_placed}


def test_a_booked_order_does_not_count_again_once_it_has_come(tmp_path):
    buyer = Buyer(tmp_path)
    buyer.place(tables={"stock": shelf(A=100), "open_orders": coming()})
    assert buyer.orders("position", open_orders=coming(("A", 50, 10, "P2"))) == {"A": 150}
    assert buyer.next_day(10).orders("position", "placed", stock=shelf(A=50), open_orders=coming()) == {"A": (50, 0)}


def test_of_two_orders_the_one_that_is_shown_is_booked(tmp_path):
    buyer = Buyer(tmp_path)
    buyer.place(tables={"stock": shelf(A=10), "open_orders": coming()})
    buyer.next_day().place(tables={"stock": shelf(A=0)})
    assert buyer.orders("placed") == {"A": 150}
    for _ in range(2):
        assert buyer.orders("placed", "position", open_orders=coming(("A", 50, 11, "P2"))) == {"A": (100, 150)}


@pytest.mark.parametrize(
    ("tables", "position"),
    [
        ({"stock": "item,on_hand,on_order\nA,10,50\n"}, 60),
        ({"stock": shelf(A=60)}, 60),
        ({"receipts": f"item,order_date,receipt_date\nA,{AS_OF},{on(9)}\n"}, 20),
        ({"receipts": f"item,order_date,receipt_date\nA,{on(-1)},{on(9)}\n"}, 70),
    ],
    ids=["on_order", "on the shelf", "received", "an older receipt"],
)
def test_without_open_orders_the_stock_or_the_receipts_show_it(tmp_path, tables, position):
    buyer = Buyer(tmp_path)
    buyer.place(tables={"stock": shelf(A=100)})
    assert buyer.next_day(9).orders("position", stock=shelf(A=20)) == {"A": 70}
    assert buyer.next_day().orders("position", **tables) == {"A": position}


@pytest.mark.parametrize("shown", ["stock", "open_orders"])
def test_parts_add_up_from_one_read_to_the_next(tmp_path, shown):
    buyer = Buyer(tmp_path, order_quantity=200)
    buyer.place(tables={"stock": shelf(A=100), "open_orders": coming()})
    halves = [("A", 100, 10, "P1"), ("A", 100, 10, "P2")]
    for count, placed in [(1, 100), (2, 0)]:
        tables = {"stock": shelf(A=100 + 100 * count), "open_orders": coming(*halves[:count])}
        assert buyer.orders("placed", "position", **{shown: tables[shown]}) == {"A": (placed, 300)}


def test_a_slip_in_the_stock_books_nothing_and_an_early_delivery_does(tmp_path):
    buyer = Buyer(tmp_path)
    buyer.place(tables={"stock": shelf(A=100)})
    assert [buyer.orders("placed", stock=shelf(A=units))["A"] for units in (1000, 100)] == [50, 50]
    buyer.next_day(7).orders("placed", stock=shelf(A=30))
    assert buyer.next_day(2).orders("position", stock=shelf(A=60)) == {"A": 60}


def test_an_order_that_was_marked_as_booked_keeps_its_own_open_order(tmp_path):
    buyer = Buyer(tmp_path)
    [first] = buyer.place(tables={"stock": shelf(A=100), "open_orders": coming()})
    buyer.next_day(5).place(tables={"stock": shelf(A=50)})
    settle(buyer.settings(), first, "booked", "Ann")
    assert buyer.orders("placed", "position", open_orders=coming(("A", 50, 10, "P1"))) == {"A": (50, 150)}


def test_an_order_is_not_marked_as_booked_before_the_tables_could_show_it(tmp_path):
    buyer = Buyer(tmp_path)
    [number] = buyer.place(tables={"stock": shelf(A=100), "open_orders": coming()})
    with pytest.raises(ReorderError, match="only once you are asked"):
        settle_and_propose(buyer.settings(), number, "booked", "Ann", buyer.day)
    assert buyer.orders("quantity", "placed") == {"A": (0, 50)}
    settle_and_propose(buyer.next_day(4).settings(), number, "booked", "Ann", buyer.day)
    assert buyer.orders("quantity", "placed") == {"A": (50, 0)}


def test_an_addition_to_todays_order_is_not_topped_up_again(tmp_path):
    buyer = Buyer(tmp_path, "AB", supplier="North")
    buyer.settings(stock=shelf(A=20, B=400), suppliers="supplier,min_order_value\nNorth,400\n")
    assert buyer.orders("quantity", "minimum")["A"] == (200, "topped_up")
    buyer.place()
    assert buyer.orders("quantity", "minimum", stock=shelf(A=20, B=60)) == {"A": (0, None), "B": (50, "below")}


def test_the_list_of_orders_does_not_count_on_an_overdue_one(tmp_path):
    buyer = Buyer(tmp_path)
    found = buyer.orders("at_risk_from", "run_out_date", stock=shelf(A=20), open_orders=coming(("A", 60, -3, "P1")))
    assert found == {"A": (str(on(2)), str(on(8)))}
    assert str(on(2)) in (printed := " ".join(buyer.summary.lines)) and str(on(8)) not in printed


def test_a_change_is_spent_by_its_order_and_not_by_a_return(tmp_path):
    buyer = Buyer(tmp_path, order_quantity=200)
    buyer.settings(stock=shelf(A=20), open_orders=coming(("A", 60, 3, "P1")))
    buyer.change("A", 20)
    assert buyer.orders("quantity", stock=shelf(A=30)) == {"A": 20}
    buyer.place()
    assert buyer.orders("quantity", open_orders=coming()) == {"A": 0}


def test_nothing_is_placed_for_a_day_before_the_last_orders(buyer):
    buyer.next_day().place()
    buyer.day = AS_OF
    with pytest.raises(ReorderError, match=f"have been placed for {on(1)}"):
        buyer.place()


def test_one_that_is_never_booked_is_asked_about_and_kept(tmp_path):
    buyer = Buyer(tmp_path)
    [number] = buyer.place(tables={"stock": shelf(A=100), "open_orders": coming()})
    assert buyer.next_day(2).orders("placed") == {"A": 50} and not buyer.summary.warnings
    assert buyer.next_day(30).orders("placed") == {"A": 50} and number in buyer.summary.warnings[0]
    buyer.next_day(60).place()
    assert buyer.placed()["quantity"].to_list() == [50]  # it is no longer cover
    (placed := PlacedOrders(tmp_path / "out")).remove_before(buyer.day)
    assert buyer.orders("placed") == {"A": 50} and number in buyer.summary.warnings[0]
    settle(buyer.settings(), number, "booked", "Ann")
    assert buyer.orders("placed") == {"A": 50} and not buyer.summary.warnings
    settle(buyer.settings(), "2", "cancelled", "Ann")
    placed.remove_before(on(999))
    assert not placed.sheet_path(AS_OF).exists() and buyer.place()[-1].startswith("RO-00003-")


def test_a_cancelled_order_is_proposed_again_under_a_new_number(buyer):
    north, south = buyer.place()
    for _ in range(2):
        settle(buyer.settings(), north, "cancelled", "Ann")
    assert buyer.orders("quantity") == {"A": 50, "B": 0}
    assert pl.read_csv(buyer.folder / f"out/placed/{AS_OF}.csv")["order"].to_list() == [south]
    assert [path.name for path in (buyer.folder / f"out/placed/{AS_OF}").iterdir()] == [f"{south} South.xlsx"]
    assert buyer.place()[-1].startswith("RO-00003-")
    with pytest.raises(ReorderError, match='No placed order has the number "RO-00002-AAA"'):
        settle(buyer.settings(), "RO-00002-AAA", "cancelled", "Ann")


def test_an_order_that_waits_for_its_minimum_is_sent_only_when_named(tmp_path):
    buyer = Buyer(tmp_path, "AB", supplier="North")
    tables = {"stock": shelf(A=400, B=405), "suppliers": "supplier,min_order_value\nNorth,200\n"}
    found = buyer.orders("minimum", overrides="item,reorder_point\nA,400\nB,400\n", **tables)
    assert found["A"] == "wait" and buyer.files() == {} and buyer.place() == []
    assert len(buyer.place("North")) == 1


def test_a_transfer_is_sent_once_and_leaves_its_source_once(tmp_path):
    def positions(main, shop):
        buyer.orders("position", stock=f"item,location,on_hand\nA,Main,{main}\nA,Shop,{shop}\n")
        assert pl.read_csv(tmp_path / f"out/transfers/{buyer.day}.csv").is_empty()
        return pl.read_csv(tmp_path / f"out/orders/{buyer.day}.csv").sort("location")["position"].to_list()

    buyer = Buyer(tmp_path)
    items = "item,location,supplied_by,lead_time_days,order_quantity\nA,Main,,10,500\nA,Shop,Main,2,50\n"
    run(buyer.settings(demand=daily([10] * 400, location="Shop"), items=items), AS_OF, AS_OF)
    buyer.place(tables={"stock": "item,location,on_hand\nA,Main,900\nA,Shop,20\n"})
    assert buyer.placed()["from_location", "location", "quantity"].rows() == [("Main", "Shop", 50)]
    assert positions(901, 20) == [851, 70]
    buyer.settings(open_orders=f"item,location,quantity,due_date\nA,Shop,50,{on(2)}\n")
    assert positions(900, 20) == [850, 70]
    buyer.next_day()
    assert positions(850, 10) == [850, 60]
    buyer.next_day(open_orders=coming())
    assert positions(850, 50) == [850, 50]


def test_the_workbook_has_what_a_supplier_needs(tmp_path):
    company = {"company.name": "Firm Ltd", "company.address": "1 High St\nLeeds", "company.currency": "GBP"}
    buyer = Buyer(tmp_path, "AB", company, supplier="=North", supplier_item=["007", "{=A1}"], description="Bolt")
    [number] = buyer.place(tables={"stock": shelf(A=100, B=40)}, who="Ann")
    [sheet] = openpyxl.load_workbook(tmp_path / f"out/placed/{AS_OF}/{number} North.xlsx")
    assert all(cell.data_type != "f" for row in sheet for cell in row)
    rows = [[cell for cell in row if cell is not None] for row in sheet.iter_rows(values_only=True)]
    due = datetime.combine(on(10), time())
    assert [row for row in rows if row] == [
        [f"Purchase order {number}"],
        ["Buyer", "Firm Ltd\n1 High St\nLeeds"],
        ["Supplier", "=North"],
        ["Number", number],
        ["Date", str(AS_OF)],
        ["Ordered by", "Ann"],
        ["Currency", "GBP"],
        ["Item", "Your code", "Description", "Date wanted", "Quantity", "Price", "Total"],
        ["A", "007", "Bolt", due, 50, 2, 100],
        ["B", "{=A1}", "Bolt", due, 100, 2, 200],
        ["Total GBP", 300],
    ]
    assert sheet.sheet_properties.pageSetUpPr.fitToPage and sheet.print_title_rows == "$10:$10"


def test_files_that_a_kill_left_unwritten_are_written_by_the_next_try(buyer):
    buyer.place()
    shutil.rmtree(folder := buyer.folder / f"out/placed/{AS_OF}")
    assert len(buyer.place()) == 2 == len(list(folder.iterdir()))


def test_a_damaged_record_is_named_and_never_taken_for_none(buyer):
    buyer.place()
    (buyer.folder / f"out/placed/{AS_OF}.parquet").write_text("lost")
    with pytest.raises(ReorderError, match="is damaged"):
        buyer.orders("quantity")


@pytest.mark.slow
def test_people_who_place_at_once_share_no_number_and_no_line(buyer):
    flags = ["place", "--as-of", AS_OF, "--stock", "stock.csv", "--set", f"method={PLAIN['method']}"]
    everyone = [started(*flags, *more, cwd=buyer.folder) for more in (["--supplier", "South"], ["--approve"], [])]
    assert [(process.communicate()[0], process.returncode)[1] for process in everyone] == [0, 0, 0]
    assert sorted(buyer.placed()["number"]) == [1, 2] and sorted(buyer.placed()["item"]) == ["A", "B"]
    assert "Cancelled RO-00001" in cli(
        "place", "--cancel", "1", "--as-of", AS_OF, "--stock", "stock.csv", cwd=buyer.folder
    )
    assert len(buyer.files()) == 1


def test_open_orders_are_compared_even_if_they_are_no_longer_named_and_stock_may_explain_them(tmp_path):
    buyer = Buyer(tmp_path, "ABCDEF")
    tables = {
        "stock": shelf(**dict.fromkeys("ABCDEF", 90)),
        "open_orders": coming(*((item, 200, 5, "") for item in "ABCDEF")),
    }
    nights_run(buyer.settings(**tables), AS_OF, AS_OF)
    (tmp_path / "open_orders.csv").unlink()
    with pytest.raises(ReorderError, match="no longer named"):
        buyer.place()
    with pytest.raises(ReorderError, match="has not arrived in stock"):
        buyer.place(tables={"open_orders": coming()})
    assert buyer.place(tables={"stock": shelf(**dict.fromkeys("ABCDEF", 290))}) == []


def test_the_orders_that_can_be_searched_include_what_is_owed(tmp_path):
    buyer = Buyer(tmp_path)
    settings = buyer.settings(stock=shelf(A=100), customer_orders=coming(("A", 5, -2, "S1"), ("A", 7, 3, "S2")))
    assert project(settings, AS_OF).open_orders["order", "quantity"].rows() == [("S1", 5), ("S2", 7)]
