"""The saved page, in a real browser."""

import json
from datetime import date

import openpyxl
import pytest
from playwright.sync_api import expect

from browser import PHONE, browser_page, cells, go_to
from reorder.config.loading import load_settings
from reorder.flows.report import report
from reorder.report.page import saved
from support import AS_OF, NASTY, cli, stored

pytestmark = pytest.mark.slow


def test_search_sort_filter_and_open(company):
    with browser_page() as page:
        page.goto((company / "out/report.html").as_uri())
        table, view = stored(company), page.locator("section:visible")
        codes = view.locator("tbody .item a")
        for words in ("63 lines", "1 row of the inputs could not be used"):
            expect(view).to_contain_text(words)
        assert page.locator("[data-act]").count() == 0
        page.get_by_role("link", name="Service delivered").click()
        expect(view.locator("circle")).to_have_count(3)

        test = json.loads((company / "out/backtest/summary.json").read_text())["total"][-1]
        go_to(page, "Cost of service")
        replayed = view.locator("#replayed tbody tr")
        assert cells(replayed.first)[:2] == [
            f"{100 * test['fill_rate']:.1f} %, as replayed",
            cells(view.locator("#levels tbody tr").first)[1],
        ]
        assert replayed.count() > 2

        page.get_by_role("link", name="All items").click()
        view.get_by_role("link", name="Reorder point").click()
        expect(codes.first).to_have_text(table["item"][table["reorder_point"].arg_max()])
        view.get_by_label("Group").select_option("Project goods")
        expect(codes).to_have_count(8)
        view.get_by_label("Group").select_option("")

        for code in NASTY.values():
            view.get_by_label("Filter this list").fill(code)
            codes.click()
            expect(page.locator("#panel h2")).to_have_text(code)
            expect(page.locator("#panel .lead")).to_contain_text(
                f"down to {table.filter(item=code)['reorder_point'].item():,.0f}"
            )
            assert page.locator("#panel rect").count() > 50
            assert page.locator("img").count() == 0
            page.keyboard.press("Escape")

        page.set_viewport_size(PHONE)
        page.wait_for_function("() => document.documentElement.scrollWidth <= 375")


def test_a_missing_part_says_what_it_needs(company):
    html = (company / "bare.html").read_text()
    assert all(words in html for words in ("done on the live page", "no earlier date", "replayed in a backtest"))


def test_a_page_that_would_be_too_large_keeps_what_matters_and_says_so(company, monkeypatch):
    most_bytes = (company / "out/report.html").stat().st_size - 2000
    monkeypatch.setattr(saved, "_MOST_BYTES", most_bytes)
    report(load_settings(company / "reorder.toml", flags={"out": company / "out"}), None, date.today())
    html = (company / "out/report.html").read_bytes()
    assert len(html) <= most_bytes and b"has 44 of the 63 lines" in html


def test_the_workbook_keeps_text_as_text(company):
    cli("report", "--xlsx", cwd=company)
    header, *rows = openpyxl.load_workbook(company / "out/report.xlsx").active
    item, point = ([cell.value for cell in header].index(name) for name in ("item", "reorder_point"))
    assert [(row[item].value, row[point].value) for row in rows] == stored(company).select(
        "item", "reorder_point"
    ).rows()
    assert {row[item].data_type for row in rows} == {"s"}


def test_the_saved_page_has_todays_stock_and_searches_as_the_live_one(depot):
    cli("stock", "--as-of", AS_OF, cwd=depot)
    (depot / "stock.csv").write_text((depot / "stock.csv").read_text().replace("GONE,70", "GONE,90"))
    cli("report", "--as-of", AS_OF, cwd=depot)
    with browser_page() as page:
        page.goto((depot / "out/report.html").as_uri())
        view = page.locator("section:visible")
        go_to(page, "Stuck money")
        assert cells(view.locator("tbody tr", has_text="GONE"))[-1] == "180"
        go_to(page, "Purchase plan")
        expect(view.locator(".chart rect")).to_have_count(6)
        go_to(page, "Cost of service")
        expect(view.locator("#levels tbody th")).to_have_text(["Today", "90.0 %", "95.0 %", "98.0 %", "99.0 %"])
        go_to(page, "All items")
        view.get_by_label("Filter this list").fill("müller")  # a supplier, which no cell of this list shows
        expect(view.locator("tbody .item a")).to_have_text(["ROPE", "=BOLT"])
        view.get_by_label("Filter this list").fill("selling")  # a status, which the live page does not search
        expect(view.locator("tbody tr")).to_have_count(0)
