"""What happens to one item moves its own point as a planner would, and no other item's."""

from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

from situations import STEADY, beside_steady, sales, span
from support import AS_OF, daily, items_of, launched, one, table

_, UNDISTURBED = beside_steady(sales((800, 6)))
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


@pytest.mark.parametrize("as_of", [AS_OF, AS_OF + timedelta(3)], ids=["monday", "thursday"])
@pytest.mark.parametrize("case", CASES)
def test_its_point_its_flag_and_the_others(case, as_of):
    quantities, (least, most), flags = CASES[case]
    row, others = beside_steady(quantities, as_of=as_of)
    assert least <= row["reorder_point"] <= most and row["flags"] == flags
    assert (row["status"], row["replenish"]) == (("no_demand", False) if case == "dead" else ("ok", True))
    assert np.abs(others - UNDISTURBED).mean() <= 1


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
