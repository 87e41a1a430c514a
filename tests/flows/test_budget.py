"""A stock budget, on parts that are asked for at random and cost from under 1 to some hundreds."""

import json
from datetime import timedelta

import numpy as np
import polars as pl
import pytest

from reorder import ReorderError, ReorderWarning, compute_parameters
from reorder.config.loading import settings_from
from reorder.transforms.ordering import budget
from support import AS_OF, backfilled, cli, from_grid, items_of, names

PARTS, LEAD_DAYS = 150, 14
RANDOM = np.random.default_rng(3)
RATES, COSTS = RANDOM.lognormal(-2.5, 1.3, PARTS), RANDOM.lognormal(3, 1.5, PARTS).round(2)
DEMAND = from_grid(RANDOM.poisson(RATES, (400, PARTS)))
ITEMS = items_of(names(PARTS), lead_time_days=LEAD_DAYS, order_quantity=np.ceil(14 * RATES), unit_cost=COSTS)


def points(amount, items=ITEMS, **settings):
    return compute_parameters(DEMAND, items, as_of=AS_OF, settings={"service.budget": amount} | settings)


def a_year_under(table):
    """The mean stock value and the fill rate in a plain loop, on new demand at the true rates."""
    point, lot, is_stocked = (table[name].to_numpy() for name in ("reorder_point", "order_quantity", "replenish"))
    demand = np.random.default_rng(1).poisson(RATES, (4 * 365, PARTS))
    net = (point + np.ceil(lot / 2)) * is_stocked
    position, coming, held, served = net.copy(), np.zeros((len(demand) + LEAD_DAYS, PARTS)), 0, 0
    for day, asked in enumerate(demand):
        lots = np.where(position <= point, ((point - position) // lot + 1) * lot, 0)
        coming[day + LEAD_DAYS] = order = np.where(is_stocked, lots, (-position).clip(0))
        net += coming[day]
        served += net.clip(0, asked).sum()
        net -= asked
        position += order - asked
        held += net.clip(0) @ table["unit_cost"].fill_null(0).to_numpy()
    return held / len(demand), served / demand.sum()


@pytest.mark.slow
def test_the_points_hold_the_budget_and_more_money_serves_more():
    (little, worse), (much, better) = (a_year_under(points(amount)) for amount in (8000, 30_000))
    assert (little, much) == pytest.approx((8000, 30_000), rel=0.12)
    assert 0.5 < worse < better


@pytest.mark.slow
def test_a_few_very_dear_parts_do_not_break_a_sampled_budget(monkeypatch):
    monkeypatch.setattr(budget, "_PRICED_SERIES", 60)
    is_dear = pl.col("item").is_in(names(3))
    items = ITEMS.with_columns(unit_cost=pl.when(is_dear).then(2e4).otherwise("unit_cost"), min_point=is_dear * 1.0)
    assert a_year_under(points(150_000, items))[0] == pytest.approx(150_000, rel=0.12)


def test_a_sample_stands_for_the_whole_catalogue():
    random = np.random.default_rng(0)
    sizes = pl.DataFrame({"item": names(50_000), "unit_cost": random.lognormal(2, 2.5, 50_000)}).with_columns(
        own_sigma=1.0, order_quantity=2.0, lot_demand=None, unit_step=1.0, min_point=None
    )
    weights = budget.sample_weights(sizes)
    assert weights.count() == pytest.approx(4000, rel=0.1) and weights[sizes["unit_cost"].arg_max()] == 1
    assert (weights * sizes["unit_cost"]).sum() == pytest.approx(sizes["unit_cost"].sum(), rel=0.02)


@pytest.mark.slow
def test_floors_come_first_and_the_run_says_by_how_much():
    """Five parts that cost 100 must hold at least 50 each, less a lead time's demand."""
    is_vital = pl.col("item").is_in(names(5))
    items = ITEMS.with_columns(unit_cost=pl.when(is_vital).then(100).otherwise("unit_cost"), min_point=is_vital * 50.0)
    with pytest.warns(ReorderWarning, match=r"hold 2\d,\d{3}, which is 1\d,\d{3} over the budget of 10,000"):
        table = points(10_000, items)
    assert table.filter("replenish")["item", "reorder_point"].rows() == [(name, 50) for name in names(5)]


@pytest.mark.slow
def test_parts_that_must_be_stocked_on_too_little_money_are_reordered_at_0():
    with pytest.warns(ReorderWarning, match="over the budget"):
        table = points(1, ITEMS.with_columns(stocked=True, unit_cost=1000))
    slow = table.filter("replenish", pl.col("lead_time_demand") < 1)
    assert slow.height > 50 and set(slow["reorder_point"]) == {0}


@pytest.mark.slow
def test_a_planners_own_point_is_paid_for_first(tmp_path):
    overrides = pl.DataFrame({"item": "S00000", "reorder_point": 6000 // COSTS[0]})
    [table] = backfilled(tmp_path, [AS_OF], {"service.budget": 15_000}, demand=DEMAND, items=ITEMS, overrides=overrides)
    is_own = pl.col("item") == "S00000"
    own = pl.when(is_own).then(overrides["reorder_point"][0]).otherwise("reorder_point")
    table = table.with_columns(reorder_point=own, replenish=pl.col("replenish") | is_own)
    assert a_year_under(table)[0] == pytest.approx(15_000, rel=0.12)


@pytest.mark.slow
def test_a_part_without_a_cost_is_named_and_keeps_its_level():
    items = ITEMS.with_columns(pl.when(pl.col("item") != "S00001").then("unit_cost"))
    with pytest.warns(ReorderWarning, match='outside the budget: "S00001"'):
        row = points(3000, items, **{"service.level": 0.99}).row(1, named=True)
    assert row["stocking"] == "stocked" and row["floor_level"] == pytest.approx(0.99, abs=0.005)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"service.budget": 0}, "would stock nothing. Give the mean stock value"),
        ({"service.budget": 9, "service.measure": "safety_days"}, "Set the measure to fill_rate or cycle"),
        ({"service.budget": 9, "method": "handbook"}, "service.budget needs method = auto"),
    ],
)
def test_a_budget_that_cannot_be_used_names_the_mend(settings, message):
    with pytest.raises(ReorderError, match=message):
        settings_from(settings)


def test_a_budget_needs_costs():
    with pytest.raises(ReorderError, match=r"service\.budget needs costs.*Add that column"):
        points(1000, ITEMS.drop("unit_cost"))


@pytest.mark.slow
def test_no_part_flips_back_and_forth(tmp_path):
    days = [AS_OF - timedelta(back) for back in range(11, -1, -1)]
    tables = backfilled(tmp_path, days, {"service.budget": 8000}, demand=DEMAND, items=ITEMS)
    is_stocked = np.array([table["replenish"].to_numpy() for table in tables])
    assert 5 < (~is_stocked[-1]).sum() < PARTS - 5
    assert (is_stocked[1:] != is_stocked[:-1]).sum(axis=0).max() <= 1


@pytest.mark.slow
def test_what_if_sets_budgets_beside_the_stock_and_the_erp(tmp_path):
    DEMAND.write_parquet(tmp_path / "demand.parquet")
    ITEMS.with_columns(current_reorder_point=3).write_csv(tmp_path / "items.csv")
    ITEMS.select("item", on_hand=2).write_csv(tmp_path / "stock.csv")
    (tmp_path / "reorder.toml").write_text(
        '[input]\ndemand = "demand.parquet"\nitems = "items.csv"\nstock = "stock.csv"\n'
    )
    cli("run", "--as-of", AS_OF, cwd=tmp_path)
    printed = cli("what-if", "--budgets", "8000,30000", "--as-of", AS_OF, "--json", "curve.json", cwd=tmp_path)
    low, high = json.loads((tmp_path / "curve.json").read_text())
    assert (low["stock_value"], high["stock_value"]) == pytest.approx((8000, 30_000), rel=0.05)
    assert low["to_order"] > high["to_order"] and low["expected_fill_rate"] < high["expected_fill_rate"]
    assert sum(part["stock_value"] for part in low["classes"].values()) == pytest.approx(low["stock_value"], abs=0.1)
    assert low["losses"][0]["change"] < 0 and "set service.budget = 8000." in printed
    assert f"Today's stock is worth {2 * COSTS.sum():,.0f}." in printed
    in_erp = float(printed.partition("the ERP's points")[2].split()[0].replace(",", ""))
    theirs = ITEMS.with_columns(reorder_point=3, replenish=True)
    assert in_erp == pytest.approx(a_year_under(theirs)[0], rel=0.12)
    assert "no marks between thousands" in cli("what-if", "--budgets", "8,000", cwd=tmp_path, status=2)
