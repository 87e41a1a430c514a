"""Seasonal indices s(t), and how they leave demand and come back into it."""

from dataclasses import dataclass
from datetime import date
from typing import Self, TypeVar

import numpy as np
import polars as pl

from ...config.settings import Scaling
from ..dates import YEAR_DAYS, YEAR_WEEKS, weeks_and_months
from ..grids import Grid, IntArray, Mask

Index = TypeVar("Index", pl.Expr, Grid)

PROFILE = pl.List(pl.Float64)


@dataclass(frozen=True)
class Indices:
    """s(t) for a batch of series, read from their `season_profile`, `trend_per_year` and `trend_factor`."""

    as_of: date
    weekly: Grid
    monthly: Grid | None
    log_trend_per_day: Grid
    trend_factor: Grid  # on the as-of date

    @classmethod
    def of(cls, series: pl.DataFrame, as_of: date) -> Self:
        profiles = series["season_profile"]
        lengths = profiles.list.len().to_numpy()
        return cls(
            as_of,
            _as_grid(profiles, lengths == YEAR_WEEKS, YEAR_WEEKS),
            _as_grid(profiles, lengths == 12, 12) if 12 in lengths else None,
            np.log1p(series["trend_per_year"].to_numpy()) / YEAR_DAYS,
            series["trend_factor"].to_numpy(),
        )

    @property
    def are_weekly(self) -> bool:
        """Whether the days of a calendar week all have one index."""
        return self.monthly is None and not self.log_trend_per_day.any()

    def between(self, first: int, stop: int, step: int = 1) -> Grid:
        """The indices from `first` days after the as-of date up to, but without, `stop` days after it."""
        return self.on(np.arange(first, stop, step), slice(None))

    def on(self, days: IntArray, columns: IntArray | slice) -> Grid:
        """The indices of some series, each on its own days after the as-of date. With a slice, a row for each day."""
        first = int(days.min(initial=0))
        weeks, months = weeks_and_months(self.as_of, first, int(days.max(initial=0)) + 1)
        index = self.weekly[np.minimum(weeks, YEAR_WEEKS)[days - first] - 1, columns]
        if self.monthly is not None:
            index *= self.monthly[months[days - first] - 1, columns]
        if self.log_trend_per_day.any():
            days = days[:, None] if isinstance(columns, slice) else days
            index *= self.trend_factor[columns] * np.exp(days * self.log_trend_per_day[columns])
        return index


def _as_grid(profiles: pl.Series, is_used: Mask, length: int) -> Grid:
    grid = np.ones((length, len(profiles)))
    if is_used.any():
        grid[:, is_used] = profiles.filter(is_used).list.to_array(length).to_numpy().T
    return grid


def trend_factor(trend_per_year: pl.Expr, window_days: pl.Expr) -> pl.Expr:
    """(1 + r)^(years from the middle of the window to the as-of date)."""
    return (1 + trend_per_year) ** ((window_days + 1) / 2 / YEAR_DAYS)


def sigma_scale(index: Index, scaling: Scaling) -> Index:
    """g: how σ follows the index when customers order more at a time, more often, or both."""
    if scaling == "order_size":
        return index
    return index**0.5 if scaling == "order_count" else (index + index**0.5) * 0.5


def out_of_season(deviations: pl.Expr, season: pl.Expr, scaling: Scaling) -> pl.Expr:
    """Arrays of deviations / g(s(t)), so that season leaves σ in the same way as it comes back."""
    return deviations / season.arr.eval(sigma_scale(pl.element(), scaling))


def deseasonalise(frame: pl.DataFrame, scaling: Scaling) -> pl.DataFrame:
    """Takes the season out: the rate E = Σ demand / Σ s, and the array x = E + (demand − E·s) / g(s)."""
    demand = pl.col("demand")
    season = pl.col("season")
    per_day = pl.col("demand_per_day")
    frame = frame.with_columns(demand_per_day=(demand.arr.sum() / season.arr.sum()).fill_nan(0).fill_null(0))
    return frame.with_columns(x=out_of_season(demand - season * per_day, season, scaling) + per_day)
