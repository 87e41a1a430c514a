import json
import re
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

import reorder
from reorder.flows.backtest import backtest
from reorder.flows.demo.company import KINDS, generate_company
from reorder.report.backtest import backtest_lines
from support import AS_OF, cli, daily, from_grid, items_of, names, settings_in

pytestmark = pytest.mark.slow


def totals(folder, demand, items, settings=None, refresh_days=14):
    settings = settings_in(folder, {"demand": demand, "items": items}, settings)
    summary = backtest(settings, None, date.today(), refresh_days)
    return {row["method"]: row for row in summary["total"]}


@pytest.mark.live
@pytest.mark.parametrize("kinds", [("summer", "winter"), ("growing",), ("cyclic",)], ids=str)
def test_auto_lands_within_a_point_where_the_textbook_does_not(kinds, tmp_path):
    company = generate_company(150, AS_OF, days=1460, kinds={name: KINDS[name] for name in kinds})
    found = totals(tmp_path, *company, refresh_days=7)
    assert found["auto"]["fill_rate"] == pytest.approx(0.98, abs=0.01)
    assert abs(found["textbook"]["fill_rate"] - 0.98) > abs(found["auto"]["fill_rate"] - 0.98)


@pytest.mark.live
@pytest.mark.parametrize("scope", ["item", "catalogue"])
def test_cycle_service(scope, tmp_path):
    settings = {"service.measure": "cycle", "service.level": 0.9, "service.scope": scope}
    found = totals(tmp_path, *generate_company(160, AS_OF), settings)
    assert found["auto"]["cycle_service"] == pytest.approx(0.9, abs=0.025)


def test_current_points_worked_by_hand(tmp_path):
    """5 a day and 50 at a time: ordered at 10, the lot comes a day late, and stock runs 40, 35 … 0, 0."""
    items = items_of(order_quantity=50, current_reorder_point=10, unit_cost=2)
    found = totals(tmp_path, daily([5] * 284), items)["current"]
    assert (found["fill_rate"], found["cycle_service"], found["orders"]) == (pytest.approx(0.9), 0, 10)
    assert (found["stock_units"], found["stock_days"], found["stock_value"]) == pytest.approx((18, 3.6, 36))


def test_value_and_lines_worked_by_hand(tmp_path):
    """A lacks one day in ten, as above. B lacks 2 of its 5 on that day, and costs nine times as much."""
    demand = pl.concat([daily([5] * 284, "A"), daily([5] * 284, "B")])
    items = items_of(["A", "B"], order_quantity=50, current_reorder_point=[10, 13], unit_cost=[1, 9])
    found = totals(tmp_path, demand, items, {"service.measure": "cycle"})["current"]
    assert (found["fill_rate"], found["line_fill_rate"]) == pytest.approx((0.93, 0.9))
    assert found["value_fill_rate"] == pytest.approx(0.1 * 0.9 + 0.9 * 0.96)
    assert found["stock_days_at_cost"] == pytest.approx((18 + 9 * 20.7) / 50)


@pytest.mark.live
def test_the_levels_that_were_asked_for_and_a_cheaper_setting_are_told(tmp_path):
    """A few dear series take nearly all the money, and have few of the lines."""
    grid = np.random.default_rng(0).poisson([0.1] * 10 + [2] * 40, (420, 50))
    items = items_of(names(50), lead_time_days=14, order_quantity=[1] * 10 + [20] * 40, unit_cost=[900] * 10 + [1] * 40)
    given = {"service.classes.A": 0.99, "defaults.service_level": 0.95, "service.refresh_days": 28}

    def backtested(given):
        settings = settings_in(tmp_path, {"demand": from_grid(grid), "items": items}, given)
        summary = backtest(settings, None, date.today(), None)
        return summary["total"][-1], "\n".join(backtest_lines(summary, tmp_path))

    ours, told = backtested(given)
    high, low = map(int, re.search(r"fill rate of 99.0 % for (\d+) series and 95.0 % for (\d+) series", told).groups())
    assert high + low == 50 and "98.0 % for" not in told

    level = re.search(r"service.scope = catalogue, service.counts = lines, service.level = ([\d.]+),", told)[1]
    advised = {"service": {"scope": "catalogue", "counts": "lines", "level": level, "refresh_days": 28}}
    theirs, told = backtested(advised)
    assert theirs["line_fill_rate"] >= ours["line_fill_rate"] - 0.002
    assert theirs["stock_value"] < 0.8 * ours["stock_value"]
    assert "counted in lines" in told and "Another setting" not in told


def test_the_command_prints_a_table_and_stores_the_rest(company):
    printed = cli("backtest", "--every", 28, "--json", "summary.json", cwd=company)
    assert all(word in printed for word in ("textbook", "handbook", "auto", "a fill rate of 98.0 %"))
    summary, series = (
        json.loads((company / "summary.json").read_text()),
        pl.read_csv(company / "out/backtest/series.csv"),
    )
    assert series.height == 3 * 24 and len(summary["groups"]) == 3 * 7
    assert series.filter(method="auto")["stock_units"].sum() == pytest.approx(summary["total"][-1]["stock_units"])
    assert "plain mean" in printed and {row["abc_class"] for row in summary["classes"]} == {"A", "B", "C"}
    cli(
        "what-if",
        "--levels=0.98",
        "--as-of",
        AS_OF,
        "--set=service.refresh_days=28",
        "--no-replay",
        "--json=levels.json",
        cwd=company,
    )
    [level] = json.loads((company / "levels.json").read_text())
    assert level["replayed_stock_value"] == pytest.approx(summary["total"][-1]["stock_value"], rel=1e-4)
    assert "Too little history" in cli("backtest", "--from", AS_OF - timedelta(30), cwd=company, status=1)


def test_ignored_days_leave_the_mean_stock_as_it_is(tmp_path):
    pl.DataFrame({"from": [AS_OF - timedelta(70)], "to": AS_OF - timedelta(21)}).write_csv(tmp_path / "ignored.csv")
    items = items_of(order_quantity=50, current_reorder_point=10)
    found = totals(tmp_path, daily([5] * 284), items, {"input.ignore_days": str(tmp_path / "ignored.csv")})["current"]
    assert (found["fill_rate"], found["stock_units"]) == pytest.approx((0.9, 18))


def test_a_series_that_appears_midway_opens_with_stock(tmp_path):
    demand = pl.concat([daily([5] * 400, "old"), daily([5] * 100, "new")])
    found = totals(tmp_path, demand, items_of(["old", "new"], lead_time_days=20, current_reorder_point=105))
    assert found["current"]["fill_rate"] == 1 and found["current"]["series"] == 2


def test_lost_sales_worked_by_hand(tmp_path):
    """As above, but the day without stock is not made up for: a lot lasts ten days, and a cycle eleven."""
    items = items_of(order_quantity=50, current_reorder_point=10)
    found = totals(tmp_path, daily([5] * 304), items, {"service.shortages": "lost"})["current"]
    assert found["fill_rate"] == pytest.approx(10 / 11)


@pytest.mark.live
def test_lead_times_are_drawn_where_they_vary(tmp_path):
    demand = from_grid(np.random.default_rng(0).poisson(20, (600, 80)))
    found = totals(
        tmp_path,
        demand,
        items_of(names(80), lead_time_days=12, lead_time_sigma_days=3, order_quantity=280),
        refresh_days=28,
    )
    assert found["auto"]["fill_rate"] == pytest.approx(0.98, abs=0.008) and found["textbook"]["fill_rate"] < 0.93


@pytest.mark.live
@pytest.mark.parametrize(("period", "interval", "days"), [("week", "1w", 7), ("month", "1mo", 30)])
def test_weeks_and_months(period, interval, days, tmp_path):
    demand, items = generate_company(
        120, date(2026, 6, 1), days=1461, kinds={"steady": KINDS["steady"], "lumpy": KINDS["lumpy"]}
    )
    demand = demand.group_by("item", pl.col("date").dt.truncate(interval)).agg(pl.col("quantity").sum())
    found = totals(tmp_path, demand, items.with_columns(lead_time_days=days), {"history.period": period}, 91)
    assert found["auto"]["fill_rate"] == pytest.approx(0.98, abs=0.012) and found["textbook"]["fill_rate"] < 0.9


def test_the_forecasts_error_worked_by_hand():
    """Given 60 a day where A sells 50, and 8 where B sells 10: 12 off in 60, and 8 too high."""
    demand = pl.concat([daily([50] * 160, "A"), daily([10] * 160, "B")])
    forecasts = demand.with_columns(quantity=pl.col("quantity").replace({50: 60, 10: 8}))
    given = {"forecasts": forecasts, "settings": {"input.forecast_period": "day", "service.refresh_days": 14}}

    found = reorder.backtest(demand, items_of(["A", "B"]), **given)
    by_class = reorder.backtest(demand, items_of(["A", "B"]), by="abc_class", **given).filter(method="auto")

    assert found["method"].to_list() == ["textbook", "handbook", "auto"]
    assert found["forecast_error"].to_list() == pytest.approx([0, 12 / 60, 12 / 60])
    assert found["forecast_bias"].to_list() == pytest.approx([0, 8 / 60, 8 / 60])
    assert dict(by_class.select("abc_class", "forecast_bias").rows()) == pytest.approx({"A": 0.2, "B": -0.2})


@pytest.mark.live
def test_what_if_gives_the_stock_and_service_of_a_backtest_at_that_level():
    demand, items = generate_company(60, AS_OF, days=900, kinds={name: KINDS[name] for name in ("summer", "lumpy")})
    settings = {"method": "handbook", "service.level": 0.95, "service.refresh_days": 56}

    found = reorder.what_if(demand, items, as_of=AS_OF, levels=[0.95, 0.99], settings=settings)

    for row, within in zip(found.to_dicts(), (1e-4, 0.1), strict=True):
        past = reorder.backtest(demand, items, settings=settings | {"service.level": row["level"]})
        [past] = past.filter(method="handbook").to_dicts()
        assert row["replayed_stock_value"] == pytest.approx(past["stock_value"], rel=within)
        assert row["replayed_fill_rate"] == pytest.approx(past["fill_rate"], abs=within / 10)
