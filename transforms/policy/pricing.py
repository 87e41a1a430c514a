"""The shadow price of a shortage: the one at which the catalogue meets its level, or at which a replay costs least."""

import math

import numpy as np
import polars as pl

from ..dates import YEAR_DAYS
from ..forecast.hindcast import Hindcast
from ..grids import without_extremes
from .exact_points import allowed_under_price, asked_per_day, shares_the_level, with_auto_points
from .options import PolicyOptions
from .safety_stock import with_sigmas
from .trials import as_grid, crossing, run_trials

_CYCLES_TO_PRICE = 30  # replayed cycles at which the replay counts as much as theory
_CLOSE_COST = 0.003  # prices within about this share of the least cost are blended, so that the choice never jumps


def price_in_theory(rows: pl.DataFrame, options: PolicyOptions) -> float | None:
    """For service.scope = catalogue. `rows` are forecasts with their lots and `calibration`."""
    rows = with_sigmas(rows.filter(shares_the_level(options), pl.col("status") != "no_demand"), options)
    if rows.is_empty():
        return None
    asked, logs = asked_per_day(options), np.linspace(-14, 30, 89)
    short = ((allowed_under_price(math.exp(log), options) * asked).sum().alias(str(log)) / asked.sum() for log in logs)
    return math.exp(crossing(logs, rows.select(short).to_numpy()[0] / (1 - options.shared_level)))


def price_factor(past: Hindcast, rows: pl.DataFrame, options: PolicyOptions) -> float:
    """By which the replay corrects the price in theory, or the shortage costs given."""
    if options.service.measure == "shortage_cost":
        return _cheapest_factor(past, rows, options)
    if not (price := price_in_theory(rows.filter(pl.col("cutoff") == pl.col("cutoff").max()), options)):
        return 1
    logs, shared = np.linspace(-1.8, 1.8, 4), as_grid(past, rows.select(shares_the_level(options)).to_series())
    prices = [None, *(price * np.exp(logs)).tolist()]
    tables = [with_auto_points(rows, price, options) for price in prices]
    trials = [trial.of_share(shared) for trial in run_trials(past, tables, options)]
    allowed = (table.select(allowed_under_price(price, options)) for table, price in zip(tables, prices, strict=True))
    by_item, *overruns = (
        trial.overrun(1 - options.shared_level, trial.asked * as_grid(past, share.to_series()))
        for trial, share in zip(trials, allowed, strict=True)
    )
    # The price must do as well in the replay as one level for each item does.
    cycles = trials[0].effective_cycles()
    return round(
        math.exp(crossing(logs, np.array(overruns) / max(by_item, 1e-3)) * cycles / (cycles + _CYCLES_TO_PRICE)), 3
    )


def _cheapest_factor(past: Hindcast, rows: pl.DataFrame, options: PolicyOptions) -> float:
    holding = as_grid(past, rows["unit_cost"]) * options.service.holding_rate / YEAR_DAYS
    logs, shortage_cost = np.linspace(-1, 1, 5), as_grid(past, rows["shortage_cost"])
    trials = run_trials(past, [with_auto_points(rows, math.exp(log), options) for log in logs], options)
    costs = np.array([(trial.short * shortage_cost + trial.stock_days * holding).sum(axis=0) for trial in trials])
    extra, cycles = without_extremes(costs - costs[len(logs) // 2]).sum(axis=1), trials[-1].effective_cycles()
    weights = np.exp((extra.min() - extra) / (_CLOSE_COST * without_extremes(costs[len(logs) // 2]).sum() + 1e-12))
    return round(math.exp(np.average(logs, weights=weights) * cycles / (cycles + _CYCLES_TO_PRICE)), 3)
