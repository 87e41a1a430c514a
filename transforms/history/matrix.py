"""Demand lines added up on a grid of days and series."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Self

import dataframely as dy
import numpy as np
import polars as pl

from ...schemas.demand import History
from ..dates import day_number
from ..grids import Grid, IntArray, Mask, running_totals
from ..network import Network
from .weeks import WeeklySums

_DECIMALS = 9  # sums of fractions then do not depend on the order of the lines


@dataclass(frozen=True)
class DemandMatrix:
    """The lines of some series added up by day, once for all the as-of dates of a batch."""

    series_ids: IntArray  # sorted
    first_day: date  # its row also holds everything older
    quantity: Grid
    has_returns: Mask
    first_sale_row: IntArray  # before returns
    lines: dy.DataFrame[History]
    known: Mask | None = None  # False on ignored days
    in_stock: Mask | None = None  # False on those of them that the stock history gave

    @classmethod
    def of(cls, lines: dy.DataFrame[History], series_ids: IntArray, first_day: date, stop: date) -> Self:
        days = (stop - first_day).days
        rows, columns, quantities = placed_lines(lines, series_ids, first_day, stop)
        rows = rows.clip(0)
        grid = np.zeros((days, len(series_ids)))
        np.add.at(grid.ravel(), rows * len(series_ids) + columns, quantities)
        if (quantities != np.rint(quantities)).any():
            grid = grid.round(_DECIMALS)
        has_returns = np.zeros(len(series_ids), bool)
        has_returns[columns[quantities < 0]] = True
        first_sale_row = np.full(len(series_ids), len(grid))
        np.minimum.at(first_sale_row, columns, np.where(quantities > 0, rows, len(grid)))
        return cls(series_ids, first_day, grid, has_returns, first_sale_row, lines)

    @cached_property
    def known_days(self) -> Mask:
        """The mask `known`, also where no day is ignored."""
        return (
            np.broadcast_to(np.ones(len(self.series_ids), bool), self.quantity.shape)
            if self.known is None
            else self.known
        )

    @cached_property
    def known_quantity(self) -> Grid:
        return self.quantity if self.known is None else self.quantity * self.known

    @cached_property
    def weeks(self) -> WeeklySums:
        """The weekly sums, from the first Monday after `first_day`."""
        weekday = (self.first_day.weekday() + len(self.quantity)) % 7
        return WeeklySums.of(self.known_quantity[1:], self.known_days[1:], weekday)

    def columns_of(self, series: pl.DataFrame) -> IntArray:
        return np.searchsorted(self.series_ids, series["series_id"].to_numpy())

    def first_sale_days(self, series: pl.DataFrame) -> IntArray:
        """The ordinal of the day on which each series first sold. A warehouse begins with the first of its branches."""
        days = self.first_day.toordinal() + self.first_sale_row[self.columns_of(series)]
        return -network.highest(-days) if (network := Network.of(series)) else days

    def sales_of(self, series_ids: IntArray, first_row: int, stop_row: int) -> pl.DataFrame:
        """The lines above 0 of those series in those rows, with their `row`, and the series' place as `column`."""
        row = (pl.col("date").to_physical() - day_number(self.first_day)).clip(0)
        lines = self.lines.with_columns(row=row).filter(
            pl.col("row").is_between(first_row, stop_row, "left"), pl.col("quantity") > 0
        )
        columns = _column_of(series_ids).take(lines["series_id"].to_numpy(), mode="clip")
        return lines.with_columns(column=pl.Series(columns)).filter(pl.col("column") >= 0)


def placed_lines(
    lines: pl.DataFrame, series_ids: IntArray, first_day: date, stop: date
) -> tuple[IntArray, IntArray, Grid]:
    """The row, column and quantity of each line of those series before `stop`."""
    rows = lines["date"].to_physical().to_numpy().astype(np.int64) - day_number(first_day)
    columns = _column_of(series_ids).take(lines["series_id"].to_numpy(), mode="clip")
    is_wanted = (columns >= 0) & (rows < (stop - first_day).days)
    wanted = slice(None) if is_wanted.all() else is_wanted  # which spares three copies
    return rows[wanted], columns[wanted], lines["quantity"].to_numpy()[wanted]


def _column_of(series_ids: IntArray) -> IntArray:
    """The column of each series id, or −1. The last is for all larger ids."""
    columns = np.full(series_ids.max(initial=0) + 2, -1)
    columns[series_ids] = np.arange(len(series_ids))
    return columns


def net_of_returns(quantity: Grid) -> Grid:
    """The demand with returns netted. A day below 0 becomes 0, and the rest comes off earlier days, latest first.

    >>> net_of_returns(np.array([[4.0], [5.0], [-7.0], [1.0]])).ravel().tolist()
    [2.0, 0.0, 0.0, 1.0]
    """
    since = running_totals(quantity[::-1])  # from each day to the end
    owed = (np.maximum.accumulate(since) - since)[:-1][::-1]
    return np.maximum(quantity - owed.round(_DECIMALS), 0).round(_DECIMALS)
