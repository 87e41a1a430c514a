from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

from reorder import ReorderError, ReorderWarning, compute_parameters
from support import AS_OF, AUTO, daily, items_of, launched, monthly_indices, names, one, shared, table

pytestmark = pytest.mark.parametrize("method", ["textbook", "handbook", AUTO])


def spans(first_days_ago, last_days_ago, **columns):
    return pl.DataFrame({"from": [launched(first_days_ago)], "to": [launched(last_days_ago)], **columns})


def test_a_stockout_is_unknown_not_zero(method):
    row = one(daily([5] * 5 + [0] * 20 + [5] * 5), settings={"method": method}, ignore_days=spans(25, 6, item="A"))
    assert (row["demand_per_day"], row["history_days"], row["sigma_per_day"]) == (
        pytest.approx(5),
        10,
        pytest.approx(0),
    )
    assert row["lead_time_demand"] == pytest.approx(15) and row["reorder_point"] <= 19


def test_an_event_is_ignored_for_all_items_of_a_location(method):
    demand = pl.concat(daily([5] * 90 + [900] + [5] * 9, item, location=place) for item in "AB" for place in "xy")
    rows = table(demand, settings={"method": method}, ignore_days=spans(10, 10, location="x"))
    assert (rows["demand_per_day"] > 5.001).to_list() == [False, True, False, True]


def test_a_listed_closure_is_no_failed_feed(method):
    assert one(daily([5] * 90 + [0] * 20), settings={"method": method}, ignore_days=spans(20, 1))["status"] == "ok"
    with pytest.raises(ReorderError, match="from is after to"):
        one(daily([5] * 90), ignore_days=spans(1, 20))


def test_an_heir_inherits_through_a_chain(method):
    demand = pl.concat([daily([5] * 30 + [0] * 60, "a"), daily([5] * 30 + [0] * 30, "B"), daily([5] * 30, "C")])
    items = items_of(["B", "C"], replaces=["A", "b"], launch_date=[None, launched(30)])
    row = one(demand, items, {"method": method})
    assert (row["item"], row["history_days"], row["demand_per_day"]) == ("C", 90, pytest.approx(5))


@pytest.mark.parametrize(
    ("replaces", "rule"), [(["B", "C", "A"], "break the loop"), (["X", "X", "X"], "several items")]
)
def test_loops_and_shared_predecessors_are_rejected(method, replaces, rule):
    with pytest.warns(ReorderWarning, match=rule):
        row = one(daily([5] * 60, "D"), items_of(list("ABCD"), replaces=[*replaces, None]), {"method": method})
    assert row["item"] == "D"


def test_mixed_units_reject_their_series(method):
    demand = pl.concat(
        [daily([5] * 60, "A", unit=["pcs", "PCS "] * 30), daily([5] * 60, "B", unit=["pcs", "dozen"] * 30)]
    )
    with pytest.warns(ReorderWarning, match='"pcs" and "dozen"'):
        assert one(demand, settings={"method": method})["item"] == "A"


@pytest.mark.parametrize(
    ("period", "interval", "days", "count"), [("month", "1mo", 365 / 12, 12), ("week", "1w", 7, 52)]
)
def test_weekly_and_monthly_history(method, period, interval, days, count):
    as_of = date(2026, 3, 4)
    dates = pl.date_range(date(2024, 1, 1), as_of, interval, eager=True)
    totals = np.random.default_rng(0).integers(20, 90, len(dates))
    demand = pl.DataFrame({"item": "A", "date": dates, "quantity": totals})
    row = one(demand, items_of(lead_time_days=45), {"method": method, "history.period": period}, as_of)
    complete = totals[-1 - count : -1]
    if method == "auto":
        assert row["window_per_day"] == pytest.approx(totals[-53:-1].mean() / days)
        return
    assert row["demand_per_day"] == pytest.approx(complete.mean() / days)
    assert row["sigma_per_day"] == pytest.approx(complete.std(ddof=1) / days**0.5)
    assert row["sigma_lead_time"] == pytest.approx(complete.std(ddof=1) * (45 / days) ** 0.5)
    assert row["undershoot_sigma"] == pytest.approx(0 if method == "textbook" else row["sigma_per_day"])
    assert (row["status"], row["history_days"]) == ("ok", round(count * days))

    with pytest.raises(ReorderError, match=f"history.period = {period}"):
        table(pl.concat(demand.with_columns(item=pl.lit(name)) for name in names(5)), as_of=as_of)


def test_monthly_history_with_season_and_an_ignored_month(method):
    dates = pl.date_range(date(2025, 1, 1), date(2025, 12, 1), "1mo", eager=True)
    demand = pl.DataFrame({"item": "A", "date": dates, "quantity": [100, 0, *[100] * 9, 300]})
    settings = {"method": method, "history.period": "month", "season.mode": "given"}
    stockout = pl.DataFrame({"from": [date(2025, 2, 3)], "to": [date(2025, 2, 27)]})
    row = one(
        demand,
        None,
        settings,
        date(2026, 1, 25),
        seasonal_indices=monthly_indices([1] * 11 + [3]),
        ignore_days=stockout,
    )
    assert (row["status"], row["history_days"]) == ("ok", 335)
    assert row["lead_time_demand"] == pytest.approx(3 * 12 / 365 * (1300 / 11 if method == "textbook" else 100))


def receipts_of(item, days, supplier="S", received=None):
    received = received or launched(10)
    ordered = [received - timedelta(count) for count in days]
    return pl.DataFrame({"item": item, "supplier": supplier, "order_date": ordered, "receipt_date": received})


def test_lead_times_from_receipts(method):
    receipts = pl.concat(
        [
            receipts_of("many", [10, 12, 14, 16, 18, -3]),
            receipts_of("many", [99], received=AS_OF),
            receipts_of("few", [50]),
            receipts_of("own", [30] * 5, "T"),
        ]
    )
    items = items_of(
        ["few", "many", "new", "other", "own"], lead_time_days=[None] * 4 + [7], supplier=[None, None, "S", None, None]
    )
    rows = table(daily([5] * 60, "many"), items, {"method": method, "defaults.lead_time_days": 3}, receipts=receipts)
    assert rows["lead_time_days"].to_list() == [26, 14, 20, 3, 7]  # 26 = 50 / 5 + 20 · 4 / 5
    assert rows["lead_time_source"].to_list() == ["receipts"] * 3 + ["defaults", "items"]
    assert rows["lead_time_sigma_days"][1] == pytest.approx(0 if method == "textbook" else 10**0.5)


def test_working_days_follow_the_calendar_and_saturdays_still_sell(method):
    def lead_days(as_of, **calendar):
        settings = {"method": method, "calendar": {"lead_time_unit": "working_days", **calendar}}
        row = one(daily([5] * 70, as_of=as_of), items_of(lead_time_days=5), settings, as_of)
        assert row["demand_per_day"] == pytest.approx(5)
        return row["lead_time_days"]

    before_easter = date(2026, 4, 1)
    assert lead_days(before_easter) == 7
    assert lead_days(before_easter, country="SE") == 9
    assert lead_days(before_easter, working_days=["Mon", "tue", "Wednesday", 4, 5, 6]) == 6
    with pytest.raises(ReorderError, match=r"calendar\.country"):
        lead_days(before_easter, country="Narnia")


@pytest.mark.slow
def test_a_wholesalers_cancelled_orders_leave_no_trace(method):
    lines = pl.read_parquet(shared("data/online_retail/order_lines.parquet"))
    settings = {"method": method, "defaults": {"lead_time_days": 14, "order_days": 28}}
    rows = compute_parameters(lines, as_of=date(2011, 12, 10), settings=settings)
    points = dict(rows.select("item", "reorder_point").rows())
    assert points["23843"] == 0 and points["23166"] < 1500
