"""All that is known about a batch of series on one date, laid out by day: history, season, promotions and forecasts."""

from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from typing import Self

import dataframely as dy
import numpy as np
import polars as pl

from ...schemas.series import GivenProfiles, MarkedSpans, PromotionSpans, SeriesForecasts
from ..grids import PERIOD_INTERVAL, YEAR_DAYS, YEAR_WEEKS, Grid, Whole, latest_monday
from ..history.daily import DailyHistory, history_before
from ..history.ignored_days import known_days
from ..history.matrix import DemandMatrix
from .estimated_seasons import PooledSeasons, estimated_profiles, fit_pooled_seasons
from .given_forecasts import daily_forecasts
from .given_seasons import with_given_profiles
from .horizon import days_ahead, reach_days, stale_days_of
from .indices import PROFILE, Indices, trend_factor
from .lifts import Lifts, PooledLifts
from .options import ForecastOptions
from .promotions import Events


@dataclass(frozen=True)
class Pooled:
    """What a series may borrow from the catalogue and its group."""

    seasons: list[PooledSeasons]  # from all years, then without each of the latest; empty unless estimated
    lifts: PooledLifts | None

    def without_held_out(self) -> "Pooled":
        return Pooled(self.seasons[:1], self.lifts and replace(self.lifts, held_out=()))


@dataclass(frozen=True)
class SeriesBatch:
    """Some series, with all that the inputs say about them."""

    matrix: DemandMatrix
    profiles: dy.DataFrame[GivenProfiles] | None
    forecasts: dy.DataFrame[SeriesForecasts] | None
    promotions: dy.DataFrame[PromotionSpans] | None
    _estimates: dict[object, list[Grid]] = field(default_factory=dict[object, list[Grid]])

    def with_marks(self, marks: dy.DataFrame[MarkedSpans]) -> "SeriesBatch":
        """A stockout or a one-off makes its days unknown. A promotion is like any other."""
        matrix, promotions, is_promotion = self.matrix, self.promotions, pl.col("decision") == "promotion"
        own = marks.join(
            pl.DataFrame({"series_id": matrix.series_ids}, {"series_id": pl.Int32}).with_row_index("column"),
            "series_id",
        )
        if (spans := own.filter(~is_promotion)).height:
            known = known_days(
                spans, len(matrix.series_ids), matrix.first_day, matrix.first_day + timedelta(len(matrix.quantity))
            )
            matrix = replace(matrix, known=known if matrix.known is None else known & matrix.known)
        if marks.filter(is_promotion).height:
            given = PromotionSpans.create_empty() if promotions is None else promotions
            promotions = PromotionSpans.cast(pl.concat([given, own.filter(is_promotion)], how="diagonal_relaxed"))
        return SeriesBatch(matrix, self.profiles, self.forecasts, promotions)

    def history(
        self, as_of: date, series: pl.DataFrame, pooled: PooledLifts | None, options: ForecastOptions
    ) -> tuple[DailyHistory, Lifts | None]:
        """With the lifts of promotions taken out."""
        history = history_before(as_of, self.matrix, series, options.history, caps_outliers=options.caps_outliers)
        if self.promotions is None or pooled is None:
            return history, None
        events = Events.of(
            self.promotions, history, reach_days(series, as_of) + options.refresh_days, options.history.period
        )
        lifts = Lifts.of(events, series, pooled)
        return lifts.taken_out_of(history, options), lifts

    def estimated_profiles(
        self, monday: date, series: pl.DataFrame, shared: Pooled, options: ForecastOptions
    ) -> list[Grid]:
        """They rest on complete weeks, so the dates of a backfill share each week's."""
        pooled = shared.seasons
        key = (
            monday,
            pooled[0].log_growth,
            series["series_id"].to_numpy().tobytes(),
            *(seasons.profiles.tobytes() for seasons in pooled),
        )
        if key not in self._estimates:
            self._estimates.clear()
            self._estimates[key] = estimated_profiles(
                self.history(monday, series, shared.lifts, options)[0], pooled, options.history.period
            )
        return self._estimates[key]


@dataclass(frozen=True)
class ModelInputs:
    batch: SeriesBatch
    history: DailyHistory
    indices: Indices
    held_out: list[Indices]  # as estimated without the last year, and without the one before
    lifts: Lifts | None

    @classmethod
    def of(
        cls, as_of: date, series: pl.DataFrame, batch: SeriesBatch, pooled: Pooled, options: ForecastOptions
    ) -> Self:
        history, lifts = batch.history(as_of, series, pooled.lifts, options)
        series = series.with_columns(
            season_profile=pl.lit(None, PROFILE),
            trend_factor=trend_factor(pl.col("trend_per_year"), pl.lit(pl.Series(history.window_days))),
        )
        if batch.profiles is not None and options.season.mode != "off":
            series = with_given_profiles(series, batch.profiles)
        given = series["season_profile"].is_not_null()
        source = pl.when(given).then(pl.lit("given")).otherwise(pl.lit("estimated" if pooled.seasons else "none"))
        series = series.with_columns(season_source=source, **_what_was_told(batch, history, lifts, options))

        indices, held_out = Indices.of(series, as_of), []
        if pooled.seasons:
            profiles = batch.estimated_profiles(latest_monday(as_of), series, pooled, options)
            estimated = pl.Series(np.ascontiguousarray(profiles[0].T)).cast(PROFILE)
            series = series.with_columns(pl.coalesce("season_profile", estimated))
            indices, *held_out = (
                replace(indices, weekly=np.where(given.to_numpy(), indices.weekly, profile)) for profile in profiles
            )
        return cls(batch, replace(history, series=series), indices, held_out, lifts)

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

    def forecast(self, first: int, stop: int, options: ForecastOptions) -> Grid | None:
        if self.batch.forecasts is None:
            return None
        return daily_forecasts(self.batch.forecasts, self.history, self.indices, first, stop, options)

    def days_ahead(self, cutoff_days: Whole, options: ForecastOptions) -> pl.DataFrame:
        """For cutoffs that lie so many days after the as-of date."""
        series, first = self.history.series, int(cutoff_days[0])
        stop, promoted = reach_days(series, self.history.as_of), None
        if self.lifts:
            promoted = self.lifts.between(first, stop + stale_days_of(options), self.history)
        return days_ahead(
            series,
            self.history.as_of,
            self.season(first, stop),
            self.forecast(first, stop, options),
            promoted,
            cutoff_days - first,
            options,
        )


def fit_lifts(
    monday: date, series: pl.DataFrame, sample: SeriesBatch, options: ForecastOptions, *, holds_out: bool = False
) -> PooledLifts | None:
    if sample.promotions is None:
        return None
    events = Events.of(sample.promotions, sample.history(monday, series, None, options)[0], 0, options.history.period)
    return (PooledLifts.with_held_out if holds_out else PooledLifts.of)(events, series)


def fit_pooled(
    monday: date, series: pl.DataFrame, sample: SeriesBatch, options: ForecastOptions, *, holds_out: bool
) -> Pooled:
    """Lifts come first, so that promotions do not become season."""
    period, lifts = options.history.period, fit_lifts(monday, series, sample, options, holds_out=holds_out)
    if options.season.mode != "auto":
        return Pooled([], lifts)
    return Pooled(fit_pooled_seasons(sample.history(monday, series, lifts, options)[0], 2 * holds_out, period), lifts)


def _what_was_told(
    batch: SeriesBatch, history: DailyHistory, lifts: Lifts | None, options: ForecastOptions
) -> dict[str, pl.Expr]:
    as_of, series, matrix = history.as_of, history.series, batch.matrix
    told = {"has_forecast": pl.lit(False), "promoted_days": pl.lit(0), "out_of_stock_days": pl.lit(0)}
    if batch.forecasts is not None:
        interval = PERIOD_INTERVAL[options.forecast_period]
        is_ahead = pl.col("date").dt.truncate(interval).dt.offset_by(interval) > as_of
        ahead = batch.forecasts.filter(is_ahead, pl.col("quantity") > 0, (pl.col("made_on") < as_of).fill_null(True))
        told["has_forecast"] = pl.col("series_id").is_in(ahead["series_id"].implode())
    if lifts:
        promoted = lifts.events.by_day(np.ones(len(lifts.expected)), 0, -YEAR_DAYS, 0)
        told["promoted_days"] = pl.lit(
            pl.Series(promoted.sum(axis=0, where=history.within(history.age_days, YEAR_DAYS)))
        )
    if matrix.in_stock is not None:
        stop, columns = (
            (as_of - matrix.first_day).days,
            np.searchsorted(matrix.series_ids, series["series_id"].to_numpy()),
        )
        told["out_of_stock_days"] = pl.lit(pl.Series((~matrix.in_stock[stop - YEAR_DAYS : stop, columns]).sum(axis=0)))
    return told
