"""The methods textbook and handbook: from a window of demand to a reorder point."""

import numpy as np
import polars as pl

from ...config.settings import Settings
from ..forecast.given_forecasts import forecast_errors
from ..forecast.horizon import with_demand_ahead
from ..forecast.indices import deseasonalise, sigma_scale
from ..forecast.inputs import ModelInputs
from ..forecast.sigma import with_sigma_from_periods, with_sigma_lead_time, with_sigma_per_day
from ..history.window import Window, line_sizes, window_frame, window_rows
from .flags import HISTORY_FLAGS
from .reorder_point import with_reorder_point
from .safety_stock import with_safety_stock, with_sigma_total
from .undershoot import with_line_moments, with_undershoot


def handbook_demand(inputs: ModelInputs, settings: Settings) -> pl.DataFrame:
    """The rate, the demand ahead and σ."""
    history = inputs.history
    window = Window.of(history, inputs.season(-window_rows(history, settings), 0), settings)
    frame = (
        window_frame(history, window, settings)
        .hstack(inputs.days_ahead(np.zeros(1, np.int64), settings))
        .pipe(deseasonalise, settings)
        .drop("demand", "season")
        .with_columns(window_per_day="demand_per_day")
        .pipe(with_demand_ahead)
        .pipe(with_sigma_per_day, settings.history.period)
        .with_columns(peer_factor=1.0, calibration=1.0, fallback=pl.lit(""), **dict.fromkeys(HISTORY_FLAGS, False))
    )
    varying = "x"
    if (errors := _errors(inputs, window, settings)) is not None:
        frame, varying = frame.with_columns(errors=errors), "errors"
    if settings.undershoot.method == "order_lines":
        frame = with_line_moments(frame, line_sizes(inputs.batch.matrix, history, window))
    if settings.history.period != "day":
        frame = with_sigma_from_periods(frame, varying, settings.history.period, settings.sigma)
    else:
        frame = with_sigma_lead_time(frame, varying, settings.sigma)
    # With only a forecast there is no variation to measure, and σu is √E.
    unmeasured, root = pl.col("demand_days") == 0, pl.col("demand_per_day").sqrt()
    return frame.drop("x", "centred", "errors", strict=False).with_columns(
        sigma_per_day=pl.when(unmeasured).then(root).otherwise("sigma_per_day"),
        own_sigma=pl.when(unmeasured).then(root * pl.col("lead_time_days").sqrt()).otherwise("own_sigma"),
    )


def _errors(inputs: ModelInputs, window: Window, settings: Settings) -> pl.Expr | None:
    """Of the user's forecasts, where σ rests on those."""
    forecast = inputs.forecast(-window.days, 0, settings) if settings.sigma.basis == "forecast_error" else None
    if forecast is None:
        return None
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
        dispersion=pl.when(demand > 0)
        .then((pl.col("sigma_seasonal") ** 2 + pl.col("promotion_sigma") ** 2 + review_variance) / demand)
        .otherwise(0.0)
    )


def with_spread(frame: pl.DataFrame, settings: Settings) -> pl.DataFrame:
    """The undershoot, and every σ up to `sigma_total`."""
    return (
        frame.with_columns(sigma_lead_time=pl.col("own_sigma") * pl.col("peer_factor") * pl.col("calibration"))
        .pipe(with_undershoot, settings)
        .pipe(with_sigma_total, settings)
    )
