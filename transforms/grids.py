"""Layout, not formulas: grids with a row for each day and a column for each series."""

from collections.abc import Sequence
from datetime import date
from typing import Annotated, TypeVar

import numpy as np
import polars as pl
from numpy.typing import NDArray
from pydantic import PlainSerializer, PlainValidator

from .dates import days_after

Grid = NDArray[np.float64]
StoredGrid = Annotated[Grid, PlainValidator(lambda rows: np.array(rows, float)), PlainSerializer(np.ndarray.tolist)]
Mask = NDArray[np.bool_]
IntArray = NDArray[np.int64]
_Cell = TypeVar("_Cell", bound=np.generic)

# np.cumsum walks down each column. On a wider grid, that would slow the whole forecast by a quarter.
_NARROW_GRID_SERIES = 300


def known_days(spans: pl.DataFrame, columns: int, first_day: date, stop: date) -> Mask:
    """A grid that is False where a span covers the day. `spans` has column, from and to."""
    days = (stop - first_day).days
    edges = spans.select(first=days_after(first_day, pl.col("from")), stop=days_after(first_day, pl.col("to")) + 1)
    opened = np.zeros((days + 1, columns), np.int32)
    np.add.at(opened, (edges["first"].clip(0, days).to_numpy(), spans["column"].to_numpy()), 1)
    np.add.at(opened, (edges["stop"].clip(0, days).to_numpy(), spans["column"].to_numpy()), -1)
    return opened[:-1].cumsum(axis=0, dtype=np.int32) == 0


def as_arrays(grid: Grid, keep: Mask | None = None) -> pl.Series:
    """A polars array for each series. Days that are not kept become nulls at the front; the rest close ranks.

    >>> as_arrays(np.array([[1.0], [2.0], [3.0]]), np.array([[True], [False], [True]])).to_list()
    [[None, 1.0, 3.0]]
    """
    if keep is None:
        return pl.Series(np.ascontiguousarray(grid.T))
    values = np.ascontiguousarray(np.where(keep, grid, np.nan).T)
    gapped = np.flatnonzero((keep[:-1] > keep[1:]).any(axis=0))
    order = np.argsort(keep[:, gapped].T, axis=1, kind="stable")
    values[gapped] = np.take_along_axis(values[gapped], order, axis=1)
    return pl.Series(values.ravel(), nan_to_null=True).reshape(values.shape)


def running_totals(grid: Grid | Mask) -> Grid:
    """The cumulative sums, one row longer than the grid: row t is the sum of the rows before t."""
    totals = np.zeros((len(grid) + 1, *grid.shape[1:]))
    if grid[:1].size <= _NARROW_GRID_SERIES:
        np.cumsum(grid, axis=0, dtype=float, out=totals[1:])
    else:
        for row, values in enumerate(grid):
            np.add(totals[row], values, out=totals[row + 1])
    return totals


def faded_totals(grid: Grid | Mask, decay: float) -> Grid:
    """As `running_totals`, with each row faded by `decay` for every row after it.

    >>> faded_totals(np.array([[4.0], [0.0], [2.0]]), 0.5).ravel().tolist()
    [0.0, 4.0, 2.0, 3.0]
    """
    weights = decay ** np.arange(len(grid), -1, -1.0)[:, None]
    totals = running_totals(grid * weights[1:])
    totals /= weights
    return totals


def take_rows(grid: Grid, rows: IntArray, columns: IntArray | None = None) -> Grid:
    """Each series' values at its own rows. Without `columns`, the series are all of the grid's."""
    series: int = grid.shape[1]
    return grid.take(rows * series + (np.arange(series) if columns is None else columns))


def side_by_side(grid: NDArray[_Cell], times: int) -> NDArray[_Cell]:
    """So many copies along the last axis. A grid that repeats one row still takes the memory of one."""
    if grid.ndim == 2 and not grid.strides[0]:
        return np.broadcast_to(np.tile(grid[0], times), (len(grid), times * len(grid[0])))
    return np.tile(grid, times) if times > 1 else grid


def mean_where_unknown(demand: Grid, known: Mask) -> Grid:
    """The demand with each series' mean in its unknown periods, so that stock moves on through them in a replay."""
    return np.where(known, demand, ratio(demand.sum(axis=0, where=known), 1.0 * known.sum(axis=0)))


def column_dots(*grids: Grid | Mask) -> Grid:
    """The sum down each column of the grids' product."""
    return np.einsum(",".join(["rs"] * len(grids)) + "->s", *grids)


def weekly_totals(grid: Grid | Mask) -> Grid:
    return grid.reshape(len(grid) // 7, 7, grid.shape[1]).sum(axis=1, dtype=float)


def ratio(above: Grid, below: Grid, otherwise: float = 0) -> Grid:
    """above / below, and `otherwise` where below is not positive."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        result = above / below
    np.copyto(result, otherwise, where=~(below > 0))
    return result


def total_until(totals: Grid, rows: Grid, columns: IntArray | None = None) -> Grid:
    """Running totals at each series' own rows, which may be fractions: a row's total is spread evenly over it."""
    rows = rows.clip(0, len(totals) - 1)
    whole = np.minimum(rows.astype(np.int64), len(totals) - 2)
    before = take_rows(totals, whole, columns)
    return before + (rows - whole) * (take_rows(totals, whole + 1, columns) - before)


def total_over(totals: Grid, first: Grid, count: Grid, columns: IntArray | None = None) -> Grid:
    """From running totals, the sum of `count` rows from each series' `first`."""
    return total_until(totals, first + count, columns) - total_until(totals, first, columns)


def places_among(groups: pl.Series, names: list[str]) -> IntArray:
    """Each series' place among some pooled fits: 1 for the first name, and 0 for no group or an unknown one."""
    return groups.replace_strict(names, range(1, len(names) + 1), default=0, return_dtype=pl.Int64).to_numpy()


def winsorised(values: Grid) -> Grid:
    """The values winsorised along the last axis: the largest and smallest take the next one's value.

    >>> winsorised(np.array([3.0, 900, 1, 2])).tolist()
    [3.0, 3.0, 2.0, 2.0]
    """
    if values.shape[-1] < 3:
        return values
    ordered = np.partition(values, [1, -2], axis=-1)
    return values.clip(ordered[..., 1:2], ordered[..., -2:-1])


def interpolation_weights(values: Grid, knots: Sequence[float]) -> Grid:
    """The weights of linear interpolation, with a row for each knot. A value is shared by the two knots beside it.

    >>> interpolation_weights(np.array([0.0, 1.5]), [1, 2]).tolist()
    [[1.0, 0.5], [0.0, 0.5]]
    """
    return np.array([np.interp(values, knots, row) for row in np.eye(len(knots))])
