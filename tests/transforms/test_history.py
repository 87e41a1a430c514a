from datetime import date, timedelta

import numpy as np
import polars as pl
import polars.selectors as cs
import pytest

from reorder import ReorderError, ReorderWarning
from support import AS_OF, daily, items_of, launched, one, table

METHODS = ["textbook", "handbook", "auto"]


def test_days_without_a_row_are_zeros():
    row = one(daily([10, 0] * 50))
    assert (row["demand_per_day"], row["sigma_per_day"]) == pytest.approx((5, np.std([10, 0] * 50, ddof=1)))


def test_the_window_is_exactly_365_days_and_ends_yesterday():
    demand = pl.concat([daily([1000, 366] + [1] * 364), daily([999], as_of=AS_OF + timedelta(1))])
    row = one(demand)
    assert (row["history_days"], row["demand_per_day"]) == (365, 2)


def test_one_sale_yesterday_is_not_a_daily_rate():
    assert one(daily([56]))["demand_per_day"] == 2
    assert one(daily([56]), items_of(launch_date=launched(2)))["demand_per_day"] == 28


def test_a_large_order_every_month_is_demand():
    assert one(daily(([0] * 29 + [300]) * 12), items_of(launch_date=launched(360)))["demand_per_day"] == 10


def test_a_cancelled_order_leaves_no_trace():
    steady = daily([5] * 60)
    cancelled = pl.concat([steady, daily([5000, 0, 0, -5000, 0, 0])])
    row = one(cancelled)
    assert row["demand_per_day"] == 5 and row["sigma_per_day"] < 3
    assert one(cancelled, settings={"history.returns": "ignore"})["demand_per_day"] == pytest.approx(5300 / 60)


@pytest.mark.parametrize("method", METHODS)
def test_every_series_gets_a_status_and_finite_numbers(method):
    demand = pl.concat(
        [
            daily([3] * 90, "ok"),
            daily([4], "once"),
            daily([2] * 5, "young"),
            daily([3] * 90, "ended"),
            daily([-2], "back"),
        ]
    )
    items = items_of(["back", "ended", "never", "ok", "once", "young"], end_date=[None, launched(1), *[None] * 4])
    rows = table(demand, items, {"method": method, "season.mode": "auto", "sigma.method": "auto"})
    assert rows["status"].to_list() == ["no_demand"] * 3 + ["ok", "short_history", "short_history"]
    assert rows["reorder_point"].to_list()[:3] == [0, 0, 0] and rows["reorder_point"].max() < 20
    assert all(column.is_finite().all() for column in rows.select(cs.float()))
    assert (
        rows.select("as_of", "demand_per_day", "sigma_total", "order_up_to").null_count().sum_horizontal().item() == 0
    )


def test_a_location_whose_feed_stops_is_stale_unless_it_often_pauses():
    demand = pl.concat(
        [
            daily([5] * 100, location="running"),
            daily([5] * 90 + [0] * 10, location="stopped"),
            daily(([5] * 10 + [0] * 15) * 4 + [5] + [0] * 10, location="pausing"),
        ]
    )
    assert dict(table(demand).select("location", "status").rows()) == {
        "pausing": "ok",
        "running": "ok",
        "stopped": "stale",
    }


def test_old_demand_warns_and_names_the_date_that_fits():
    with pytest.warns(ReorderWarning, match="--as-of 2026-02-10"):
        assert one(daily([5] * 90, as_of=date(2026, 2, 10)))["status"] == "stale"


def test_nearly_all_negative_is_refused():
    with pytest.raises(ReorderError, match=r"input\.demand_sign"):
        one(daily([-5] * 50 + [100]))
