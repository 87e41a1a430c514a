import numpy as np
import pytest
from scipy.stats import poisson

from reorder.transforms.simulation.replay import Policy, replay
from simulation import NINE_CASES, compound_poisson
from support import AS_OF


def fixed_policy(series, point, lot, lead_days, review_days=1):
    points, lots, leads = (np.full((1, series), value) for value in (float(point), float(lot), lead_days))
    return Policy(points, lots, leads, np.full(series, float(review_days)), refresh_days=10**6)


@pytest.mark.parametrize(("rate", "point", "lot", "lead_days"), [(2, 9, 10, 4), (0.2, 1, 1, 7), (8, 3, 20, 0)])
def test_the_exact_fill_rate_of_poisson_demand(rate, point, lot, lead_days):
    """After ordering, the position is uniform over point + 1 … point + lot."""

    def backorders(days):
        units, positions = np.arange(200)[:, None], np.arange(point + 1, point + lot + 1)
        return (poisson.pmf(units, rate * days) * np.maximum(units - positions, 0)).sum() / lot

    demand = np.random.default_rng(0).poisson(rate, (2000, 1000)).astype(float)
    weights = np.ones(demand.shape) * (np.arange(2000) >= 50)[:, None]
    outcome = replay(demand, AS_OF, fixed_policy(1000, point, lot, lead_days), weights)
    exact = (backorders(lead_days + 1) - backorders(lead_days)) / rate
    assert outcome.short.sum() / outcome.asked.sum() == pytest.approx(exact, abs=0.002)


@pytest.mark.parametrize("seed", range(8))
def test_a_plain_loop_agrees(seed):
    random = np.random.default_rng(seed)
    demand = compound_poisson(NINE_CASES[seed], (200, 1), seed)
    points, lot = random.integers(0, 8 * demand.mean() + 2, (29, 1)), int(random.integers(1, 150))
    lead_days, review_days = int(random.integers(0, 12)), int(random.choice([1, 7]))

    net = position = points[0, 0] + np.ceil(lot / 2)
    due, short, held, orders, late = [], 0, 0, 0, 0
    for day, wanted in enumerate(demand[:, 0]):
        lots = 0
        while (AS_OF.toordinal() + day) % review_days == 0 and position <= points[day // 7, 0]:
            position, lots = position + lot, lots + 1
        due += [day + lead_days] * lots
        orders, late = orders + (lots > 0), late + (day in due and net < 0)
        net += lot * due.count(day)
        short += wanted - min(max(net, 0), wanted)
        net, position = net - wanted, position - wanted
        held += max(net, 0)

    policy = Policy(1.0 * points, np.full((29, 1), 1.0 * lot), np.full((29, 1), lead_days), np.full(1, review_days), 7)
    found = replay(demand, AS_OF, policy, np.ones((200, 1)))
    assert [found.short[0], found.stock_days[0], found.orders[0], found.short_cycles[0]] == [short, held, orders, late]
