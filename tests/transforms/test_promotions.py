from datetime import timedelta

import numpy as np
import polars as pl
import pytest

from reorder import ReorderError, ReorderWarning, compute_parameters
from situations import beside_steady, sales, span
from support import AS_OF, AUTO, from_grid, items_of, names

pytestmark = pytest.mark.usefixtures("shared_fits")

STARTS = (-400, -290, -180, -70)
PAST = pl.concat(span(start, start + 6) for start in STARTS)
LIFTED = sales((800, 6)) * np.where(
    np.isin(np.arange(-800, 0), [start + day for start in STARTS for day in range(7)]), 4, 1
)

methods = pytest.mark.parametrize("method", ["handbook", AUTO])


@methods
def test_past_ones_leave_the_rate_the_season_and_sigma(method):
    plain, _ = beside_steady(sales((800, 6)), settings={"method": method})
    row, _ = beside_steady(LIFTED, settings={"method": method}, promotions=PAST)
    assert (
        row["demand_per_day"] == pytest.approx(plain["demand_per_day"], rel=0.03)
        and np.ptp(row["season_profile"]) < 0.15
    )
    assert row["reorder_point"] == pytest.approx(plain["reorder_point"], abs=4)
    assert (row["flags"], row["promoted_days"]) == ("", 21)


@methods
@pytest.mark.parametrize(("first", "days_inside"), [(2, 7), (7, 3), (12, 0), (-8, 0)])
def test_a_planned_one_raises_the_point_one_lead_time_ahead(method, first, days_inside):
    row, others = beside_steady(
        LIFTED,
        settings={"method": method, "service.refresh_days": 1},
        promotions=pl.concat([PAST, span(first, first + 6)]),
    )
    assert row["lead_time_demand"] == pytest.approx(60 + 18 * days_inside, rel=0.12)
    assert ("promotion" in row["flags"]) == (row["promotion_sigma"] > 0) == (days_inside > 0)
    assert others.max() < 80


@pytest.mark.slow
def test_a_point_that_stays_for_a_week_takes_in_the_promotions_of_that_week():
    def demand(first):
        return beside_steady([6] * 400, promotions=span(first, first + 1, uplift=3))[0]["lead_time_demand"]

    assert [demand(first) for first in (0, 14, 17)] == pytest.approx([60 + 24, 60 + 24, 60], rel=0.02)


@pytest.mark.slow
def test_a_standing_offer_is_the_usual_price():
    plain, _ = beside_steady(sales((800, 6)))
    row, _ = beside_steady(sales((800, 6)), promotions=span(-900, 200))
    assert row["reorder_point"] == pytest.approx(plain["reorder_point"], rel=0.05)


@pytest.mark.slow
def test_a_given_uplift_counts_from_the_day_after_it_is_known():
    def row(known_days_ago):
        twice = pl.concat([span(1, 5, uplift=3, known_on=AS_OF - timedelta(known_days_ago))] * 2)
        return beside_steady([6] * 400, promotions=twice)[0]["lead_time_demand"]

    assert (row(1), row(0)) == pytest.approx((60 + 5 * 12, 60), rel=0.02)


@pytest.mark.slow
def test_the_lift_follows_the_discount_and_is_borrowed_from_the_group():
    random, starts = np.random.default_rng(0), range(-700, 0, 50)
    discounts = random.choice([0.1, 0.2, 0.4], len(starts))
    rate = np.full((730, 20), 20.0)
    for start, discount in zip(starts, discounts, strict=True):
        rate[start : start + 7, :10] *= (1 - discount) ** -3
    past = pl.concat(
        span(start, start + 6, discount=discount) for start, discount in zip(starts, discounts, strict=True)
    )
    past = past.drop("item").join(pl.DataFrame({"item": names(10)}), how="cross")
    planned = span(0, 9, discount=30.0, group="g").drop("item")
    demand = from_grid(random.poisson(rate))
    items = items_of(names(20), lead_time_days=10, group=["G"] * 15 + ["H"] * 5)
    rows = compute_parameters(demand, items, as_of=AS_OF, promotions=pl.concat([past, planned], how="diagonal"))
    assert rows["lead_time_demand"].to_numpy() == pytest.approx([200 / 0.7**3] * 15 + [200] * 5, rel=0.1)


@pytest.mark.slow
def test_bad_and_unknown_rows_are_named():
    with pytest.warns(ReorderWarning, match='1 row was not used.*"Y"'):
        beside_steady([6] * 60, promotions=span(1, 5).with_columns(item=pl.lit("Y")))
    with pytest.warns(ReorderWarning, match="promotions, row 1: from is after to"):
        assert beside_steady([6] * 60, promotions=span(5, 1))[0]["item"] != "X"
    with pytest.raises(ReorderError, match=r'row 1: discount is "120"; expected a discount'):
        beside_steady([6] * 60, promotions=span(1, 5, discount=120).drop("item"))
