"""The steps from demand to reorder point, in order. Every method takes this one path."""

from dataclasses import dataclass, replace
from datetime import date

import polars as pl

from ..config.schemas import PARAMETER_COLUMNS
from ..config.settings import Settings, Sigma, Undershoot
from .forecasts import daily_forecasts, with_forecasts
from .history import History, Ledger, Window, history_before, line_sizes, window_frame, with_status
from .reorder_point import with_order_quantity, with_reorder_point
from .safety_stock import with_safety_stock, with_sigma_total
from .season import PROFILE, Indices, deseasonalise, trend_factor, with_season_ahead
from .season_estimate import PooledSeasons, fit_pooled_seasons, with_estimated_profiles
from .season_given import with_given_profiles
from .sigma import with_sigma_lead_time, with_sigma_per_day
from .undershoot import with_line_moments, with_undershoot


@dataclass(frozen=True)
class Block:
    """Some series, with all that the inputs say about them."""

    ledger: Ledger
    profiles: pl.DataFrame | None  # given seasonal indices
    forecasts: pl.DataFrame | None


@dataclass(frozen=True)
class CatalogueFit:
    """What all series share on one date."""

    seasons: PooledSeasons | None


def fit_catalogue(as_of: date, series: pl.DataFrame, sample: Block, settings: Settings) -> CatalogueFit:
    """The first pass, on a sample of the catalogue."""
    settings = _as_the_method_reads(settings)
    if settings.season.mode != "auto":
        return CatalogueFit(None)
    return CatalogueFit(fit_pooled_seasons(history_before(as_of, sample.ledger, series, settings)))


def parameters_for(
    as_of: date, series: pl.DataFrame, block: Block, fit: CatalogueFit, settings: Settings
) -> pl.DataFrame:
    """The second pass. A series' row depends on no other series, but for what is in `fit`."""
    settings = _as_the_method_reads(settings)
    if settings.method == "textbook":
        series = series.with_columns(trend_per_year=0.0, lead_time_sigma_days=0.0)
        block = replace(block, forecasts=None)

    history = _with_season(history_before(as_of, block.ledger, series, settings), block, fit, settings)
    indices = Indices.of(history.series, as_of)
    window = Window.of(history, indices.between(-settings.history.window_days, 0))
    return (
        window_frame(history, window)
        .pipe(with_status, as_of, settings)
        .pipe(deseasonalise, settings)
        .pipe(with_sigma_per_day)
        .pipe(with_season_ahead, indices, settings)
        .pipe(_with_lead_time_demand_and_sigma, block, history, indices, window, settings)
        .pipe(with_order_quantity)
        .pipe(_with_order_lines, block, history, window, settings)
        .pipe(with_undershoot, settings)
        .pipe(with_sigma_total, settings)
        .pipe(with_safety_stock, settings)
        .pipe(with_reorder_point)
        .with_columns(as_of=pl.lit(as_of), method=pl.lit(settings.method))
        .select(PARAMETER_COLUMNS)
    )


def _as_the_method_reads(settings: Settings) -> Settings:
    service = settings.service
    if settings.method == "textbook":
        plain = {
            "season": settings.season.model_copy(update={"mode": "off"}),
            "sigma": Sigma(method="scaled"),
            "undershoot": Undershoot(method="off"),
            "service": service.model_copy(update={"min_safety_factor": None}),
        }
        return settings.model_copy(update=plain)
    if service.min_safety_factor is None:
        return settings.model_copy(update={"service": service.model_copy(update={"min_safety_factor": 0.0})})
    return settings


def _with_season(history: History, block: Block, fit: CatalogueFit, settings: Settings) -> History:
    series = history.series.with_columns(
        season_profile=pl.lit(None, PROFILE),
        trend_factor=trend_factor(pl.col("trend_per_year"), pl.lit(pl.Series(history.window_days))),
    )
    if block.profiles is not None and settings.season.mode != "off":
        series = with_given_profiles(series, block.profiles)
    if fit.seasons is None:
        source = pl.when(pl.col("season_profile").is_null()).then(pl.lit("none")).otherwise(pl.lit("given"))
        return replace(history, series=series.with_columns(season_source=source))
    return replace(history, series=with_estimated_profiles(replace(history, series=series), fit.seasons))


def _with_lead_time_demand_and_sigma(
    frame: pl.DataFrame, block: Block, history: History, indices: Indices, window: Window, settings: Settings
) -> pl.DataFrame:
    frame = frame.with_columns(lead_time_demand=pl.col("demand_per_day") * pl.col("lead_time_season"))
    if block.forecasts is None:
        return with_sigma_lead_time(frame, "x", settings.sigma)

    ahead_days = int(frame["lead_time_days"].to_numpy().max()) + 1
    forecast = daily_forecasts(block.forecasts, history, indices, -len(window.counted), ahead_days, settings)
    frame = with_forecasts(frame, forecast, history, window, settings.season.sigma_scaling)
    has_errors = pl.col("forecast_errors").arr.std().is_not_null() & (settings.sigma.basis == "forecast_error")
    return frame.with_columns(
        lead_time_demand=pl.coalesce("forecast_lead_time", "lead_time_demand"),
        varying=pl.when(has_errors).then("forecast_errors").otherwise("x"),
    ).pipe(with_sigma_lead_time, "varying", settings.sigma)


def _with_order_lines(
    frame: pl.DataFrame, block: Block, history: History, window: Window, settings: Settings
) -> pl.DataFrame:
    if settings.undershoot.method != "order_lines":
        return frame
    return with_line_moments(frame, line_sizes(block.ledger, history, window))
