"""The forecast by day and by period is the one behind the points."""

from datetime import timedelta

import numpy as np
import polars as pl
import pytest

import reorder
from reorder.connectors.formats import upgraded_parameters
from reorder.transforms.forecast.daily import DailyForecast, over_lead_time
from support import AS_OF, daily, from_grid, items_of, monthly_indices, names, table


def after(days):
    return AS_OF + timedelta(days)


def test_promotions_given_forecasts_and_the_end_fall_on_their_days():
    parameters = table(
        daily([10] * 200),
        items_of(end_date=after(299)),
        {"input.forecast_period": "week"},
        promotions=pl.DataFrame({"item": "A", "from": [after(100)], "to": [after(104)], "uplift": 3.0}),
        forecasts=pl.DataFrame({"item": "A", "date": [after(14)], "quantity": 140.0}),
    )
    expected = np.full(310, 10.0)
    expected[14:21], expected[100:105], expected[300:] = 20, 30, 0

    forecast = DailyForecast.of(parameters, AS_OF, 310)

    assert forecast.quantity[:, 0] == pytest.approx(expected)
    assert forecast.baseline[:, 0] == pytest.approx([10] * 300 + [0] * 10)
    assert np.flatnonzero(forecast.source).tolist() == list(range(14, 21))
    assert DailyForecast.of(parameters, after(17), 90).quantity[:, 0] == pytest.approx(expected[17:107])


@pytest.mark.parametrize("method", ["handbook", "auto"])
def test_over_a_lead_time_it_adds_up_to_lead_time_demand(method):
    random, items = np.random.default_rng(1), names(30)
    lead_days, starts = random.integers(1, 70, 30), [after(int(day)) for day in random.integers(-5, 60, 30)]
    parameters = table(
        from_grid(random.poisson(random.uniform(0.2, 20, 30), (120, 30))),
        items_of(items, lead_time_days=lead_days, trend_per_year=random.uniform(-0.3, 0.5, 30)),
        {"method": method, "season.mode": "auto", "service.refresh_days": 1},
        seasonal_indices=monthly_indices(random.uniform(0.3, 2, 12)),
        promotions=pl.DataFrame({"item": items, "from": starts, "to": [day + timedelta(9) for day in starts]})[:20],
        forecasts=pl.DataFrame({"item": items, "date": starts[::-1], "quantity": 300.0})[10:],
    )

    quantity = DailyForecast.of(parameters, AS_OF, 70).quantity

    sums = [quantity[:days, column].sum() for column, days in enumerate(lead_days)]
    assert sums == pytest.approx(parameters["lead_time_demand"].to_list())


def test_a_promotion_that_the_point_takes_in_early_stays_on_its_days():
    promotions = pl.DataFrame({"item": "A", "from": [after(7)], "to": [after(7)], "uplift": 4.0})
    parameters = table(daily([10] * 200), promotions=promotions)

    assert parameters["lead_time_demand"].item() == pytest.approx(60)
    assert over_lead_time(parameters.lazy()).item() == pytest.approx(30)


def test_a_table_of_an_earlier_release_spreads_its_promotion_over_the_lead_time():
    promotions = pl.DataFrame({"item": "A", "from": [AS_OF], "to": [AS_OF], "uplift": 4.0})
    earlier = table(daily([10] * 200), promotions=promotions).drop("departures")

    forecast = DailyForecast.of(upgraded_parameters(earlier.lazy()).collect(), AS_OF, 5)

    assert forecast.quantity[:, 0] == pytest.approx([20, 20, 20, 10, 10])


def test_a_catalogue_that_sells_less_each_year_is_not_forecast_too_high():
    years = np.arange(-800, 28)[:, None] / 365
    rates = np.hstack([np.tile(8 * 0.7**years, 20), np.full((828, 1), 100)])
    demand = from_grid(np.random.default_rng(3).poisson(rates[:800]))
    settings = {"method": "auto", "season.mode": "auto", "service.measure": "safety_days"}

    found = table(demand, items_of(names(21), lead_time_days=28, safety_days=1), settings)["lead_time_demand"]

    assert found[:20].sum() == pytest.approx(rates[800:, :20].sum(), rel=0.06)
    assert found[20] == pytest.approx(2800, rel=0.02)


def test_demand_falls_outside_the_range_one_time_in_ten_on_either_side():
    random = np.random.default_rng(2)
    rates = random.uniform(3, 12, 300)
    demand = random.negative_binomial(2, 2 / (2 + rates), (364 + 28, 300))

    rows = reorder.forecast(
        from_grid(demand[:364]), items_of(names(300)), as_of=AS_OF, periods=4, settings={"method": "handbook"}
    )

    weeks = demand[364:].reshape(4, 7, 300).sum(axis=1).T.ravel()
    assert (weeks < rows["low"].to_numpy()).mean() == pytest.approx(0.1, abs=0.03)
    assert (weeks > rows["high"].to_numpy()).mean() == pytest.approx(0.1, abs=0.03)
