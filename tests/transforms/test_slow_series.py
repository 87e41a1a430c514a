"""Slow series are forecast as the chance of a sale times its size, and borrow from peers of like size."""

from datetime import date

import numpy as np
import polars as pl
import pytest

from reorder import compute_parameters
from support import items_of, names

pytestmark = pytest.mark.slow

MONTHS = pl.date_range(date(2022, 6, 1), date(2026, 5, 1), "1mo", eager=True)


def planned(grid, settings=None, **columns):
    months, series = np.nonzero(grid)
    items = pl.Series(names(grid.shape[1]))
    demand = pl.DataFrame({"item": items[series], "date": MONTHS[months], "quantity": grid[months, series] * 1.0})
    usual = {"lead_time_days": 61, "review_days": 30, "order_quantity": 1}
    settings = {"history.period": "month", "season.mode": "off", "history.max_stale_days": 62} | (settings or {})
    return compute_parameters(demand, items_of(items, **usual | columns), as_of=date(2026, 6, 1), settings=settings)


def issues(chance, series, seed):
    return np.random.default_rng(seed).random((len(MONTHS), series)) < chance


def test_parts_that_go_singly_keep_a_thin_tail_beside_washers_that_go_by_the_hundred():
    washers = issues(0.1, 100, 1) * np.random.default_rng(2).lognormal(5, 1.2, (len(MONTHS), 100)).round()
    rows = planned(np.hstack([issues(0.06, 300, 0), washers]), unit_cost=[2000.0] * 300 + [0.05] * 100)
    pumps = rows.head(300).filter(pl.col("status") != "no_demand")
    assert set(pumps["forecaster"]) == {"intermittent"}
    # Three months' demand is binomial, and one unit in 300 finds two others before it: a point of 1 or 2 is right.
    assert pumps["reorder_point"].median() <= 2 and pumps["reorder_point"].max() <= 4
    assert rows.tail(100)["reorder_point"].median() > 500


def test_a_first_sale_is_not_taken_for_a_monthly_rate():
    grid = issues(0.08, 200, 0)
    grid[:, 0] = np.arange(len(MONTHS)) == len(MONTHS) - 1
    rows = planned(grid)
    by_month = rows.filter(pl.col("status") != "no_demand")["demand_per_day"] * 365 / 12
    assert by_month.mean() == pytest.approx(0.08, rel=0.25) and by_month[0] == pytest.approx(0.08, rel=0.5)


def test_single_issues_get_a_wider_spread_where_such_parts_do_surprise():
    tame = issues(0.1, 300, 0) * 1
    wild = tame * np.random.default_rng(1).choice([1, 8], tame.shape, p=[0.8, 0.2])
    wild[:, 0] = tame[:, 0]
    assert planned(wild)["own_sigma"][0] > 1.5 * planned(tame)["own_sigma"][0]


def test_a_series_without_sales_has_no_forecaster():
    grid = issues(0.1, 20, 0)
    grid[:, 0] = False
    assert planned(grid).select("status", "forecaster", "forecaster_weight").row(0) == ("no_demand", None, None)
