"""The purchase plan: what is sold, bought, received and held in each calendar month, as the mean of the paths."""

from datetime import date
from itertools import pairwise

import dataframely as dy
import numpy as np
import polars as pl

from ...config.tables import KEY
from ...schemas.results import PurchasePlan
from ..dates import month_starts
from ..forecast.periods import central_range
from ..grids import Grid, running_totals
from ..quantities import without_float_noise
from ..simulation.engine import Opening
from .ahead import Ahead, Terms, units_by_day
from .daily_policy import fixed_by_day
from .outlook import scheduled
from .supply import Supply

_QUANTITIES = ["demand", "purchases", "receipts", "transfers_out", "lost_sales", "closing_stock"]
_SUMS = ["demand", "purchases", "purchase_value", "receipts", "closing_stock", "closing_value"]


def plan_spans(months: list[date]) -> list[tuple[int, int]]:
    """The places of the first month and of the one after the last: of each month, each quarter, and of all.

    >>> plan_spans([date(2026, 2, 1), date(2026, 3, 1), date(2026, 4, 1)])[3:]
    [(0, 2), (2, 3), (0, 3)]
    """
    quarters = [place for place, month in enumerate(months) if month.month % 3 == 1 or not place]
    return [*pairwise(range(len(months) + 1)), *pairwise([*quarters, len(months)]), (0, len(months))]


def monthly_columns(supply: Supply, terms: Terms, months: int, paths: int) -> pl.DataFrame:
    """A list of each quantity for each series, and the σ of its purchases. The series have today's orders."""
    series = supply.series
    starts = month_starts(terms.day, months + 1)
    edges = [max((first - terms.day).days, 0) for first in starts]
    ahead = Ahead.of(series, supply.booked, terms, edges[-1])
    orders = scheduled(supply, terms.day)
    net = (series["on_hand"] - series["backorders"]).to_numpy()
    opening = Opening(
        net, *(units_by_day(orders, days, edges[-1], len(net)) for days in ("due_days", "counts_after_days"))
    )
    is_bought = series["supplied_by"].is_null().to_numpy()
    network = ahead.buying.network
    today = (series["quantity"] + series["transfer"] * (network.is_bought if network else True)).to_numpy()

    def by_month(grid: Grid) -> Grid:
        """Months × paths × series."""
        return np.array([grid[first:stop].sum(axis=0) for first, stop in pairwise(edges)]).reshape(months, -1, len(net))

    points, lots = fixed_by_day(series, terms.day, edges[-1])
    points[:, series["hold"].is_not_null().to_numpy()] = -np.inf  # what waits for review buys nothing
    outcomes = ahead.outcomes(opening, paths, (points, lots), today)
    sums = [[by_month(grid) for grid in (one.ordered, one.received, one.passed_on, one.lost)] for one in outcomes]
    ordered, *others = np.concatenate(sums, axis=2)
    by_path = [ordered * is_bought, *others, by_month(ahead.demand)]
    bought, received, sent, lost, asked = (running_totals(grid.mean(axis=1)).round(6) for grid in by_path)
    received -= sent  # so that a sum over the sites has each unit once
    grids = [np.diff(totals, axis=0) for totals in (asked, bought, received, sent, lost)]
    grids.append((net + received - asked + lost)[1:])
    grids.append(np.array([by_path[0][first:stop].sum(axis=0).std(axis=0) for first, stop in plan_spans(starts[:-1])]))
    lists = (pl.Series(np.ascontiguousarray(grid.T.round(6) + 0.0)).arr.to_list() for grid in grids)
    return pl.DataFrame(
        dict(zip([*(f"monthly_{name}" for name in _QUANTITIES), "purchase_sigmas"], lists, strict=True))
    )


def plan_rows(rows: pl.DataFrame, months: list[date]) -> dy.DataFrame[PurchasePlan]:
    """From rows of the Proposal."""
    lists = {name: f"monthly_{name}" for name in _QUANTITIES}
    long = rows.select("as_of", *KEY, "supplier", "unit_cost", month=pl.lit(months), **lists).explode("month", *lists)
    return PurchasePlan.cast(long.with_columns(**_values()))


def plan_totals(rows: pl.LazyFrame, months: list[date], *by: str) -> pl.DataFrame:
    """The sums of `plan_rows` for each month. What one series owes takes nothing off another's stock."""
    parts = (
        rows.select(*by, "unit_cost", **{name: pl.col(f"monthly_{name}").list.get(number) for name in _QUANTITIES})
        .with_columns(pl.col("closing_stock").clip(0), month=month, **_values())
        .group_by(*by, "month")
        .agg(without_float_noise(pl.col(name).sum().round(2 if name.endswith("value") else 6)) for name in _SUMS)
        .collect()
        for number, month in enumerate(months)
    )
    return pl.concat(parts).sort(*by, "month", nulls_last=True)


def purchase_ranges(rows: pl.LazyFrame, months: list[date], worth: pl.Expr) -> pl.DataFrame:
    """A row for each of the `plan_spans`: where all that is `bought` in it should fall, from `low` to `high`."""
    sigmas = pl.col("purchase_sigmas").list
    sums = pl.concat(
        rows.select(
            bought=(pl.col("monthly_purchases").list.slice(first, stop - first).list.sum() * worth).sum(),
            variance=((sigmas.get(place) * worth) ** 2).sum(),
            sigma=(sigmas.get(place) * worth).sum(),
        ).collect()
        for place, (first, stop) in enumerate(plan_spans(months))
    )
    low, high = central_range(*sums.to_numpy().T)
    return sums.select(
        low=pl.min_horizontal(pl.Series(low), "bought"), high=pl.max_horizontal(pl.Series(high), "bought")
    )


def _values() -> dict[str, pl.Expr]:
    return {
        "purchase_value": (pl.col("purchases") * pl.col("unit_cost")).round(2),
        "closing_value": (pl.col("closing_stock").clip(0) * pl.col("unit_cost")).round(2),
    }
