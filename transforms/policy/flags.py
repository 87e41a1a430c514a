"""The words that tell a planner why a point is not the usual one."""

import polars as pl

from ..forecast.window_mean import HISTORY_FLAGS

FLAGS = (
    *HISTORY_FLAGS,
    *("promotion", "ending", "shelf_life", "season_ends", "closure", "holding_limit", "large_point", "below_target"),
)
_BELOW_TARGET_POINTS = 0.05


def with_flags(frame: pl.DataFrame, *, has_fill_rate_target: bool) -> pl.DataFrame:
    """Adds `flags`, from a boolean column for each word."""
    point = pl.col("reorder_point")
    frame = frame.with_columns(
        closure=pl.col("closed_from").is_not_null() & pl.col("replenish") & (pl.col("status") != "no_demand"),
        large_point=(point > pl.col("year_demand")) & point.ne_missing(pl.col("min_point")),
        below_target=(pl.col("expected_fill_rate") < pl.col("service_level") - _BELOW_TARGET_POINTS)
        & ~pl.col("ending").fill_null(False)
        & pl.col("has_level")
        & (pl.col("stocking") != "to_order")
        & has_fill_rate_target,
    )
    words = (pl.when(name).then(pl.lit(name)) for name in FLAGS)
    return frame.with_columns(flags=pl.concat_str(words, separator=" ", ignore_nulls=True))
