import math

import numpy as np
import polars as pl
import pytest

from reorder.config.loading import settings_from
from reorder.transforms.methods import method_named
from reorder.transforms.policy.safety_stock import with_safety_stock, with_sigma_total
from reorder.transforms.policy.undershoot import with_undershoot
from simulation import NINE_CASES, compound_poisson, simulate, true_moments
from support import daily, items_of, launched, one

MEANS = [17.75, 19.92, 24.25, 32.92, 50.25, 84.92, 2.83, 2.08, 1.71]
SIGMAS = [12.63, 15.33, 19.95, 27.77, 41.32, 65.85, 2.79, 2.12, 1.73]
FILL_PERCENT = {
    "off": [94.7, 94.7, 94.9, 94.1, 92.8, 89.9, 95.4, 93.7, 92.1],
    "moments": [98.1, 97.9, 97.9, 97.5, 97.2, 96.5, 97.6, 97.4, 97.6],
}


def from_true_moments(case, method="moments", review_days=1):
    mean, variance, third = true_moments(case)
    settings = settings_from({"method": "handbook", "undershoot.method": method, "service.min_safety_factor": 0})
    frame = pl.DataFrame(
        {
            "demand_per_day": mean,
            "sigma_per_day": variance**0.5,
            "third_moment": third,
            "promotion_sigma": 0.0,
            "network_sigma": 0.0,
            "overtaking_factor": 1.0,
            "sigma_lead_time": (3 * variance) ** 0.5,
            "order_quantity": float(round(10 * mean)),
            "review_days": float(review_days),
            **{"season_factor": 1.0, "unit_step": 1.0, "lead_time_sigma_days": 0.0, "service_level": 0.98},
        }
    )
    options = method_named("handbook", settings).rule.options
    return with_safety_stock(with_sigma_total(with_undershoot(frame, options), options), options).row(0, named=True)


@pytest.mark.parametrize("number", range(9))
def test_the_nine_cases_match_their_table(number):
    row = from_true_moments(NINE_CASES[number])
    assert [row["undershoot_mean"], row["undershoot_sigma"]] == pytest.approx(
        [MEANS[number], SIGMAS[number]], abs=0.006
    )


@pytest.mark.slow
@pytest.mark.parametrize("review_days", [1, 7])
@pytest.mark.parametrize("case", NINE_CASES)
def test_simulation_confirms_mean_and_sigma(case, review_days):
    row = from_true_moments(case, review_days=review_days)
    lot = round(4 * review_days * row["demand_per_day"]) + 2 * case[2] + 1
    _, undershoots = simulate(compound_poisson(case, 600_000), 0, lot, 3, review_days)
    assert undershoots.mean() == pytest.approx(row["undershoot_mean"], rel=0.02)
    assert undershoots.std() == pytest.approx(row["undershoot_sigma"], rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("method", FILL_PERCENT)
@pytest.mark.parametrize("number", range(9))
def test_simulated_fill_rates(number, method):
    row = from_true_moments(NINE_CASES[number], method)
    point = math.ceil(3 * row["demand_per_day"] + row["undershoot_mean"] + row["safety_stock"])
    fill_rate, _ = simulate(compound_poisson(NINE_CASES[number], 400_000), point, row["order_quantity"], 3)
    assert 100 * fill_rate == pytest.approx(FILL_PERCENT[method][number], abs=0.5)


def test_order_lines_use_the_sizes_of_single_lines():
    lines = pl.concat([daily([2, 2, 2, 2]), daily([6, 0, 6, 0])])
    row = one(lines, items_of(launch_date=launched(4)), {"undershoot.method": "order_lines"})
    sizes, days = np.array([2, 2, 2, 2, 6, 6]), np.array([8, 2, 8, 2])
    mean, variance, third = sizes.mean(), sizes.var(ddof=1), ((sizes - sizes.mean()) ** 3).mean()
    h = (variance + mean**2) / (2 * mean)
    of_lines = (mean**2 + 3 * variance + third / mean) / 3 - h**2 - 1 / 12
    assert row["undershoot_mean"] == pytest.approx(h - 0.5 + 5 / 2)
    assert row["undershoot_sigma"] ** 2 == pytest.approx(of_lines + days.var(ddof=1) / 2 + 25 / 12)
