"""A planner's morning in `reorder ui`, in a real browser."""

import json
from datetime import timedelta
from subprocess import TimeoutExpired
from threading import Event

import httpx
import polars as pl
import pytest
from playwright.sync_api import expect

from browser import LAPTOP, PHONE, browser_page, cells, exported, go_to, publish_old_points, running_ui
from erps import Table
from reorder.config.loading import load_settings
from reorder.connectors.decisions import DecisionLog
from reorder.connectors.store import Store
from reorder.ui import views
from reorder.ui.preview import PreviewInputs
from support import AS_OF, NASTY, cli, started, stored

pytestmark = pytest.mark.slow


def in_erp(company):
    return dict(Table(str(company / "erp.duckdb")).run("select item, rop from t where rop > 0"))


def largest_first(company):
    """The ERP holds 0 for all, so every line waits, and moves its whole point."""
    table = stored(company).sort(pl.col("reorder_point") * pl.col("unit_cost"), descending=True)
    return dict(table.select("item", "reorder_point").rows())


@pytest.mark.parametrize("screen", [LAPTOP, PHONE], ids=["laptop", "phone"])
def test_from_first_look_to_publish_and_back(company, screen):
    points = largest_first(company)
    first, second, third = list(points)[:3]
    with running_ui(company) as link, browser_page(viewport=screen) as page:
        page.goto(link)
        rows, panel = page.locator(".list tbody tr"), page.locator("#panel")
        assert "key=" not in page.url
        money = [float(text.replace(",", "")) for text in page.locator("td.money").all_inner_texts()]
        assert len(money) == 50 and money == sorted(money, reverse=True)
        expect(rows.first.locator("td.text")).to_be_visible()
        page.get_by_label("Your name").fill("The buyer")

        page.get_by_role("link", name="What needs my decision?").click()
        expect(page.locator("h1")).to_have_text("What needs my decision?")
        rows.first.get_by_role("button", name="Accept").click()
        expect(rows.first).to_contain_text(second)
        rows.first.get_by_role("button", name="Keep").click()
        expect(rows.first).to_contain_text(third)

        rows.first.get_by_role("link").click()
        panel.get_by_text("Give your own point").click()
        panel.get_by_label("Reason").fill("<i>A new customer</i>")
        panel.get_by_role("textbox", name="Reorder point").fill("-5")
        panel.get_by_role("button", name="Use my point").click()
        expect(panel.locator("label.point .error")).to_contain_text("0 or more")
        expect(panel.get_by_label("Reason")).to_have_value("<i>A new customer</i>")
        panel.get_by_role("textbox", name="Reorder point").fill("777")
        panel.get_by_role("button", name="Use my point").click()
        expect(panel.locator(".decisions")).to_contain_text("777: <i>A new customer</i>The buyer")
        panel.get_by_label("Close").click()

        for view in (
            "Running out",
            "To order",
            "Forecast",
            "Purchase plan",
            "All items",
            "Stuck money",
            "Cost of service",
            "Service delivered",
            "Decisions made",
            "Publish",
        ):
            go_to(page, view)
            assert page.evaluate("document.documentElement.scrollWidth") <= screen["width"], view
        page.get_by_role("button", name="Show the dry run").click()
        costs = dict(stored(company).select("item", "unit_cost").rows())
        expect(page.locator(".lead")).to_contain_text(
            f"2 reorder points, and stock value by +{points[first] * costs[first] + 777 * costs[third]:,.0f}"
        )
        assert in_erp(company) == {}
        publish_old_points(page)
        expect(page.locator(".good")).to_contain_text("Published")
        assert in_erp(company) == {first: points[first], third: 777}

        page.get_by_text("Roll back the last publish").click()
        money = f"{points[first] * costs[first] + 777 * costs[third]:,.0f}"
        expect(page.locator("details.box")).to_contain_text(f"stock value by −{money}")
        page.get_by_role("button", name="Roll back").click()
        expect(page.locator(".good")).to_contain_text("Rolled back")
        expect(page.locator(".good")).to_contain_text(f"stock value by -{money}")
        assert in_erp(company) == {}
        go_to(page, "Today")
        expect(page.locator("#rolled-back")).to_contain_text("nights write nothing")
        go_to(page, "To decide")  # the accepted line is back, and the kept and the overridden one are not
        expect(rows.first).to_contain_text(first)
        expect(page.locator("nav b.decide")).to_have_text(str(len(points) - 2))


def test_by_keyboard_and_in_bulk_and_through_a_restart(company):
    points = largest_first(company)
    items = list(points)
    with running_ui(company) as link, browser_page() as page:
        page.goto(f"{link}&view=decide")
        waiting = page.locator("nav b.decide")
        for key in ("ArrowDown", "a", "a", "k"):  # as fast as they can be pressed
            page.keyboard.press(key)
        expect(waiting).to_have_text("60")
        page.keyboard.press("u")
        expect(page.locator("tr:focus")).to_contain_text(items[2])
        page.keyboard.press("o")
        expect(page.locator("#overriding [name=point]")).to_be_focused()
        page.keyboard.type("+100%")
        page.keyboard.press("Enter")
        expect(page.locator("#overriding [name=why]")).to_be_focused()
        page.keyboard.type("a launch\n")
        expect(waiting).to_have_text("60")
        expect(page.locator("tr:focus")).to_contain_text(items[3])
        expect(page.locator("#panel h2")).to_have_text(items[3])
        expect(page.locator("#toast")).to_contain_text(f"{2 * points[items[2]]:.0f} to {items[2]}")
        for key in ("Escape", " ", "ArrowDown", " ", "k"):
            page.keyboard.press(key)
        expect(waiting).to_have_text("58")

        page.get_by_label("Select all on this page").check()
        page.get_by_role("button", name="Select all 58 that match").click()
        page.get_by_role("button", name="Accept selected").click()
        expect(page.locator("main")).to_contain_text("Nothing waits for you")
        page.locator("#toast").get_by_role("button", name="Undo").click()
        expect(waiting).to_have_text("58")

    with running_ui(company) as link:
        assert '<b class="decide">58</b>' in httpx.get(link).text
        cli("nightly", "--as-of", AS_OF, cwd=company)
        cli("publish", "erp", "--as-of", AS_OF, cwd=company)
        assert '<b class="decide">58</b>' in httpx.get(link).text
    assert in_erp(company) == {items[0]: points[items[0]], items[1]: points[items[1]], items[2]: 2 * points[items[2]]}


def test_the_small_lines_are_accepted_together(company):
    small = stored(company).filter(pl.col("reorder_point") * pl.col("unit_cost") < 500)["item"]
    with running_ui(company) as link, browser_page() as page:
        page.goto(f"{link}&view=decide")
        page.get_by_role("combobox", name="Stock value").select_option("500")
        expect(page.locator(".pager")).to_contain_text(f"of {len(small)},")
        page.get_by_label("Select all on this page").check()
        page.get_by_role("button", name="Accept selected").click()
        expect(page.locator("#toast")).to_contain_text("Accepted")
    assert 1 < len(small) < 50 and set(DecisionLog(company / "out").rows()["item"]) == set(small)


def test_an_item_says_what_is_ordered_today_and_by_whose_point(company):
    (company / "stock.csv").write_text("item,on_hand,on_order,backorders\nSTEADY-0008,2,3,6\nSTEADY-0016,1,0,0\n")
    lot = stored(company).filter(item="STEADY-0008")["order_quantity"].item()
    with running_ui(company) as link, browser_page() as page:
        page.goto(f"{link}&view=orders&item=STEADY-0008")
        expect(page.locator(".facts")).to_contain_text("Owed6")
        expect(page.locator("#order")).to_have_text(
            f"Order {lot:,.0f} today. On hand and on order, less what is owed, come to -1."
        )
        expect(page.locator("#panel .lead")).to_contain_text("down to 0, which is the ERP's point")
        page.goto(f"{link}&view=orders&item=STEADY-0016&supplier=Müller/Söhne")
        expect(page.locator("#order")).to_contain_text("No order today. On hand and on order come to 1.")
        with page.expect_download() as download:
            page.get_by_role("button", name="Export to Excel").click()
        assert download.value.suggested_filename == f"To order Müller Söhne {AS_OF}.xlsx"


def test_a_publish_to_a_file_says_which_file_to_import(company):
    settings = (company / "reorder.toml").read_text().partition("[publish.erp]")[0]
    (company / "reorder.toml").write_text(f'{settings}[publish.sheet]\nkind = "file"\nprofile = "plain"\n')
    with running_ui(company) as link, browser_page() as page:
        page.goto(f"{link}&view=publish")
        page.get_by_role("button", name="Show the dry run").click()
        publish_old_points(page)
        path = page.get_by_text("into the ERP").inner_text().removeprefix("Import ").removesuffix(" into the ERP.")
    assert (company / path).is_file()


@pytest.mark.parametrize(("kind", "table"), [("One-off", "ignore-days"), ("Promotion", "promotions")])
def test_marked_days_count_as_a_table_of_them_would(company, kind, table):
    # The days that are dragged across sold twice as much, or calling them a promotion need not move the point.
    is_lifted = (pl.col("item") == "STEADY-0008") & pl.col("date").is_between(
        AS_OF - timedelta(45), AS_OF - timedelta(8)
    )
    demand = pl.read_parquet(company / "demand.parquet")
    demand.with_columns(pl.col("quantity") * (1 + is_lifted)).write_parquet(company / "demand.parquet")
    cli("run", "--as-of", AS_OF, cwd=company)
    before = stored(company).filter(item="STEADY-0008")["reorder_point"].item()
    with running_ui(company) as link, browser_page() as page:
        page.goto(f"{link}&view=items&item=STEADY-0008")
        page.get_by_role("button", name="By day").click()
        box = page.locator(".markable").bounding_box()
        page.mouse.move(box["x"] + 0.4 * box["width"], box["y"] + 80)
        page.mouse.down()
        page.mouse.move(box["x"] + 0.72 * box["width"], box["y"] + 80)
        page.mouse.up()
        page.get_by_role("button", name="Mark these days").click()
        expect(page.locator("fieldset .error")).to_have_text("Choose what these days were.")
        page.get_by_label(kind).check()
        page.get_by_role("button", name="Mark these days").click()
        shown = float(page.locator("#past .good b").inner_text())
    marks = DecisionLog(company / "out").rows().select("item", "from", to="until")
    assert timedelta(30) < marks["to"][0] - marks["from"][0] < timedelta(50)

    cli("run", "--as-of", AS_OF, cwd=company)
    marked = stored(company)
    marks.write_csv(company / "marks.csv")
    (company / "out").rename(company / "old")
    cli("run", "--as-of", AS_OF, f"--{table}=marks.csv", cwd=company)
    assert marked["reorder_point"].to_list() == stored(company)["reorder_point"].to_list()
    assert before != shown == pytest.approx(marked.filter(item="STEADY-0008")["reorder_point"].item(), rel=0.05)


def test_lists_sort_filter_search_and_export_text_as_text(company):
    table = stored(company)
    with running_ui(company) as link, browser_page() as page:
        page.goto(f"{link}&view=items")
        codes = page.locator("tbody .item a")
        page.get_by_role("link", name="Next").click()
        expect(codes).to_have_count(13)
        page.get_by_role("link", name="Reorder point").click()
        expect(codes.first).to_have_text(table["item"][table["reorder_point"].arg_max()])
        assert {row[0] for row in exported(page)[1][1:]} == set(table["item"])

        page.get_by_label("Group").select_option("Project goods")
        expect(codes).to_have_count(8)
        page.reload()
        expect(codes).to_have_count(8)
        page.get_by_label("Group").select_option("")
        for code in NASTY.values():
            page.get_by_label("Filter this list").fill(code)
            expect(codes).to_have_text([code])
            codes.click()
            expect(page.locator("#panel h2")).to_have_text(code)
        assert page.locator("img").count() == 0

        go_to(page, "Cost of service")
        expect(page.locator("#levels tbody tr")).to_have_count(5)
        expect(page.locator("#levels .notice").filter(has_text="1 series are rejected")).to_be_visible()
        expect(page.locator("#levels")).to_contain_text("Expected fill rate")


def test_the_cost_of_todays_level_is_that_of_the_commands_beside_the_backtests_fill_rate(company):
    with (company / "reorder.toml").open("a") as settings:
        settings.write("[service]\nrefresh_days = 56\n")  # as the backtest had it
    replayed = json.loads((company / "out/backtest/summary.json").read_text())["total"][-1]
    with running_ui(company) as link, browser_page() as page:
        page.goto(f"{link}&view=cost")
        expect(page.locator("#levels")).to_contain_text("Replayed fill rate")
        today, at_level = (cells(page.locator("#levels tbody tr").nth(row)) for row in (0, 3))
    [held] = (
        line.split()[-2]
        for line in cli("stock", "--as-of", AS_OF, cwd=company).splitlines()
        if "under our points" in line
    )
    assert held in today and held in cli("what-if", "--levels=0.9", "--no-replay", cwd=company)
    fill_rate = at_level[-1]
    assert fill_rate == f"{100 * replayed['fill_rate']:.1f} %"


def test_a_view_says_what_it_lacks(company):
    (company / "reorder.toml").write_text(
        'out = "empty"\n[input]\ndemand = "demand.parquet"\n[defaults]\nlead_time_days = 7\norder_days = 14'
    )
    with running_ui(company) as link:
        assert "<code>reorder run</code>" in httpx.get(link).text
        cli("run", "--as-of", AS_OF, cwd=company)
        lacking = {"today": "unit_cost", "shortages": "input.stock", "orders": "input.stock", "excess": "input.stock"}
        lacking |= {"plan": "input.stock", "unknown": "input.stock"}
        for view, words in lacking.items():
            assert f"<code>{words}</code>" in httpx.get(f"{link}&view={view}").text
        for view, words in {"decide": "No ERP", "publish": "No ERP", "service": "needs the stock history"}.items():
            assert words in httpx.get(f"{link}&view={view}").text


def test_nobody_decides_or_publishes_what_they_have_not_seen(company):
    with running_ui(company) as link, browser_page() as page:
        page.goto(f"{link}&view=decide")
        cli("nightly", "--as-of", AS_OF, "--set=service.level=0.9", cwd=company)
        page.get_by_role("button", name="Accept").first.click()
        expect(page.locator("#toast")).to_contain_text("the points have changed")
        page.get_by_role("button", name="Accept").first.click()
        expect(page.locator("#toast")).to_contain_text("Accepted")

        go_to(page, "Publish")
        page.get_by_role("button", name="Show the dry run").click()
        expect(page.locator(".lead")).to_contain_text("1 reorder point,")
        cli("run", "--as-of", AS_OF, cwd=company)
        publish_old_points(page)
        expect(page.locator("#toast")).to_contain_text("changed since the dry run")
    assert in_erp(company) == {}


def test_a_view_asks_again_if_its_work_ends_while_it_is_drawn(company, monkeypatch):
    monkeypatch.chdir(company)
    shown, may_end, read, render = (
        views.Views(load_settings(company / "reorder.toml", []), None),
        Event(),
        PreviewInputs.read,
        views.render,
    )
    monkeypatch.setattr(PreviewInputs, "read", lambda *arguments: may_end.wait(60) and read(*arguments))

    def render_after_the_work(*arguments, **values):
        may_end.set()
        shown.jobs.finish()
        return render(*arguments, **values)

    monkeypatch.setattr(views, "render", render_after_the_work)
    assert "data-poll" in shown.item({"item": "STEADY-0008"})
    assert "By day" in shown.item({"item": "STEADY-0008"})


def test_on_today_the_panel_and_the_list_stay_on_one_line(company):
    with running_ui(company) as link, browser_page() as page:
        page.goto(f"{link}&kind=Decide")
        items = list(largest_first(company))
        page.locator(".list tbody tr").nth(4).get_by_role("link").click()
        expect(page.locator("#panel h2")).to_have_text(items[4])
        expect(page.locator("tr.open")).to_be_in_viewport()
        page.keyboard.press("a")
        expect(page.locator("#panel h2")).to_have_text(items[5])


def test_a_run_waits_for_the_pages_write(company):
    store = Store(company / "out")
    with store.page_write_lock(), store.writing():
        run = started("run", "--no-prefect", "--as-of", AS_OF, cwd=company)
        with pytest.raises(TimeoutExpired):
            run.wait(8)
    assert run.wait(120) == 0
