"""ABC classes, and the service level that each may have."""

from datetime import date, timedelta

import dataframely as dy
import numpy as np
import polars as pl

from ...config.settings import Settings
from ...schemas.demand import DemandLines
from ..grids import Grid

_LIMITS = {"A": 0.8, "B": 0.95}
_YEAR = timedelta(365)


def yearly_demand(lines: dy.DataFrame[DemandLines], dates: list[date]) -> pl.DataFrame:
    """series_id, and a column for each date with the demand of the year before it."""
    day = pl.col("date")

    def sums(rows: pl.DataFrame) -> Grid:
        return np.bincount(rows["series_id"].to_numpy() - first, rows["quantity"].to_numpy(), last + 1 - first).astype(
            float
        )

    first, last = lines.select(
        pl.col("series_id").min().fill_null(0), last=pl.col("series_id").max().fill_null(-1)
    ).row(0)
    recent, is_shared = lines.filter(day >= min(dates) - _YEAR), day.is_between(max(dates) - _YEAR, min(dates), "left")
    shared, edges = sums(recent.filter(is_shared)), recent.filter(~is_shared)
    years = {str(as_of): shared + sums(edges.filter(day.is_between(as_of - _YEAR, as_of, "left"))) for as_of in dates}
    return pl.DataFrame({"series_id": np.arange(first, last + 1, dtype=np.int32), **years})


def with_classes(series: pl.DataFrame, demand: pl.DataFrame, as_of: date, settings: Settings) -> pl.DataFrame:
    """A series without a cost is weighed at the median one. The series that crosses a limit is in the higher class."""
    cost, value = pl.col("unit_cost"), pl.col("value")
    units = series.join(demand.select("series_id", units=str(as_of)), "series_id", "left", maintain_order="left")
    ranked = units.select(
        "series_id", value=(pl.col("units").fill_null(0).clip(0).round(6) * pl.coalesce(cost, cost.median(), 1))
    ).sort(-value, "series_id")
    before = ((value.cum_sum() - value) / value.sum()).round(9)
    classes = pl.coalesce(
        *(pl.when(value > 0, before < limit).then(pl.lit(name)) for name, limit in _LIMITS.items()), pl.lit("C")
    )
    series = series.join(ranked.select("series_id", abc_class=classes), "series_id", maintain_order="left")
    level = pl.col("abc_class").replace_strict(settings.service.classes.levels, default=None, return_dtype=pl.Float64)
    return series.with_columns(
        service_level=pl.coalesce(pl.when(~pl.col("has_own_level")).then(level), "service_level")
    )


def at_level(series: pl.DataFrame, level: float) -> pl.DataFrame:
    return series.with_columns(service_level=pl.when("has_own_level").then("service_level").otherwise(level))
