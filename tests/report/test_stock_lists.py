"""The lists and the plan that are read from the projection of stock, and their workbooks, in a real browser."""

from datetime import datetime, time, timedelta

import httpx
import polars as pl
import pytest
from playwright.sync_api import expect

from browser import PHONE, browser_page, cells, exported, line, running_ui
from support import AS_OF, cli, eventually, stored

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def link(depot_after_a_run):
    with running_ui(depot_after_a_run) as link:
        yield link


@pytest.fixture(scope="module")
def page(link):
    with browser_page() as page:
        yield page


def test_running_out_says_to_chase_or_to_run_down_and_keeps_date_and_units_when_narrow(page, link):
    page.goto(f"{link}&view=shortages&supplier=North")
    expect(line(page, "CHASED").locator("td.text").first).to_have_text("Chase PO-7, due 25 Feb 2026")
    wide = page.viewport_size
    page.set_viewport_size(PHONE)
    # Its 30 last three days, and it sells for nine.
    assert cells(line(page, "ENDING")) == [
        "ENDING About ending",
        "It is ending, so run it down",
        "5 Mar 2026",
        "60",
        "120",
    ]
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
    page.set_viewport_size(wide)


def test_a_suppliers_workbook_is_an_order_and_there_is_one_supplier_filter(page, link):
    page.goto(f"{link}&view=orders")
    codes, supplier = page.locator("tbody .item a"), page.get_by_role("combobox", name="Supplier")
    supplier.select_option("SMALL-304")  # the last by money and by name
    expect(codes).to_have_text(["SMALL-304"])
    page.locator("#suppliers").get_by_role("link", name="Show all").click()
    page.locator("#suppliers").get_by_role("link", name="Müller").click()
    expect(codes).to_have_text(["ROPE", "=BOLT"])
    expect(supplier).to_have_value("Müller")
    expect(page.get_by_label("Order of ROPE")).to_have_value("1234.25")
    assert page.locator("#order-days, nav [data-view=transfers]").count() == 0  # it has no such tables

    wanted = datetime.combine(AS_OF + timedelta(10), time())
    page.get_by_label("Filter this list").fill("rope")  # which does not cut the order
    expect(codes).to_have_text(["ROPE"])
    name, rows = exported(page)
    assert name == f"Order Müller {AS_OF}.xlsx" and rows[0][0] == "Purchase order (not placed yet)"
    assert rows[-3:] == [
        ["=BOLT", "About =bolt", wanted, 200, 2, 400],
        ["ROPE", "About rope", wanted, 1234.25, 2, 2468.5],
        [None, None, None, None, "Total", 2868.5],
    ]


def test_today_states_each_target_and_counts_the_item_with_a_bad_row(page, link):
    page.goto(link)
    expect(page.locator("main .sub")).to_contain_text("but 85.0 % for class C, a level of its own for 1 item.")
    page.get_by_role("link", name="The stock of 1 item is not known").click()
    expect(line(page, "MISREAD")).to_contain_text('row 6: on_hand is "many"')
    line(page, "MISREAD").get_by_role("link").click()
    expect(page.locator("#panel .bad")).to_contain_text('on_hand is "many"')


@pytest.mark.parametrize(
    ("view", "lines"),
    [("shortages", 310), ("orders", 308), ("today", 618), ("excess", 2), ("unknown", 1), ("items", 313)],
)
def test_a_lists_workbook_has_all_its_lines(page, link, view, lines):
    page.goto(f"{link}&view={view}")
    _, (header, *rows) = exported(page)
    assert header[0] == "Item" and len(rows) == lines
    assert [row[0] for row in rows[:50]] == page.locator("tbody .item a").all_inner_texts()


def test_stuck_money_is_one_sum(page, link, depot):
    point = stored(depot).filter(item="PILED")["reorder_point"].item()
    stuck = 2 * (5000 - point - 200) + 2 * 70
    page.goto(link)
    card = page.get_by_role("link", name="Where is my money stuck?")
    expect(card.locator("b")).to_have_text(f"{stuck:,.0f}")
    card.click()
    expect(page.locator(".pager")).to_contain_text(f"together {stuck:,.0f}")
    assert sum(row[-1] for row in exported(page)[1][1:]) == stuck
    cli("stock", "--as-of", AS_OF, cwd=depot)
    assert pl.read_csv(depot / f"out/stock/{AS_OF}.csv")["excess_value"].sum() == stuck


def test_the_plan_has_the_commands_sums_and_a_suppliers_share_can_be_sent(page, link, depot):
    cli("plan", "--as-of", AS_OF, cwd=depot)
    plan = pl.read_csv(depot / f"out/plan/{AS_OF}.csv")

    def by_month(rows, column):
        return rows.group_by("month").agg(pl.col(column).sum()).sort("month")[column].to_list()

    def shown(table, name):
        row = page.locator(f"#{table} tbody tr").filter(has=page.get_by_role("rowheader", name=name, exact=True))
        return pytest.approx([float(text.replace(",", "")) for text in cells(row)[1:7]], abs=0.51)

    page.goto(f"{link}&view=plan")
    expect(page.locator(".chart rect")).to_have_count(6)
    own = plan.filter(supplier="Müller")
    for table, column in {"bought": "purchase_value", "held": "closing_value"}.items():
        assert by_month(plan, column) == shown(table, "All")
        assert by_month(own, column) == shown(table, "Müller")
        assert by_month(plan.filter(pl.col("supplier") >= "SMALL-048"), column) == shown(table, "257 others")
    _, (header, *rows) = exported(page)
    assert header == ["Supplier", "Month", "Purchases", "Closing stock"]
    assert [row[2] for row in rows if row[0] == "Müller"] == by_month(own, "purchase_value")

    page.locator("#bought").get_by_role("link", name="Müller").click()
    expect(page.locator("#bought tbody th")).to_have_text(["All", "ROPE", "=BOLT"])
    name, (header, bolt, _) = exported(page)
    units = own.filter(pl.col("item").str.ends_with("BOLT"))["purchases"].to_list()
    assert name == f"Purchase plan Müller {AS_OF}.xlsx"
    assert header[3:] == [
        *(f"{month} 2026" for month in ["Mar", "Apr", "May", "Jun", "Jul", "Aug"]),
        "Quantity",
        "Price",
        "Total",
    ]
    assert bolt == ["=BOLT", "About =bolt", "main", *units, sum(units), 2, 2 * sum(units)]
    page.set_viewport_size(PHONE)
    page.wait_for_function("() => document.documentElement.scrollWidth <= 375")
    page.set_viewport_size({"width": 1366, "height": 768})


def test_an_item_shows_last_years_season(page, link):
    page.goto(f"{link}&view=items&item=PEAK")
    # 10 × 30, 900 and 353 × 10 are 4,730 in 364 days.
    expect(page.locator("#panel .steps")).to_contain_text("Last year these days sold 300, against 129.9 for as many")
    expect(page.locator("#panel .line.last-year")).to_have_count(1)


def test_an_outlier_has_its_date(depot):
    (depot / "reorder.toml").write_text((depot / "reorder.toml").read_text().replace("handbook", "auto"))
    cli("run", "--as-of", AS_OF, cwd=depot)
    with running_ui(depot) as link:
        words = "A one-off quantity of 900 on 22 Nov 2025 was cut down"
        eventually(lambda: words in httpx.get(f"{link}&view=items&item=PEAK", timeout=60).text, pause=0.3)
