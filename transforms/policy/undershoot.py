"""How far below the reorder point the position is when an order is placed."""

import polars as pl

from ..forecast.indices import sigma_scale
from .options import PolicyOptions


def _mean_before_rounding(mean: pl.Expr, sigma: pl.Expr) -> pl.Expr:
    return (sigma**2 + mean**2) / (2 * mean)


def undershoot_mean(mean: pl.Expr, sigma: pl.Expr, unit_step: pl.Expr) -> pl.Expr:
    """The mean undershoot, (σ² + μ²) / 2μ − step / 2, for withdrawals of mean μ and standard deviation σ.

    >>> pl.select(undershoot_mean(pl.lit(11.0), pl.lit(13.75).sqrt(), pl.lit(1.0))).item()
    5.625
    """
    return (_mean_before_rounding(mean, sigma) - unit_step / 2).clip(0)


def undershoot_variance(mean: pl.Expr, sigma: pl.Expr, third_moment: pl.Expr, unit_step: pl.Expr) -> pl.Expr:
    """The variance of the undershoot.

    (μ² + 3σ² + m3/μ) / 3 − h² − step² / 12. Without the third moment it is often negative for lumpy demand.
    """
    second_moment = (mean**2 + 3 * sigma**2 + third_moment / mean) / 3
    return second_moment - _mean_before_rounding(mean, sigma) ** 2 - unit_step**2 / 12


def with_undershoot(frame: pl.DataFrame, options: PolicyOptions) -> pl.DataFrame:
    """Adds the undershoot's mean and σ. One review interval's demand counts as one withdrawal."""
    review_days = pl.col("review_days")
    step = pl.col("unit_step")
    scale = sigma_scale(pl.col("season_factor"), options.sigma_scaling)
    frame = frame.with_columns(
        withdrawal_mean=review_days * pl.col("season_factor") * pl.col("demand_per_day"),
        withdrawal_sigma=review_days.sqrt() * scale * pl.col("sigma_per_day"),
    )
    mu = pl.col("withdrawal_mean")
    sigma = pl.col("withdrawal_sigma")

    mean = undershoot_mean(mu, sigma, step)
    match options.undershoot:
        case "moments":
            variance = undershoot_variance(mu, sigma, review_days * scale**3 * pl.col("third_moment"), step).clip(0)
        case "two_moment":
            variance = undershoot_variance(mu, sigma, pl.lit(0.0), step)
            variance = pl.when(variance < 0).then(sigma**2).otherwise(variance)
        case "daily_sigma":
            variance = sigma**2
        case "order_lines":
            line = pl.col("line_mean"), pl.col("line_sigma")
            mean = undershoot_mean(*line, step) + mu / 2
            variance = undershoot_variance(*line, pl.col("line_third"), step).clip(0) + sigma**2 / 2 + mu**2 / 12
        case "off":
            mean = variance = pl.lit(0.0)
    unbooked = pl.col("unbooked_review_share").fill_null(1) if "unbooked_review_share" in frame else pl.lit(1)
    return frame.with_columns(
        undershoot_mean=pl.when(mu > 0).then(unbooked * mean).fill_null(0),
        undershoot_sigma=pl.when(mu > 0).then((unbooked * variance).sqrt()).fill_null(0),
    )
