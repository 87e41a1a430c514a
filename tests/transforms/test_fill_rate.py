import numpy as np
import polars as pl
import pytest
from scipy import special
from scipy.integrate import quad
from scipy.stats import gamma, nbinom, poisson

from reorder.config.settings import Settings
from reorder.transforms.forecast.gamma import Gamma
from reorder.transforms.methods import method_named
from reorder.transforms.policy.fill_rate import StockModel
from reorder.transforms.simulation.replay import replay
from simulation import daily_buying, fixed_policy


def model_of(mean_per_day, dispersion, lead_days, review_days, lot, ordering="lots"):
    columns = {"lead_time_demand": mean_per_day * lead_days, "review_demand": mean_per_day * review_days}
    columns |= {
        "dispersion": dispersion,
        "order_quantity": lot,
        "unit_step": 1,
        "lead_time_sigma_days": 0,
        "review_days": review_days,
        **dict.fromkeys(["network_sigma", "overtaking_factor", "top_up_days", "pack_size"]),
    }
    frame = pl.DataFrame({**columns, "season_factor": 1, "demand_per_day": mean_per_day}).cast(pl.Float64)
    return StockModel.of(frame, method_named("auto", Settings(service={"ordering": ordering})).rule.options)


@pytest.mark.parametrize("seed", range(40))
def test_the_shortage_is_that_of_a_sum_over_every_position_and_demand(seed):
    random = np.random.default_rng(seed)
    rate, dispersion = random.lognormal(0.5, 1.2), random.choice([1, 2, 6])
    lead_days, review_days, lot = random.choice([0, 3, 14]), random.choice([1, 7]), random.choice([1, 4, 60])
    point = round(rate * (lead_days + review_days) + 1.5 * (dispersion * rate * (lead_days + review_days)) ** 0.5)

    def backorders(days):
        mean, units = rate * days + 1e-12, np.arange(3000)[:, None]
        chances = (
            poisson.pmf(units, mean) if dispersion == 1 else nbinom.pmf(units, mean / (dispersion - 1), 1 / dispersion)
        )
        return (chances * np.maximum(units - np.arange(point + 1, point + lot + 1), 0)).sum() / lot

    exact = (backorders(lead_days + review_days) - backorders(lead_days)) / (rate * review_days)
    [found] = model_of(rate, dispersion, lead_days, review_days, lot).outcome(np.array([point], float))[0]
    is_first_unit = point <= 1  # there a smooth curve is furthest from whole units
    assert found == pytest.approx(exact, rel=0.15, abs=0.006 if is_first_unit else 0.001)


@pytest.mark.parametrize(
    ("rate", "dispersion", "review_days", "lot"), [(5, 8, 1, 30), (3, 2, 7, 25), (8, 4, 7, 10), (1, 20, 1, 40)]
)
def test_the_shortage_of_a_min_max_erp_is_that_of_a_simulation(rate, dispersion, review_days, lot):
    point = round(rate * (7 + review_days) + 0.7 * (dispersion * rate * (7 + review_days)) ** 0.5)
    demand = 1.0 * np.random.default_rng(0).negative_binomial(rate / (dispersion - 1), 1 / dispersion, (1400, 500))
    buying = daily_buying(1400, [7] * 500, fills_up=True)
    buying.may_order[np.arange(1400) % review_days > 0] = False
    found = replay(demand, fixed_policy([point] * 500, [lot] * 500), buying)

    expected, as_lots = (
        model_of(rate, dispersion, 7, review_days, lot, ordering).outcome(np.array([point], float))[0].item()
        for ordering in ("up_to", "lots")
    )
    short = found.short[100:].sum() / found.asked[100:].sum()
    assert expected == pytest.approx(short, rel=0.15) and as_lots > 1.1 * short


@pytest.mark.parametrize(("mean", "variance", "x"), [(0.3, 0.3, 1.5), (150, 150, 160), (4, 400, 30), (50, 900, 0.5)])
def test_the_losses_are_the_integrals(mean, variance, x):
    third_moment = variance * (2 * variance / mean - 1)
    shape, scale = 4 * variance**3 / third_moment**2, third_moment / variance / 2
    demand = gamma(shape, mean - shape * scale, scale)
    expected = [
        quad(lambda d, n=n: (d - x) ** n * demand.pdf(d) / max(n, 1), x, x + 60 * (scale + variance**0.5))[0]
        for n in (2, 1, 0)
    ]
    found = Gamma.of(np.array([mean], float), np.array([variance], float)).losses(np.array([x], float))
    assert found.ravel() == pytest.approx([*expected, demand.pdf(x)], rel=1e-5)


def test_the_gamma_tail_is_scipys():
    random = np.random.default_rng(0)
    mean = 10 ** random.uniform(-3, 6, 20_000)
    demand = Gamma.of(mean, mean * 10 ** random.uniform(-1, 4, 20_000))
    x = mean + random.uniform(-1, 12, 20_000) * (np.sqrt(demand.variance) + demand.scale * random.random(20_000))
    expected = special.gammaincc(demand.shape, (demand.shape - (mean - x) / demand.scale).clip(1e-300))
    np.testing.assert_allclose(demand.losses(x)[2], expected, rtol=0, atol=1e-8)
