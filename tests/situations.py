"""One item beside thirty that sell 6 a day. All have a lead time of 10 days and a lot of 60, so a point near 67."""

from datetime import timedelta

import numpy as np
import polars as pl

from reorder import compute_parameters
from support import AS_OF, daily, from_grid, items_of, names

STEADY = from_grid(np.random.default_rng(0).poisson(6, (800, 30)))


def sales(*spells):
    """From (days, mean a day) pairs, oldest first."""
    return np.concatenate([np.random.default_rng(days).poisson(rate, days) for days, rate in spells])


def beside_steady(quantities, item=None, settings=None, others=STEADY, as_of=AS_OF, **tables):
    """The item's row, and the others' points."""
    usual = {"lead_time_days": 10, "order_quantity": 60}
    items = pl.concat([items_of("X", **usual | (item or {})), items_of(names(30), **usual)], how="diagonal_relaxed")
    demand = pl.concat([others, daily(quantities, "X")]).with_columns(pl.col("date") + (as_of - AS_OF))
    rows = compute_parameters(demand, items, as_of=as_of, settings=settings, **tables)
    return rows.row(-1, named=True), rows["reorder_point"].head(30).to_numpy()


def span(first, last, **columns):
    return pl.DataFrame({"item": "X", "from": [AS_OF + timedelta(first)], "to": AS_OF + timedelta(last), **columns})
