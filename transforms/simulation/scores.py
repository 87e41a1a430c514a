"""Service and stock, from the sums of a replay."""

import math

import dataframely as dy
import numpy as np
import polars as pl
import scipy

from ...schemas.replay import ReplayedCurve, ReplayedPeriods, ReplayedSeries, ReplaySums
from ..dates import YEAR_DAYS
from ..grids import Grid

_BLOCK_DAYS = 56  # shortages that lie closer together may have one cause
_SUMS = [name for name in ReplaySums.column_names() if name not in ("method", "abc_class")]


def service_and_days() -> list[pl.Expr]:
    """Aggregations of the sums. A rate with nothing to measure is null."""
    total = {name: pl.col(name).sum() for name in _SUMS}

    def per(above: str, below: str) -> pl.Expr:
        return pl.when(total[below] > 0).then(total[above] / total[below])

    return [
        (1 - per("short", "asked")).alias("fill_rate"),
        (1 - per("short_value", "asked_value")).alias("value_fill_rate"),
        (1 - per("short_lines", "lines")).alias("line_fill_rate"),
        (1 - per("short_cycles", "cycles")).alias("cycle_service"),
        per("stock_days", "asked").alias("stock_days"),
        per("stock_value_days", "asked_value").alias("stock_days_at_cost"),
    ]


def service_and_stock(by_series: dy.LazyFrame[ReplayedSeries], keys: list[str]) -> pl.DataFrame:
    """Stock is the mean on hand; its value covers the series that have a cost."""
    stock = pl.col("mean_on_hand")
    foreseen = pl.col("forecast_demand").sum()
    return (
        by_series.group_by("method", *keys)
        .agg(
            pl.len().alias("series"),
            pl.col("asked").sum().alias("demand"),
            *service_and_days(),
            stock_units=stock.sum(),
            stock_value=pl.when(pl.col("unit_cost").is_not_null().any()).then((stock * pl.col("unit_cost")).sum()),
            orders=pl.col("orders").sum().cast(pl.Int64),
            forecast_error=pl.when(foreseen > 0).then(pl.col("forecast_miss").sum() / foreseen),
            forecast_bias=pl.when(foreseen > 0).then(pl.col("forecast_excess").sum() / foreseen),
        )
        .sort(*keys, pl.col("method").cast(pl.Enum(["current", "textbook", "handbook", "auto"])))
        .collect()
    )


def levels_asked(series: pl.DataFrame) -> list[dict[str, float]]:
    """Each level with its number of series, the highest first."""
    return series.group_by(level="service_level").len("series").sort("level", descending=True).to_dicts()


def stock_service_curve(curve: dy.LazyFrame[ReplayedCurve], keys: list[str]) -> pl.DataFrame:
    """Stock against service, as the safety factor is shifted."""
    keys = ["method", *keys, "shift"]
    stock = pl.col("stock_units", "stock_value").sum()
    return curve.group_by(keys).agg(*service_and_days(), stock, demand=pl.col("asked").sum()).sort(keys).collect()


def fill_rate_ranges(periods: dy.LazyFrame[ReplayedPeriods], period_days: float) -> dict[str, dict[str, float | None]]:
    """`fill_rate_low` and `fill_rate_high` for each method."""
    totals = periods.group_by("method", "period").agg(pl.col("asked", "short").sum()).sort("period").collect()
    ranges = {
        method: fill_rate_range(rows["asked"].to_numpy(), rows["short"].to_numpy(), period_days)
        for (method,), rows in totals.group_by("method")
    }
    return {method: {"fill_rate_low": low, "fill_rate_high": high} for method, (low, high) in ranges.items()}


def fill_rate_range(asked: Grid, short: Grid, period_days: float) -> tuple[float, float] | tuple[None, None]:
    """In which another year's fill rate should fall nine times in ten; nothing if the replay cannot tell.

    All series share their weeks, so the error comes from how unevenly the shortage fell on overlapping blocks of time.
    It is on the log of the shortage, and is that of this span and of another year together.
    """
    block = max(min(round(_BLOCK_DAYS / period_days), len(asked) // 3), 1)
    if not short.any() or len(asked) < 3:
        return None, None

    def block_squares(values: Grid) -> float:
        return float((np.convolve(values, np.ones(block)) ** 2).sum() / block)

    weights = asked / asked.sum()
    variance = block_squares(short / short.sum() - weights) / max(1 - block_squares(weights), 0.2)
    freedom = 1.5 * (len(asked) / block - 1)  # of overlapping batch means, after Meketon and Schmeiser
    reach = float(scipy.special.stdtrit(freedom, 0.95)) * math.sqrt(
        variance * (1 + len(asked) * period_days / YEAR_DAYS)
    )
    share = float(short.sum() / asked.sum())
    return max(1 - share * math.exp(reach), 0), 1 - share * math.exp(-reach)
