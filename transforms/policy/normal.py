"""The standard normal distribution as polars expressions, and the safety factors that follow from it."""

import math

import polars as pl
import scipy

_NEWTON_STEPS = 10


def density(k: pl.Expr) -> pl.Expr:
    return (-(k**2) / 2).exp() / math.sqrt(2 * math.pi)


def tail(k: pl.Expr) -> pl.Expr:
    """1 − Φ(k)."""
    return (k / math.sqrt(2)).erfc() / 2


def loss(k: pl.Expr) -> pl.Expr:
    """G(k) = φ(k) − k·(1 − Φ(k)): the expected excess over k.

    >>> round(pl.select(12 * loss(pl.lit(10 / 12))).item(), 6)
    1.359659
    """
    return density(k) - k * tail(k)


def factor_for_tail(chance: pl.Series) -> pl.Series:
    """The k for which 1 − Φ(k) = chance."""
    return pl.Series(-scipy.special.ndtri(chance.to_numpy()))


def factor_for_shortage(lot: pl.Series, short_share: pl.Series, *, one_term: bool) -> pl.Series:
    """The k for which G(k) − G(k + lot) = lot · short_share, with the lot in σs. `one_term` drops the second G.

    By Newton's method on log(value / target), which is concave in k, so it closes in steadily from a start above.
    """
    k = pl.col("k")
    lot_size = pl.col("lot")
    target = pl.col("lot") * pl.col("share")
    start = pl.when(target < 0.4).then((-2 * target.log()).sqrt()).otherwise(0.4 - target)
    if one_term:
        value = loss(k)
        fall = tail(k)
    else:
        value = loss(k) - loss(k + lot_size)
        fall = tail(k) - tail(k + lot_size)
        start = pl.min_horizontal(start, (-2 * pl.col("share").log()).sqrt())
    rows = pl.LazyFrame({"lot": lot, "share": short_share}).with_columns(k=start)
    for _ in range(_NEWTON_STEPS):
        rows = rows.with_columns(k + (value / target).log() * value / fall)
    return rows.collect(engine="in-memory")["k"]
