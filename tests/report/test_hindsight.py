"""Past sales and the backtest beside the forecast, from worked values."""

from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

from reorder.report.page.hindsight import Sales, finished
from reorder.report.page.replay import replayed_levels


def test_a_week_is_beside_the_same_weekdays_and_a_month_beside_the_same_dates():
    as_of = date(2025, 2, 28)
    sales = Sales(as_of, np.array([(as_of - timedelta(back)).day for back in range(400, 0, -1)], float))
    assert sales.periods([as_of, as_of + timedelta(7)], "week")[0]["last_year"] == sum(range(1, 8))  # from 1 March
    months = sales.periods([as_of, date(2025, 3, 1), date(2025, 4, 1)], "month")
    assert [month["last_year"] for month in months] == [28 + 29, sum(range(1, 32))]
    assert sales.between(date(2023, 1, 1), date(2023, 2, 1)) is None


def test_only_corrections_that_held_to_their_end_are_judged():
    spans = {1: (1, 7), 2: (8, 14), 3: (14, 16), 4: (17, 20)}
    rows = pl.DataFrame(
        {"item": "A", "location": "main", "number": number, "from": date(2026, 3, first), "to": date(2026, 3, last)}
        for number, (first, last) in spans.items()
    )
    assert sorted(finished(rows, date(2026, 3, 20))["number"]) == [1, 3]


def test_a_level_takes_the_stock_between_its_neighbours_on_the_replays_curve():
    ours = {"method": "auto", "fill_rate": 0.96, "stock_days": 20, "stock_value": 1000, "stock_units": 7}
    curve = [{"method": "auto", "fill_rate": rate, "stock_days": days} for rate, days in [(0.92, 10), (0.99, 40)]]
    rows = replayed_levels({"service": {"measure": "fill_rate"}, "total": [ours], "curve": curve}, "auto")
    stock = {row["level"]: 1000 * row["ratio"] for row in rows}
    # 2 % short is half way from 4 % to 1 %, in ratio.
    assert (stock[0.96], stock.get(0.9), stock[0.98], stock[0.99]) == (1000, None, pytest.approx(1500), 2000)
