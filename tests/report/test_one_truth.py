"""The page, its exports and the commands agree. Each item sells 10 a day at 2 each, and takes 10 days."""

import re
from datetime import date

import polars as pl
import pytest
from playwright.sync_api import expect

import erps
from browser import browser_page, cells, exported, go_to, line, running_ui
from reorder.connectors.store import Store
from reorder.report.page.menu import VIEWS
from shops import Buyer, coming, on, shelf
from support import AS_OF, cli

pytestmark = pytest.mark.slow

ITEMS = ["LATE", "MILK", "OWN", "SENT", "NUT", "BOLT"]
STOCK = f"item,on_hand,expiry_date\nLATE,30,\nMILK,500,{on(19)}\nOWN,150,\nSENT,{{sent}},\nNUT,0,\nBOLT,400,\n"


@pytest.fixture
def folder(tmp_path):
    """LATE has an overdue order, 300 of MILK expire, OWN has a point of 300, and SENT's order has been placed."""
    descriptions = ["Écrou long", None, None, None, "Écrou", None]
    buyer = Buyer(tmp_path, ITEMS, supplier=["North"] * 3 + ["South"] + ["North"] * 2, description=descriptions)
    tables = {
        "stock": STOCK.format(sent=100),
        "open_orders": coming(("LATE", 200, -5, "PO-77")),
        "overrides": "item,reorder_point\nOWN,300\n",
        "stock_history": f"item,date,on_hand\nNUT,{on(-40)},5\nNUT,{on(-4)},0\n",
    }
    buyer.place("South", tables=tables)
    erps.Table(f"sqlite:///{tmp_path}/erp.db").fill(dict.fromkeys(ITEMS, 100))
    (tmp_path / "reorder.toml").write_text(
        f'method = "handbook"\nseason.mode = "off"\ndefaults.location = "{erps.SITE}"\n'
        'company.currency = "EUR"\n[input]\n'
        + "".join(f'{path.stem} = "{path.name}"\n' for path in tmp_path.glob("*.csv"))
        + '[publish.erp]\nkind = "sql"\nurl = "sqlite:///erp.db"\ntable = "points"\nmode = "replace"\n'
    )
    return tmp_path


@pytest.fixture
def page(folder):
    with running_ui(folder, "--as-of", AS_OF) as link, browser_page(viewport={"width": 1280, "height": 720}) as page:
        page.goto(link)
        yield page


def column(page, name):
    header, *rows = exported(page)[1]
    return {row[0]: row[header.index(name)] for row in rows}


def shown(page):
    return {cells(row)[0].split()[0]: cells(row)[-1] for row in page.locator(".list tbody tr").all()}


def test_page_export_and_command_agree(folder, page):
    printed = " ".join(
        (cli("stock", "--as-of", AS_OF, cwd=folder) + cli("orders", "--as-of", AS_OF, cwd=folder)).split()
    )
    go_to(page, "Running out")
    assert shown(page) == {"NUT": "200", "LATE": "140"} and column(page, "At risk") == {"NUT": 200, "LATE": 140}
    assert "out now 1 200" in printed and "before a delivery 1 140" in printed
    assert "5 Mar 2026" in cells(line(page, "LATE"))
    line(page, "LATE").click()
    expect(page.locator(".facts")).to_contain_text("5 Mar 2026")
    expect(page.locator("#chase")).to_have_text("Chase PO-77, due 25 Feb 2026.")
    expect(page.locator("#ahead circle title")).to_have_text("PO-77: 200, overdue since 25 Feb 2026")
    ahead = page.locator("#ahead").evaluate("box => JSON.parse(box.dataset.values)")
    assert (ahead["sure"][:4], ahead["hoped"][1], ahead["point"]) == ([30, 20, 10, 0], 220, 100)
    assert page.locator(".list").bounding_box()["width"] + 202 <= page.locator("#panel").bounding_box()["x"]

    go_to(page, "Stuck money")
    assert shown(page) == {"MILK": "600"} and column(page, "Value") == {"MILK": 600} and "stuck 1 600" in printed
    go_to(page, "To order")
    listed = pl.read_csv(folder / f"out/orders/{AS_OF}.csv").filter("release")
    assert column(page, "Order") == dict(listed["item", "quantity"].rows()) == {"OWN": 200, "NUT": 150}
    line(page, "OWN").get_by_role("link").click()
    expect(page.locator("#panel .lead")).to_contain_text("down to 300, which is your own point")
    go_to(page, "All items")
    usual = column(page, "Usual stock")
    assert usual["OWN"] - usual["BOLT"] == pytest.approx(400)
    assert f"own decisions 6 {sum(usual.values()):,.0f}" in printed


def test_an_open_page_follows_new_stock_and_a_failed_night(folder, page):
    go_to(page, "Running out")
    (folder / "stock.csv").write_text(STOCK.format(sent=20))
    page.get_by_role("button", name="Export to Excel").click()
    expect(page.locator("#toast")).to_contain_text("Nothing was exported")
    assert shown(page)["SENT"] == "160"
    (folder / "demand.csv").write_text("lost")
    cli("nightly", "--as-of", on(1), cwd=folder, status=1)
    page.evaluate("document.dispatchEvent(new Event('visibilitychange'))")
    expect(page.locator("#failed-night")).to_contain_text("The last night did not go through")


def test_one_search_finds_items_suppliers_and_orders(page):
    def search(words):
        page.keyboard.press("/")
        page.keyboard.type(f"{words}\n")
        expect(page.locator("h1")).to_contain_text(words)

    search("ecrou")
    assert list(shown(page)) == ["NUT", "LATE"]
    search("po-77")
    expect(page.locator("#found-orders")).to_contain_text("200 of LATE")
    search("south")
    expect(page.locator("#found-suppliers tbody th")).to_have_text("South")
    expect(page.locator("#found-orders")).to_contain_text("RO-00001")


def test_buttons_follow_the_filters_and_stocking_is_decided_by_key(page):
    go_to(page, "Running out")
    page.keyboard.press("f")
    page.keyboard.type("long")
    expect(page.locator(".chips a")).to_have_text([re.compile(r"All\s+1"), re.compile(r"Runs out\s+1 · 140 EUR")])
    go_to(page, "All items")
    line(page, "BOLT").get_by_role("link").click()
    page.get_by_role("button", name="Buy to order").click()
    expect(page.locator("#panel .lead")).to_contain_text("It is not stocked")
    go_to(page, "Stuck money")
    page.keyboard.press("]")
    expect(line(page, "BOLT")).to_contain_text("Bought to order")
    for key in ("ArrowDown", "k"):
        page.keyboard.press(key)
    expect(page.locator(".empty")).to_have_text("Every item earns its stock.")


def test_every_view_speaks_to_a_planner(folder, page):
    cli("publish", "erp", "--approve", "--by", "Ann", "--as-of", AS_OF, cwd=folder)
    assert page.locator("nav a").count() <= 14
    texts = {}
    for view in VIEWS:
        page.goto(f"{page.url.partition('?')[0]}?view={view}&item=LATE&at={erps.SITE}")
        expect(page.locator("[data-poll]")).to_have_count(0)
        texts[view] = page.locator("body").inner_text()
        assert not re.search(r"\d{4}-\d\d-\d\d|reorder (ui|run|backtest|confirm|what-if)| --[a-z]", texts[view]), view
    assert re.search(r"Published to erp.*Ann\s+6", texts["published"], re.DOTALL)
    assert "Since 21 Jan 2026" in texts["service"] and re.search(r"NUT.*\b4\b", texts["failed"], re.DOTALL)


def test_old_points_are_not_published_unasked(folder):
    assert (date.today() - Store(folder / "out").latest(date.today())).days > 7
    with running_ui(folder) as link, browser_page() as page:
        page.goto(link + "&view=publish")
        page.get_by_role("button", name="Show the dry run").click()
        page.get_by_role("button", name="Publish these changes").click()
        expect(page.locator("#toast")).to_contain_text("these points are old")
    assert not (folder / "out/journal/erp").exists()


def test_the_late_suppliers_are_exported(folder):
    receipts = [f"NUT,North,{on(-40 * number)},{on(20 - 40 * number)}" for number in range(1, 7)]
    (folder / "receipts.csv").write_text("\n".join(["item,supplier,order_date,receipt_date", *receipts]))
    cli("run", "--as-of", AS_OF, "--set=input.receipts=receipts.csv", cwd=folder)
    with running_ui(folder, "--as-of", AS_OF) as link, browser_page() as page:
        page.goto(f"{link}&view=late")
        assert (column(page, "Supplier"), column(page, "Takes, days")) == ({"NUT": "North"}, {"NUT": 20})


def test_the_open_item_is_added_whichever_rows_are_ticked(page):
    go_to(page, "All items")
    line(page, "MILK").get_by_role("checkbox").check()
    line(page, "BOLT").get_by_role("link").click()
    page.get_by_text("Add it to today's order").click()
    page.locator("#ordering").get_by_role("button", name="Add").click()
    expect(page.locator("#toast")).to_contain_text("Added 50 of BOLT")


def test_a_quantity_with_three_decimals_is_put_back(tmp_path):
    Buyer(tmp_path, supplier="North", order_quantity=12.345, unit_step=0.001).orders("quantity", stock=shelf(A=100))
    with running_ui(tmp_path, "--as-of", AS_OF, "--stock=stock.csv") as link, browser_page() as page:
        page.goto(f"{link}&view=orders&supplier=North")
        for button, units in (("Drop", "0"), ("Put back", "12.345")):
            page.get_by_role("button", name=button).click()
            expect(page.get_by_label("Order of A")).to_have_value(units)
        expect(page.get_by_role("button", name="Drop")).to_be_visible()


def test_a_line_that_waits_is_dropped_and_a_slip_is_pointed_out(tmp_path):
    buyer = Buyer(tmp_path, "AB", supplier="North", order_quantity=[50, 20_000])
    buyer.settings(stock=shelf(A=20, B=20))
    (tmp_path / "reorder.toml").write_text(f'defaults.location = "{erps.SITE}"\ninput.stock = "stock.csv"\n')
    with running_ui(tmp_path, "--as-of", AS_OF) as link, browser_page() as page:
        page.goto(link)
        go_to(page, "To order")
        line(page, "B").get_by_role("button", name="Drop").click()
        expect(line(page, "B")).to_contain_text("Dropped by")
        line(page, "B").get_by_role("button", name="Put back").click()
        expect(line(page, "B")).to_contain_text("20,000 would be ordered")
        page.get_by_label("Order of A").fill("10000")
        page.keyboard.press("Tab")
        expect(page.locator("#toast")).to_contain_text("over 10 times our 100")
