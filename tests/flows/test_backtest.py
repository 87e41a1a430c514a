import json
from datetime import timedelta

import polars as pl
import pytest

from reorder.config.loading import settings_from
from reorder.flows.backtest import backtest
from reorder.flows.demo.company import KINDS, generate_company
from reorder.flows.runtime.engine import Engine
from support import AS_OF, cli, daily, items_of


def totals(folder, demand, items, settings=None, refresh_days=14):
    demand.write_parquet(folder / "demand.parquet")
    items.write_parquet(folder / "items.parquet")
    paths = {f"input.{name}": str(folder / f"{name}.parquet") for name in ("demand", "items")}
    settings = settings_from({**paths, "out": folder / "out", **(settings or {})})
    summary = backtest(settings, None, None, refresh_days, Engine(), lambda done: None)
    return {row["method"]: row for row in summary["total"]}


@pytest.mark.parametrize("kinds", [("summer", "winter"), ("growing",), ("cyclic",)], ids=str)
@pytest.mark.slow
def test_auto_lands_within_a_point_where_the_textbook_does_not(kinds, tmp_path):
    company = generate_company(150, AS_OF, days=1460, kinds={name: KINDS[name] for name in kinds})
    found = totals(tmp_path, *company, refresh_days=7)
    assert found["auto"]["fill_rate"] == pytest.approx(0.98, abs=0.01)
    assert abs(found["textbook"]["fill_rate"] - 0.98) > abs(found["auto"]["fill_rate"] - 0.98)


@pytest.mark.parametrize("scope", ["item", "catalogue"])
@pytest.mark.slow
def test_cycle_service(scope, tmp_path):
    settings = {"service.measure": "cycle", "service.level": 0.9, "service.scope": scope}
    found = totals(tmp_path, *generate_company(160, AS_OF), settings)
    assert found["auto"]["cycle_service"] == pytest.approx(0.9, abs=0.02)


def test_current_points_worked_by_hand(tmp_path):
    """5 a day and 50 at a time: ordered at 10, the lot comes a day late, and stock runs 40, 35 … 0, 0."""
    items = items_of(order_quantity=50, current_reorder_point=10, unit_cost=2)
    found = totals(tmp_path, daily([5] * 284), items)["current"]
    assert (found["fill_rate"], found["cycle_service"], found["orders"]) == (pytest.approx(0.9), 0, 10)
    assert (found["stock_units"], found["stock_days"], found["stock_value"]) == pytest.approx((18, 3.6, 36))


def test_the_command_prints_a_table_and_stores_the_rest(company):
    printed = cli("backtest", "--every", 28, "--json", "summary.json", cwd=company)
    assert all(word in printed for word in ("textbook", "handbook", "auto", "a fill rate of 98.0 %"))
    summary, series = (
        json.loads((company / "summary.json").read_text()),
        pl.read_csv(company / "out/backtest/series.csv"),
    )
    assert series.height == 3 * 24 and len(summary["groups"]) == 3 * 7
    assert series.filter(method="auto")["stock_units"].sum() == pytest.approx(summary["total"][-1]["stock_units"])
    assert "Too little history" in cli("backtest", "--from", AS_OF - timedelta(30), cwd=company, status=1)
