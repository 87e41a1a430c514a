"""The days that a reorder point must cover: the lead time, and the review interval or safety days after it."""

import math

import numpy as np
import polars as pl

from ...config.settings import Settings
from ..grids import Grid, Whole, ratio, running_totals, take_rows, total_until


def reach_days(series: pl.DataFrame) -> int:
    after = pl.max_horizontal("review_days", "safety_days")
    return math.ceil(series.select((pl.col("lead_time_days") + after).max()).item()) + 1


def days_ahead(
    series: pl.DataFrame, season: Grid, forecast: Grid | None, cutoffs: Whole, settings: Settings
) -> pl.DataFrame:
    """A row for each cutoff and series. `cutoffs` are rows of the daily grids, which go on for `reach_days` more.

    Demand over a span is its `_forecast`, plus the rate times its `_season`: Σ s over the days that have no forecast.
    """
    lead_days, review_days, safety_days = (
        series[name].fill_null(0).cast(pl.Float64).to_numpy()
        for name in ("lead_time_days", "review_days", "safety_days")
    )
    start = cutoffs[:, None] + np.zeros(series.height)
    arrival, totals = start + lead_days, running_totals(season)

    def over(totals: Grid, first: Grid, days: Grid) -> Grid:
        return (total_until(totals, first + days) - total_until(totals, first)).clip(0)

    factor = {
        "lead_time": np.where(lead_days > 0, ratio(over(totals, start, lead_days), lead_days), season[cutoffs]),
        "order_period": season[cutoffs],
        "delivery_period": take_rows(season, arrival.astype(np.int64)),
    }[settings.season.factor]
    columns = {
        "season_factor": factor,
        "safety_days_season": over(totals, arrival, safety_days),
        "horizon_season": over(totals, start, lead_days + review_days),
    }
    given = None if forecast is None else running_totals(np.nan_to_num(forecast))
    if forecast is not None:
        totals = running_totals(np.where(np.isnan(forecast), season, 0))
    for name, span in {"lead_time": (start, lead_days), "review": (arrival, review_days)}.items():
        columns[f"{name}_season"] = over(totals, *span)
        columns[f"{name}_forecast"] = np.zeros(start.shape) if given is None else over(given, *span)
    return pl.DataFrame({name: grid.ravel() for name, grid in columns.items()})


def with_demand_ahead(frame: pl.DataFrame) -> pl.DataFrame:
    return frame.with_columns(
        (pl.col(f"{span}_forecast") + pl.col("demand_per_day") * pl.col(f"{span}_season")).alias(f"{span}_demand")
        for span in ("lead_time", "review")
    )
