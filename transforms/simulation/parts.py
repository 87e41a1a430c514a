"""Cut a catalogue into parts that can be simulated apart."""

import numpy as np
import polars as pl
import scipy

from ..calendars import HAS_MINIMUM, MINIMUM_MEASURES
from ..grids import IntArray
from ..network import source_places

LARGEST_GROUP = 2500  # series, which bounds the memory


def buying_groups(series: pl.DataFrame) -> IntArray:
    """A number that series share if a network or a supplier's minimum links them. They are `with_minimums`."""
    places = np.arange(series.height)
    if not (series["supplied_by"].count() or series.select(HAS_MINIMUM.any()).item()):
        return places
    row = pl.col("row")
    firsts = series.with_row_index("row").select(
        pl.when(HAS_MINIMUM).then(row.min().over("supplier", HAS_MINIMUM)).otherwise(row)
    )
    sources = source_places(series)
    links = np.tile(places, 2), np.r_[firsts.to_series().to_numpy(), np.where(sources < 0, places, sources)]
    graph = scipy.sparse.coo_array((np.ones(2 * len(places)), links), (len(places), len(places)))
    return scipy.sparse.csgraph.connected_components(graph, directed=False)[1].astype(np.int64)


def packed(groups: IntArray, size: int) -> IntArray:
    """A part for each series, such that parts have about that size and no group is cut.

    >>> packed(np.array([0, 1, 0, 2, 0]), 2).tolist()
    [0, 1, 0, 2, 0]
    """
    counts = np.bincount(groups)
    return ((counts.cumsum() - counts) // size)[groups]


def with_parts(series: pl.DataFrame, size: int) -> pl.DataFrame:
    """Adds each series' `part`. A group that is too large is cut between items, and its pieces share the minimums."""
    groups = buying_groups(series)
    piece = (pl.col("item").rank("min").over("group") - 1) // LARGEST_GROUP
    keys = series.select("item", group=groups, part=packed(groups, size))
    keys = keys.with_columns(piece=piece if np.bincount(groups).max(initial=0) > LARGEST_GROUP else 0)
    parts = keys.select(part=pl.struct("part", "piece").rank("dense"))
    return with_shares_of_minimums(series, keys["piece"]).hstack(parts)


def with_shares_of_minimums(series: pl.DataFrame, pieces: pl.Series) -> pl.DataFrame:
    """The series with their suppliers' minimums shared among those pieces, by their number of series."""
    if not series.select(HAS_MINIMUM.any()).item():
        return series
    share = pl.len().over("supplier", HAS_MINIMUM, pl.lit(pieces)) / pl.len().over("supplier", HAS_MINIMUM)
    return series.with_columns(pl.col(MINIMUM_MEASURES) * share)
