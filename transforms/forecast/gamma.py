"""Demand over a span as a shifted gamma variable, with the skew of a count.

A plain gamma is twice as skewed as Poisson demand, and would overstock what sells a unit at a time. This one has the
first three moments of a negative binomial: it is Poisson-like for single units, and a plain gamma for large lumps.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import Self, cast

import numpy as np
import scipy

from ..grids import Grid, IntArray

_FAR_SIGMAS = 1.5
_MOST_SHAPE = 60
_TERMS = 18
_LOG_SHAPES = np.linspace(-9, 25, 1000)
_LEAST_LOG_HEIGHT = -200  # smaller numbers are slow to compute with


@dataclass(frozen=True)
class Gamma:
    """The distribution of demand in unit steps, with a value for each row."""

    mean: Grid
    variance: Grid
    scale: Grid
    shape: Grid
    log_gamma: Grid  # of the shape

    @classmethod
    def of(cls, mean: Grid, variance: Grid) -> Self:
        mean = np.maximum(mean, 1e-12)
        variance = np.maximum(variance, 1e-9 * mean * np.maximum(mean, 1))
        dispersion = variance / mean
        scale = np.maximum(dispersion - 0.5, dispersion / 2)
        shape = variance / scale**2
        return cls(mean, variance, scale, shape, scipy.special.gammaln(shape))

    def __getitem__(self, rows: IntArray) -> Self:
        return type(self)(*(values[rows] for values in vars(self).values()))

    def losses(self, x: Grid) -> Grid:
        """The loss functions at x, as four rows: ½·E[max(D − x, 0)²], E[max(D − x, 0)], P(D > x), and the density.

        >>> Gamma.of(np.array([1e6]), np.array([1e12])).losses(np.array([1e6]))[2].round(4).item()  # exponential: 1/e
        0.3679
        """
        excess = self.mean - x
        z = np.maximum(self.shape - excess / self.scale, 1e-300)
        height = np.exp(np.maximum(self.shape * np.log(z) - z - self.log_gamma, _LEAST_LOG_HEIGHT))
        tail = _upper_tail(*(grid.ravel() for grid in np.broadcast_arrays(self.shape, z, height))).reshape(z.shape)
        first = excess * tail + self.scale * height
        second = (excess * first + self.variance * tail + self.scale**2 * height) / 2
        return np.stack([second, first, tail, height / np.maximum(z * self.scale, 1e-12)])

    def quantiles(self, shares: Grid) -> Iterator[Grid]:
        """The quantile for each row of `shares`, which has few distinct values.

        They are interpolated in a table by shape, since scoring a forecast needs millions of them.

        >>> next(Gamma.of(np.array([1e6]), np.array([1e12])).quantiles(np.array([[0.5]]))).round(-3).item()  # ln 2
        693000.0
        """
        places = ((np.log(self.shape) - _LOG_SHAPES[0]) / np.diff(_LOG_SHAPES).mean()).clip(0, len(_LOG_SHAPES) - 1)
        below = places.astype(np.int64).clip(max=len(_LOG_SHAPES) - 2)
        for row in shares:
            distinct = np.unique(row)
            tables = np.concatenate([_quantiles(share) for share in distinct.tolist()])
            cells = below + cast("IntArray", distinct.searchsorted(row)) * len(_LOG_SHAPES)
            ratios = tables[cells] + (places - below) * np.diff(tables)[cells]
            yield self.mean + self.scale * self.shape * (ratios - 1)

    def third_loss(self, x: Grid) -> Grid:
        """E[max(D − x, 0)³] / 6, by Stein's identity for a gamma variable."""
        (second, first, *_) = self.losses(x)
        excess = self.mean - x
        return ((excess + 2 * self.scale) * second + (self.variance - self.scale * excess) * first) / 3


@cache
def _quantiles(share: float) -> Grid:
    """The quantile at each tabled shape, as a share of the mean."""
    return scipy.special.gammaincinv(np.exp(_LOG_SHAPES), share) / np.exp(_LOG_SHAPES)


def _upper_tail(shape: Grid, z: Grid, height: Grid) -> Grid:
    """P(Z > z) for a standard gamma variable. With scipy's `gammaincc` alone, a first run takes a tenth longer.

    Most points lie in the tail, where Legendre's continued fraction is good to 1e-8.
    """
    tail = np.empty(len(z))
    is_far = (z - shape >= _FAR_SIGMAS * np.sqrt(np.maximum(shape, 1))) & (shape < _MOST_SHAPE)
    far = np.flatnonzero(is_far)
    far_shape = shape[far]
    rest = np.zeros(len(far))
    below = z[far] - far_shape + 1 + 2 * _TERMS
    for term in range(_TERMS, 0, -1):
        rest += below
        np.divide(term * (far_shape - term), rest, out=rest)
        below -= 2
    tail[far] = height[far] / (below + rest)

    # scipy's upper tail is fifty times slower near 0, where the complement of the lower one is exact enough.
    is_small = (z <= 1.1) & (shape > 1e-7)
    small = np.flatnonzero(is_small)
    middle = np.flatnonzero(~is_small & ~is_far)
    tail[small] = 1 - scipy.special.gammainc(shape[small], z[small])
    tail[middle] = scipy.special.gammaincc(shape[middle], z[middle])
    return tail
