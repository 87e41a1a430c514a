"""What happens to one item moves its own point as a planner would, and no other item's."""

from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

from situations import STEADY, beside_steady, sales, span
from support import AS_OF, daily, items_of, launched, one, table

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("shared_fits")]

on_two_weekdays = pytest.mark.parametrize(
    "as_of", [AS_OF, pytest.param(AS_OF + timedelta(3), marks=pytest.mark.live)], ids=["monday", "thursday"]
)

CASES = {
    "steady": (sales((800, 6)), (62, 73), ""),
    "dead": (sales((670, 6), (130, 0)), (0, 0), "dormant"),
    "silent for five weeks": (sales((765, 6), (35, 0)), (0, 45), "dormant"),
    "four times for a month": (sales((769, 6), (31, 24)), (215, 320), "level_up"),
    "four times for two weeks, and back": (sales((750, 6), (14, 24), (36, 6)), (62, 140), ""),
    "down to a sixth": (sales((700, 6), (100, 1)), (5, 22), "level_down"),
    "one huge line": (sales((760, 6), (1, 5e7), (39, 6)), (62, 85), "outlier"),
    "a large order each quarter": (sales((800, 6)) + np.resize([200] + [0] * 82, 800), (130, 420), ""),
    "out of stock for ten weeks": (sales((700, 6), (70, 0), (30, 6)), (60, 80), "suspected_stockout"),
}


@pytest.fixture(scope="module")
def undisturbed():
    return beside_steady(sales((800, 6)))[1]


@on_two_weekdays
@pytest.mark.parametrize("case", CASES)
def test_its_point_its_flag_and_the_others(case, as_of, undisturbed):
    quantities, (least, most), flags = CASES[case]
    row, others = beside_steady(quantities, as_of=as_of)
    assert least <= row["reorder_point"] <= most and row["flags"] == flags
    assert (row["status"], row["replenish"]) == (("no_demand", False) if case == "dead" else ("ok", True))
    assert np.abs(others - undisturbed).mean() <= 1


def test_an_item_that_sells_only_in_its_season_is_not_dead_out_of_it():
    row, _ = beside_steady(np.resize(sales((80, 12), (285, 0)), 730 + 250), others=STEADY)
    assert row["status"] == "ok" and row["flags"] == ""


@pytest.mark.parametrize("method", ["handbook", "auto"])
def test_a_launch_before_the_extract_begins_adds_no_empty_days(method):
    recent = STEADY.filter(pl.col("date") >= launched(100))
    row, others = beside_steady(sales((100, 6)), {"launch_date": date(2015, 1, 1)}, {"method": method}, recent)
    assert row["history_days"] == 100 and row["demand_per_day"] == pytest.approx(6, rel=0.1)
    assert 62 <= np.median(others) <= 73


@pytest.mark.parametrize("method", ["handbook", "auto"])
@pytest.mark.parametrize("ignored", [(-800, -200), (-400, -1)], ids=["the start", "the whole window"])
def test_ignored_days_change_neither_rate_nor_sigma(method, ignored):
    row, _ = beside_steady(sales((800, 6)), settings={"method": method}, ignore_days=span(*ignored))
    assert row["status"] == "ok" and 60 <= row["reorder_point"] <= 90


@pytest.mark.parametrize("method", ["textbook", "handbook", "auto"])
def test_a_min_point_keeps_an_item_without_demand_stocked(method):
    rows = table(daily([5] * 60), items_of(["A", "B", "C"], min_point=[None, 4, None]), {"method": method})
    assert rows.select("status", "reorder_point", "replenish").rows()[1:] == [
        ("no_demand", 4, True),
        ("no_demand", 0, False),
    ]


def test_a_slow_item_with_a_long_history_is_ok():
    assert beside_steady(([1] + [0] * 199) * 4, settings={"method": "handbook"})[0]["status"] == "ok"


def test_too_short_a_history_gets_a_named_fallback():
    assert beside_steady(sales((12, 6)))[0]["fallback"] == "daily_sigma"
    assert one(daily(sales((35, 6))), settings={"method": "auto"})["fallback"] == "uncalibrated"


@on_two_weekdays
def test_a_doubling_and_the_end_of_a_gap_are_followed_at_once(as_of):
    doubled, _ = beside_steady(sales((779, 40), (21, 80)), as_of=as_of)
    resumed, _ = beside_steady(sales((753, 6), (40, 0), (7, 6)), as_of=as_of)
    assert 780 <= doubled["reorder_point"] <= 1100 and 60 <= resumed["reorder_point"] <= 85


def test_a_rise_is_not_expected_to_outlast_a_far_longer_lead_time():
    row, _ = beside_steady(sales((772, 6), (28, 60)), {"lead_time_days": 112})
    assert 2 * 112 * 6 < row["lead_time_demand"] < 1.05 * (28 * 60 + 84 * 6)


def test_one_sale_long_ago_is_a_short_history():
    row, _ = beside_steady([1] + [0] * 199)
    assert (row["status"], row["replenish"], row["flags"]) == ("short_history", True, "")


def seasonal(days_into_season):
    """Three years at 1 a day, with twelve weeks at 25."""
    return np.random.default_rng(0).poisson(np.resize([25] * 84 + [1] * 280, 3 * 364 + days_into_season))


def test_nothing_is_held_against_surprise_for_an_order_that_would_come_after_the_season():
    """The season has 56 days of 25 to go, and then 28 of 1. Where customers wait, the order is still theirs."""
    late, _ = beside_steady(seasonal(28), {"lead_time_days": 84})
    early, _ = beside_steady(seasonal(-60), {"lead_time_days": 84})
    assert "season_ends" in late["flags"] and late["safety_stock"] < 0.25 * late["sigma_total"]
    assert "season_ends" not in early["flags"] and early["safety_stock"] > early["sigma_total"]
    assert early["reorder_point"] > 24 * 25


def test_where_sales_are_lost_such_an_order_does_not_cover_the_season():
    late, _ = beside_steady(seasonal(28), {"lead_time_days": 84}, {"service.shortages": "lost"})
    assert "season_ends" in late["flags"] and late["reorder_point"] < 56 * 25 / 4


def test_stock_that_would_be_left_at_the_end_is_charged_as_lost():
    """A lot of 60 will not sell in the 6 days between its arrival and the end."""
    lasting, _ = beside_steady(sales((800, 6)), {"min_order_quantity": 60})
    ending, _ = beside_steady(sales((800, 6)), {"min_order_quantity": 60, "end_date": AS_OF + timedelta(15)})
    assert ending["lying_factor"] > 3 and lasting["lying_factor"] == 1 and "ending" in ending["flags"]
    assert ending["reorder_point"] < lasting["reorder_point"] - lasting["sigma_total"] / 2


def test_a_lot_of_so_many_days_follows_the_season_in_which_it_arrives():
    by_days = {"order_quantity": None, "order_days": 20}
    lots = [beside_steady(seasonal(day), by_days)[0]["order_quantity"] for day in (14, 150)]
    assert 400 <= lots[0] <= 560 and 15 <= lots[1] <= 45


def test_an_item_that_stopped_as_it_did_last_year_is_out_of_season():
    row, _ = beside_steady(sales((84, 10), (280, 0), (84, 30), (10, 0)), {"lead_time_days": 60})
    assert (row["status"], row["reorder_point"]) == ("ok", 0)


def test_a_gap_of_years_is_no_off_season():
    row, _ = beside_steady(sales((84, 10), (500, 0), (84, 30), (10, 0)), {"lead_time_days": 60})
    assert row["season_factor"] > 0.5 and row["reorder_point"] > 0


def test_a_point_above_a_years_sales_is_flagged():
    assert "large_point" in beside_steady(sales((40, 6)), {"lead_time_days": 60})[0]["flags"]


def test_a_best_seller_that_is_given_less_for_the_catalogues_sake_is_flagged():
    settings = {"service.scope": "catalogue", "defaults.unit_cost": 1}
    row, _ = beside_steady(sales((800, 6)), {"unit_cost": 1000}, settings)
    assert row["expected_fill_rate"] < 0.93 and row["flags"] == "below_target"


def test_a_successor_inherits_the_empty_shelves_but_not_the_last():
    days = [AS_OF - timedelta(back) for back in (200, 150, 120, 30)]
    history = pl.DataFrame({"item": "OLD", "date": days, "on_hand": [50, 0, 50, 0]})
    demand = pl.concat([daily([5] * 51 + [0] * 29 + [5] * 91 + [0] * 29, "OLD"), daily([10, 0] * 14, "NEW")])
    row = one(demand, items_of("NEW", replaces="OLD"), stock_history=history)
    assert row["out_of_stock_days"] == 29 and row["demand_per_day"] == pytest.approx(5, rel=0.01)


@pytest.mark.parametrize("shortages", ["backorder", "lost"])
def test_what_is_sure_to_sell_before_the_end_is_still_covered(shortages):
    """An order arrives after 10 days of 6, and the item sells for another 9."""
    row, _ = beside_steady(sales((800, 6)), {"end_date": AS_OF + timedelta(18)}, {"service.shortages": shortages})
    assert 55 <= row["reorder_point"] <= 75


@pytest.mark.parametrize("method", ["handbook", "auto"])
def test_a_catalogue_that_has_stopped_selling_still_gets_a_table(method):
    demand = pl.concat(daily([5] * 200 + [0] * 200, name) for name in "ABC")
    rows = table(demand, settings={"method": method, "season.mode": "auto", "history.max_stale_days": 400})
    assert rows["reorder_point"].is_between(0, 40).all()
