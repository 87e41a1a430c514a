"""Suppliers' orders, changes to them, and transfers, in a real browser. AS_OF is Monday 2 March."""

from datetime import datetime, time

import polars as pl
import pytest
from playwright.sync_api import expect

from browser import LAPTOP, PHONE, browser_page, cells, exported, go_to, line, running_ui
from erps import Table
from reorder.config.loading import load_settings
from reorder.connectors.decisions import DecisionLog
from reorder.connectors.placed import PlacedOrders
from reorder.flows.report import report
from reorder.flows.run import run
from reorder.transforms.publishing.decisions import standing
from shops import on
from support import AS_OF, daily

pytestmark = pytest.mark.slow

# Each site sells 10 a day, at 2 each. Main buys lots of 50 in 10 days, and sends lots of 30 to its branches in 2.
SERIES = """item,location,supplier,supplied_by,point,on_hand
=A,Main,North,,100,100
B,Main,North,,100,120
C,Main,South,,160,110
D,Main,Far,,100,90
N,Main,South,,100,40
N,East,South,Main,40,10
N,West,South,Main,40,35
N,Quay,South,Main,40,3000
"""
SUPPLIERS = "supplier,order_weekdays,min_order_value\nNorth,1-5,200\nSouth,Thu,\nFar,,90000\n"


def night(folder, as_of=AS_OF):
    series = pl.read_csv(SERIES.encode())
    selling = series.filter((pl.col("item") != "N") | (pl.col("location") != "Main")).select("item", "location")
    demand = pl.concat(daily([10] * 120, item, as_of, location=site) for item, site in selling.rows())
    demand.write_parquet(folder / "demand.parquet")
    is_bought = pl.col("supplied_by").is_null()
    series.drop("point", "on_hand").with_columns(
        unit_cost=2,
        pack_size=10,
        lead_time_days=pl.when(is_bought).then(10).otherwise(2),
        order_quantity=pl.when(is_bought).then(50).otherwise(30),
    ).write_csv(folder / "items.csv")
    series.select("item", "location", "on_hand").write_csv(folder / "stock.csv")
    series.select("item", "location", reorder_point="point").write_csv(folder / "overrides.csv")
    (folder / "suppliers.csv").write_text(SUPPLIERS)
    (folder / "reorder.toml").write_text(
        'method = "handbook"\nseason.mode = "off"\nout = "out"\n[input]\ndemand = "demand.parquet"\n'
        + "".join(f'{name} = "{name}.csv"\n' for name in ("items", "stock", "overrides", "suppliers"))
        + '[publish.erp]\nkind = "sql"\nurl = "sqlite:///erp.db"\ntable = "points"\nmode = "replace"\n'
    )
    run(load_settings(folder / "reorder.toml", environment={}), as_of, as_of)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    night(folder := tmp_path_factory.mktemp("buying"))
    return folder


@pytest.fixture(scope="module")
def served(folder):
    with running_ui(folder) as link, browser_page() as page:
        page.on("dialog", lambda dialog: dialog.accept())
        yield link, page


@pytest.fixture
def page(folder, served):
    link, page = served
    log, placed = DecisionLog(folder / "out"), PlacedOrders(folder / "out")
    if (changes := standing(log.rows())).height:
        log.record(changes.select("item", "location", decision=pl.lit("undo"), undoes="number"))
    placed.update(placed.lines().with_columns(state=pl.lit("cancelled")))
    page.set_viewport_size(LAPTOP)
    page.goto(f"{link}&view=orders")
    return page


def supplier(page, name):
    return page.locator("#suppliers tbody tr").filter(has=page.get_by_role("link", name=name))


def field(page, item):
    return page.get_by_label(f"Order of {item}")


def test_only_todays_suppliers_are_listed_against_their_minimums(page):
    north, far = (cells(row) for row in page.locator("#suppliers tbody tr").all())
    assert far[:4] == ["Far", "1", "100", "Below"] and far[4].endswith("It lacks 89,900.")
    assert north[:4] == ["North", "2", "200", "Met"]
    assert north[4].startswith("200 against a minimum of 200. Topped up by 100")
    expect(line(page, "=A")).to_contain_text("At its point")
    expect(line(page, "B")).to_contain_text("Added for the minimum")
    expect(page.locator("#order-days")).to_contain_text("South (next on 5 Mar 2026)")
    page.set_viewport_size(PHONE)
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
    go_to(page, "Running out")
    expect(line(page, "C")).to_contain_text("The next order day is 5 Mar 2026")


def test_a_change_moves_the_sum_and_is_in_the_workbook_and_on_the_other_views(page, folder):
    page.locator("#who").fill("Buyer")
    supplier(page, "North").get_by_role("link").click()
    expect(page.locator("tbody .item a")).to_have_text(["=A", "B"])
    line(page, "B").get_by_role("button", name="Drop").click()
    expect(supplier(page, "North")).to_contain_text("100 against a minimum of 200. It lacks 100.")
    expect(line(page, "B")).to_contain_text("Dropped by Buyer, from 50")
    expect(page.locator("nav b.orders")).to_have_text("2")

    field(page, "=A").fill("120")  # and straight to the button
    assert exported(page)[1][-2] == ["=A", datetime.combine(on(10), time()), 120, 2, 240]
    assert pl.read_csv(folder / f"out/suppliers/{AS_OF}/order North.csv")["item", "quantity"].rows() == [("'=A", 120)]
    assert cells(supplier(page, "North")) == ["North", "1", "240", "Met", "240 against a minimum of 200."]

    field(page, "=A").fill("125")  # and straight to another view
    go_to(page, "Today")
    expect(page.locator(".card.orders")).to_contain_text("2 lines350 to order")
    expect(line(page, "=A")).to_contain_text("Order 125 from North")
    expect(page.locator("#toast")).to_have_text("Saved, but =A comes in packs of 10.")
    go_to(page, "To order")
    page.reload()
    assert [(row[0], *row[-2:]) for row in exported(page)[1][1:]] == [("=A", 125, 250), ("D", 50, 100)]
    line(page, "B").get_by_role("button", name="Put back").click()
    expect(supplier(page, "North")).to_contain_text("350 against a minimum of 200. Topped up by 100")
    expect(line(page, "B")).not_to_contain_text("Buyer")


def test_typing_in_the_next_line_survives_the_sums_coming_in(page):
    field(page, "=A").fill("60")
    field(page, "B").fill("7")
    expect(supplier(page, "North")).to_contain_text("220 against")
    page.keyboard.type("0\n")
    expect(supplier(page, "North")).to_contain_text("260 against")


def test_nonsense_is_refused_by_name_and_stops_the_export(page):
    refusals = {"lots": 'B: "lots" is not a quantity', "-5": 'B: "-5" is not', "": 'B: "" is not'}
    refusals |= {"2.5": "B is counted in steps of 1", "1,200": "B: Write 1200", "5000000": "B: that is over 1,000"}
    for text, words in refusals.items():
        field(page, "B").fill(text)
        page.keyboard.press("Enter")
        expect(line(page, "B").get_by_role("alert")).to_contain_text(words)
    page.get_by_role("button", name="Export to Excel").click()
    expect(page.locator("#toast")).to_contain_text("Nothing was exported. Order of B is not saved")
    page.keyboard.press("Escape")
    assert [row[-2] for row in exported(page)[1][1:]] == [50, 50, 50]


def test_another_planners_change_is_neither_overwritten_nor_exported_unseen(page):
    other = page.context.new_page()
    other.goto(page.url)
    for units in ("70", "80"):
        field(other, "B").fill(units)
        other.keyboard.press("Enter")
        expect(line(other, "B").locator(".money")).to_have_text(str(2 * int(units)))
        if units == "70":
            page.get_by_role("button", name="Export to Excel").click()
        else:
            line(page, "B").get_by_role("button", name="Drop").click()
        expect(page.locator("#toast")).to_contain_text("changed meanwhile")
        expect(field(page, "B")).to_have_value(units)
    other.close()


def test_transfers_by_route_with_what_the_warehouse_lacks_and_who_can_spare_it(page):
    """Main has 40. East asks for 60 and has 1 day left, and West for 30 with 3.5: East gets 30 or 40 first."""
    go_to(page, "Transfers")
    name, (header, *rows) = exported(page)
    sheet = pl.DataFrame(rows, header, orient="row")
    assert name == f"Transfers {AS_OF}.xlsx"
    assert sheet.select("From", "To", "Item", "Send", "Source lacks", "Value").rows() == [
        ("Main", "East", "N", 30, 30, 60),
        ("Main", "West", "N", 10, 20, 20),
    ]
    assert [cells(row) for row in page.locator("#routes tbody tr").all()] == [
        ["Main → East", "1", "30", "60", "30, in 1 line"],
        ["Main → West", "1", "10", "20", "20, in 1 line"],
    ]
    page.locator("#routes").get_by_role("link", name="Main → West").click()
    expect(line(page, "N")).to_have_count(1)
    name, (_, only) = exported(page)
    assert name == f"Transfers Main West {AS_OF}.xlsx" and only[:2] == ["Main", "West"]
    page.set_viewport_size(PHONE)
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
    page.set_viewport_size(LAPTOP)
    line(page, "N").get_by_role("link").click()
    expect(page.locator("#order")).to_contain_text("Main sends 10 today, and lacks 20.")

    go_to(page, "Running out")
    expect(line(page, "N").filter(has_text="East")).to_contain_text("Have Main send 30. Main lacks 30. Quay can spare")
    page.goto(f"{page.url}&item=N&at=Main")
    expect(page.locator("#panel")).to_contain_text("East (10 a day, in lots of 30)")


def test_the_saved_copy_has_the_changed_order_and_the_transfers_to_read(page, folder):
    field(page, "B").fill("20")
    page.keyboard.press("Enter")
    expect(supplier(page, "North")).to_contain_text("It lacks 60.")
    report(load_settings(folder / "reorder.toml", environment={}), AS_OF, AS_OF)
    saved = page.context.new_page()
    saved.goto((folder / "out/report.html").as_uri())
    codes = saved.locator("section:visible tbody .item a")
    go_to(saved, "To order")
    expect(supplier(saved, "North")).to_contain_text("140 against a minimum of 200. It lacks 60.")
    supplier(saved, "Far").get_by_role("link").click()
    expect(codes).to_have_text(["D"])
    go_to(saved, "Transfers")
    expect(codes).to_have_count(2)
    saved.locator("#routes").get_by_role("link", name="Main → East").click()
    expect(codes).to_have_count(1)
    assert saved.locator(".order-units, [data-units], [data-export]").count() == 0
    saved.close()


def test_an_item_is_added_and_the_order_is_placed_drafted_and_cancelled(page, folder):
    page.locator("#who").fill("Buyer")
    page.goto(f"{page.url}&item=C&at=Main")
    page.get_by_text("Add it to today's order").click()
    page.locator("#ordering").get_by_role("button", name="Add").click()
    expect(line(page, "C")).to_contain_text("Added by Buyer")
    page.keyboard.press("Escape")
    supplier(page, "North").get_by_role("link").click()
    page.get_by_label("Filter this list").fill("=A")
    expect(page.locator("#placing")).to_contain_text("2 lines, 200, whatever the list is filtered by")
    page.get_by_role("button", name="Place, and draft in erp").click()
    order = page.locator("#placed tbody tr").first
    expect(order).to_contain_text("North")
    number, erp = order.get_by_role("link").first.inner_text(), Table(f"sqlite:///{folder}/erp.db")
    assert "Buyer" in order.inner_text() and erp.run("select item from reorder_orders") == [("=A",), ("B",)]
    with page.expect_download() as download:
        order.get_by_role("link", name="Workbook").click()
    assert download.value.suggested_filename.startswith(f"{number} North")
    assert {path.stem for path in (folder / f"out/suppliers/{AS_OF}").iterdir()} == {"order Far", "order South"}
    order.get_by_role("button", name="Cancel").click()
    expect(order).to_contain_text("Cancelled")
    assert erp.run("select item from reorder_orders") == []
    go_to(page, "To order")
    expect(page.locator("tbody .item a")).to_have_count(4)
    go_to(page, "Decisions made")
    line(page, "C").get_by_role("button", name="Undo").click()
    expect(page.locator("nav b.orders")).to_have_text("3")


def test_an_order_that_has_changed_is_not_placed_unseen(page):
    other = page.context.new_page()
    other.goto(page.url)
    field(other, "B").fill("70")
    other.keyboard.press("Enter")
    expect(line(other, "B").locator(".money")).to_have_text("140")
    other.close()
    page.get_by_role("button", name="Place all 2 orders").click()
    expect(page.locator("#toast")).to_contain_text("Nothing was placed")
    go_to(page, "Transfers")
    page.get_by_role("button", name="Place all 2 transfers").click()
    expect(page.locator("#placed tbody tr").first).to_contain_text("Main to West")


def test_a_day_with_nothing_to_order_or_send(page, folder):
    stock = (folder / "stock.csv").read_text()
    pl.read_csv(stock.encode()).with_columns(on_hand=9000).write_csv(folder / "stock.csv")
    try:
        for view, words in {"Today": "Nothing needs", "To order": "Nothing is down", "Transfers": "No branch"}.items():
            go_to(page, view)
            expect(page.locator(".empty")).to_contain_text(words)
    finally:
        (folder / "stock.csv").write_text(stock)


def test_a_change_ends_with_its_line_or_its_night(page, folder):
    """The last test, since it moves the company on."""
    for item in ("D", "=A"):
        field(page, item).fill("80")
    page.keyboard.press("Enter")
    expect(line(page, "=A")).to_contain_text("Changed by")
    (folder / "stock.csv").write_text((folder / "stock.csv").read_text().replace("D,Main,90", "D,Main,170"))
    page.reload()
    expect(line(page, "D")).to_have_count(0)
    expect(field(page, "=A")).to_have_value("80")

    night(folder, on(7))
    field(page, "=A").fill("90")
    page.keyboard.press("Enter")
    expect(page.locator("#toast")).to_contain_text("Nothing was saved: a new night's orders have come in")
    assert [row[-2] for row in exported(page)[1][1:]] == [50, 50, 50]
