import numpy as np
import pytest
from scipy.stats import poisson

from reorder.transforms.simulation.replay import ReplayPolicy, replay
from reorder.transforms.simulation.replenishment import Replenishment, review_calendar
from simulation import NINE_CASES, compound_poisson


def fixed_policy(shape, point, lot, lead_days):
    points, lots = (np.full((1, shape[1]), float(value)) for value in (point, lot))
    return ReplayPolicy(points, lots, 10**6, Replenishment(np.full(shape, lead_days), np.ones(shape, bool)))


@pytest.mark.parametrize(("rate", "point", "lot", "lead_days"), [(2, 9, 10, 4), (0.2, 1, 1, 7), (8, 3, 20, 0)])
def test_the_exact_fill_rate_of_poisson_demand(rate, point, lot, lead_days):
    """After ordering, the position is uniform over point + 1 … point + lot."""

    def backorders(days):
        units, positions = np.arange(200)[:, None], np.arange(point + 1, point + lot + 1)
        return (poisson.pmf(units, rate * days) * np.maximum(units - positions, 0)).sum() / lot

    demand = np.random.default_rng(0).poisson(rate, (2000, 1000)).astype(float)
    outcome = replay(demand, fixed_policy(demand.shape, point, lot, lead_days))
    exact = (backorders(lead_days + 1) - backorders(lead_days)) / rate
    assert outcome.short[50:].sum() / outcome.asked[50:].sum() == pytest.approx(exact, abs=0.002)


@pytest.mark.parametrize("loses_sales", [False, True])
@pytest.mark.parametrize("seed", range(8))
def test_a_plain_loop_agrees(seed, loses_sales):
    random = np.random.default_rng(seed)
    demand = compound_poisson(NINE_CASES[seed], (200, 1), seed)
    points, lot = 1.0 * random.integers(0, 8 * demand.mean() + 2, (29, 1)), int(random.integers(1, 150))
    lead_days, review_days, joins = random.integers(0, 12, (200, 1)), int(random.choice([1, 7])), 7 * (seed % 3)
    points[: joins // 7] = np.nan

    net = position = points[joins // 7, 0] + np.ceil(lot / 2)
    due, short, held, orders, late, ran_out = [], 0, 0, 0, 0, False
    for day, wanted in list(enumerate(demand[:, 0]))[joins:]:
        lots = 0
        while day % review_days == 0 and position <= points[day // 7, 0]:
            position, lots = position + lot, lots + 1
        due += [day + lead_days[day, 0]] * lots
        orders, late = orders + (lots > 0), late + (day in due and (ran_out if loses_sales else net < 0))
        net += lot * due.count(day)
        served = min(max(net, 0), wanted)
        short, ran_out = short + wanted - served, served < wanted or (ran_out and day not in due)
        taken = served if loses_sales else wanted
        net, position = net - taken, position - taken
        held += max(net, 0)

    policy = ReplayPolicy(
        points,
        np.full((29, 1), 1.0 * lot),
        7,
        Replenishment(lead_days, review_calendar(0, 200, np.full(1, review_days))),
    )
    found = replay(demand, policy, loses_sales=loses_sales)
    assert [grid.sum() for grid in (found.short, found.on_hand, found.ordered > 0, found.short_cycles)] == [
        short,
        held,
        orders,
        late,
    ]
