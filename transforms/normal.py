"""The standard normal distribution as polars expressions, and the safety factors that follow from it."""

import math

import polars as pl

_NEWTON_STEPS = 12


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
    k, smaller = pl.col("k"), pl.min_horizontal("chance", 1 - pl.col("chance"))
    frame = pl.DataFrame({"chance": chance}).with_columns(target=smaller, k=(-2 * smaller.log()).sqrt())
    return _solved(frame, tail(k), density(k)) * (0.5 - chance).sign()


def factor_for_shortage(lot: pl.Series, short_share: pl.Series, *, one_term: bool) -> pl.Series:
    """The k for which G(k) − G(k + lot) = lot · short_share, with the lot in σs. `one_term` drops the second G."""
    k, lot_size, target = pl.col("k"), pl.col("lot"), pl.col("target")
    frame = pl.DataFrame({"lot": lot, "target": lot * short_share})
    frame = frame.with_columns(k=pl.when(target < 0.4).then((-2 * target.log()).sqrt()).otherwise(0.4 - target))
    if one_term:
        return _solved(frame, loss(k), tail(k))
    frame = frame.with_columns(k=pl.min_horizontal(k, (-2 * (target / lot_size).log()).sqrt()))
    return _solved(frame, loss(k) - loss(k + lot_size), tail(k) - tail(k + lot_size))


def _solved(frame: pl.DataFrame, value: pl.Expr, fall: pl.Expr) -> pl.Series:
    """Newton's method on log(value / target). That is concave in k, so it closes in steadily from a start above."""
    step = (value / pl.col("target")).log() * value / fall
    query = frame.lazy()
    for _ in range(_NEWTON_STEPS):
        query = query.with_columns(pl.col("k") + step)
    return query.collect()["k"]
