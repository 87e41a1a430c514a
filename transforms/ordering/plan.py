"""The projection by calendar month: what is sold, bought, received and held."""

from datetime import date

import dataframely as dy
import numpy as np
import polars as pl

from ...config.tables import KEY
from ...schemas.results import PurchasePlan
from ..grids import Grid, IntArray, running_totals
from ..quantities import without_float_noise

_QUANTITIES = ["demand", "purchases", "receipts", "transfers_out", "closing_stock"]
_SUMS = ["demand", "purchases", "purchase_value", "receipts", "closing_stock", "closing_value"]


def month_starts(day: date, count: int) -> list[date]:
    """From that day's own month.

    >>> [str(first) for first in month_starts(date(2025, 12, 31), 2)]
    ['2025-12-01', '2026-01-01']
    """
    numbers = (divmod(12 * day.year + day.month - 1 + ahead, 12) for ahead in range(count))
    return [date(year, month + 1, 1) for year, month in numbers]


def monthly_columns(
    opening: Grid, demand: Grid, purchases: Grid, receipts: Grid, passed_on: Grid, edges: IntArray
) -> dict[str, pl.Series]:
    """A list for each series. `edges` are the days on which the months begin, and the last one ends."""
    sold, bought, received, sent = (
        running_totals(np.add.reduceat(grid[: edges[-1]], edges[:-1])).round(6)
        for grid in (demand, purchases, receipts, passed_on)
    )
    received -= sent  # so that a sum over the sites has each unit once
    grids = [*(np.diff(totals, axis=0) for totals in (sold, bought, received, sent)), (opening + received - sold)[1:]]
    return {
        f"monthly_{name}": pl.Series(np.ascontiguousarray(grid.T.round(6) + 0.0)).arr.to_list()
        for name, grid in zip(_QUANTITIES, grids, strict=True)
    }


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


def _values() -> dict[str, pl.Expr]:
    return {
        "purchase_value": (pl.col("purchases") * pl.col("unit_cost")).round(2),
        "closing_value": (pl.col("closing_stock").clip(0) * pl.col("unit_cost")).round(2),
    }
