"""The stage Proposal: from the forecast, the stock, the open orders and the policy in force."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial

import dataframely as dy
import numpy as np
import polars as pl

from ...schemas.stages import Proposal
from ..forecast.paths import path_count
from ..grids import IntArray
from ..simulation.parts import buying_groups, packed, with_parts
from .ahead import Terms
from .orders import returns_as_orders, todays_orders
from .outlook import outlook_of
from .plan import monthly_columns
from .stock import with_states
from .supply import Supply

_SERIES_AT_ONCE = 2500
_SERIES_A_READ = 20_000
_THREADS = 2  # each holds the grids of so many series


@dataclass(frozen=True)
class Assumptions:
    terms: Terms
    months: int
    with_parameters: Callable[[pl.DataFrame], pl.DataFrame]  # gives some series the rest of their stored parameters
    set_aside: Callable[[dy.DataFrame[Proposal]], pl.LazyFrame]  # keeps finished rows, in memory or on disk


def updated_proposal(rows: dy.DataFrame[Proposal], supply: Supply, given: Assumptions) -> dy.LazyFrame[Proposal] | None:
    """Projects the series whose policy in force differs from that in `rows`, or all if those are empty. None if none.

    The series that share a network or a supplier's minimum with them are projected too.
    """
    groups = buying_groups(supply.series)
    is_wanted = np.ones(len(groups), bool)
    if rows.height:
        approved, before = (table["approved_point"].fill_null(-1) for table in (supply.series, rows))
        may_hold_otherwise = (approved < before) | ((approved > before) & rows["is_doubtful"])
        is_changed = (supply.series["policy_hash"] != rows["policy_hash"]) | may_hold_otherwise
        is_wanted = np.isin(groups, groups[is_changed.to_numpy()])
    if not is_wanted.any():
        return None
    reads = np.full(len(groups), -1)
    reads[is_wanted] = packed(groups[is_wanted], _SERIES_A_READ)
    paths = path_count(len(groups))
    parts = [rows.with_row_index("row").filter(~is_wanted).lazy()] if rows.height else []
    for is_read in (reads == read for read in np.unique(reads[is_wanted])):
        places = pl.Series("row", np.flatnonzero(is_read), pl.get_index_type())
        parts.append(given.set_aside(_projected(supply.only(is_read), given, paths)).select(places, pl.all()))
    return Proposal.cast(pl.concat(parts) if (np.diff(reads) >= 0).all() else pl.merge_sorted(parts, "row"))


def _projected(supply: Supply, given: Assumptions, paths: int) -> dy.DataFrame[Proposal]:
    terms = given.terms
    supply = replace(supply, series=given.with_parameters(supply.series).with_columns(source_days=0))
    outlook = _by_part(supply, partial(outlook_of, terms=terms))
    rows = todays_orders(supply.series.hstack(outlook), supply.orders, terms)
    returns = returns_as_orders(rows)
    # A branch must last until its source can send, and a site that gets excess back has that coming.
    is_changed = rows.select(
        (pl.col("source_days") > 0) | pl.col("place").is_in(returns["place"].implode())
    ).to_series()
    if is_changed.any():
        orders = pl.concat([supply.orders, returns], how="diagonal_relaxed")
        changed = replace(supply, series=supply.series.with_columns(rows["source_days"]), orders=orders)
        later = _by_part(changed.only(is_changed.to_numpy()), partial(outlook_of, terms=terms)).drop("position")
        order = is_changed.to_numpy().argsort(kind="stable").argsort()
        rows = rows.with_columns(pl.concat([rows.select(later.columns).filter(~is_changed), later])[order])
    rows = with_states(rows, terms.day)
    plan = _by_part(
        replace(supply, series=rows), partial(monthly_columns, terms=terms, months=given.months, paths=paths)
    )
    return Proposal.cast(rows.hstack(plan)).rechunk()


def _by_part(supply: Supply, columns_of: Callable[[Supply], pl.DataFrame]) -> pl.DataFrame:
    """Some columns for all the series, worked out in parts."""
    supply = replace(supply, series=with_parts(supply.series, _SERIES_AT_ONCE))
    parts: IntArray = supply.series["part"].to_numpy()

    def columns_of_part(part: int) -> pl.DataFrame:
        return columns_of(supply.only(parts == part))

    with ThreadPoolExecutor(_THREADS) as threads:
        return pl.concat(threads.map(columns_of_part, np.unique(parts)))[parts.argsort(kind="stable").argsort()]
