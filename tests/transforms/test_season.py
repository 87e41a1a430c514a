from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

from reorder import ReorderError
from reorder.flows.demo.company import KINDS, Kind, generate_company, true_season
from support import AS_OF, daily, from_grid, items_of, monthly_indices, names, one, table

GIVEN, ESTIMATED = {"season.mode": "given"}, {"season.mode": "auto"}
MIDWEEKS = pl.Series([date.fromisocalendar(2025, week, 4) for week in range(1, 53)])


def profiles(rows):
    return np.array(rows["season_profile"].to_list())


def test_the_point_rises_before_the_peak():
    def lead_time_demand(as_of):
        demand = daily([10] * 60, as_of=as_of)
        indices = monthly_indices([1] * 11 + [3])
        return one(demand, items_of(lead_time_days=30), GIVEN, as_of, seasonal_indices=indices)["lead_time_demand"]

    assert lead_time_demand(date(2025, 11, 1)) == pytest.approx(300)
    assert lead_time_demand(date(2025, 11, 15)) == pytest.approx(16 * 10 + 14 * 30)


@pytest.mark.parametrize(
    ("as_of", "lead_days"), [(date(2026, 12, 20), 30), (date(2024, 2, 20), 15), (date(2026, 6, 1), 500)]
)
def test_week_53_leap_days_and_long_lead_times(as_of, lead_days):
    indices = pl.DataFrame({"week": range(1, 53), "index": range(1, 53)})
    row = one(daily([1] * 40, as_of=as_of), items_of(lead_time_days=lead_days), GIVEN, as_of, seasonal_indices=indices)
    weeks = [min((as_of + timedelta(day)).isocalendar().week, 52) for day in range(lead_days)]
    assert row["season_factor"] == pytest.approx(np.mean(weeks) / 26.5)


def test_the_most_specific_indices_win():
    def peak(month, **columns):
        return monthly_indices(1 + (np.arange(1, 13) == month), **columns)

    indices = pl.concat(
        [peak(1), peak(2, group="G"), peak(3, item="A"), peak(4, item="A", location="x")], how="diagonal"
    )
    items = items_of(["A", "A", "B", "C"], location=["x", "y", "x", "x"], group=["G", "G", "G", None])
    rows = table(daily([1] * 40, location="x"), items, ESTIMATED, seasonal_indices=indices)
    assert (profiles(rows).argmax(axis=1) + 1).tolist() == [4, 3, 2, 1]


@pytest.mark.parametrize(
    ("indices", "message"),
    [
        (monthly_indices([1] * 12, item="A").filter(pl.col("month") != 7), "item A has no index for month 7"),
        (pl.concat([monthly_indices([1] * 12), monthly_indices([2] * 12)]), "two indices for month 1"),
        (monthly_indices([0] * 12), "0 all year"),
        (monthly_indices([1] * 11 + [-1]), 'row 12: index is "-1"'),
        (pl.DataFrame({"index": [1.0]}), "needs a month or a week"),
    ],
)
def test_a_broken_profile_is_an_error(indices, message):
    with pytest.raises(ReorderError, match=message):
        one(daily([1] * 40), settings=GIVEN, seasonal_indices=indices)


def test_estimates_recover_a_known_season_and_a_new_item_borrows_it():
    kinds = {name: KINDS[name] for name in ("summer", "winter", "steady", "new")}
    rows = table(*generate_company(80, AS_OF, kinds=kinds), ESTIMATED)
    for name, kind in kinds.items():
        errors = profiles(rows.filter(pl.col("item").str.starts_with(name.upper()))) - true_season(kind, MIDWEEKS)
        assert np.abs(errors).mean() < 0.05, name


def test_one_series_finds_its_own_season():
    kind = Kind("Alone", 20, 2, peak_day=200, swing=0.8)
    rows = table(*generate_company(1, AS_OF, kinds={"alone": kind}), ESTIMATED)
    assert np.abs(profiles(rows) - true_season(kind, MIDWEEKS)).mean() < 0.08


@pytest.mark.parametrize("per_day", [0.05, 1, 30])
def test_noise_comes_out_flat(per_day):
    rows = table(from_grid(np.random.default_rng(1).poisson(per_day, (1100, 60))), items_of(names(60)), ESTIMATED)
    assert np.abs(profiles(rows) - 1).mean() < 0.03


@pytest.mark.parametrize("growth", [0.5, -0.3])
def test_trend_is_not_taken_for_season(growth):
    company = generate_company(40, AS_OF, kinds={"trending": Kind("All", 5, 2, growth_per_year=growth)})
    assert np.abs(profiles(table(*company, ESTIMATED)) - 1).mean() < 0.03


def test_estimated_indices_have_a_floor():
    dates = pl.date_range(AS_OF - timedelta(1100), AS_OF, closed="left", eager=True)
    demand = daily(50 * (dates.dt.month() == 2).to_numpy())
    assert profiles(table(demand, settings=ESTIMATED)).min() == pytest.approx(0.1, abs=0.02)
