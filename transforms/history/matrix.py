"""Demand lines added up on a grid of days and series."""

from dataclasses import dataclass
from datetime import date
from typing import Self

import dataframely as dy
import numpy as np
import polars as pl

from ...schemas.demand import History
from ..grids import Grid, Mask, Whole, accumulated, cached, day_number, running_totals
from ..network import Network
from .weeks import WeeklySums

_DECIMALS = 9  # sums of fractions then do not depend on the order of the lines


@dataclass(frozen=True)
class DemandMatrix:
    """The lines of some series added up by day, once for all the as-of dates of a batch."""

    series_ids: Whole  # sorted
    first_day: date  # its row also holds everything older
    quantity: Grid
    has_returns: Mask
    first_sale_row: Whole  # before returns
    lines: pl.DataFrame  # row, column, quantity, notice_days
    known: Mask | None = None  # False on ignored days
    in_stock: Mask | None = None  # False on those of them that the stock history gave

    @classmethod
    def of(cls, lines: dy.DataFrame[History], series_ids: Whole, first_day: date, stop: date) -> Self:
        """Lines of other series, or from `stop` on, are left out."""
        line_ids = lines["series_id"].to_numpy()
        column_of = np.full(max(series_ids[-1], line_ids.max(initial=0)) + 1, -1, np.int32)
        column_of[series_ids] = np.arange(len(series_ids))
        columns, quantities = column_of.take(line_ids, mode="wrap"), lines["quantity"].to_numpy()
        rows = np.maximum(lines["date"].to_physical().to_numpy() - day_number(first_day), 0)
        notice_days = lines["notice_days"]
        if columns.min(initial=0) < 0 or rows.max(initial=0) >= (stop - first_day).days:
            wanted = (columns >= 0) & (rows < (stop - first_day).days)
            columns, rows, quantities = columns[wanted], rows[wanted], quantities[wanted]
            notice_days = notice_days.filter(wanted)

        grid = np.zeros(((stop - first_day).days, len(series_ids)))
        cells = np.multiply(rows, len(series_ids), dtype=np.intp)
        cells += columns
        np.add.at(grid.ravel(), cells, quantities)
        if (quantities != np.rint(quantities)).any():
            grid.round(_DECIMALS, out=grid)
        has_returns = np.bincount(columns[quantities < 0], minlength=len(series_ids)) > 0
        first_sale_row = np.full(len(series_ids), len(grid), rows.dtype)
        sales = slice(None) if quantities.min(initial=1) > 0 else np.flatnonzero(quantities > 0)
        np.minimum.at(first_sale_row, columns[sales], rows[sales])
        placed = pl.DataFrame({"row": rows, "column": columns, "quantity": quantities, "notice_days": notice_days})
        return cls(series_ids, first_day, grid, has_returns, first_sale_row.astype(np.int64), placed)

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
        """The lines above 0 of those series in those rows, with each one's place among them as its `column`."""
        places = np.full(len(self.series_ids), -1)
        places[np.searchsorted(self.series_ids, series_ids)] = np.arange(len(series_ids))
        lines = self.lines.filter(pl.col("row").is_between(first_row, stop_row, "left"), pl.col("quantity") > 0)
        return lines.with_columns(column=pl.Series(places[lines["column"].to_numpy()])).filter(pl.col("column") >= 0)


def net_of_returns(quantity: Grid) -> Grid:
    """A day below 0 becomes 0, and the rest comes off earlier days, latest first.

    >>> net_of_returns(np.array([[4.0], [5.0], [-7.0], [1.0]])).ravel().tolist()
    [2.0, 0.0, 0.0, 1.0]
    """
    since = running_totals(quantity[::-1])  # from each day to the end
    owed = (accumulated(np.maximum, since, np.empty_like(since)) - since)[:-1][::-1]
    return np.maximum(quantity - owed.round(_DECIMALS), 0).round(_DECIMALS)
