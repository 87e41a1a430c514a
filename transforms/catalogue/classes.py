"""ABC classes, and the service level that each may have."""

from datetime import date

import dataframely as dy
import numpy as np
import polars as pl

from ...config.settings import Settings
from ...schemas.demand import History
from ..grids import YEAR_DAYS, Grid, Whole, day_number

_LIMITS = {"A": 0.8, "B": 0.95}


def yearly_demand(lines: dy.DataFrame[History], dates: list[date]) -> pl.DataFrame:
    """series_id, and a column for each date with the demand of the year before it."""
    ids, days, quantities = (lines[name].to_physical().to_numpy() for name in ("series_id", "date", "quantity"))
    first, stop = (int(ids.min()), int(ids.max()) + 1) if len(ids) else (0, 0)
    stops = [day_number(as_of) for as_of in dates]

    def sums(rows: Whole) -> Grid:
        return np.bincount(ids.take(rows), quantities.take(rows), stop)[first:].astype(float)

    # Most days lie in every date's year, and are added up once.
    is_shared = (days >= max(stops) - YEAR_DAYS) & (days < min(stops))
    shared = sums(np.flatnonzero(is_shared))
    edges = np.flatnonzero((days >= min(stops) - YEAR_DAYS) & ~is_shared)
    edge_days = days[edges]
    years = {
        str(as_of): shared + sums(edges[(edge_days >= day - YEAR_DAYS) & (edge_days < day)])
        for as_of, day in zip(dates, stops, strict=True)
    }
    return pl.DataFrame({"series_id": np.arange(first, stop, dtype=np.int32), **years})


def with_classes(series: pl.DataFrame, demand: pl.DataFrame, as_of: date, settings: Settings) -> pl.DataFrame:
    """A series without a cost is weighed at the median one. The series that crosses a limit is in the higher class."""
    ids, units = series["series_id"].to_numpy(), demand[str(as_of)].to_numpy()
    by_id = np.bincount(demand["series_id"].to_numpy(), units, ids.max(initial=0) + 1)
    cost, value = pl.col("unit_cost"), pl.col("value")
    values = series.select(value=pl.lit(pl.Series(by_id[ids])).clip(0).round(6) * pl.coalesce(cost, cost.median(), 1))
    ranked = values.with_row_index().sort(-value, maintain_order=True)
    before = ((value.cum_sum() - value) / value.sum()).round(9)
    classes = pl.coalesce(
        *(pl.when(value > 0, before < limit).then(pl.lit(name)) for name, limit in _LIMITS.items()), pl.lit("C")
    )
    level = pl.col("abc_class").replace_strict(settings.service.classes.levels, default=None, return_dtype=pl.Float64)
    return series.hstack(ranked.select(abc_class=classes.sort_by("index"))).with_columns(
        service_level=pl.coalesce(pl.when(~pl.col("has_own_level")).then(level), "service_level")
    )


def at_level(series: pl.DataFrame, level: float) -> pl.DataFrame:
    return series.with_columns(service_level=pl.when("has_own_level").then("service_level").otherwise(level))
