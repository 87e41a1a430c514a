"""The page in a real browser."""

import shutil
from datetime import timedelta

import openpyxl
import polars as pl
import pytest
from playwright.sync_api import expect, sync_playwright

from erps import Table
from reorder.config.loading import load_settings
from reorder.flows.demo.company import generate_company
from reorder.flows.report import report
from reorder.report import page as page_module
from support import AS_OF, cli, stored

NASTY = {"STEADY-0000": "</script><b>", "SUMMER-0001": "=1+1", "WINTER-0002": "{=A1}"}


@pytest.fixture(scope="module")
def company(tmp_path_factory):
    folder = tmp_path_factory.mktemp("page")
    demand, items = (
        table.with_columns(pl.col("item").replace(NASTY)) for table in generate_company(40, AS_OF, days=500)
    )
    demand.write_parquet(folder / "demand.parquet")
    broken = pl.when(pl.col("item") != "SLOW-0004").then("lead_time_days")
    items.with_columns(broken, description=pl.col("description") + "<img src=x>").write_csv(folder / "items.csv")
    items.select("item", on_hand=0).write_csv(folder / "stock.csv")
    Table(str(folder / "erp.duckdb")).run(f"create table t as select item, 0 as rop from '{folder}/items.csv'")
    (folder / "reorder.toml").write_text(
        '[input]\ndemand = "demand.parquet"\nitems = "items.csv"\nstock = "stock.csv"\n'
        '[publish.erp]\nkind = "sql"\nurl = "erp.duckdb"\ntable = "t"\n'
        'columns = { item = "item", reorder_point = "rop" }\n'
    )
    cli("run", "--as-of", AS_OF - timedelta(30), cwd=folder)
    cli("report", cwd=folder)
    shutil.copy(folder / "out/report.html", folder / "bare.html")
    cli("backtest", "--every", 56, cwd=folder)
    cli("nightly", "--as-of", AS_OF, cwd=folder)
    return folder


@pytest.fixture
def page():
    chromium = shutil.which("chromium") or shutil.which("google-chrome") or pytest.skip("needs Chromium")
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=chromium) as browser:
        page, trouble = browser.new_page(), []
        page.on("console", lambda message: trouble.append(message.text))
        page.on("pageerror", trouble.append)
        page.on("request", lambda request: request.is_navigation_request() or trouble.append(request.url))
        yield page
        assert trouble == []


@pytest.mark.slow
def test_search_sort_and_open(company, page):
    page.goto((company / "out/report.html").as_uri())
    table, codes = stored(company), page.locator("#series tbody .code")
    assert page.locator("main h2").all_inner_texts() == ["What needs me today?", "Is it working?", "Why this number?"]
    for words in ("39 Held or edited in erp", "1 Rejected rows", "lead_time_days is empty", "39 Orders to place"):
        expect(page.locator("#today")).to_contain_text(words)
    expect(page.locator("#curve circle")).to_have_count(3)

    page.get_by_role("button", name="Point", exact=True).click()
    expect(codes.first).to_have_text(table["item"][table["reorder_point"].arg_max()])
    page.get_by_label("Search").fill("lumpy project")
    expect(codes).to_have_count(5)

    for code in NASTY.values():
        page.get_by_label("Search").fill(code)
        codes.click()
        expect(page.locator("#name")).to_have_text(code)
        expect(page.locator("#rule")).to_contain_text(f"down to {table.filter(item=code)['reorder_point'].item():,.0f}")
        assert page.locator("#demand rect").count() > 50
        page.keyboard.press("Escape")
    assert page.locator("b, img").count() == 0

    page.set_viewport_size({"width": 375, "height": 700})
    page.wait_for_function("() => document.documentElement.scrollWidth <= 375")
    page.locator("#today tr", has_text="=1+1").first.click()
    expect(page.locator("#name")).to_have_text("=1+1")


def test_a_missing_part_names_its_command(company, page):
    page.goto((company / "bare.html").as_uri())
    for command in ("publish erp --dry-run", "backfill", "orders", "backtest"):
        expect(page.locator("main")).to_contain_text(f"reorder {command}")


def test_a_page_that_would_be_too_large_keeps_what_matters_and_says_so(company, tmp_path, monkeypatch):
    settings = load_settings(
        company / "reorder.toml", flags={"out": shutil.copytree(company / "out", tmp_path / "out")}
    )
    most_bytes = (company / "out/report.html").stat().st_size - 2000
    monkeypatch.setattr(page_module, "_MOST_BYTES", most_bytes)
    report(settings, None)
    html = (tmp_path / "out/report.html").read_bytes()
    assert len(html) <= most_bytes and b"has 27 of the 39 series" in html


def test_the_workbook_keeps_text_as_text(company):
    cli("report", "--xlsx", cwd=company)
    header, *rows = openpyxl.load_workbook(company / "out/report.xlsx").active
    item, point = ([cell.value for cell in header].index(name) for name in ("item", "reorder_point"))
    assert [(row[item].value, row[point].value) for row in rows] == stored(company).select(
        "item", "reorder_point"
    ).rows()
    assert {row[item].data_type for row in rows} == {"s"}
