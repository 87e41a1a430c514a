"""Deciding in a real browser, while nights pass and others decide too."""

import re

import polars as pl
import pytest
from playwright.sync_api import expect

from browser import browser_page, go_to, line, publish_old_points, running_ui
from reorder.connectors.decisions import DecisionLog
from support import AS_OF, cli

pytestmark = pytest.mark.slow


def decisions(folder, *columns):
    return DecisionLog(folder / "out").rows().select("item", *columns).rows()


def give_own_point(within, point):
    if not within.locator("[name=point]").is_visible():
        within.locator("summary", has_text="own point").click()
    within.locator("[name=point]").fill(point)
    within.get_by_label("Reason").fill("a contract")
    within.get_by_role("button", name="Use my point").click()


def test_a_page_left_open_moves_to_the_new_night_whole(shop):
    with running_ui(shop.folder) as link, browser_page() as page:
        page.clock.install()
        page.goto(f"{link}&view=decide&item=A")
        news, panel, ours = page.locator("#news"), page.locator("#panel"), page.locator(".facts dd").first

        def is_shown(point):
            day = f"{shop.as_of.day} {shop.as_of:%b %Y}"
            expect(news).to_contain_text(day)
            expect(page.locator(".brand")).to_contain_text(day)
            expect(line(page, "A").locator("td.number").last).to_have_text(str(point))

        shop.night(A=200)  # and nobody touches it
        page.clock.fast_forward(61_000)
        is_shown(200)
        expect(ours).to_have_text("200")

        shop.night(A=300)  # and an item is opened
        line(page, "A").get_by_role("link").click()
        is_shown(300)

        shop.night(A=400)  # and a change is given on the old point
        give_own_point(panel, "+20%")
        is_shown(400)
        expect(page.locator("#toast")).to_contain_text("Nothing was saved")
        assert decisions(shop.folder) == []
        panel.get_by_role("button", name="Use my point").click()  # what was typed is still there
        expect(page.locator("#toast")).to_contain_text("480 to A")
        expect(news).to_have_count(0)

        shop.night(B=500)  # and one is given to several lines
        for says in ("Nothing was saved", "2 lines"):
            page.get_by_label("Select all on this page").check()
            give_own_point(page.locator(".bulk"), "+10%")
            expect(page.locator("#toast")).to_contain_text(says)
    assert sorted(decisions(shop.folder, "override")) == [("A", 480), ("B", 550), ("C", 66)]


def test_only_a_decision_on_the_same_line_conflicts(shop):
    with running_ui(shop.folder) as link, browser_page() as page:
        other, toast = page.context.new_page(), page.locator("#toast")
        for tab in (page, other):
            tab.goto(f"{link}&view=decide")
        other.get_by_label("Your name").fill("The buyer")
        line(other, "A").get_by_role("button", name="Accept").click()
        expect(line(other, "A")).to_have_count(0)
        shop.publish()
        line(page, "B").get_by_role("button", name="Keep").click()
        expect(toast).to_contain_text("Kept B")
        expect(line(page, "B")).to_have_count(0)

        line(other, "B").get_by_role("button", name="Accept").click()
        expect(other.locator("#toast")).to_contain_text("Nothing was saved")

        shop.erp.edit("C", 7)
        shop.publish(is_dry_run=True)
        line(page, "C").get_by_role("button", name="Accept").click()  # in place of a value that was not shown
        expect(toast).to_contain_text("Nothing was saved")
        expect(line(page, "C").locator("td.number").first).to_have_text("7")

        for tab in (page, other):
            line(tab, "C").get_by_role("link").click()
            expect(tab.locator("#panel h2")).to_have_text("C")
        give_own_point(other.locator("#panel"), "70")
        expect(other.locator("#toast")).to_contain_text("70 to C")
        give_own_point(page.locator("#panel"), "90")
        expect(toast).to_contain_text("The buyer has decided on C")
        expect(page.locator(".decisions")).to_contain_text("70")
    assert decisions(shop.folder, "decision") == [("A", "accept"), ("B", "keep"), ("C", "override")]


def test_it_says_what_is_rounded_and_what_an_undo_restores(shop):
    with running_ui(shop.folder) as link, browser_page() as page:
        page.goto(f"{link}&view=items&item=A")
        panel, toast = page.locator("#panel"), page.locator("#toast")
        undos = panel.locator(".decisions button")
        give_own_point(panel, "12.5")
        expect(toast).to_contain_text("whole units, so 12.5 became 13.")
        expect(toast.get_by_role("button")).to_have_text("Undo: back to our 100")
        expect(undos).to_have_count(1)
        assert decisions(shop.folder, "override") == [("A", 13)]

        give_own_point(panel, "-5")
        expect(panel.locator("label.point .error")).not_to_be_empty()
        assert toast.inner_text() == ""
        give_own_point(panel, "40")
        expect(undos).to_have_text(["Undo: back to your 13", "Undo: the point stays"])
        expect(toast).not_to_contain_text("became")
        undos.first.click()
        expect(toast).to_have_text("Undone for A: back to your 13.")
        expect(line(page, "A").locator("td.number").last).to_have_text("13")


def test_the_news_of_a_publish_goes_at_the_next_decision(shop):
    with running_ui(shop.folder) as link, browser_page() as page:
        page.goto(f"{link}&view=decide")
        line(page, "A").get_by_role("button", name="Accept").click()
        expect(line(page, "A")).to_have_count(0)
        go_to(page, "Publish")
        page.locator("[data-act=preview]").click()
        publish_old_points(page)
        expect(page.locator(".good")).to_be_visible()
        go_to(page, "To decide")
        line(page, "B").get_by_role("button", name="Accept").click()
        expect(line(page, "B")).to_have_count(0)
        go_to(page, "Publish")
        expect(page.locator("[data-act=preview]")).to_be_visible()
        assert page.locator(".good").count() == 0


def test_small_lines_leave_out_an_edited_row_and_a_large_lot(shop):
    shop.publish(approves_held=True)
    shop.erp.edit("A", 90)
    shop.night(C=5, lots={"B": 1e6})
    with running_ui(shop.folder) as link, browser_page() as page:
        page.goto(f"{link}&view=decide")
        items = page.locator("tbody .item a")
        expect(items).to_have_text(["B", "C", "A"])
        expect(line(page, "B")).to_contain_text("1,999,960")  # (1,000,000 - 20) × 2
        expect(line(page, "B").locator("td.text")).to_contain_text("lot")
        expect(line(page, "B")).not_to_contain_text("Ours is 1 times")
        page.get_by_role("combobox", name="Stock value").select_option("500000")
        expect(items).to_have_text(["C"])
        page.get_by_label("Select all on this page").check()
        page.get_by_role("button", name="Accept selected").click()
        expect(page.locator("#toast")).to_contain_text("Accepted C")
    assert [row for row in decisions(shop.folder, "decision") if row[1] == "accept"] == [("C", "accept")]


def test_no_view_counts_one_in_the_plural_or_names_a_flag(shop):
    shop.points = {}
    shop.night(A=100)
    with running_ui(shop.folder) as link, browser_page() as page:
        page.goto(link)
        for view in page.locator("nav a").all():
            view.click()
            expect(view).to_have_attribute("aria-current", "page")
            assert not re.findall(r"(?<![\d.,])1 (?:line|item|day|time|row|note)s|--\w+", page.inner_text("main"))
        shop.night(A=200, is_compared=False)
        page.goto(f"{link}&view=decide")
        assert "--" not in page.inner_text("main")
        page.get_by_role("button", name="Compare with the ERP").click()
        expect(page.locator("nav b.decide")).to_have_text("1")


def test_an_edit_after_an_own_point_waits_again(shop):
    with running_ui(shop.folder) as link, browser_page() as page:
        page.goto(f"{link}&view=decide&item=A")
        give_own_point(page.locator("#panel"), "70")
        expect(line(page, "A")).to_have_count(0)
        shop.publish()
        shop.erp.edit("A", 90)
        shop.night()
        page.reload()
        expect(line(page, "A")).to_contain_text("Someone has changed it in the ERP.")
        give_own_point(page.locator("#panel"), "75")
        expect(line(page, "A")).to_have_count(0)


def test_a_stopped_table_orders_nothing_until_it_is_confirmed(company):
    items = pl.read_csv(company / "stock.csv").select("item")
    items.with_columns(on_hand=100_000).write_csv(company / "stock.csv")
    cli("nightly", "--as-of", AS_OF, "--confirm", "stock", cwd=company)
    items.with_columns(on_hand=0).write_csv(company / "stock.csv")
    cli("nightly", "--as-of", AS_OF, cwd=company, status=1)
    with running_ui(company) as link, browser_page() as page:
        page.goto(link)
        to_order, button = page.locator(".card").nth(1), page.get_by_role("button", name="The change in stock is right")
        expect(page.locator(".notice.bad")).to_contain_text("The table stock is not what was read")
        expect(to_order).not_to_contain_text("lines")
        button.click()
        expect(button).to_have_count(0)
        expect(to_order).to_contain_text("lines")
    cli("nightly", "--as-of", AS_OF, cwd=company)
