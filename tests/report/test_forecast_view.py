"""The forecast on the page, and a planner's corrections of it."""

import json
from datetime import datetime, timedelta

import httpx
import polars as pl
import pytest
from playwright.sync_api import expect

from browser import PHONE, browser_page, cells, exported, running_ui
from reorder.connectors.decisions import DecisionLog
from support import AS_OF, cli, daily, eventually, items_of, stored

pytestmark = pytest.mark.slow


def period(page, number):
    return page.locator("#periods tbody tr").nth(number)


def correct(page, number, units, why="A new customer"):
    period(page, number).get_by_role("button", name="Correct").click()
    page.get_by_label("Your forecast").fill(units)
    page.get_by_label("Reason").fill(why)
    page.get_by_role("button", name="Use my forecast").click()


def point_of(depot, item, as_of=AS_OF):
    return stored(depot, as_of).filter(item=item)["reorder_point"].item()


def test_an_items_correction_shows_its_point_at_once_and_the_next_run_gives_it(depot):
    before = point_of(depot, "=BOLT")
    with running_ui(depot) as link, browser_page() as page:
        page.goto(f"{link}&view=items&item==BOLT")
        page.get_by_role("link", name="See or correct its forecast").click()
        expect(page.locator("#periods tbody tr")).to_have_count(26)
        assert cells(period(page, 0))[:3] == ["2 Mar 2026", "70", "70"]
        correct(page, 0, "170", "<b>A fair</b>")
        expect(page.locator("#new-points")).to_contain_text(f"=BOLT from {before:.0f} to about {before + 100:.0f}.")
        assert cells(period(page, 0))[2] == "170 ours: 70"
        expect(page.locator("#correcting .decisions")).to_contain_text("<b>A fair</b>")

        correct(page, 0, "-50%")  # of what is shown
        expect(period(page, 0).locator(".money")).to_have_text("85ours: 70")
        page.locator("#toast").get_by_role("button", name="Undo").click()
        expect(period(page, 0).locator(".money")).to_have_text("170ours: 70")

        cli("run", "--as-of", AS_OF, cwd=depot)
        assert point_of(depot, "=BOLT") == before + 100
        page.goto(f"{link}&view=forecast&of==BOLT&item==BOLT")
        expect(page.locator("#past")).to_contain_text(f"Without them it would be about {before:.0f}.")
        expect(period(page, 0).locator(".money")).to_have_text("170ours: 70")
        expect(page.locator("#new-points")).to_have_count(0)
        page.locator("#correcting").get_by_role("button", name="Undo").click()
        expect(page.locator("#new-points")).to_contain_text(f"from {before + 100:.0f} to about {before:.0f}.")

        page.goto(f"{link}&view=forecast&of=GONE")  # which has stopped selling
        correct(page, 0, "50")
        expect(period(page, 0).locator(".money")).to_have_text("50ours: 0")
        expect(period(page, 1).locator(".money")).to_have_text("0")
        expect(page.locator("#new-points")).to_contain_text("GONE from 0 to")


def test_a_groups_number_is_shared_and_is_later_set_beside_ours(depot):
    with running_ui(depot) as link, browser_page() as page:
        page.goto(f"{link}&view=forecast")
        page.get_by_label("Group").select_option("Yard")
        expect(page.locator("#correcting h3")).to_have_text("Correct these 5 items")
        # ENDING sells on two days of the second week, and GONE on none: 3 × 70 + 20.
        assert cells(period(page, 1))[:3] == ["9 Mar 2026", "280", "230"]
        correct(page, 1, "460")
        expect(page.locator("#toast")).to_contain_text("4 items to 460, for 9 Mar 2026 to 15 Mar 2026")
        expect(period(page, 1).locator(".money")).to_have_text("460ours: 230")
        shares = dict(DecisionLog(depot / "out").rows().select("item", "forecast").rows())
        assert shares == pytest.approx({"CHASED": 140, "MISREAD": 140, "PILED": 140, "ENDING": 40})

        page.get_by_label("Period").select_option("month")
        expect(page.locator("#periods tbody tr")).to_have_count(7)
        assert cells(period(page, 1))[:3] == ["Apr 2026", "1,200", "900"]
        _, (header, _, april, *_) = exported(page)
        assert header == ["From", "To", "A year before", "Forecast", "Low", "High", "Before corrections"]
        assert april[:4] == [datetime(2026, 4, 1), datetime(2026, 4, 30), 1200, 900]
        assert april[4] <= 900 <= april[5]
        page.set_viewport_size(PHONE)
        page.wait_for_function("() => document.documentElement.scrollWidth <= 375")

        later, demand = AS_OF + timedelta(14), pl.read_parquet(depot / "demand.parquet")
        more = (daily([10] * 7 + [16] * 7, item, later) for item in set(demand["item"]) - {"GONE"})
        pl.concat([demand, *more]).write_parquet(depot / "demand.parquet")
        cli("run", "--as-of", later, cwd=depot)
        page.goto(f"{link}&view=forecast&of=CHASED")
        outcome = page.locator("#outcome tbody tr")
        expect(outcome).to_have_count(2)
        # It sold 112, against the planner's 140 and our 70.
        assert cells(outcome.first) == ["As corrected", "25.0 %", "+25.0 %"]
        assert cells(outcome.last) == ["Ours, before that", "37.5 %", "−37.5 %"]


def test_nonsense_is_refused_by_name_and_stores_nothing(depot):
    with running_ui(depot) as link, httpx.Client(timeout=60) as client:
        html = eventually(lambda: "Use my" in (text := client.get(f"{link}&view=forecast&of=ROPE").text) and text)
        entry = {"action": "correct", "night": html.split('data-night="')[1].split('"')[0], "why": "A fair"}
        entry |= {"matching": {"of": "ROPE"}, "first": str(AS_OF), "units": "100"}

        def answer(**changes):
            return client.post(link.partition("?")[0], json=entry | changes).json()

        for changes, field, words in [
            *(({"units": text}, "units", "0 or more") for text in ("", "-5", "many", "nan", "1e9", "-120%", "20%")),
            ({"units": "1,200"}, "units", "without the mark"),
            ({"units": "900000"}, "units", "over 1,000 times our 70"),
            ({"why": " "}, "why", "Say why"),
            ({"first": "2026-02-30"}, "first", "Give a date"),
            *(({"first": day}, "first", "one of the periods") for day in ("2026-02-23", "2026-03-03", "2030-03-04")),
            ({"matching": {"of": "NOBODY"}}, None, "No item matches"),
            ({"matching": None}, None, "No item matches"),
            ({"matching": {"of": "ENDING"}, "first": "2026-03-16"}, "first", "has ended"),
            ({"matching": {"of": "GONE"}, "units": "+20%"}, "units", "Give a number"),
            ({"night": "another"}, None, "points have changed"),
        ]:
            refusal = answer(**changes)
            assert words in refusal["error"] and refusal.get("field") == field, changes
        assert DecisionLog(depot / "out").last_number() == 0

        assert answer(who="The buyer")["number"] == 1
        assert "The buyer has changed the forecast of ROPE" in answer(matching={"group": "Cord"})["error"]
        assert answer(first="2026-03-09")["number"] == 2  # other days are no conflict


def test_error_and_bias_by_class_are_the_backtests_beside_the_plain_means(company):
    test = json.loads((company / "out/backtest/summary.json").read_text())
    with running_ui(company) as link, browser_page() as page:
        page.goto(f"{link}&view=forecast")
        shown = page.locator("#accuracy tbody tr")
        expect(shown.locator("th")).to_have_text(["A", "B", "C", "All"])
        for row, figures in (
            (shown.first, [row for row in test["classes"] if row["abc_class"] == "A"]),
            (shown.last, test["total"]),
        ):
            of = {row["method"]: row for row in figures}
            expected = [
                100 * of[method][f"forecast_{name}"] for method in ("auto", "textbook") for name in ("error", "bias")
            ]
            assert [float(text[:-2].replace("−", "-")) for text in cells(row)[1:]] == pytest.approx(expected, abs=0.051)


def test_a_sum_counts_a_branch_once_and_a_site_has_its_own_forecast(tmp_path):
    sold = {"hub": 1, "east": 2, "west": 4}
    demand = pl.concat(daily([units] * 400, location=site) for site, units in sold.items())
    demand.write_parquet(tmp_path / "demand.parquet")
    items_of(["A"] * 3, location=list(sold), supplied_by=[None, "hub", "hub"]).write_csv(tmp_path / "items.csv")
    (tmp_path / "reorder.toml").write_text(
        'method = "handbook"\nseason.mode = "off"\n[input]\ndemand = "demand.parquet"\nitems = "items.csv"\n'
    )
    cli("run", "--as-of", AS_OF, cwd=tmp_path)
    with running_ui(tmp_path) as link, browser_page() as page:
        page.goto(f"{link}&view=forecast")
        expect(period(page, 0).locator("td").first).to_have_text("49")
        correct(page, 0, "98")
        expect(page.locator("#toast")).to_contain_text("to 98,")
        expect(period(page, 0).locator(".money")).to_have_text("98ours: 49")
        expect(page.locator("#correcting .decisions")).to_contain_text("98 in place of our 49")
        page.get_by_label("Location").select_option("west")
        expect(period(page, 0).locator(".money")).to_have_text("56ours: 28")
        assert cells(period(page, 0))[1] == "28"
        page.goto(f"{link}&view=items&item=A&at=hub")
        expect(page.locator("#about")).to_contain_text("It supplies west (4 a day")
        shown = float(page.locator("#past .good b").inner_text())
    cli("run", "--as-of", AS_OF, cwd=tmp_path)
    assert shown == stored(tmp_path).filter(location="hub")["reorder_point"].item()
