"""A reorder point system, one series and one day at a time, and the study's nine cases of demand."""

import numpy as np

from reorder.transforms.simulation.buying import Buying
from reorder.transforms.simulation.replay import ReplayPolicy

# Orders a day, smallest and largest order.
NINE_CASES = [
    (8, 2, 6),
    (4, 4, 12),
    (2, 8, 24),
    (1, 16, 48),
    (0.5, 32, 96),
    (0.25, 64, 192),
    (1, 1, 5),
    (0.5, 1, 5),
    (0.25, 1, 5),
]


def compound_poisson(case, shape, seed=0):
    orders_per_day, smallest, largest = case
    random = np.random.default_rng(seed)
    orders = random.poisson(orders_per_day, shape)
    sizes = random.integers(smallest, largest + 1, orders.sum())
    return np.bincount(np.repeat(np.arange(orders.size), orders.ravel()), sizes, orders.size).reshape(shape)


def true_moments(case):
    """Mean, variance and third central moment of a day's demand."""
    sizes = np.arange(case[1], case[2] + 1.0)
    return [case[0] * (sizes**power).mean() for power in (1, 2, 3)]


def simulate(demand, point, lot, lead_days, review_days=1, loses_sales=False, lead_sigma_days=0, counts_lines=False):
    """Returns the fill rate, and the undershoot at each order."""
    position = net = point + lot
    delays = np.random.default_rng(int(demand.sum())).normal(0, lead_sigma_days, len(demand)).round().tolist()
    arriving, undershoots, served = {}, [], 0
    for day, wanted in enumerate(demand.tolist()):
        if day % review_days == 0 and position <= point:
            undershoots.append(point - position)
            order = ((point - position) // lot + 1) * lot
            due = day + max(lead_days + delays[day], 0)
            arriving[due] = arriving.get(due, 0) + order
            position += order
        net += arriving.pop(day, 0)
        sold = wanted if net >= wanted else max(net, 0)
        taken = sold if loses_sales else wanted
        served, net, position = served + (0 < sold == wanted if counts_lines else sold), net - taken, position - taken
    return served / (np.count_nonzero(demand) if counts_lines else demand.sum()), np.array(undershoots)


def daily_buying(days, lead_days, **terms):
    """Stock is reviewed every day, and sold in single units."""
    lead_days = np.tile(lead_days, (days, 1))
    return Buying(lead_days >= 0, lead_days, 0 * lead_days, np.ones(lead_days.shape[1]), **terms)


def fixed_policy(points, lots, per_day=None):
    rows = (np.array([values], float) for values in (points, lots, lots if per_day is None else per_day))
    return ReplayPolicy(*rows, 10**6)
