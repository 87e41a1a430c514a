"""The steps from demand to reorder point, in order. Every method takes this one path."""

from dataclasses import dataclass, field, replace
from datetime import date

import polars as pl

from ..config.schemas import PARAMETER_COLUMNS
from ..config.settings import Settings
from .adaptive import Habits, with_error_sigma, with_peer_factor, with_smoothed_level
from .calibration import Calibration, calibrate, uncalibrated
from .evidence import Block, Evidence
from .forecasts import with_forecasts
from .habits import choose_habits
from .hindcast import REPLAY_WEEKS, Hindcast
from .history import history_before
from .policy import with_points
from .reorder_point import with_order_quantity
from .season import deseasonalise, with_season_ahead
from .season_estimate import PooledSeasons, fit_pooled_seasons
from .sigma import with_sigma_from_periods, with_sigma_lead_time, with_sigma_per_day
from .track import Track, track_days, window_weeks
from .undershoot import with_line_moments
from .window import line_sizes, window_frame, with_status


@dataclass(frozen=True)
class CatalogueFit:
    """What all series share for a week."""

    seasons: list[PooledSeasons]  # from all years, then for auto without the last year; empty unless estimated
    habits: Habits | None = None
    calibration: Calibration = field(default_factory=Calibration)


def fit_catalogue(monday: date, series: pl.DataFrame, sample: Block, settings: Settings) -> CatalogueFit:
    """The first pass, on a sample of the catalogue. It moves once a week, which keeps points steady."""
    settings = _as_the_method_reads(settings)
    seasons: list[PooledSeasons] = []
    if settings.season.mode == "auto":
        history = history_before(monday, sample.ledger, series, settings)
        seasons = fit_pooled_seasons(history, held_out_years=2 if settings.method == "auto" else 0)
    if settings.method != "auto":
        return CatalogueFit(seasons)

    evidence = Evidence.of(monday, series.filter("drawn"), sample, seasons, settings)
    if settings.history.period != "day":  # there are no days to replay
        return CatalogueFit(seasons[:1], None, uncalibrated(_demand_and_spread(evidence, None, settings), settings))
    days = evidence.days_out_of_sample(track_days(evidence.history, REPLAY_WEEKS, settings), settings)
    track = Track.of(days, evidence.history, REPLAY_WEEKS, settings)
    hindcast = Hindcast.of(evidence.history, days, track, evidence.indices, settings)
    habits = choose_habits(hindcast)
    today = _demand_and_spread(evidence, habits, settings)
    return CatalogueFit(seasons[:2], habits, calibrate(hindcast, hindcast.under(habits, today), today, settings))


def parameters_for(
    as_of: date, series: pl.DataFrame, block: Block, fit: CatalogueFit, settings: Settings
) -> pl.DataFrame:
    """The second pass. A series' row depends on no other series, but for what is in `fit`."""
    settings = _as_the_method_reads(settings)
    if settings.method == "textbook":
        series = series.with_columns(trend_per_year=0.0, lead_time_sigma_days=0.0)
        block = replace(block, forecasts=None)
    frame = _demand_and_spread(Evidence.of(as_of, series, block, fit.seasons, settings), fit.habits, settings)
    return (
        with_points(frame, fit.calibration.of(frame, settings), fit.calibration.worth, settings)
        .with_columns(as_of=pl.lit(as_of), method=pl.lit(settings.method))
        .select(PARAMETER_COLUMNS)
    )


def _demand_and_spread(evidence: Evidence, habits: Habits | None, settings: Settings) -> pl.DataFrame:
    return (
        window_frame(evidence.history, evidence.window, settings)
        .pipe(with_status, evidence.history.as_of, settings)
        .pipe(deseasonalise, settings)
        .pipe(with_sigma_per_day, settings.history.period)
        .pipe(with_season_ahead, evidence.indices, settings)
        .pipe(_with_given_forecasts, evidence, settings)
        .pipe(_with_level_and_sigma, evidence, habits, settings)
        .with_columns(
            lead_time_demand=pl.coalesce("forecast_lead_time", pl.col("demand_per_day") * pl.col("lead_time_season"))
        )
        .pipe(with_order_quantity)
        .pipe(_with_order_lines, evidence, settings)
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


def _with_given_forecasts(frame: pl.DataFrame, evidence: Evidence, settings: Settings) -> pl.DataFrame:
    ahead_days = int(frame["lead_time_days"].to_numpy().max()) + 1
    forecast = evidence.forecast(-evidence.window.days, ahead_days, settings)
    if forecast is None:
        return frame.with_columns(forecast_lead_time=pl.lit(None, pl.Float64), varying="x")
    frame = with_forecasts(frame, forecast, evidence.history, evidence.window, settings.season.sigma_scaling)
    has_errors = pl.col("forecast_errors").arr.std().is_not_null() & (settings.sigma.basis == "forecast_error")
    return frame.with_columns(varying=pl.when(has_errors).then("forecast_errors").otherwise("x"))


def _with_level_and_sigma(
    frame: pl.DataFrame, evidence: Evidence, habits: Habits | None, settings: Settings
) -> pl.DataFrame:
    """The one step in which `auto` differs before calibration."""
    frame = frame.with_columns(window_per_day="demand_per_day")
    if settings.history.period != "day":
        return with_sigma_from_periods(frame, "varying", settings.history.period, settings.sigma).with_columns(
            peer_factor=1.0
        )
    if habits is None:
        return with_sigma_lead_time(frame, "varying", settings.sigma).with_columns(peer_factor=1.0)
    weeks, history = window_weeks(settings), evidence.history
    days = evidence.days_out_of_sample(track_days(history, 0, settings), settings)
    return (
        with_smoothed_level(frame, evidence.days_in_season(7 * weeks), weeks, habits.blend)
        .pipe(with_error_sigma, days, Track.of(days, history, 0, settings), evidence.window, habits.blend, settings)
        .pipe(with_peer_factor, habits)
    )


def _with_order_lines(frame: pl.DataFrame, evidence: Evidence, settings: Settings) -> pl.DataFrame:
    if settings.undershoot.method != "order_lines":
        return frame
    return with_line_moments(frame, line_sizes(evidence.block.ledger, evidence.history, evidence.window))
