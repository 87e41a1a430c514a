"""One-off quantities. What has happened three times is demand, however large."""

import numpy as np

from ..grids import Grid, IntArray, Mask

USUAL_RANK = 3
_TIMES_THIRD_LARGEST = 2.5
_ENOUGH_SALES = 8  # to know a series' usual sizes
_TIMES_WITH_FEW_SALES = 50


def outlier_limits(demand: Grid, sales: IntArray, rank: int = USUAL_RANK) -> Grid:
    """For each series, the most that a period counts for. Infinite where none exceeds it.

    It is a multiple of the third largest, or of that with another `rank`. `sales` counts the periods with demand.

    >>> demand = np.array([[4.0, 5, 6, 5, 4, 6, 6, 900, 5], [4, 5, 900, 5, 4, 900, 6, 900, 5]]).T
    >>> outlier_limits(demand, np.array([9, 9])).tolist()
    [15.0, inf]
    """
    largest, third = _largest_and_ranked(demand, rank)
    times = np.where(sales >= _ENOUGH_SALES, _TIMES_THIRD_LARGEST, _TIMES_WITH_FEW_SALES)
    return np.where((third > 0) & (largest > times * third), _TIMES_THIRD_LARGEST * third, np.inf)


def may_have_outliers(maxima: Grid, rank: int) -> Mask:
    """Whether a series may have any, going by its weeks' maxima.

    Their third largest is at most the third largest day.
    """
    parts = min(len(maxima), 4 * rank)
    largest, third = _largest_and_ranked(np.array([maxima[part::parts].max(axis=0) for part in range(parts)]), rank)
    return largest > _TIMES_THIRD_LARGEST * third


def _largest_and_ranked(grid: Grid, rank: int) -> tuple[Grid, Grid]:
    ordered = grid.T.copy()
    ordered.sort()
    return ordered[:, -1], ordered[:, -rank]
