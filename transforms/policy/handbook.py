"""The methods textbook and handbook: from a window of demand to a reorder point."""

import numpy as np
import polars as pl

from ...config.settings import Settings
from ..demand.window import Window, line_sizes, window_frame, window_rows
from ..model_inputs import ModelInputs
from ..season.ahead import days_ahead, reach_days, with_demand_ahead
from ..season.forecasts import forecast_errors
from ..season.indices import deseasonalise, sigma_scale
from .flags import HISTORY_FLAGS
from .reorder_point import with_reorder_point
from .safety_stock import with_safety_stock, with_sigma_total
from .sigma import with_sigma_from_periods, with_sigma_lead_time, with_sigma_per_day
from .undershoot import with_line_moments, with_undershoot


def handbook_demand(inputs: ModelInputs, settings: Settings) -> pl.DataFrame:
    """The rate, the demand ahead and σ."""
    history, series = inputs.history, inputs.history.series
    window = Window.of(history, inputs.season(-window_rows(history, settings), 0), settings)
    reach = reach_days(series)
    ahead = days_ahead(
        series, inputs.season(0, reach), inputs.forecast(0, reach, settings), np.zeros(1, np.int64), settings
    )
    frame = (
        window_frame(history, window, settings)
        .hstack(ahead)
        .pipe(deseasonalise, settings)
        .pipe(with_sigma_per_day, settings.history.period)
        .pipe(with_demand_ahead)
        .with_columns(varying=_varying(inputs, window, settings), window_per_day="demand_per_day")
        .with_columns(peer_factor=1.0, calibration=1.0, fallback=pl.lit(""), **dict.fromkeys(HISTORY_FLAGS, False))
    )
    if settings.undershoot.method == "order_lines":
        frame = with_line_moments(frame, line_sizes(inputs.batch.matrix, history, window))
    if settings.history.period != "day":
        return with_sigma_from_periods(frame, "varying", settings.history.period, settings.sigma)
    return with_sigma_lead_time(frame, "varying", settings.sigma)


def _varying(inputs: ModelInputs, window: Window, settings: Settings) -> pl.Expr:
    forecast = inputs.forecast(-window.days, 0, settings) if settings.sigma.basis == "forecast_error" else None
    if forecast is None:
        return pl.col("x")
    errors = forecast_errors(forecast, inputs.history, window, settings.season.sigma_scaling)
    return pl.when(errors.arr.std().is_not_null()).then(errors).otherwise("x")


def with_handbook_points(frame: pl.DataFrame, settings: Settings) -> pl.DataFrame:
    frame = frame.pipe(with_spread, settings).pipe(with_safety_stock, settings).pipe(with_reorder_point)
    review_variance = (
        pl.col("review_days")
        * (sigma_scale(pl.col("season_factor"), settings.season.sigma_scaling) * pl.col("sigma_per_day")) ** 2
    )
    demand = pl.col("lead_time_demand") + pl.col("review_demand")
    return frame.with_columns(
        dispersion=pl.when(demand > 0).then((pl.col("sigma_seasonal") ** 2 + review_variance) / demand).otherwise(0.0)
    )


def with_spread(frame: pl.DataFrame, settings: Settings) -> pl.DataFrame:
    """The undershoot, and every σ up to `sigma_total`."""
    return (
        frame.with_columns(sigma_lead_time=pl.col("own_sigma") * pl.col("peer_factor") * pl.col("calibration"))
        .pipe(with_undershoot, settings)
        .pipe(with_sigma_total, settings)
    )
