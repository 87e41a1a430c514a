"""The method auto on generated demand. Its points are judged by the plain simulation, on demand that it never saw."""

from datetime import date, timedelta

import numpy as np
import polars as pl
import polars.selectors as cs
import pytest
from scipy.stats import poisson

from reorder import compute_parameters
from reorder.flows.demo.company import generate_company
from simulation import NINE_CASES, compound_poisson, simulate, true_moments
from support import AS_OF, backfilled, daily, from_grid, items_of, monthly_indices, names

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("shared_fits")]

DEMAND, ITEMS = generate_company(96, AS_OF + timedelta(14))


def auto(demand, items, settings=None, as_of=AS_OF, **tables):
    return compute_parameters(demand, items, as_of=as_of, settings=settings, **tables)


def planned(case, series, days=1100, settings=None, seed=0, **columns):
    lot = round(10 * true_moments(case)[0])
    items = items_of(names(series), order_quantity=lot, **columns)
    return auto(from_grid(compound_poisson(case, (days, series), seed)), items, settings)


def delivered(case, rows, days=2500, **system):
    future = compound_poisson(case, (rows.height, days), seed=99)
    policies = rows.select("reorder_point", "order_quantity", "lead_time_days", "review_days").rows()
    return np.mean([simulate(demand, *policy, **system)[0] for demand, policy in zip(future, policies, strict=True)])


@pytest.mark.live
@pytest.mark.parametrize("case", NINE_CASES)
def test_the_studys_nine_cases_land_within_a_point(case):
    assert delivered(case, planned(case, 200)) == pytest.approx(0.98, abs=0.01)


@pytest.mark.live
def test_each_item_gets_its_own_level_in_either_scope():
    case, levels = NINE_CASES[3], [0.9, 0.995, None] * 100
    for scope in ("item", "catalogue"):
        rows = planned(case, 300, settings={"service.scope": scope, "service.level": 0.95}, service_level=levels)
        for level, tolerance in ((0.9, 0.015), (0.95, 0.01), (0.995, 0.004)):
            assert delivered(case, rows.filter(service_level=level)) == pytest.approx(level, abs=tolerance)


@pytest.mark.live
def test_weekly_review():
    case = NINE_CASES[2]
    assert delivered(case, planned(case, 200, review_days=7)) == pytest.approx(0.98, abs=0.01)


@pytest.mark.live
@pytest.mark.parametrize(("lot", "review_days", "lead_days"), [(1, 1, 3), (1, 7, 14), (5, 1, 21), (200, 1, 3)])
@pytest.mark.parametrize("shortages", ["backorder", "lost"])
def test_any_lot_and_review_whether_customers_wait_or_not(lot, review_days, lead_days, shortages):
    case, settings = (3, 1, 5), {"service.level": 0.95, "service.shortages": shortages}
    items = items_of(names(80), order_quantity=lot, review_days=review_days, lead_time_days=lead_days)
    rows = auto(from_grid(compound_poisson(case, (800, 80))), items, settings)
    assert delivered(case, rows, loses_sales=shortages == "lost") == pytest.approx(0.95, abs=0.012)
    assert rows["expected_fill_rate"].mean() == pytest.approx(0.95, abs=0.005)
    assert rows["expected_fill_rate"].is_between(0.94, 0.975).all()


@pytest.mark.live
def test_lead_times_that_vary():
    case = NINE_CASES[1]
    rows = planned(case, 120, lead_time_days=10, lead_time_sigma_days=3)
    assert delivered(case, rows, lead_sigma_days=3) == pytest.approx(0.98, abs=0.007)
    assert delivered(case, planned(case, 120, lead_time_days=10), lead_sigma_days=3) < 0.95


@pytest.mark.parametrize(("period", "interval", "days", "count"), [("week", "1w", 7, 150), ("month", "1mo", 30, 48)])
def test_weeks_and_months_get_their_level(period, interval, days, count):
    as_of, case = date(2026, 6, 1), (4, 1, 9)
    dates = pl.date_range(date(2020, 6, 1), as_of, interval, closed="left", eager=True).tail(count)
    demand = pl.concat(
        pl.DataFrame({"item": name, "date": dates, "quantity": compound_poisson(case, (count,), seed)})
        for seed, name in enumerate(names(150))
    )
    items = items_of(names(150), lead_time_days=2 * days, review_days=days, order_quantity=10)
    rows = auto(demand, items, {"history.period": period, "service.level": 0.95}, as_of)
    assert (rows["fallback"] == "").all() and (rows["history_days"] == {"week": 364, "month": 1095}[period]).all()
    in_periods = rows.with_columns(lead_time_days=2, review_days=1)
    assert delivered(case, in_periods, days=600) == pytest.approx(0.95, abs=0.012)


@pytest.mark.live
def test_fast_items_neither_pay_for_slow_ones_nor_hide_them():
    cases = {"fast": NINE_CASES[0], "slow": (0.1, 1, 30)}
    demand = from_grid(np.hstack([compound_poisson(case, (1100, 150)) for case in cases.values()]))
    rows = auto(demand, items_of(names(300), lead_time_days=7, order_quantity=[200] * 150 + [20] * 150))
    assert delivered(cases["fast"], rows.head(150)) == pytest.approx(0.98, abs=0.006)
    assert delivered(cases["slow"], rows.tail(150)) == pytest.approx(0.98, abs=0.012)


def test_a_shortage_cost_buys_the_cheapest_point():
    """By the unit and by the day, a shortage costs nine times a day's holding: stock for the 90th percentile."""
    items = items_of(names(60), order_quantity=1, lead_time_days=3, unit_cost=365, shortage_cost=9)
    rows = auto(
        from_grid(compound_poisson((25, 1, 1), (800, 60))),
        items,
        {"service.measure": "shortage_cost", "service.holding_rate": 1},
    )
    assert rows["reorder_point"].median() + 1 == pytest.approx(poisson.ppf(0.9, 100), abs=3)


@pytest.mark.live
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


@pytest.mark.live
def test_very_slow_movers_get_a_unit_or_two():
    case = (0.01, 1, 1)
    rows = auto(
        from_grid(compound_poisson(case, (1100, 200))), items_of(names(200), lead_time_days=20, order_quantity=1)
    )
    assert rows["reorder_point"].quantile(0.95) <= 2 and rows["reorder_point"].max() <= 4
    assert delivered(case, rows, days=10_000) > 0.95


@pytest.mark.live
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
        pytest.param(
            {"sigma.method": "scaled", "sigma.period": "week", "undershoot.method": "order_lines"},
            marks=pytest.mark.live,
        ),
        pytest.param(
            {"sigma.method": "bootstrap", "sigma.draws": 50, "history.window_days": 30}, marks=pytest.mark.live
        ),
        pytest.param(
            {"history.window_days": 1500, "defaults.trend_per_year": 0.2, "defaults.lead_time_sigma_days": 3},
            marks=pytest.mark.live,
        ),
        pytest.param({"history.window_days": 1, "service.min_safety_factor": 1}, marks=pytest.mark.live),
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
    assert column["sigma_lead_time"] == pytest.approx(
        column["own_sigma"] * column["peer_factor"] * column["calibration"]
    )
    by_day = column["demand_per_day"] * column["season_factor"]
    assert column["lead_time_demand"] == pytest.approx(by_day * column["lead_time_days"])


@pytest.mark.live
def test_the_catalogue_scope_moves_stock_from_dear_items_to_cheap_ones():
    case, costs = NINE_CASES[3], [1.0, 30.0] * 100
    by_item, together = (
        planned(case, 200, settings={"service.scope": s}, unit_cost=costs) for s in ("item", "catalogue")
    )
    assert delivered(case, together) == pytest.approx(0.98, abs=0.01)
    assert together["reorder_point"].dot(pl.Series(costs)) < 0.95 * by_item["reorder_point"].dot(pl.Series(costs))


@pytest.mark.live
def test_given_indices_and_good_forecasts_both_save_stock():
    dates = pl.date_range(AS_OF - timedelta(300), AS_OF + timedelta(9), eager=True)
    indices = np.array([1, 3, 2, 1, 4, 1, 3, 1, 2, 4, 1, 3])
    rate = 10.0 * indices[dates.dt.month().to_numpy() - 1]
    demand = from_grid(np.random.default_rng(0).poisson(rate[:300, None], (300, 40)))
    forecasts = pl.concat(daily(rate, name, AS_OF + timedelta(10)) for name in names(40))
    items = items_of(names(40), lead_time_days=9)
    blind = auto(demand, items)
    for rows in (
        auto(demand, items, seasonal_indices=monthly_indices(indices)),
        auto(demand, items, {"sigma.basis": "forecast_error"}, forecasts=forecasts),
    ):
        assert rows["lead_time_demand"].mean() == pytest.approx(180, rel=0.02)
        assert rows["own_sigma"].mean() < blind["own_sigma"].mean() / 2
    assert auto(demand, items, forecasts=forecasts)["own_sigma"].mean() > blind["own_sigma"].mean() / 2


@pytest.mark.parametrize("scope", ["item", "catalogue"])
def test_points_are_steady_from_night_to_night(scope, tmp_path):
    days = [AS_OF + timedelta(day) for day in range(-2, 9)]
    nights = backfilled(tmp_path, days, {"service.scope": scope}, demand=DEMAND, items=ITEMS)
    points = np.array([night["reorder_point"] for night in nights])
    moves = np.abs(np.diff(points, axis=0)) / np.maximum(points[1:], 20)
    assert np.median(moves) < 0.01 and np.quantile(moves, 0.99) < 0.1
