"""The method auto on generated demand. Its points are judged by the plain simulation, on demand that it never saw."""

from datetime import timedelta

import numpy as np
import polars as pl
import polars.selectors as cs
import pytest

from reorder import compute_parameters
from reorder.flows.demo.company import generate_company
from simulation import NINE_CASES, compound_poisson, simulate, true_moments
from support import AS_OF, daily, from_grid, items_of, monthly_indices, names

DEMAND, ITEMS = generate_company(96, AS_OF + timedelta(14))


def auto(demand, items, settings=None, as_of=AS_OF, **tables):
    return compute_parameters(demand, items, as_of=as_of, settings=settings, **tables)


def planned(case, series, days=1100, settings=None, seed=0, **columns):
    lot = round(10 * true_moments(case)[0])
    items = items_of(names(series), order_quantity=lot, **columns)
    return auto(from_grid(compound_poisson(case, (days, series), seed)), items, settings)


def delivered(case, rows, days=2500):
    future = compound_poisson(case, (rows.height, days), seed=99)
    policies = rows.select("reorder_point", "order_quantity", "lead_time_days", "review_days").rows()
    return np.mean([simulate(demand, *policy)[0] for demand, policy in zip(future, policies, strict=True)])


@pytest.mark.parametrize("case", NINE_CASES)
def test_the_studys_nine_cases_land_within_a_point(case):
    assert delivered(case, planned(case, 200)) == pytest.approx(0.98, abs=0.01)


def test_each_item_gets_its_own_level_in_either_scope():
    case, levels = NINE_CASES[3], [0.9, 0.995, None] * 100
    for scope in ("item", "catalogue"):
        rows = planned(case, 300, settings={"service.scope": scope, "service.level": 0.95}, service_level=levels)
        for level, tolerance in ((0.9, 0.015), (0.95, 0.01), (0.995, 0.004)):
            assert delivered(case, rows.filter(service_level=level)) == pytest.approx(level, abs=tolerance)


def test_weekly_review():
    case = NINE_CASES[2]
    assert delivered(case, planned(case, 200, review_days=7)) == pytest.approx(0.98, abs=0.01)


def test_a_catalogue_of_one_item():
    case = NINE_CASES[1]
    rows = pl.concat(planned(case, 1, seed=seed) for seed in range(12))
    assert delivered(case, rows, days=8000) == pytest.approx(0.98, abs=0.01)
    assert rows["calibration"].is_between(0.6, 2).all()


@pytest.mark.parametrize("scope", ["item", "catalogue"])
@pytest.mark.parametrize("days", [30, 91])
def test_little_history(days, scope):
    case = NINE_CASES[2]
    assert delivered(case, planned(case, 200, days, {"service.scope": scope})) == pytest.approx(0.98, abs=0.015)


def test_very_slow_movers_get_a_unit_or_two():
    case = (0.01, 1, 1)
    rows = auto(
        from_grid(compound_poisson(case, (1100, 200))), items_of(names(200), lead_time_days=20, order_quantity=1)
    )
    assert rows["reorder_point"].max() <= 3
    assert delivered(case, rows, days=10_000) > 0.95


def test_the_level_follows_a_step_only_in_a_catalogue_that_has_steps():
    random = np.random.default_rng(0)
    steps = np.repeat(random.lognormal(2, 0.8, (6, 100)), 150, axis=0)
    rows = auto(from_grid(random.poisson(steps)), items_of(names(100)), {"season.mode": "off"})
    assert (rows["demand_per_day"] / steps[-1] - 1).abs().median() < 0.1
    flat = planned(NINE_CASES[3], 100)
    assert (flat["demand_per_day"] / flat["window_per_day"] - 1).abs().median() < 0.03


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"service.scope": "catalogue"},
        {"service.scope": "catalogue", "service.measure": "cycle"},
        {"service.level": 0.5},
        {"service.measure": "shortage_cost", "defaults.shortage_cost": 4},
        {"service.measure": "safety_days", "defaults.safety_days": 5},
        {"sigma.method": "scaled", "sigma.period": "week", "undershoot.method": "order_lines"},
        {"sigma.method": "bootstrap", "sigma.draws": 50, "history.window_days": 30},
        {"history.window_days": 1500, "defaults.trend_per_year": 0.2, "defaults.lead_time_sigma_days": 3},
        {"history.window_days": 1, "service.min_safety_factor": 1},
    ],
    ids=str,
)
def test_every_number_can_be_redone_from_the_columns(settings):
    lead_days = pl.Series([0, 1, 400, 1000]).append(ITEMS["lead_time_days"][4:])
    rows = auto(DEMAND, ITEMS.with_columns(lead_time_days=lead_days), settings)
    assert all(column.is_finite().all() for column in rows.select(cs.float()))
    rows = rows.filter(pl.col("status") != "no_demand")
    column = {name: values.to_numpy() for name, values in rows.select(cs.numeric()).to_dict().items()}
    parts = column["lead_time_demand"] + column["undershoot_mean"] + column["safety_stock"]
    assert column["reorder_point"] == pytest.approx(np.ceil(parts - 1e-9))
    assert (column["reorder_point"] >= column["lead_time_demand"] / 2 - 1e-9).all()
    assert column["sigma_lead_time"] == pytest.approx(
        column["own_sigma"] * column["peer_factor"] * column["calibration"]
    )
    by_day = column["demand_per_day"] * column["season_factor"]
    assert column["lead_time_demand"] == pytest.approx(by_day * column["lead_time_days"])


def test_the_catalogue_scope_moves_stock_from_dear_items_to_cheap_ones():
    case, costs = NINE_CASES[3], [1.0, 30.0] * 100
    by_item, together = (
        planned(case, 200, settings={"service.scope": s}, unit_cost=costs) for s in ("item", "catalogue")
    )
    assert delivered(case, together) == pytest.approx(0.98, abs=0.01)
    assert together["reorder_point"].dot(pl.Series(costs)) < 0.95 * by_item["reorder_point"].dot(pl.Series(costs))


def test_given_indices_and_good_forecasts_both_save_stock():
    dates = pl.date_range(AS_OF - timedelta(300), AS_OF + timedelta(9), eager=True)
    indices = np.array([1, 3, 2, 1, 4, 1, 3, 1, 2, 4, 1, 3])
    rate = 10.0 * indices[dates.dt.month().to_numpy() - 1]
    demand = from_grid(np.random.default_rng(0).poisson(rate[:300, None], (300, 40)))
    forecasts = pl.concat(daily(rate, name, AS_OF + timedelta(10)) for name in names(40))
    items = items_of(names(40), lead_time_days=9)
    blind = auto(demand, items)
    for tables in ({"seasonal_indices": monthly_indices(indices)}, {"forecasts": forecasts}):
        rows = auto(demand, items, **tables)
        assert rows["lead_time_demand"].mean() == pytest.approx(180, rel=0.02)
        assert rows["own_sigma"].mean() < blind["own_sigma"].mean() / 2


@pytest.mark.parametrize("scope", ["item", "catalogue"])
@pytest.mark.slow
def test_points_are_steady_from_night_to_night(scope):
    nights = [auto(DEMAND, ITEMS, {"service.scope": scope}, AS_OF + timedelta(day)) for day in range(-2, 9)]
    points = np.array([night["reorder_point"] for night in nights])
    moves = np.abs(np.diff(points, axis=0)) / np.maximum(points[1:], 20)
    assert np.median(moves) < 0.01 and np.quantile(moves, 0.99) < 0.1
