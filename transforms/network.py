"""Which location supplies which, among some series."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import polars as pl
import scipy

from ..config.tables import KEY
from .grids import Grid, IntArray, Mask


def source_places(series: pl.DataFrame, by: Sequence[str] = ()) -> IntArray:
    """The row of each series' source, or −1 where it has none among these series."""
    places = series.select(*by, "item", supplied_by="location", source=pl.int_range(pl.len()))
    found = series.select(*by, "item", "supplied_by").join(
        places, [*by, "item", "supplied_by"], "left", maintain_order="left"
    )
    return found["source"].fill_null(-1).to_numpy()


@dataclass(frozen=True)
class Network:
    """Which series supply which.

    A warehouse is a series that supplies others, which are its branches. One may be both.
    """

    sources: IntArray  # the place of each series' source, or −1

    @classmethod
    def of(cls, series: pl.DataFrame, by: Sequence[str] = ()) -> Self | None:
        """The series' network, or None where none supplies another. Each value of the columns `by` has its own."""
        if not series["supplied_by"].count():
            return None
        return cls(sources) if (sources := source_places(series, by)).max() >= 0 else None

    @cached_property
    def levels(self) -> list[IntArray]:
        """The series that are bought, then those that they supply, and so on."""
        levels = [np.flatnonzero(self.sources < 0)]
        while (branches := np.flatnonzero(np.isin(self.sources, levels[-1]))).size:
            levels.append(branches)
        return levels

    @cached_property
    def depths(self) -> IntArray:
        """Each series' place in `levels`."""
        depths = np.zeros(len(self.sources), np.int64)
        for depth, level in enumerate(self.levels):
            depths[level] = depth
        return depths

    @cached_property
    def is_bought(self) -> Mask:
        return self.sources < 0

    @cached_property
    def buyers(self) -> IntArray:
        """The series at the top of each one's chain."""
        buyers = np.arange(len(self.sources))
        for level in self.levels[1:]:
            buyers[level] = buyers[self.sources[level]]
        return buyers

    def at_buyers(self, values: Grid) -> Grid:
        """For each series that is bought, the total of its whole network."""
        return np.bincount(self.buyers, values, len(values)).astype(float)

    def from_buyer(self, lead_times: IntArray) -> IntArray:
        """The sum of the lead times on the way down to each branch."""
        totals = np.zeros(len(lead_times), np.int64)
        for level in self.levels[1:]:
            totals[level] = totals[self.sources[level]] + lead_times[level]
        return totals

    def repeated(self, times: int) -> Self:
        """The same for so many copies of the series, side by side."""
        sources = self.sources + len(self.sources) * np.arange(times)[:, None]
        return type(self)(np.where(self.is_bought, -1, sources).ravel())

    @cached_property
    def warehouses(self) -> IntArray:
        return np.unique(self.sources[self.sources >= 0])

    def of_branches(self, values: Grid) -> Grid:
        """The total of the series that each one supplies directly."""
        return np.bincount(self.sources + 1, values, len(self.sources) + 1)[1:].astype(float)

    def summed(self, grid: Grid) -> Grid:
        """The grid with each warehouse's value as the sum of its own and all below it, along the last axis."""
        summed = grid.astype(float, order="C")
        rows = summed.reshape(-1, len(self.sources))
        rows[:, self.warehouses] += (self._below @ rows.T).T
        return summed

    def highest(self, values: IntArray) -> IntArray:
        """The highest of each series' own value and those below it."""
        values = values.copy()
        for level in reversed(self.levels[1:]):
            np.maximum.at(values, self.sources[level], values[level])
        return values

    @cached_property
    def _below(self) -> Any:
        """A sparse matrix of warehouses × series, with a 1 for each series below a warehouse."""
        below = np.flatnonzero(self.sources >= 0)
        above = self.sources[below]
        pairs = list[IntArray]()
        while below.size:
            pairs.append(np.stack([np.searchsorted(self.warehouses, above), below]))
            above = self.sources[above]
            below = below[above >= 0]
            above = above[above >= 0]
        rows, columns = np.hstack(pairs)
        return scipy.sparse.csr_array((np.ones(len(rows)), (rows, columns)), (len(self.warehouses), len(self.sources)))


def with_their_networks(series: pl.DataFrame, keys: pl.DataFrame) -> pl.DataFrame:
    """The series with those keys, and the others that their numbers may rest on."""
    linked = series.drop_nulls("supplied_by").join(keys, "item", "semi")["item"]
    wanted = pl.concat([keys.select(KEY), series.filter(pl.col("item").is_in(linked.implode())).select(KEY)])
    return series.join(wanted, KEY, "semi", maintain_order="left")


def with_branches(rows: pl.DataFrame, parameters: pl.DataFrame) -> pl.DataFrame:
    """Adds `branches`: the series that each row supplies, the largest first."""
    supplied = parameters.select(
        "item", "supplied_by", branches=pl.struct("location", "demand_per_day", "order_quantity")
    )
    supplied = supplied.join(rows, "item", "semi").sort(pl.col("branches").struct["demand_per_day"], descending=True)
    return rows.join(
        supplied.group_by("item", location="supplied_by").agg("branches"), KEY, "left", maintain_order="left"
    )


def shard_boundaries(series: pl.DataFrame, size: int) -> list[int]:
    """The rows at which to cut series that are sorted by item into parts of about that size, with 0 and the end.

    A network is never cut.
    """
    cuts = np.arange(0, series.height, size)
    if series["supplied_by"].count():
        is_whole = pl.col("supplied_by").is_not_null().any().over("item")
        rows = series.select("item", "supplied_by", row=pl.int_range(pl.len()))
        firsts = rows.select(pl.when(is_whole).then(pl.col("row").min().over("item")).otherwise("row")).to_series()
        cuts = np.unique(firsts.to_numpy()[cuts])
    return [*cuts.tolist(), series.height]
