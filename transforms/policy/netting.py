"""Where the ERP takes known customer orders off the position, the point covers only the demand that is not booked."""

import polars as pl

_LEAST_VARIANCE_SHARE = 0.25  # of p² × the whole variance, however much the large lines were booked


def without_booked(frame: pl.DataFrame) -> pl.DataFrame:
    """The forecast without the demand that is booked. The rate, and so the lot, stay those of all demand."""
    if "unbooked_share" not in frame or not frame["unbooked_share"].count():
        return frame.with_columns(booked_demand=None)
    lead, review, squared = (pl.col(f"unbooked_{name}") for name in ("share", "review_share", "variance_share"))
    demand = pl.col("lead_time_demand") + pl.col("review_demand")
    left = lead * pl.col("lead_time_demand") + review * pl.col("review_demand")
    by_sigma = (pl.col("own_sigma") * pl.col("peer_factor")) ** 2 / (
        pl.col("lead_time_days") * pl.col("demand_per_day")
    )
    dispersion = pl.coalesce("base_dispersion", by_sigma)
    of_variance = (
        (squared + pl.col("booking_dispersion") / dispersion).fill_nan(1).clip(_LEAST_VARIANCE_SHARE * squared, 1)
    )
    return frame.with_columns(
        pl.col("lead_time_demand", "lead_time_season", "lead_time_promoted") * lead,
        pl.col("promotion_sigma", "usual_promotion_sigma") * lead,
        pl.col("review_demand", "review_season", "review_promoted") * review,
        pl.col("own_sigma") * of_variance.sqrt(),
        pl.col("base_dispersion") * pl.when(left > 0).then(of_variance * demand / left).otherwise(1),
        booked_demand=(1 - lead) * pl.col("lead_time_demand"),
    )
