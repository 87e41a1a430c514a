"""Service and stock, from the sums of a replay."""

import dataframely as dy
import polars as pl

from ...schemas.results import ReplayedSeries, ReplaySums

_SUMS = [name for name in ReplaySums.column_names() if name != "method"]


def service_and_days() -> list[pl.Expr]:
    """Aggregations of the sums. A rate with nothing to measure is null."""
    total = {name: pl.col(name).sum() for name in _SUMS}
    asked = pl.when(total["asked"] > 0).then(total["asked"])
    return [
        (1 - total["short"] / asked).alias("fill_rate"),
        (1 - total["short_cycles"] / total["cycles"]).fill_nan(None).alias("cycle_service"),
        (total["stock_days"] / asked).alias("stock_days"),
    ]


def measured(by_series: dy.LazyFrame[ReplayedSeries], keys: list[str]) -> pl.DataFrame:
    """Stock is the mean on hand; its value covers the series that have a cost."""
    stock = pl.col("mean_on_hand")
    return (
        by_series.group_by("method", *keys)
        .agg(
            pl.len().alias("series"),
            pl.col("asked").sum().alias("demand"),
            *service_and_days(),
            stock_units=stock.sum(),
            stock_value=pl.when(pl.col("unit_cost").is_not_null().any()).then((stock * pl.col("unit_cost")).sum()),
            orders=pl.col("orders").sum().cast(pl.Int64),
        )
        .sort(*keys, pl.col("method").cast(pl.Enum(["current", "textbook", "handbook", "auto"])))
        .collect()
    )
