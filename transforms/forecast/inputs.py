"""All that is known about a batch of series on one date, as grids: history, season, promotions and forecasts."""

from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import Self, cast

import dataframely as dy
import numpy as np
import polars as pl

from ...schemas.forecast import Corrections
from ...schemas.series import GivenProfiles, MarkedSpans, PromotionSpans, Series, SeriesForecasts
from ..calendars import Calendars
from ..dates import PERIOD_INTERVAL, YEAR_DAYS, days_after, latest_monday
from ..grids import Grid, known_days
from ..history.daily import DailyHistory, history_before
from ..history.echelon import Echelon, EchelonHistory, with_stopped_branches_unknown
from ..history.matrix import DemandMatrix
from .adjustments import MOST_DAYS_AHEAD, adjustment_lists, given_spans, lifted_spans, promoted_spans, silent_spans
from .booked import Notices, UsualNotices, unbooked_shares
from .estimated_seasons import PooledSeasons, estimated_profiles, fit_pooled_seasons
from .given_forecasts import forecast_days, laid_out
from .given_seasons import with_given_profiles
from .horizon import days_ahead, reach_days, stale_days_of
from .indices import PROFILE, Indices, trend_factor
from .lifts import Lifts, PooledLifts
from .options import ForecastOptions
from .promotions import Events


@dataclass(frozen=True)
class PooledEffects:
    """What a series may borrow from the catalogue and its group."""

    seasons: PooledSeasons | None
    lifts: PooledLifts | None
    notices: UsualNotices | None = None


@dataclass(frozen=True)
class SeriesBatch:
    """Some series, with all that the inputs say about them."""

    matrix: DemandMatrix
    profiles: dy.DataFrame[GivenProfiles] | None
    forecasts: dy.DataFrame[SeriesForecasts] | None
    promotions: dy.DataFrame[PromotionSpans] | None
    corrections: dy.DataFrame[Corrections] | None = None
    calendars: Calendars | None = None
    week_seasons: Grid | None = None  # the series' estimated profiles, where several dates of a week share them

    def with_marks(self, marks: dy.DataFrame[MarkedSpans]) -> "SeriesBatch":
        """The batch with the days that planners have marked.

        A stockout or a one-off makes its days unknown. A promotion is like any other.
        """
        matrix = self.matrix
        promotions = self.promotions
        is_promotion = pl.col("decision") == "promotion"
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
        return replace(self, matrix=matrix, promotions=promotions)

    def with_corrections(self, corrections: pl.DataFrame) -> "SeriesBatch":
        """The batch with these corrections in place of its own."""
        return replace(self, corrections=Corrections.cast(corrections) if corrections.height else None)

    def with_days_to_cover(
        self, series: dy.DataFrame[Series], as_of: date, options: ForecastOptions
    ) -> dy.DataFrame[Series]:
        """The series with the lead times and review intervals that the suppliers' calendars give on that date."""
        if self.calendars is None:
            return series
        return cast("dy.DataFrame[Series]", self.calendars.with_days_to_cover(series, as_of, options.refresh_days))

    def history(
        self,
        as_of: date,
        series: pl.DataFrame,
        pooled: PooledLifts | None,
        options: ForecastOptions,
        ahead_days: int = 0,
    ) -> tuple[DailyHistory, Lifts | None]:
        """The history before that date without the lifts of promotions, and those lifts.

        A warehouse's includes its branches'.
        """
        history = history_before(as_of, self.matrix, series, options.history, caps_outliers=options.is_robust)
        lifts = None
        if self.promotions is not None and pooled is not None:
            ahead_days = max(reach_days(series, as_of) + options.refresh_days, ahead_days)
            lifts = Lifts.of(Events.of(self.promotions, history, ahead_days), series, pooled)
            history = lifts.taken_out_of(history)
        if echelon := Echelon.of(own := with_stopped_branches_unknown(history)):
            history = echelon.history(own)
        return history, lifts

    def with_week_seasons(
        self, as_of: date, series: pl.DataFrame, pooled: PooledEffects, options: ForecastOptions
    ) -> Self:
        """The batch with those series' seasonal profiles, which rest on the weeks before that date's Monday."""
        if not pooled.seasons:
            return self
        history = self.history(latest_monday(as_of), series, pooled.lifts, options)[0]
        return replace(self, week_seasons=estimated_profiles(history, pooled.seasons, options))


@dataclass(frozen=True)
class ModelInputs:
    """What a forecaster starts from on one date: the history, the seasonal indices, and the lifts of promotions."""

    batch: SeriesBatch
    history: DailyHistory
    indices: Indices
    lifts: Lifts | None

    @classmethod
    def of(
        cls,
        as_of: date,
        series: pl.DataFrame,
        batch: SeriesBatch,
        pooled: PooledEffects,
        options: ForecastOptions,
        *,
        is_past: bool = False,
    ) -> Self:
        """Prepares some series of a batch. A forecast of the past looks no further ahead than its points need."""
        ahead_days = 0
        if batch.promotions is not None and not is_past:
            days = days_after(as_of, pl.col("to").max()) + 1
            ahead_days = batch.promotions.select(days.fill_null(0).clip(0, MOST_DAYS_AHEAD)).item()
        history, lifts = batch.history(as_of, series, pooled.lifts, options, ahead_days)
        series = history.series.with_columns(
            season_profile=pl.lit(None, PROFILE),
            trend_factor=trend_factor(pl.col("trend_per_year"), pl.lit(pl.Series(history.window_days))),
        )
        if batch.profiles is not None and options.season.mode != "off":
            series = with_given_profiles(series, batch.profiles)
        given = series["season_profile"].is_not_null()
        source = pl.when(given).then(pl.lit("given")).otherwise(pl.lit("estimated" if pooled.seasons else "none"))
        series = series.with_columns(season_source=source, **_given_input_columns(batch, history, lifts, options))

        if options.is_netted:
            own = Notices.of(batch.matrix, history)
            series = series.hstack(unbooked_shares(own, pooled.notices, series))

        indices = Indices.of(series, as_of)
        if pooled.seasons:
            profiles = batch.week_seasons
            if profiles is None:
                monday = latest_monday(as_of)
                weeks = history if as_of == monday else batch.history(monday, series, pooled.lifts, options)[0]
                profiles = estimated_profiles(weeks, pooled.seasons, options)
            estimated = pl.Series(np.ascontiguousarray(profiles.T)).cast(PROFILE)
            series = series.with_columns(pl.coalesce("season_profile", estimated))
            weekly = np.where(given.to_numpy(), indices.weekly, profiles) if given.any() else profiles
            indices = replace(indices, weekly=weekly)
        return cls(batch, replace(history, series=series), indices, lifts)

    @property
    def echelon(self) -> Echelon | None:
        return self.history.echelon if isinstance(self.history, EchelonHistory) else None

    def season(self, first: int, stop: int) -> Grid:
        """s(t), from `first` to `stop` days after the as-of date."""
        return self.indices.between(first, stop)

    def forecast(self, first: int, stop: int, options: ForecastOptions) -> Grid | None:
        """The user's forecasts and corrections by day; NaN where there is none."""
        days = self._forecast_days(first, stop, options)
        return None if days is None else laid_out(days, first, stop, self.history.series.height)

    def _forecast_days(self, first: int, stop: int, options: ForecastOptions) -> pl.DataFrame | None:
        return forecast_days(
            self.batch.forecasts, self.batch.corrections, self.history, self.indices, first, stop, options
        )

    def adjustments(self, options: ForecastOptions, off_season_days: Grid | None = None) -> pl.Series:
        given = self._forecast_days(0, MOST_DAYS_AHEAD, options)
        spans = [
            *([] if off_season_days is None else [silent_spans(off_season_days)]),
            *([promoted_spans(self.lifts)] if self.lifts else []),
            *([] if given is None else [given_spans(given)]),
        ]
        if echelon := self.echelon:
            warehouses = echelon.network.warehouses
            spans = [part.remove(pl.col("column").is_in(warehouses), cause="promotion") for part in spans]
            spans.append(lifted_spans("ending", warehouses, echelon.shares_left(MOST_DAYS_AHEAD)))
            if self.lifts:
                promoted = self.lifts.until(self.lifts.events.days_ahead, self.history).averaged(echelon)
                spans.append(lifted_spans("promotion", warehouses, promoted.lift, promoted.lift_sigma))
        return adjustment_lists(spans, self.history.series.height)

    def days_ahead(self, options: ForecastOptions, off_season_days: Grid | None = None) -> pl.DataFrame:
        series = self.history.series
        as_of = self.history.as_of
        stop = reach_days(series, as_of)
        promoted = self.lifts and self.lifts.until(stop + stale_days_of(options), self.history)
        season = self.season(0, stop)
        if off_season_days is not None and off_season_days.any():
            season *= np.arange(stop)[:, None] >= off_season_days
        if echelon := self.echelon:
            season = season * echelon.shares_left(stop)
            promoted = promoted and promoted.averaged(echelon)
        return days_ahead(series, as_of, season, self.forecast(0, stop, options), promoted, options)


def fit_lifts(monday: date, series: pl.DataFrame, sample: SeriesBatch, options: ForecastOptions) -> PooledLifts | None:
    if sample.promotions is None:
        return None
    history = history_before(monday, sample.matrix, series, options.history, caps_outliers=options.is_robust)
    return PooledLifts.of(Events.of(sample.promotions, history, 0), series)


def fit_pooled(monday: date, series: pl.DataFrame, sample: SeriesBatch, options: ForecastOptions) -> PooledEffects:
    """Fits the lifts, seasons and notice that series borrow.

    Lifts come first, so that promotions do not become season.
    """
    lifts = fit_lifts(monday, series, sample, options)
    has_seasons = options.season.mode == "auto"
    has_notices = options.is_netted and options.is_robust
    if not (has_seasons or has_notices):
        return PooledEffects(None, lifts)
    history = sample.history(monday, series, lifts, options)[0]
    notices = Notices.of(sample.matrix, history).pooled() if has_notices else None
    return PooledEffects(fit_pooled_seasons(history, options) if has_seasons else None, lifts, notices)


def _given_input_columns(
    batch: SeriesBatch, history: DailyHistory, lifts: Lifts | None, options: ForecastOptions
) -> dict[str, pl.Expr]:
    as_of = history.as_of
    series = history.series
    matrix = batch.matrix
    told = {"has_forecast": pl.lit(False), "promoted_days": pl.lit(0), "out_of_stock_days": pl.lit(0)}
    told["year_demand"] = pl.lit(pl.Series(history.year_demand()))
    is_known = (pl.col("made_on") < as_of).fill_null(True)
    if batch.forecasts is not None:
        interval = PERIOD_INTERVAL[options.forecast_period]
        is_ahead = pl.col("date").dt.truncate(interval).dt.offset_by(interval) > as_of
        ahead = batch.forecasts.filter(is_ahead, pl.col("quantity") > 0, is_known)
        told["has_forecast"] = pl.col("series_id").is_in(ahead["series_id"].implode())
    told["has_given_forecast"] = told["has_forecast"]
    if batch.corrections is not None:
        ahead = batch.corrections.filter(pl.col("to") >= as_of, pl.col("quantity") > 0, is_known)
        told["has_forecast"] |= pl.col("series_id").is_in(ahead["series_id"].implode())
    if lifts:
        promoted = lifts.events.by_day(np.ones(len(lifts.expected)), 0, -YEAR_DAYS, 0)
        told["promoted_days"] = pl.lit(
            pl.Series(promoted.sum(axis=0, where=history.within(history.age_days, YEAR_DAYS)))
        )
    if matrix.in_stock is not None:
        stop = (as_of - matrix.first_day).days
        columns = matrix.columns_of(series)
        told["out_of_stock_days"] = pl.lit(pl.Series((~matrix.in_stock[stop - YEAR_DAYS : stop, columns]).sum(axis=0)))
    return told
