"""The shadow price of a shortage: the one at which the catalogue meets its level, or at which a replay costs least."""

import math

import numpy as np
import polars as pl

from ..grids import YEAR_DAYS, Grid, without_extremes
from .calibration import Calibration, cap_series_weight, crossing, effective_cycles
from .exact_points import allowed_under_price, asked_per_day, shares_the_level, with_auto_points
from .options import PolicyOptions
from .safety_stock import with_spread
from .trials import Hindcast, Trial

_CYCLES_TO_PRICE = 30  # replayed cycles at which the replay counts as much as theory


def shadow_price(
    past: Hindcast, tonight: pl.DataFrame, calibration: Calibration, options: PolicyOptions
) -> float | None:
    if options.service.measure == "shortage_cost":
        return (
            _cheapest_price(past, calibration.applied_to(past.rows, options), options)
            if calibration.is_replayed
            else None
        )
    tonight = calibration.applied_to(tonight, options).filter(
        shares_the_level(options), pl.col("status") != "no_demand"
    )
    if tonight.is_empty():
        return None
    shortage = 1 - options.shared_level
    price = _price_in_theory(tonight, shortage, options)
    if not calibration.is_replayed:
        return price
    rows, logs = calibration.applied_to(past.rows, options), np.log(price) + np.linspace(-1.8, 1.8, 4)
    shared = past.grid(rows.select(shares_the_level(options)).to_series())

    def overrun_and_cycles(tried_price: float | None) -> tuple[float, float]:
        points = with_auto_points(rows, tried_price, options)
        trial = Trial(*(np.where(shared, grid, 0) for grid in vars(past.tried(points, options)).values()))
        meant = trial.asked * past.grid(points.select(allowed_under_price(tried_price, options)).to_series())
        short, allowed = cap_series_weight(trial, shortage, meant)
        return short.sum() / max(allowed.sum(), 1e-12), effective_cycles(trial, np.ones(shared.shape))

    # Calibration has settled how far to believe this replay. The price must do as well in it as one level for all does.
    accepted, cycles = overrun_and_cycles(None)
    overruns = np.array([overrun_and_cycles(math.exp(log))[0] for log in logs]) / max(accepted, 1e-3)
    belief = cycles / (cycles + _CYCLES_TO_PRICE)
    return float(f"{price ** (1 - belief) * math.exp(crossing(logs, overruns)) ** belief:.4g}")


def _price_in_theory(rows: pl.DataFrame, shortage: float, options: PolicyOptions) -> float:
    rows, asked, logs = with_spread(rows, options), asked_per_day(options), np.linspace(-14, 30, 89)
    short = ((allowed_under_price(math.exp(log), options) * asked).sum().alias(str(log)) / asked.sum() for log in logs)
    return math.exp(crossing(logs, rows.select(short).to_numpy()[0] / shortage))


def _cheapest_price(past: Hindcast, rows: pl.DataFrame, options: PolicyOptions) -> float:
    """As a factor on the shortage costs given. Close candidates are blended."""
    holding = past.grid(rows["unit_cost"]) * options.service.holding_rate / YEAR_DAYS
    logs, costs, cycles = np.linspace(-1, 1, 5), list[Grid](), 0.0
    for log in logs:
        rows = with_auto_points(rows, math.exp(log), options)
        trial = past.tried(rows, options)
        costs.append((trial.short * past.grid(rows["shortage_cost"]) + trial.stock_days * holding).sum(axis=0))
        cycles = effective_cycles(trial, np.ones(holding.shape))
    extra = without_extremes(np.array(costs) - costs[len(logs) // 2]).sum(axis=1)
    trust = np.exp((extra.min() - extra) / (0.003 * without_extremes(costs[len(logs) // 2]).sum() + 1e-12))
    return round(math.exp(np.average(logs, weights=trust) * cycles / (cycles + _CYCLES_TO_PRICE)), 3)
