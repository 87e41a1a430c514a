"""The steps from demand to reorder point, in order. Every method takes this one path."""

from dataclasses import dataclass, field, replace
from datetime import date

import dataframely as dy
import polars as pl

from ..config.settings import Settings
from ..schemas.parameters import Parameters
from ..schemas.series import Series
from .auto.adaptive import Habits, with_error_sigma, with_peer_factor, with_smoothed_level
from .auto.calibration import Calibration, calibrate, uncalibrated
from .auto.habits import choose_habits
from .auto.hindcast import REPLAY_WEEKS, Hindcast
from .auto.track import Track, days_in_season, days_out_of_sample, track_days, window_weeks
from .demand.history import history_before
from .demand.window import line_sizes, window_frame, with_status
from .model_inputs import ModelInputs, SeriesBatch
from .policy.lot import with_order_quantity
from .policy.points import with_points
from .policy.sigma import with_sigma_from_periods, with_sigma_lead_time, with_sigma_per_day
from .policy.undershoot import with_line_moments
from .season.estimated import PooledSeasons, fit_pooled_seasons
from .season.forecasts import with_forecasts
from .season.indices import deseasonalise, with_season_ahead


@dataclass(frozen=True)
class CatalogueFit:
    """What all series share for a week."""

    seasons: list[PooledSeasons]  # from all years, then for auto without the last year; empty unless estimated
    habits: Habits | None = None
    calibration: Calibration = field(default_factory=Calibration)


def fit_catalogue(monday: date, series: dy.DataFrame[Series], sample: SeriesBatch, settings: Settings) -> CatalogueFit:
    """The first pass, on a sample of the catalogue. It moves once a week, which keeps points steady."""
    settings = _as_the_method_reads(settings)
    seasons: list[PooledSeasons] = []
    if settings.season.mode == "auto":
        history = history_before(monday, sample.matrix, series, settings)
        seasons = fit_pooled_seasons(history, held_out_years=2 if settings.method == "auto" else 0)
    if settings.method != "auto":
        return CatalogueFit(seasons)

    inputs = ModelInputs.of(monday, series.filter("drawn"), sample, seasons, settings)
    if settings.history.period != "day":  # there are no days to replay
        return CatalogueFit(seasons[:1], None, uncalibrated(_demand_and_spread(inputs, None, settings), settings))
    days = days_out_of_sample(inputs, track_days(inputs.history, REPLAY_WEEKS, settings), settings)
    track = Track.of(days, inputs.history, REPLAY_WEEKS, settings)
    hindcast = Hindcast.of(inputs.history, days, track, inputs.indices, settings)
    habits = choose_habits(hindcast)
    today = _demand_and_spread(inputs, habits, settings)
    return CatalogueFit(seasons[:2], habits, calibrate(hindcast, hindcast.under(habits, today), today, settings))


def parameters_for(
    as_of: date, planned: dy.DataFrame[Series], batch: SeriesBatch, fit: CatalogueFit, settings: Settings
) -> dy.DataFrame[Parameters]:
    """The second pass. A series' row depends on no other series, but for what is in `fit`."""
    settings, series = _as_the_method_reads(settings), planned
    if settings.method == "textbook":
        series = series.with_columns(trend_per_year=0.0, lead_time_sigma_days=0.0)
        batch = replace(batch, forecasts=None)
    frame = _demand_and_spread(ModelInputs.of(as_of, series, batch, fit.seasons, settings), fit.habits, settings)
    return Parameters.cast(
        with_points(frame, fit.calibration.of(frame, settings), fit.calibration.worth, settings).with_columns(
            as_of=pl.lit(as_of), method=pl.lit(settings.method)
        )
    )


def _demand_and_spread(inputs: ModelInputs, habits: Habits | None, settings: Settings) -> pl.DataFrame:
    return (
        window_frame(inputs.history, inputs.window, settings)
        .pipe(with_status, inputs.history.as_of, settings)
        .pipe(deseasonalise, settings)
        .pipe(with_sigma_per_day, settings.history.period)
        .pipe(with_season_ahead, inputs.indices, settings)
        .pipe(_with_given_forecasts, inputs, settings)
        .pipe(_with_level_and_sigma, inputs, habits, settings)
        .with_columns(
            lead_time_demand=pl.coalesce("forecast_lead_time", pl.col("demand_per_day") * pl.col("lead_time_season"))
        )
        .pipe(with_order_quantity)
        .pipe(_with_order_lines, inputs, settings)
    )


def _as_the_method_reads(settings: Settings) -> Settings:
    if settings.method == "textbook":
        return settings.changed(
            season={"mode": "off"},
            sigma={"method": "scaled", "period": "day", "exponent": 0.5, "basis": "demand"},
            undershoot={"method": "off"},
            service={"min_safety_factor": None},
        )
    if settings.history.period != "day" and settings.undershoot.method != "off":
        settings = settings.changed(undershoot={"method": "daily_sigma"})
    if settings.method == "handbook" and settings.service.min_safety_factor is None:
        return settings.changed(service={"min_safety_factor": 0.0})
    return settings


def _with_given_forecasts(frame: pl.DataFrame, inputs: ModelInputs, settings: Settings) -> pl.DataFrame:
    ahead_days = int(frame["lead_time_days"].to_numpy().max()) + 1
    forecast = inputs.forecast(-inputs.window.days, ahead_days, settings)
    if forecast is None:
        return frame.with_columns(forecast_lead_time=pl.lit(None, pl.Float64), varying="x")
    frame = with_forecasts(frame, forecast, inputs.history, inputs.window, settings.season.sigma_scaling)
    has_errors = pl.col("forecast_errors").arr.std().is_not_null() & (settings.sigma.basis == "forecast_error")
    return frame.with_columns(varying=pl.when(has_errors).then("forecast_errors").otherwise("x"))


def _with_level_and_sigma(
    frame: pl.DataFrame, inputs: ModelInputs, habits: Habits | None, settings: Settings
) -> pl.DataFrame:
    """The one step in which `auto` differs before calibration."""
    frame = frame.with_columns(window_per_day="demand_per_day")
    if settings.history.period != "day":
        return with_sigma_from_periods(frame, "varying", settings.history.period, settings.sigma).with_columns(
            peer_factor=1.0
        )
    if habits is None:
        return with_sigma_lead_time(frame, "varying", settings.sigma).with_columns(peer_factor=1.0)
    weeks, history = window_weeks(settings), inputs.history
    days = days_out_of_sample(inputs, track_days(history, 0, settings), settings)
    return (
        with_smoothed_level(frame, days_in_season(inputs, 7 * weeks), weeks, habits.blend)
        .pipe(with_error_sigma, days, Track.of(days, history, 0, settings), inputs.window, habits.blend, settings)
        .pipe(with_peer_factor, habits)
    )


def _with_order_lines(frame: pl.DataFrame, inputs: ModelInputs, settings: Settings) -> pl.DataFrame:
    if settings.undershoot.method != "order_lines":
        return frame
    return with_line_moments(frame, line_sizes(inputs.batch.matrix, inputs.history, inputs.window))
