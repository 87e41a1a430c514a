"""The more often a series is promoted, the more its safety stock is set for the year's usual promotions.

Bought for one promotion, it would lie for months after it. Held all year, it serves the ordinary days too.
"""

import polars as pl

_MOST_EVENED = 0.9  # how far the usual promotions take the place of those ahead
_PROMOTED_DAYS_FOR_HALF = 14


def dispersion(promotion_sigma: pl.Expr) -> pl.Expr:
    """Variance / mean over the lead time and review."""
    promoted = (promotion_sigma**2 / (pl.col("lead_time_demand") + pl.col("review_demand"))).fill_nan(0)
    return pl.col("base_dispersion") + promoted


def with_usual_promotions(frame: pl.DataFrame) -> pl.DataFrame:
    """The rows with the usual promotions partly in place of those ahead.

    `taken_out` is the demand that this removes.
    """
    if not frame["promoted_days"].max():
        return frame.with_columns(taken_out=0.0)
    evened = _MOST_EVENED * (1 - 0.5 ** (pl.col("promoted_days") / _PROMOTED_DAYS_FOR_HALF))
    lead, review = (
        evened
        * pl.col("demand_per_day")
        * (pl.col(f"{span}_promoted") - pl.col("usual_promoted_share") * pl.col(f"{span}_season"))
        for span in ("lead_time", "review")
    )
    sigma = (1 - evened) * pl.col("promotion_sigma") + evened * pl.col("usual_promotion_sigma")
    return frame.with_columns(
        taken_out=lead + review,
        lead_time_demand=pl.col("lead_time_demand") - lead,
        review_demand=pl.col("review_demand") - review,
    ).with_columns(dispersion=dispersion(sigma))
