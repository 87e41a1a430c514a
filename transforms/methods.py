"""The three methods. Each is a forecaster and a policy rule."""

from dataclasses import dataclass, replace
from datetime import date

import dataframely as dy
import polars as pl

from ..config.settings import MethodName, Season, Settings, Sigma
from ..schemas.parameters import Parameters
from ..schemas.series import Series
from ..schemas.stages import Forecast
from .forecast.adaptive_mean import Adaptive
from .forecast.inputs import SeriesBatch
from .forecast.options import ForecastOptions
from .forecast.protocol import Forecaster, ForecastFit
from .forecast.window_mean import PlainMean, WindowMean
from .policy.calibration import Calibration
from .policy.flags import with_flags
from .policy.options import PolicyOptions
from .policy.rules import CalibratedRule, NormalRule, PolicyRule


@dataclass(frozen=True)
class CatalogueFit:
    """What all series share. It moves once a week, which keeps points steady."""

    forecast: ForecastFit
    calibration: Calibration


@dataclass(frozen=True)
class Method:
    name: MethodName
    forecaster: Forecaster
    rule: PolicyRule

    def fit(self, monday: date, series: dy.DataFrame[Series], sample: SeriesBatch) -> CatalogueFit:
        forecast, past = self.forecaster.fit(monday, series, sample)
        return CatalogueFit(forecast, self.rule.calibrate(past))

    def forecast(
        self, as_of: date, series: dy.DataFrame[Series], batch: SeriesBatch, fit: CatalogueFit
    ) -> dy.DataFrame[Forecast]:
        return self.forecaster.forecast(as_of, series, batch, fit.forecast)

    def policy(self, forecast: dy.DataFrame[Forecast], fit: CatalogueFit) -> dy.DataFrame[Parameters]:
        rows = with_flags(self.rule.points(forecast, fit.calibration))
        return Parameters.cast(rows.with_columns(method=pl.lit(self.name)))


def method_named(name: MethodName, settings: Settings) -> Method:
    service, undershoot = settings.service, settings.undershoot.method
    forecast = ForecastOptions(
        settings.history_for(name),
        settings.season,
        settings.sigma,
        settings.input.forecast_period,
        settings.refresh_days,
    )
    policy = PolicyOptions(
        service,
        settings.season.sigma_scaling,
        undershoot,
        service.min_safety_factor,
        settings.refresh_days,
        settings.defaults.service_level or service.level,
    )
    match name:
        case "textbook":
            no_season = Season(mode="off", sigma_scaling=settings.season.sigma_scaling, factor=settings.season.factor)
            return Method(
                name,
                PlainMean(replace(forecast, season=no_season, sigma=Sigma(method="scaled"))),
                NormalRule(replace(policy, undershoot="off", min_safety_factor=None), has_one_term=True),
            )
        case "handbook":
            # Weeks and months do not show single withdrawals.
            undershoot = undershoot if settings.history.period == "day" or undershoot == "off" else "daily_sigma"
            return Method(
                name,
                WindowMean(forecast, measures_lines=undershoot == "order_lines"),
                NormalRule(replace(policy, undershoot=undershoot, min_safety_factor=service.min_safety_factor or 0.0)),
            )
        case "auto":
            return Method(
                name,
                Adaptive(replace(forecast, caps_outliers=True)),
                CalibratedRule(
                    replace(policy, undershoot="off" if undershoot == "off" else "moments"),
                    forecast.history.window_days,
                ),
            )
