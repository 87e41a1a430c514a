"""Quantities without float noise, and rounded to what can be stocked."""

import polars as pl


def without_float_noise(quantity: pl.Expr) -> pl.Expr:
    """The quantity without float noise, and without the sign of −0."""
    return quantity.round(9).replace(-0.0, 0.0)


def round_up(quantity: pl.Expr, step: pl.Expr) -> pl.Expr:
    """The quantity rounded up to a whole number of steps. Float noise neither adds a step nor shows.

    >>> pl.select(a=round_up(pl.lit(0.07 * 100), pl.lit(1.0)), b=round_up(pl.lit(0.25), pl.lit(0.1))).row(0)
    (7.0, 0.3)
    """
    steps = quantity / step
    return without_float_noise((steps - 1e-9 - steps.abs() * 1e-13).ceil() * step)
