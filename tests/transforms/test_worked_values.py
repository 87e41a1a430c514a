"""Values worked outside this code: Mattsson's examples and tables, and scipy."""

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

from reorder.transforms.policy import normal
from reorder.transforms.policy.undershoot import undershoot_mean, undershoot_variance
from support import daily, items_of, launched, one

NINE_DAYS = [12, 6, 8, 14, 17, 10, 8, 9, 15]
PARTS = ["lead_time_demand", "sigma_lead_time", "undershoot_mean", "undershoot_sigma", "sigma_total", "safety_factor"]


@pytest.mark.parametrize(
    ("settings", "parts", "point"),
    [
        ({"sigma.method": "rolling"}, [33, 5.9682, 5.625, 4.1096, 7.2462, 0.2078], 41),
        ({"sigma.method": "scaled"}, [33, 6.4226, 5.625, 4.1096, 7.6249, 0.2446], 41),
        ({"undershoot.method": "off"}, [33, 6.4226, 0, 0, 6.4226, 0.1184], 34),
    ],
)
def test_nine_days(settings, parts, point):
    row = one(daily(NINE_DAYS), items_of(launch_date=launched(9)), settings)
    assert [row[name] for name in PARTS] == pytest.approx(parts, abs=1e-4)
    assert (row["reorder_point"], row["order_up_to"], row["history_days"]) == (point, point + 110, 9)


@pytest.mark.parametrize(
    ("settings", "columns", "point"),
    [
        ({"service.measure": "cycle", "service.level": 0.95}, {}, 109.738),
        ({"service.measure": "cycle", "service.level": 0.95}, {"lead_time_sigma_days": 2}, 128.365),
        ({"service.level": 0.98}, {}, 97.288),
        ({"service.measure": "safety_days"}, {"safety_days": 2.5}, 115),
        # 100 · 7.3 · 0.25 / (1 · 3650) = 0.05
        ({"service.measure": "shortage_cost"}, {"unit_cost": 7.3, "shortage_cost": 1}, 109.738),
        ({"service.measure": "shortage_cost"}, {"unit_cost": 100, "shortage_cost": 1}, 90),
    ],
)
def test_mean_ten_and_sigma_four(settings, columns, point):
    items = items_of(lead_time_days=9, order_quantity=100, launch_date=launched(3), **columns)
    row = one(daily([6, 10, 14]), items, {"undershoot.method": "off", **settings})
    assert row["lead_time_demand"] + row["safety_stock"] == pytest.approx(point, abs=2e-3)


STUDY = [
    (0.74, 1.62, 1.64, None),
    (1.49, 2.35, 2.10, None),
    (3.00, 3.44, 2.97, 1.64),
    (31.4, 64.4, 81.22, None),
    (31.5, 46.3, 49.25, None),
    (31.9, 34.2, 33.73, 18.30),
    (32, 25.2, 25.38, 17.43),
    (32, 19.0, 21.15, 15.30),
    (32, 15.3, 19.16, 13.75),
]


@pytest.mark.parametrize(("mu", "sigma", "mean", "two_moment_sigma"), STUDY)
def test_the_studys_table(mu, sigma, mean, two_moment_sigma):
    mu, sigma, step = pl.lit(float(mu)), pl.lit(sigma), pl.lit(1.0)
    assert pl.select(undershoot_mean(mu, sigma, step)).item() == pytest.approx(mean, rel=0.003)
    variance = pl.select(undershoot_variance(mu, sigma, pl.lit(0.0), step)).item()
    if two_moment_sigma is None:
        assert variance < 0
    else:
        assert variance**0.5 == pytest.approx(two_moment_sigma, rel=0.003)


def loss(k):
    return norm.pdf(k) - k * norm.sf(k)


@given(lot=st.floats(1e-3, 1e4), level=st.floats(0.01, 0.99999), one_term=st.booleans())
def test_the_fill_rate_factor_solves_its_equation(lot, level, one_term):
    k = normal.factor_for_shortage(pl.Series([lot]), pl.Series([1 - level]), one_term=one_term).item()
    assert loss(k) - (0 if one_term else loss(k + lot)) == pytest.approx(lot * (1 - level), rel=1e-6)


def test_the_cycle_factor_is_the_normal_quantile():
    levels = np.array([1e-6, 0.2, 0.5, 0.9, 0.98, 0.999999])
    assert normal.factor_for_tail(pl.Series(1 - levels)).to_numpy() == pytest.approx(norm.ppf(levels), abs=1e-8)


def test_textbook_ignores_season_undershoot_and_the_floor():
    items = items_of(order_quantity=2000, launch_date=launched(9), lead_time_sigma_days=5, trend_per_year=1.0)
    row = one(daily(NINE_DAYS), items, {"method": "textbook", "sigma.method": "rolling"})
    assert row["sigma_total"] == pytest.approx(6.4226, abs=1e-4)
    assert 6.4226 * loss(row["safety_factor"]) == pytest.approx(2000 * 0.02, rel=1e-4)
    assert (row["lead_time_demand"], row["undershoot_mean"], row["reorder_point"]) == (33, 0, 0)
    assert one(daily(NINE_DAYS), items)["safety_factor"] == 0


@pytest.mark.parametrize(
    ("per_day", "columns", "point"),
    [
        (0.07, {"lead_time_days": 100}, 7),
        (0.1, {"unit_step": 0.1}, 0.3),
        (5, {"min_point": 40}, 40),
        (5, {"max_point": 9}, 9),
        (5, {"lead_time_days": 2.2}, 15),
        (5, {"lead_time_days": 0}, 0),
    ],
)
def test_rounding_and_limits(per_day, columns, point):
    row = one(daily([per_day] * 90), items_of(**columns), {"undershoot.method": "off"})
    assert (row["reorder_point"], row["safety_factor"]) == (point, 0)


@pytest.mark.parametrize(("days", "pack", "quantity"), [(10, None, 25), (10, 12, 36), (0.1, 12, 12)])
def test_order_days_become_whole_packs(days, pack, quantity):
    items = items_of(order_days=days, pack_size=pack).drop("order_quantity")
    assert one(daily([5, 0] * 45), items)["order_quantity"] == quantity
