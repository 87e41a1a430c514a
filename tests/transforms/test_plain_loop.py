"""The handbook method for one series, day by day, against the vectorised code on random inputs."""

import math
from datetime import timedelta
from statistics import mean, stdev

import numpy as np
import polars as pl
import pytest
from scipy.optimize import brentq
from scipy.stats import norm

from support import AS_OF, daily, monthly_indices, table

MONTH_DAYS = [31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]
G = {"order_size": lambda f: f, "order_count": math.sqrt, "mixed": lambda f: (f + math.sqrt(f)) / 2}


def netted(quantities):
    days = list(quantities)
    for day in reversed(range(len(days))):
        if days[day] < 0:
            days[day - 1] += days[day] if day else 0
            days[day] = 0
    return days


def block_sigma(x, size):
    sums = [sum(x[end - size : end]) for end in range(len(x), size - 1, -size)]
    return stdev(sums) if len(sums) > 1 else None


def sigma_lead_time(x, lead, settings):
    if settings["sigma.method"] == "rolling":
        enough = len(x) >= 3 * lead
        return stdev(sum(x[i : i + lead]) for i in range(len(x) - lead + 1)) if enough else stdev(x) * lead**0.5
    size, exponent = (
        {"day": 1, "week": 7, "four_weeks": 28, "month": 30}[settings["sigma.period"]],
        settings["sigma.exponent"],
    )
    if block_sigma(x, size) is None:
        return stdev(x) * lead**0.5
    if exponent == "fit":
        points = [(math.log(p), math.log(max(block_sigma(x, p), 1e-12))) for p in (1, 7, 28) if len(x) >= 2 * p]
        exponent = min(max(np.polyfit(*zip(*points, strict=True), 1)[0], 0.5), 1) if len(points) > 1 else 0.5
    return (lead / size) ** exponent * block_sigma(x, size)


def undershoot(mu, sigma, third, step, method):
    if method == "off" or mu == 0:
        return 0, 0
    h = (sigma**2 + mu**2) / (2 * mu)
    variance = (mu**2 + 3 * sigma**2 + (third / mu if method == "moments" else 0)) / 3 - h**2 - step**2 / 12
    if method == "daily_sigma" or (method == "two_moment" and variance < 0):
        variance = sigma**2
    return max(h - step / 2, 0), math.sqrt(max(variance, 0))


def handbook(quantities, item, indices, settings):
    days, g, lead = netted(quantities), G[settings["season.sigma_scaling"]], item["lead_time_days"]
    age = len(days) - next(day for day, quantity in enumerate(days) if quantity > 0)
    reach = min(max(age, 28), settings["history.window_days"])
    average = sum(index * length for index, length in zip(indices, MONTH_DAYS, strict=True)) / 365

    def s(day):
        trend = (1 + item["trend_per_year"]) ** ((day + (reach + 1) / 2) / 365)
        return indices[(AS_OF + timedelta(day)).month - 1] / average * trend

    window = [(days[day] if -day <= len(days) else 0, s(day)) for day in range(-reach, 0) if s(day) > 0]
    level = sum(quantity for quantity, _ in window) / sum(index for _, index in window)
    x = [level + (quantity - level * index) / g(index) for quantity, index in window]
    ahead = sum(s(day) for day in range(lead))
    factors = {"lead_time": ahead / lead if lead else s(0), "order_period": s(0), "delivery_period": s(lead)}
    f, review, centre = factors[settings["season.factor"]], item["review_days"], mean(x)
    third = review * g(f) ** 3 * mean((value - centre) ** 3 for value in x)
    drop, drop_sigma = undershoot(
        review * f * level, review**0.5 * g(f) * stdev(x), third, item["unit_step"], settings["undershoot.method"]
    )
    sigma = math.hypot(g(f) * sigma_lead_time(x, lead, settings), drop_sigma, f * level * item["lead_time_sigma_days"])

    def shortage(k):
        both = (k, k + item["order_quantity"] / sigma)
        return sigma * np.subtract(*(norm.pdf(z) - z * norm.sf(z) for z in both)) / item["order_quantity"]

    if sigma == 0:
        k = 0
    elif settings["service.measure"] == "cycle":
        k = norm.ppf(item["service_level"])
    else:
        k = brentq(lambda k: shortage(k) - 1 + item["service_level"], -1e5, 10)
    return {
        "history_days": len(window),
        "demand_per_day": level,
        "sigma_per_day": stdev(x),
        "season_factor": f,
        "lead_time_demand": level * ahead,
        "undershoot_mean": drop,
        "sigma_total": sigma,
        "safety_stock": max(k, 0) * sigma,
        "reorder_point": math.ceil((level * ahead + drop + max(k, 0) * sigma) / item["unit_step"]) * item["unit_step"],
    }


@pytest.mark.parametrize("seed", range(24))
def test_the_vectorised_code_agrees(seed):
    random = np.random.default_rng(seed)

    def pick(*choices):
        return choices[random.integers(len(choices))]

    settings = {
        "season.mode": "given",
        "season.sigma_scaling": pick(*G),
        "season.factor": pick("lead_time", "order_period", "delivery_period"),
        "sigma.method": pick("scaled", "scaled", "rolling"),
        "sigma.period": pick("day", "week", "four_weeks", "month"),
        "sigma.exponent": pick(0.5, 0.7, "fit"),
        "undershoot.method": pick("moments", "two_moment", "daily_sigma", "off"),
        "service.measure": pick("fill_rate", "cycle"),
        "history.window_days": pick(365, 120, 500),
    }
    indices = random.uniform(0.2, 3, 12) * (np.arange(12) != pick(11, 4, None))
    histories, items = {}, []
    for name in "ABCDEFGH":
        length = pick(12, 45, 200, 700)
        histories[name] = random.poisson(pick(0.3, 4), length) * random.choice([1, 5, -1], length, p=[0.8, 0.15, 0.05])
        histories[name][-1] = 3
        items.append(
            {
                "item": name,
                "lead_time_days": pick(0, 1, 9, 40, 400),
                "order_quantity": pick(1, 30, 500),
                "service_level": pick(0.7, 0.95, 0.999),
                "review_days": pick(1, 7),
                "unit_step": pick(1.0, 0.25),
                "lead_time_sigma_days": pick(0.0, 2.5),
                "trend_per_year": pick(0.0, 0.3, -0.2),
            }
        )
    demand = pl.concat(daily(quantities, name) for name, quantities in histories.items())
    rows = table(demand, pl.DataFrame(items), settings, seasonal_indices=monthly_indices(indices)).to_dicts()
    for row, item in zip(rows, items, strict=True):
        expected = handbook(histories[item["item"]].tolist(), item, indices, settings)
        assert {name: row[name] for name in expected} == pytest.approx(expected, rel=1e-6, abs=1e-6), item
