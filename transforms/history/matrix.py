"""Demand lines added up on a grid of days and series."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from typing import Any, Self

import dataframely as dy
import numpy as np
import polars as pl
from numpy.typing import NDArray

from ...schemas.demand import History
from ..dates import day_number
from ..grids import Grid, Mask, Whole, accumulated, cached, running_totals
from ..network import Network
from .weeks import WeeklySums

_DECIMALS = 9  # sums of fractions then do not depend on the order of the lines
_LINES_AT_ONCE = 100_000  # stay in the processor's cache


@dataclass(frozen=True)
class DemandMatrix:
    """The lines of some series added up by day, once for all the as-of dates of a batch."""

    series_ids: Whole  # sorted
    first_day: date  # its row also holds everything older
    quantity: Grid
    has_returns: Mask
    first_sale_row: Whole  # before returns
    lines: dy.DataFrame[History]
    known: Mask | None = None  # False on ignored days
    in_stock: Mask | None = None  # False on those of them that the stock history gave

    @classmethod
    def of(cls, lines: dy.DataFrame[History], series_ids: Whole, first_day: date, stop: date) -> Self:
        grid, has_fractions = np.zeros(((stop - first_day).days, len(series_ids))), False
        has_returns, first_sale_row = np.zeros(len(series_ids), bool), np.full(len(series_ids), len(grid))
        for rows, columns, quantities in placed_lines(lines, series_ids, first_day, stop):
            np.maximum(rows, 0, out=rows)
            np.add.at(grid.ravel(), rows * len(series_ids) + columns, quantities)
            has_fractions |= bool((quantities != np.rint(quantities)).any())
            if quantities.min(initial=1) <= 0:
                has_returns[columns[quantities < 0]] = True
                rows[quantities <= 0] = len(grid)
            np.minimum.at(first_sale_row, columns, rows)
        if has_fractions:
            grid.round(_DECIMALS, out=grid)
        return cls(series_ids, first_day, grid, has_returns, first_sale_row, lines)

    @cached
    def known_days(self) -> Mask:
        """`known`, also where no day is ignored."""
        return (
            np.broadcast_to(np.ones(len(self.series_ids), bool), self.quantity.shape)
            if self.known is None
            else self.known
        )

    @cached
    def known_quantity(self) -> Grid:
        return self.quantity if self.known is None else self.quantity * self.known

    @cached
    def weeks(self) -> WeeklySums:
        """From the first Monday after `first_day`."""
        weekday = (self.first_day.weekday() + len(self.quantity)) % 7
        return WeeklySums.of(self.known_quantity[1:], self.known_days[1:], weekday)

    def columns_of(self, series: pl.DataFrame) -> Whole:
        return np.searchsorted(self.series_ids, series["series_id"].to_numpy())

    def first_sale_rows(self, series: pl.DataFrame) -> Whole:
        """A warehouse begins with the first of its branches."""
        rows = self.first_sale_row[self.columns_of(series)]
        return -network.highest(-rows) if (network := Network.of(series)) else rows

    def sales_of(self, series_ids: Whole, first_row: int, stop_row: int) -> pl.DataFrame:
        """The lines above 0 of those series in those rows, with their `row`, and the series' place as `column`."""
        row = (pl.col("date").to_physical() - day_number(self.first_day)).clip(0)
        lines = self.lines.with_columns(row=row).filter(
            pl.col("row").is_between(first_row, stop_row, "left"), pl.col("quantity") > 0
        )
        columns = _column_of(series_ids).take(lines["series_id"].to_numpy(), mode="clip")
        return lines.with_columns(column=pl.Series(columns)).filter(pl.col("column") >= 0)


def placed_lines(
    lines: dy.DataFrame[History], series_ids: Whole, first_day: date, stop: date
) -> Iterator[tuple[Whole, Whole, Grid]]:
    """Rows, columns and quantities, a slice at a time. Lines of other series, or from `stop` on, are left out."""
    column_of = _column_of(series_ids)
    table = lines.select("series_id", pl.col("date").to_physical(), "quantity").to_arrow()
    for some in filter(len, table.to_batches(_LINES_AT_ONCE)):  # Arrow cuts where its chunks end, and so copies nothing
        ids, days, quantities = (_as_numpy(some[name]) for name in table.column_names)
        rows: Whole = np.subtract(days, day_number(first_day), dtype=np.int64)
        columns: Whole = column_of.take(ids, mode="clip")
        if columns.min() < 0 or rows.max() >= (stop - first_day).days:
            wanted = np.flatnonzero((columns >= 0) & (rows < (stop - first_day).days))
            rows, columns, quantities = rows[wanted], columns[wanted], quantities[wanted]
        yield rows, columns, quantities


def _as_numpy(column: Any) -> NDArray[Any]:
    """Arrow's own `to_numpy` loads pandas."""
    return np.from_dlpack(column)


def _column_of(series_ids: Whole) -> Whole:
    """For each id, or −1. The last is for all larger ids."""
    columns = np.full(series_ids.max(initial=0) + 2, -1)
    columns[series_ids] = np.arange(len(series_ids))
    return columns


def net_of_returns(quantity: Grid) -> Grid:
    """A day below 0 becomes 0, and the rest comes off earlier days, latest first.

    >>> net_of_returns(np.array([[4.0], [5.0], [-7.0], [1.0]])).ravel().tolist()
    [2.0, 0.0, 0.0, 1.0]
    """
    since = running_totals(quantity[::-1])  # from each day to the end
    owed = (accumulated(np.maximum, since, np.empty_like(since)) - since)[:-1][::-1]
    return np.maximum(quantity - owed.round(_DECIMALS), 0).round(_DECIMALS)
