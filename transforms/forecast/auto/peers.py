"""One huge error says little about the next, so a variance that rests on few is drawn towards its peers'."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import polars as pl

from .forecasters import FORECASTERS

PEER_ERRORS = 3.5  # the peers count for as much as so many errors of a series' own
_FEWEST_PEERS = 8
_RIDGE = np.array([1e-6, 3, 3, 3])
_FURTHEST_PULL = 6.0  # in log variance


@dataclass(frozen=True)
class PeerLine:
    """log(variance / demand²) as a line in how often a series sells, how long its horizon is, and how much it sells."""

    slopes: tuple[float, ...] | None = None

    @classmethod
    def of(cls, rows: pl.DataFrame, name: str) -> Self:
        """Fits one forecaster's line by least squares, repeated with less weight on the series that lie far from it."""
        found = rows.select(*_features(name), _variation(name), "is_dead").cast(pl.Float64).to_numpy()
        found = found[np.isfinite(found).all(axis=1) & (found[:, -1] == 0)]
        if len(found) < _FEWEST_PEERS:
            return cls()
        x = found[:, :-2]
        y = found[:, -2]
        weight = np.ones(len(found))
        line = np.zeros(4)
        for _ in range(3):
            precision = (x.T * weight) @ x + np.diag(_RIDGE)
            totals = (x.T * weight) @ y
            line = np.linalg.solve(precision, totals)
            if line[-1] > 0:  # selling more never makes a series less certain; one large order only looks so
                line = np.append(np.linalg.solve(precision[:-1, :-1], totals[:-1]), 0)
            weight = 1 / (1 + ((y - x @ line) / 2) ** 2)
        return cls(tuple(line.round(4).tolist()))

    def gap(self, name: str) -> pl.Expr:
        """The distance from that forecaster's log variance to the line."""
        if self.slopes is None:
            return pl.lit(0.0)
        return pl.sum_horizontal(slope * x for slope, x in zip(self.slopes, _features(name), strict=True)) - _variation(
            name
        )


def with_peers(rows: pl.DataFrame, lines: tuple[PeerLine, ...]) -> pl.DataFrame:
    """Adds each forecaster's `sigma`: its `own_sigma`, drawn towards the peers' line."""

    def sigma(name: str) -> pl.Expr:
        gap = pl.col(f"{name}_gap")
        share = PEER_ERRORS / (PEER_ERRORS + pl.col(f"{name}_errors"))
        pull = pl.when(gap.is_finite()).then(share * gap.clip(-_FURTHEST_PULL, _FURTHEST_PULL)).otherwise(0.0)
        return (pl.col(f"{name}_own_sigma") * (pull / 2).exp()).alias(f"{name}_sigma")

    gaps = (line.gap(name).alias(f"{name}_gap") for name, line in zip(FORECASTERS, lines, strict=True))
    return rows.with_columns(gaps).with_columns(map(sigma, FORECASTERS))


def _features(name: str) -> list[pl.Expr]:
    steps = pl.col(f"{name}_per_day") * pl.col("horizon_days") / pl.col("unit_step")
    return [pl.lit(1.0).alias("one"), pl.col("sold_share").log(), pl.col("horizon_days").log(), steps.log()]


def _variation(name: str) -> pl.Expr:
    return 2 * (pl.col(f"{name}_own_sigma") / (pl.col(f"{name}_per_day") * pl.col("horizon_days"))).log()
