"""The page's publish and rollback, in a real browser, against each kind of ERP."""

import polars as pl
import pytest
from playwright.sync_api import expect

from browser import browser_page, go_to, line, publish_old_points, running_ui
from erps import PASSWORD, SITE, Table
from reorder.ui import publishing
from reorder.ui.views import Views

pytestmark = pytest.mark.slow

BEFORE = {"A": 10, "B": 5, "C": 50}  # only C is near enough to ours to need no decision


def accept_and_preview(page, link):
    page.goto(f"{link}&view=decide")
    line(page, "A").get_by_role("button", name="Accept").click()
    expect(page.locator("tbody .item a")).to_have_text(["B"])
    go_to(page, "Publish")
    page.locator("[data-act=preview]").click()
    expect(page.locator(".list tbody .item a")).to_have_text(["A", "C"])


def publish(page):
    publish_old_points(page)
    expect(page.locator("[data-act=rollback]")).to_be_attached()


def roll_back(page):
    page.locator("details:has([data-act=rollback]) summary").click()
    page.locator("[data-act=rollback]").click()
    expect(page.locator("[data-act=rollback], .busy")).to_have_count(0)
    expect(page.locator(".bad")).to_have_count(0)


@pytest.mark.parametrize("kind", ["postgresql", pytest.param("tryton", marks=pytest.mark.live)])
def test_a_server_gets_what_was_shown_and_its_old_values_back(request, tmp_path, monkeypatch, shop_with, kind):
    erp = request.getfixturevalue(kind)
    erp.fill(BEFORE)
    before, target = erp.rows(), erp.target
    if password := target.pop("password", None):
        monkeypatch.setenv("REORDER_PUBLISH_ERP_PASSWORD", password)
    shop_with(target)
    with running_ui(tmp_path) as link, browser_page() as page:
        accept_and_preview(page, link)
        assert erp.rows() == before
        publish(page)
        assert erp.rows() == {"A": (100, 120), "B": before["B"], "C": (60, 80)}
        assert PASSWORD not in page.content()

        erp.edit("C", 33)
        roll_back(page)
        assert erp.rows() == before | {"C": (33, 80)}
        go_to(page, "To decide")
        expect(line(page, "A").get_by_role("button", name="Accept")).to_be_visible()


def test_an_import_file_gets_what_was_shown_and_another_takes_it_back(tmp_path, shop_with):
    def export_from_erp(points):
        rows = pl.DataFrame({"item": list(points), "location": SITE, "reorder_point": list(points.values())})
        rows.write_csv(tmp_path / "current.csv")

    def to_import():
        return {
            path: dict(pl.read_csv(path)["item", "reorder_point"].rows()) for path in tmp_path.glob("out/exports/*/*")
        }

    export_from_erp(BEFORE)
    shop_with({"kind": "file", "profile": "plain", "current": "current.csv"})
    with running_ui(tmp_path) as link, browser_page() as page:
        accept_and_preview(page, link)
        assert to_import() == {}
        publish(page)
        [(first, points)] = to_import().items()
        assert points == {"A": 100, "C": 60}
        expect(page.locator("main")).to_contain_text(first.name)

        export_from_erp(BEFORE | points)
        roll_back(page)
        [(second, points)] = [(path, points) for path, points in to_import().items() if path != first]
        assert points == {"A": 10, "C": 50}
        expect(page.locator("main")).to_contain_text(second.name)


def test_the_erp_is_read_for_a_rollback_only_when_its_sum_is_asked_for(tmp_path, shop_with, monkeypatch):
    erp = Table(f"sqlite:///{tmp_path}/erp.db")
    erp.fill(BEFORE)
    shop = shop_with(erp.target)
    shop.publish()
    reads, moves = [], publishing.rollback_moves
    monkeypatch.setattr(publishing, "rollback_moves", lambda *arguments: reads.append(1) or moves(*arguments))
    views = Views(shop.settings, None)
    assert "Roll back the last publish" in views.page({"view": "publish"}, is_whole=True) and not reads
    assert "1 line now, and moves stock value by <b>−20</b>" in views.rollback_sum({"target": "erp"})
