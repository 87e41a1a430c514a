"""All that is known about a batch of series on one date, laid out by day: history, season and forecasts."""

from dataclasses import dataclass, field, replace
from datetime import date
from typing import Self

import dataframely as dy
import numpy as np
import polars as pl

from ..config.settings import Settings
from ..schemas.series import GivenProfiles, SeriesForecasts
from .demand.history import History, history_before
from .demand.matrix import DemandMatrix
from .grids import YEAR_WEEKS, Grid, latest_monday
from .season.estimated import PooledSeasons, estimated_profiles
from .season.forecasts import daily_forecasts
from .season.given import with_given_profiles
from .season.indices import PROFILE, Indices, trend_factor


@dataclass(frozen=True)
class SeriesBatch:
    """Some series, with all that the inputs say about them."""

    matrix: DemandMatrix
    profiles: dy.DataFrame[GivenProfiles] | None
    forecasts: dy.DataFrame[SeriesForecasts] | None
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
            self._estimates[key] = estimated_profiles(
                history_before(monday, self.matrix, series, settings), pooled, settings.history.period
            )
        return self._estimates[key]


@dataclass(frozen=True)
class ModelInputs:
    batch: SeriesBatch
    history: History
    indices: Indices
    held_out: list[Indices]  # as estimated without the last year, and without the one before

    @classmethod
    def of(
        cls, as_of: date, series: pl.DataFrame, batch: SeriesBatch, pooled: list[PooledSeasons], settings: Settings
    ) -> Self:
        history = history_before(as_of, batch.matrix, series, settings)
        series = series.with_columns(
            season_profile=pl.lit(None, PROFILE),
            trend_factor=trend_factor(pl.col("trend_per_year"), pl.lit(pl.Series(history.window_days))),
        )
        if batch.profiles is not None and settings.season.mode != "off":
            series = with_given_profiles(series, batch.profiles)
        given = series["season_profile"].is_not_null()
        source = pl.when(given).then(pl.lit("given")).otherwise(pl.lit("estimated" if pooled else "none"))
        series = series.with_columns(season_source=source)

        indices, held_out = Indices.of(series, as_of), []
        if pooled:
            profiles = batch.estimated_profiles(latest_monday(as_of), series, pooled, settings)
            estimated = pl.Series(np.ascontiguousarray(profiles[0].T)).cast(PROFILE)
            series = series.with_columns(pl.coalesce("season_profile", estimated))
            indices, *held_out = (
                replace(indices, weekly=np.where(given.to_numpy(), indices.weekly, profile)) for profile in profiles
            )
        return cls(batch, replace(history, series=series), indices, held_out)

    def season(self, first: int, stop: int) -> Grid:
        """s(t), from `first` to `stop` days after the as-of date.

        Where years were held out, each past year has the season that was estimated without it, as next year's will be.
        """
        if not self.held_out:
            return self.indices.between(first, stop)
        year_ago = -7 * YEAR_WEEKS - self.history.as_of.weekday()
        spans = ((self.held_out[-1], first, year_ago), (self.held_out[0], year_ago, 0), (self.indices, 0, stop))
        inside = ((indices, max(begin, first), min(end, stop)) for indices, begin, end in spans)
        return np.vstack([indices.between(begin, end) for indices, begin, end in inside if begin < end])

    def forecast(self, first: int, stop: int, settings: Settings) -> Grid | None:
        if self.batch.forecasts is None:
            return None
        return daily_forecasts(self.batch.forecasts, self.history, self.indices, first, stop, settings)
