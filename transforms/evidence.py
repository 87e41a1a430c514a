"""All that is known about a block of series on one date, laid out by day: history, season and forecasts."""

from dataclasses import dataclass, field, replace
from datetime import date
from typing import Self

import numpy as np
import polars as pl

from ..config.settings import Settings
from .days import YEAR_WEEKS, Grid, latest_monday
from .forecasts import daily_forecasts
from .history import History, history_before
from .ledger import Ledger
from .season import PROFILE, Indices, trend_factor
from .season_estimate import PooledSeasons, estimated_profiles
from .season_given import with_given_profiles
from .track import Days
from .window import Window, window_rows


@dataclass(frozen=True)
class Block:
    """Some series, with all that the inputs say about them."""

    ledger: Ledger
    profiles: pl.DataFrame | None  # given seasonal indices
    forecasts: pl.DataFrame | None
    _estimates: dict[object, list[Grid]] = field(default_factory=dict[object, list[Grid]])

    def estimated_profiles(
        self, monday: date, series: pl.DataFrame, pooled: list[PooledSeasons], settings: Settings
    ) -> list[Grid]:
        """They rest on complete weeks, so the dates of a backfill share each week's."""
        key = (
            monday,
            pooled[0].log_growth,
            series["series_id"].to_numpy().tobytes(),
            *(seasons.profiles.tobytes() for seasons in pooled),
        )
        if key not in self._estimates:
            self._estimates.clear()
            self._estimates[key] = estimated_profiles(history_before(monday, self.ledger, series, settings), pooled)
        return self._estimates[key]


@dataclass(frozen=True)
class Evidence:
    block: Block
    history: History
    indices: Indices
    held_out: list[Indices]  # as estimated without the last year, and without the one before
    window: Window

    @classmethod
    def of(
        cls, as_of: date, series: pl.DataFrame, block: Block, pooled: list[PooledSeasons], settings: Settings
    ) -> Self:
        history = history_before(as_of, block.ledger, series, settings)
        series = series.with_columns(
            season_profile=pl.lit(None, PROFILE),
            trend_factor=trend_factor(pl.col("trend_per_year"), pl.lit(pl.Series(history.window_days))),
        )
        if block.profiles is not None and settings.season.mode != "off":
            series = with_given_profiles(series, block.profiles)
        given = series["season_profile"].is_not_null()
        source = pl.when(given).then(pl.lit("given")).otherwise(pl.lit("estimated" if pooled else "none"))
        series = series.with_columns(season_source=source)

        indices, held_out = Indices.of(series, as_of), []
        if pooled:
            profiles = block.estimated_profiles(latest_monday(as_of), series, pooled, settings)
            estimated = pl.Series(np.ascontiguousarray(profiles[0].T)).cast(PROFILE)
            series = series.with_columns(pl.coalesce("season_profile", estimated))
            indices, *held_out = (
                replace(indices, weekly=np.where(given.to_numpy(), indices.weekly, profile)) for profile in profiles
            )
        history = replace(history, series=series)
        return cls(
            block, history, indices, held_out, Window.of(history, indices.between(-window_rows(settings), 0), settings)
        )

    def forecast(self, first: int, stop: int, settings: Settings) -> Grid | None:
        if self.block.forecasts is None:
            return None
        return daily_forecasts(self.block.forecasts, self.history, self.indices, first, stop, settings)

    def days_in_season(self, days: int) -> Days:
        return Days.of(self.history, self.indices.between(-days, 0), None)

    def days_out_of_sample(self, days: int, settings: Settings) -> Days:
        """Each year has a season that was estimated without it, as next year's will have been."""
        year_ago = -min(7 * YEAR_WEEKS + self.history.as_of.weekday(), days)
        latest, earlier = (self.held_out[0], self.held_out[-1]) if self.held_out else (self.indices, self.indices)
        season = np.vstack([earlier.between(-days, year_ago), latest.between(year_ago, 0)])
        return Days.of(self.history, season, self.forecast(-days, 0, settings))
