"""Demand over a span as a shifted gamma variable, with the skew of a count.

A plain gamma is twice as skewed as Poisson demand, and would overstock what sells a unit at a time. This one has the
first three moments of a negative binomial: it is Poisson-like for single units, and a plain gamma for large lumps.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy

from ..grids import Grid, Whole

_NEGLIGIBLE_SIGMAS = 12


@dataclass(frozen=True)
class Gamma:
    """In unit steps, with a value for each row."""

    mean: Grid
    variance: Grid
    scale: Grid
    shape: Grid
    log_gamma: Grid  # of the shape

    @classmethod
    def of(cls, mean: Grid, variance: Grid, stretch: Grid | float = 1) -> Self:
        """`stretch` multiplies σ and keeps the shape. A wider gamma is more skewed, and overstocks lumpy items."""
        mean = np.maximum(mean, 1e-12)
        variance = np.maximum(variance, 1e-9 * mean * np.maximum(mean, 1))
        dispersion = variance / mean
        scale = np.maximum(dispersion - 0.5, dispersion / 2)
        shape = variance / scale**2
        return cls(mean, variance * stretch**2, scale * stretch, shape, scipy.special.gammaln(shape))

    def __getitem__(self, rows: Whole) -> Self:
        return type(self)(*(values[rows] for values in vars(self).values()))

    def losses(self, x: Grid) -> Grid:
        """Four rows: ½·E[max(D − x, 0)²], E[max(D − x, 0)], P(D > x), and the density.

        >>> Gamma.of(np.array([1e6]), np.array([1e12])).losses(np.array([1e6]))[2].round(4).item()  # exponential: 1/e
        0.3679
        """
        excess = self.mean - x
        z = np.maximum(self.shape - excess / self.scale, 1e-300)
        tail, height = np.zeros((2, len(x)))
        near = np.flatnonzero(-excess < _NEGLIGIBLE_SIGMAS * (np.sqrt(self.variance) + self.scale))
        shape, z_near = self.shape[near], z[near]
        tail[near] = _upper_tail(shape, z_near)
        height[near] = np.exp(shape * np.log(z_near) - z_near - self.log_gamma[near])
        first = excess * tail + self.scale * height
        second = (excess * first + self.variance * tail + self.scale**2 * height) / 2
        return np.stack([second, first, tail, height / np.maximum(z * self.scale, 1e-12)])

    def third_loss(self, x: Grid) -> Grid:
        """E[max(D − x, 0)³] / 6, by Stein's identity for a gamma variable."""
        (second, first, *_), excess = self.losses(x), self.mean - x
        return ((excess + 2 * self.scale) * second + (self.variance - self.scale * excess) * first) / 3


def _upper_tail(shape: Grid, z: Grid) -> Grid:
    """scipy's own is fifty times slower near 0, where the complement of the lower tail is exact enough."""
    tail, is_small = np.empty(len(z)), (z <= 1.1) & (shape > 1e-7)
    tail[is_small] = 1 - scipy.special.gammainc(shape[is_small], z[is_small])
    tail[~is_small] = scipy.special.gammaincc(shape[~is_small], z[~is_small])
    return tail
