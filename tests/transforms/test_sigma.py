from datetime import timedelta

import numpy as np
import polars as pl
import pytest

from reorder import ReorderError
from support import AS_OF, daily, from_grid, items_of, launched, names, one, table

AUTO = {"sigma.method": "auto"}


@pytest.mark.filterwarnings("ignore::reorder.ReorderWarning")
def test_auto_takes_rolling_for_cycles_and_scaled_for_independent_days():
    random = np.random.default_rng(0)
    cyclic = random.poisson(70, (365, 30)) * (np.arange(364, -1, -1) % 14 == 0)[:, None]
    for grid, lead_days, method in [
        (cyclic, 14, "rolling"),
        (cyclic, 60, "scaled"),
        (random.poisson(5, (365, 30)), 14, "scaled"),
        (random.poisson(0.01, (365, 30)), 14, "scaled"),
    ]:
        rows = table(from_grid(grid), items_of(names(30), lead_time_days=lead_days), AUTO)
        assert (rows["sigma_method"] == method).mean() > 0.9


def test_rolling_needs_three_lead_times():
    row = one(daily([1, 9] * 20), items_of(lead_time_days=14), {"sigma.method": "rolling"})
    assert (row["sigma_method"], row["sigma_lead_time"]) == ("scaled", pytest.approx(14**0.5 * row["sigma_per_day"]))


def test_with_one_day_sigma_is_the_root_of_demand():
    assert one(daily([9]), items_of(launch_date=launched(1)))["sigma_per_day"] == 3


def test_bootstrap_tends_to_root_l_and_depends_only_on_its_own_series():
    demand, settings = from_grid(np.random.default_rng(0).poisson(3, (300, 9))), {"sigma.method": "bootstrap"}
    items = items_of(names(9), lead_time_days=range(4, 13))
    rows = table(demand, items, settings)
    expected = rows["sigma_per_day"] * rows["lead_time_days"].sqrt()
    assert rows["sigma_lead_time"].to_list() == pytest.approx(expected.to_list(), rel=0.06)
    assert one(demand, items[4], settings)["sigma_lead_time"] == rows["sigma_lead_time"][4]


def test_forecasts_give_lead_time_demand_and_their_errors_give_sigma():
    quantities = np.random.default_rng(0).poisson(20, 60) + 1
    forecast = np.r_[quantities + np.tile([2, -2], 30), 7, 8, 9]
    forecasts = daily(forecast, as_of=AS_OF + timedelta(3))
    row = one(daily(quantities), settings={"sigma.basis": "forecast_error"}, forecasts=forecasts)
    assert row["lead_time_demand"] == pytest.approx(24)
    assert row["sigma_lead_time"] == pytest.approx(np.std([2, -2] * 30, ddof=1) * 3**0.5)
    assert one(daily(quantities), forecasts=forecasts.head(62))["lead_time_demand"] == pytest.approx(
        7 + 8 + quantities.mean()
    )


def test_the_latest_forecast_made_before_the_as_of_date_counts():
    forecasts = pl.DataFrame(
        {"item": "A", "date": AS_OF, "quantity": [31, 62, 930], "made_on": [launched(9), launched(1), AS_OF]}
    )
    row = one(daily([5] * 60), settings={"input.forecast_period": "month"}, forecasts=forecasts)
    assert row["lead_time_demand"] == pytest.approx(3 * 62 / 31)


def test_forecast_errors_need_forecasts():
    with pytest.raises(ReorderError, match="--forecasts"):
        one(daily([5] * 60), settings={"sigma.basis": "forecast_error"})
