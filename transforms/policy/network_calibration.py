"""Find, by replaying the network, how short warehouses should run for customers to get their target on least stock."""

import math
from dataclasses import replace
from itertools import pairwise, product

import numpy as np
import polars as pl

from ..forecast.hindcast import Hindcast
from ..grids import Grid
from ..threads import in_threads
from .calibration import multiplier_needed
from .exact_points import by_level, with_auto_points
from .options import PolicyOptions
from .trials import as_grid, run_trials, stock_at_target
from .warehouses import NetworkFit, with_network_points

_SHORTAGES = (0.6, 0.25, 0.05)
_ROUGH_MULTIPLIERS, _MULTIPLIERS = (0.8, 1.4), (0.6, 1.0, 1.4, 2.2)
_CLOSE_STOCK = 0.02  # shortages that need within about this share of the least stock are blended, so that none jumps
_ROWS_AT_ONCE = 20_000  # in whole cutoffs. Each level of them is copied.
_CYCLES_TO_FIT = 10  # replayed cycles at which the replay counts as much as theory


def fit_network(past: Hindcast, rows: pl.DataFrame, options: PolicyOptions) -> NetworkFit:
    """`rows` are the past's forecasts, with their lots and the `calibration` of each location on its own."""
    if not (past.network and past.customers) or options.service.measure == "shortage_cost":
        return NetworkFit()
    network, (demand, known), options = past.network, past.customers, by_level(options)
    past = replace(past, demand=demand, known=known, replenishment=replace(past.replenishment, network=network))
    allowed = as_grid(past, 1 - rows["service_level"])
    cuts = rows["cutoff"].search_sorted(rows["cutoff"].gather_every(_ROWS_AT_ONCE)).unique().sort()
    parts = [rows[first:stop] for first, stop in pairwise([*cuts, rows.height])]

    def points(level: pl.DataFrame) -> pl.DataFrame:
        return with_auto_points(level, None, options)

    def table(fit: NetworkFit) -> pl.DataFrame:
        found = (with_network_points(part, points, fit, options) for part in parts)
        return pl.concat(part.select("reorder_point", "order_quantity") for part in found)

    def replayed(fits: list[NetworkFit]) -> tuple[Grid, Grid, float]:
        """The overrun and the stock of each, and the cycles that they rest on."""
        tables = in_threads(table, fits)
        trials = [trial.of_share(network.is_linked) for trial in run_trials(past, tables, options)]
        shortage = float(np.average(allowed, weights=trials[0].asked + 1e-12))
        overruns, stocks = (
            np.array([(trial.overrun(shortage), trial.stock_days.sum()) for trial in trials]).clip(1e-3).T
        )
        return overruns, stocks, trials[0].effective_cycles()

    overruns, stocks, cycles = replayed([NetworkFit(*fit) for fit in product(_SHORTAGES, _ROUGH_MULTIPLIERS)])
    if not cycles:
        return NetworkFit()
    needed, trust = stock_at_target(overruns, stocks, len(_SHORTAGES)), cycles / (cycles + _CYCLES_TO_FIT)
    best = np.exp(np.average(np.log(_SHORTAGES), weights=np.exp((needed.min() - needed) / _CLOSE_STOCK)))
    shortage = NetworkFit().towards(NetworkFit(best), trust).shortage
    overruns, stocks, _ = replayed([NetworkFit(shortage, multiplier) for multiplier in _MULTIPLIERS])
    return NetworkFit(shortage, round(math.exp(trust * multiplier_needed(_MULTIPLIERS, overruns, stocks)[0]), 4))
