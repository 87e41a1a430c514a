"""The standard normal distribution as polars expressions, and the safety factors that follow from it."""

import math

import polars as pl

_NEWTON_STEPS, _LAST_STEPS = 8, 2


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
    k, smaller, distinct = pl.col("k"), pl.min_horizontal("chance", 1 - pl.col("chance")), chance.unique()
    frame = pl.DataFrame({"chance": distinct}).with_columns(target=smaller, k=(-2 * smaller.log()).sqrt())
    factors = _solved(frame, tail(k), density(k), _NEWTON_STEPS)["k"] * (0.5 - distinct).sign()
    return chance.replace_strict(distinct, factors, return_dtype=pl.Float64)


def factor_for_shortage(lot: pl.Series, short_share: pl.Series, *, one_term: bool) -> pl.Series:
    """The k for which G(k) − G(k + lot) = lot · short_share, with the lot in σs. `one_term` drops the second G.

    Lots within a percent of each other share the long way to a solution, and each takes only the last steps alone.
    """
    k, lot_size, target = pl.col("k"), pl.col("lot"), pl.col("lot") * pl.col("share")
    start = pl.when(target < 0.4).then((-2 * target.log()).sqrt()).otherwise(0.4 - target)
    if one_term:
        value, fall = loss(k), tail(k)
    else:
        value, fall = loss(k) - loss(k + lot_size), tail(k) - tail(k + lot_size)
        start = pl.min_horizontal(start, (-2 * pl.col("share").log()).sqrt())
    rows = pl.DataFrame({"lot": lot, "share": short_share}).with_columns(
        near=(100 * lot_size.log()).floor(), target=target
    )
    rough = rows.select("near", "share").unique().with_columns(lot=(pl.col("near") / 100).exp())
    rough = _solved(rough.with_columns(target=target, k=start), value, fall, _NEWTON_STEPS).select("near", "share", "k")
    return _solved(rows.join(rough, ["near", "share"], "left", maintain_order="left"), value, fall, _LAST_STEPS)["k"]


def _solved(frame: pl.DataFrame, value: pl.Expr, fall: pl.Expr, steps: int) -> pl.DataFrame:
    """Newton's method on log(value / target). That is concave in k, so it closes in steadily from a start above."""
    step = (value / pl.col("target")).log() * value / fall
    query = frame.lazy()
    for _ in range(steps):
        query = query.with_columns(pl.col("k") + step)
    return query.collect(engine="in-memory")
