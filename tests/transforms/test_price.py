"""The one rule for points: floors, the limit on holding, and the price. Expected points come from plain sums."""

import numpy as np
import polars as pl
import pytest
from scipy.stats import poisson

from reorder import ReorderError, ReorderWarning, compute_parameters
from reorder.config.loading import settings_from
from reorder.schemas.stages import LEFTOVER_DAYS
from reorder.transforms.methods import method_named
from reorder.transforms.policy.points import with_auto_points
from reorder.transforms.policy.price import Price, with_price
from simulation import compound_poisson, simulate
from support import AS_OF, daily, from_grid, items_of, names

LEAD_DAYS, REVIEW_DAYS = 10, 2


def poisson_row(per_day, lot, level, cost):
    numbers = dict.fromkeys(["undershoot_mean", "undershoot_sigma", "promotion_sigma", "promotion_demand"], 0)
    numbers |= dict.fromkeys(["lead_time_sigma_days", "network_sigma", "promoted_days"], 0)
    numbers |= dict.fromkeys(["peer_factor", "calibration", "season_factor", "unit_step", "base_dispersion"], 1)
    numbers |= dict.fromkeys(["days_after_arrival", "last_demand", "shelf_life_days", "min_point", "max_point"])
    numbers |= dict.fromkeys(["minimum_days", "minimum_series"])
    numbers |= {"lead_time_days": LEAD_DAYS, "review_days": REVIEW_DAYS, "demand_days": 100, "demand_per_day": per_day}
    numbers |= {"lead_time_demand": per_day * LEAD_DAYS, "review_demand": per_day * REVIEW_DAYS}
    numbers |= {"own_sigma": (per_day * LEAD_DAYS) ** 0.5, "order_quantity": lot, "service_level": level}
    others = {"status": "ok", "lot_source": "given", "abc_class": "A", "has_own_level": False, "promotion": False}
    sales = pl.Series("leftover_sales", np.array([LEFTOVER_DAYS], float))
    return pl.DataFrame(numbers | {"unit_cost": cost}).cast(pl.Float64).hstack([*pl.DataFrame(others), sales])


def plain_sums(per_day, lot):
    """The units short a day and the stock, for each point from 0 on."""
    units, positions = np.arange(700)[:, None], np.arange(1, 500)

    def over_lot(values):
        return np.convolve(values, np.ones(lot) / lot, "valid")

    before, after = (
        over_lot((poisson.pmf(units, per_day * days) * np.maximum(units - positions, 0)).sum(axis=0))
        for days in (LEAD_DAYS, LEAD_DAYS + REVIEW_DAYS)
    )
    return (after - before) / REVIEW_DAYS, over_lot(positions) - per_day * (LEAD_DAYS + REVIEW_DAYS) + after


@pytest.mark.parametrize("seed", range(60))
def test_the_point_is_the_greater_of_the_prices_and_the_limited_floor(seed):
    random = np.random.default_rng(seed)
    per_day, lot, level = 10 ** random.uniform(-1, 1.2), int(random.choice([1, 5, 40])), random.choice([0.9, 0.99])
    price_days, years, cost = 10 ** random.uniform(1.3, 3.7), random.choice([0.1, 20]), random.lognormal(0, 2)
    scope = random.choice(["item", "catalogue"], p=[0.8, 0.2])
    short, stock = plain_sums(per_day, lot)

    def cheapest(days):
        return np.argmin(stock + days * short)

    floor = min(np.argmax(short / per_day <= 1 - level), cheapest(365 * years)) if scope == "item" else 0
    options = method_named(
        "auto", settings_from({"service": {"scope": scope, "max_holding_years": years}})
    ).rule.options
    price = Price(amount=price_days * cost * (1 - level))
    [row] = with_auto_points(with_price(poisson_row(per_day, lot, level, cost), price, options), options).to_dicts()
    expected = max(floor, cheapest(price_days))
    assert row["reorder_point"] == pytest.approx(expected, abs=1)  # the gamma is smooth, and Poisson is not
    assert row["shortage_price_days"] == pytest.approx(price_days)


def test_each_rule_is_named_and_the_limit_is_flagged():
    def row(years, price_days):
        options = method_named("auto", settings_from({"service.max_holding_years": years})).rule.options
        found = with_auto_points(
            with_price(poisson_row(2, 5, 0.999, 1), Price(amount=price_days * 0.001), options), options
        )
        return found.select("point_rule", "holding_limit", pl.col("reorder_point") - pl.col("level_point")).row(0)

    assert row(20, 1) == ("level", False, 0)
    assert row(0.1, 1)[:2] == ("holding_limit", True) and row(0.1, 1)[2] < 0
    assert row(20, 1e6)[:2] == ("price", False) and row(20, 1e6)[2] > 0


def lumpy_catalogue(seed, days=800):
    """A tenth of the orders are five times as large, and costs and sizes differ widely."""
    random = np.random.default_rng(seed)
    sizes, costs = random.lognormal(1.5, 0.8, 150).round().clip(1), random.lognormal(2, 1.5, 150)
    orders = random.poisson(random.uniform(0.1, 0.8, 150), (days, 150))
    grid = orders * sizes * random.choice([1, 5], orders.shape, p=[0.9, 0.1])
    return grid, items_of(names(150), lead_time_days=14, order_quantity=10 * sizes, unit_cost=costs)


@pytest.mark.slow
@pytest.mark.parametrize("counts", ["units", "value", "lines"])
def test_the_catalogue_gets_its_level_in_what_is_counted(counts):
    grid, items = lumpy_catalogue(0, 3300)
    settings = {"service.scope": "catalogue", "service.counts": counts, "service.level": 0.95}
    rows = compute_parameters(from_grid(grid[:800]), items, as_of=AS_OF, settings=settings)
    asked = served = 0
    for demand, (point, lot, cost) in zip(
        grid[800:].T, rows.select("reorder_point", "order_quantity", "unit_cost").rows(), strict=True
    ):
        whole = demand.sum() * cost ** (counts == "value") if counts != "lines" else np.count_nonzero(demand)
        asked += whole
        served += whole * simulate(demand, point, lot, 14, counts_lines=counts == "lines")[0]
    assert served / asked == pytest.approx(0.95, abs=0.012)


def test_a_level_in_value_needs_costs():
    with pytest.raises(ReorderError, match="counts = value needs costs"):
        compute_parameters(daily([5] * 60), items_of(), as_of=AS_OF, settings={"service.counts": "value"})


@pytest.mark.live
@pytest.mark.parametrize("settings", [{}, {"service.scope": "catalogue", "service.counts": "value"}], ids=str)
@pytest.mark.parametrize("seed", range(2))
def test_one_items_unit_cost_or_freak_hardly_moves_the_others(seed, settings):
    grid, items = lumpy_catalogue(seed, 500)
    is_first = pl.col("item") == names(1)[0]

    def times(column, factor):
        return pl.when(is_first).then(pl.col(column) * factor).otherwise(column)

    def others(demand, items):
        return compute_parameters(demand, items, as_of=AS_OF, settings=settings)["reorder_point"][1:150].to_numpy()

    demand, freak = from_grid(grid), daily(np.resize([0] * 130 + [1e7], 500), "freak")
    usual = others(demand, items)
    changes = {
        "in grams": (
            demand.with_columns(times("quantity", 1000)),
            items.with_columns(times("order_quantity", 1000), times("unit_cost", 0.001)),
        ),
        "dear": (demand, items.with_columns(times("unit_cost", 10_000))),
        "freak": (pl.concat([demand, freak]), pl.concat([items, items.head(1).with_columns(item=pl.lit("freak"))])),
    }
    for name, changed in changes.items():
        moves = np.abs(others(*changed) - usual) / (usual + 10)
        assert moves.mean() < 0.035 and moves.max() < 0.15, name


@pytest.mark.slow
def test_a_target_out_of_reach_is_said_and_not_chased():
    """A tenth of the units come in orders of fifty days' demand, which no sensible stock serves."""
    random = np.random.default_rng(0)
    grid = random.poisson(10, (500, 150)) + 500 * (random.random((500, 150)) < 0.002)
    with pytest.warns(ReorderWarning, match=r"98.0 % is out of reach for 150 series: expect about 9[0-4]"):
        rows = compute_parameters(from_grid(grid), items_of(names(150), order_quantity=30), as_of=AS_OF)
    assert rows["reorder_point"].median() < 100
    assert rows["flags"].str.contains("below_target").mean() > 0.5


@pytest.mark.slow
def test_the_second_year_does_not_pay_for_the_season_that_the_first_could_not_foresee():
    """Each autumn sells four times the rest. In the second spring, ordinary days need ordinary points."""
    case, days = (2, 1, 9), 364 + 140
    is_autumn = (np.arange(days) % 364 >= 270)[:, None]
    grid = compound_poisson(case, (days, 120)) + is_autumn * compound_poisson((6, 1, 9), (days, 120), seed=1)
    items = items_of(names(120), lead_time_days=21, order_quantity=100)
    rows = compute_parameters(from_grid(grid), items, as_of=AS_OF, settings={"service.level": 0.95})
    future = compound_poisson(case, (120, 1500), seed=2)
    rates = [simulate(demand, point, 100, 21)[0] for demand, point in zip(future, rows["reorder_point"], strict=True)]
    assert np.mean(rates) == pytest.approx(0.95, abs=0.02)
