"""The handbook's forecaster: the mean of a window, with season taken out, and its σ."""

from dataclasses import dataclass, replace
from datetime import date
from typing import cast

import dataframely as dy
import polars as pl

from ...schemas.fields import conformed
from ...schemas.series import Series
from ...schemas.stages import Forecast
from ..history.window import Window, line_moments, window_frame, window_rows, with_status
from .given_forecasts import forecast_errors
from .horizon import with_demand_ahead
from .indices import deseasonalise
from .inputs import ModelInputs, PooledEffects, SeriesBatch, fit_pooled
from .options import ForecastOptions
from .protocol import ForecastFit
from .sigma import with_sigma_from_periods, with_sigma_lead_time, with_sigma_per_day

HISTORY_FLAGS = ("dormant", "level_up", "level_down", "outlier", "suspected_stockout")


@dataclass(frozen=True)
class WindowMean:
    options: ForecastOptions
    measures_lines: bool = False  # for the undershoot of single order lines

    def fit(self, monday: date, series: dy.DataFrame[Series], sample: SeriesBatch) -> ForecastFit:
        return ForecastFit(fit_pooled(monday, series, sample, self.options))

    def forecast(
        self, as_of: date, series: dy.DataFrame[Series], batch: SeriesBatch, fit: ForecastFit
    ) -> dy.DataFrame[Forecast]:
        options = self.options
        period = self.options.history.period
        inputs = ModelInputs.of(as_of, series, batch, fit.pooled, options)
        history = inputs.history
        window = Window.of(history, inputs.season(-window_rows(history, options.history), 0))
        frame = (
            window_frame(history, window)
            .hstack([*inputs.days_ahead(options), inputs.adjustments(options)])
            .pipe(deseasonalise, options.season.sigma_scaling)
            .drop("demand", "season")
            .with_columns(window_per_day="demand_per_day")
            .pipe(with_demand_ahead)
            .pipe(with_sigma_per_day, period)
            .with_columns(
                peer_factor=1.0,
                calibration=1.0,
                fallback=pl.lit(""),
                forecaster=pl.lit("window_mean"),
                forecaster_weight=1.0,
                learning_share=(7 / pl.col("history_days").clip(28)).round(4),
                **dict.fromkeys(HISTORY_FLAGS, False),
            )
        )
        varying = "x"
        if (errors := self._errors(inputs, window)) is not None:
            frame = frame.with_columns(errors=errors)
            varying = "errors"
        if self.measures_lines:
            frame = frame.hstack(line_moments(batch.matrix, history, window))
        if period != "day":
            frame = with_sigma_from_periods(frame, varying, period, options.sigma)
        else:
            frame = with_sigma_lead_time(frame, varying, options.sigma)
        frame = frame.with_columns(lot_demand=pl.col("order_days") * pl.col("demand_per_day"))
        # With only a forecast there is no variation to measure, and σu is √E.
        unmeasured = pl.col("demand_days") == 0
        root = pl.col("demand_per_day").sqrt()
        frame = frame.with_columns(
            sigma_per_day=pl.when(unmeasured).then(root).otherwise("sigma_per_day"),
            own_sigma=pl.when(unmeasured).then(root * pl.col("lead_time_days").sqrt()).otherwise("own_sigma"),
        )
        return conformed(with_status(frame, options.history), Forecast)

    def _errors(self, inputs: ModelInputs, window: Window) -> pl.Expr | None:
        """The errors of the user's forecasts, where σ rests on those."""
        options = self.options
        forecast = inputs.forecast(-window.days, 0, options) if options.sigma.basis == "forecast_error" else None
        if forecast is None:
            return None
        errors = forecast_errors(forecast, inputs.history, window, options.season.sigma_scaling)
        return pl.when(errors.arr.std().is_not_null()).then(errors).otherwise("x")


class PlainMean(WindowMean):
    """The textbook's forecaster: the mean demand, and no trend, forecast, promotion or late delivery."""

    def fit(self, monday: date, series: dy.DataFrame[Series], sample: SeriesBatch) -> ForecastFit:
        return ForecastFit(PooledEffects(None, None))

    def forecast(
        self, as_of: date, series: dy.DataFrame[Series], batch: SeriesBatch, fit: ForecastFit
    ) -> dy.DataFrame[Forecast]:
        plain = cast("dy.DataFrame[Series]", series.with_columns(trend_per_year=0.0, lead_time_sigma_days=0.0))
        return super().forecast(as_of, plain, replace(batch, forecasts=None, promotions=None, corrections=None), fit)
