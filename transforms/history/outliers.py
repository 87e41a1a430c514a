"""One-off quantities. What has happened three times is demand, however large."""

from datetime import date

import numpy as np

from ...config.settings import Period
from ..grids import Grid
from .periods import boundaries, by_period

_TIMES_THIRD_LARGEST = 2.5
_ENOUGH_SALES = 8  # to know a series' usual sizes
_TIMES_WITH_FEW_SALES = 50


def outlier_limits(demand: Grid, as_of: date, period: Period, rank: int = 3) -> Grid:
    """For each series, the most that a day counts for. Infinite where no day exceeds it.

    It is a multiple of the third largest, or of that with another `rank`.

    >>> sales = np.array([[4.0, 5, 6, 5, 4, 6, 6, 900, 5], [4, 5, 900, 5, 4, 900, 6, 900, 5]]).T
    >>> outlier_limits(np.pad(sales, ((20, 0), (0, 0))), date(2026, 3, 2), "day").tolist()
    [15.0, inf]
    """
    if period != "day":
        demand = by_period(demand, boundaries(as_of, len(demand), period))
    # The third largest of the parts' maxima is at most the third largest day, so only a few series need a closer look.
    maxima = np.sort([part.max(axis=0) for part in np.array_split(demand, min(len(demand), 32))], axis=0)
    suspects = np.flatnonzero(maxima[-1] > _TIMES_THIRD_LARGEST * maxima[-rank])
    days = demand.T[suspects]
    sales = np.count_nonzero(days, axis=1)
    for _ in range(rank - 1):
        days[np.arange(len(days)), days.argmax(axis=1)] = 0
    third = days.max(axis=1, initial=0)
    limit = np.where(sales >= _ENOUGH_SALES, _TIMES_THIRD_LARGEST, _TIMES_WITH_FEW_SALES) * third
    limits = np.full(demand.shape[1], np.inf)
    limits[suspects] = np.where(
        (third > 0) & (maxima[-1, suspects] > limit), np.minimum(limit, _TIMES_THIRD_LARGEST * third), np.inf
    )
    return limits
