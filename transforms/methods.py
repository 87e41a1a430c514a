"""The three methods. Each is a forecaster and a policy rule."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from itertools import repeat
from typing import Protocol, Self

import dataframely as dy
import polars as pl

from ..config.settings import MethodName, Season, Settings, Sigma
from ..schemas.fields import conformed
from ..schemas.parameters import Parameters
from ..schemas.series import Series
from ..schemas.stages import Forecast
from .forecast.auto.blend import Weights
from .forecast.hindcast import REFIT_DAYS, Hindcast, latest_refit, past_cutoffs, replayed_series
from .forecast.inputs import SeriesBatch
from .forecast.options import ForecastOptions
from .forecast.protocol import Forecaster, ForecastFit
from .forecast.weighted import Weighted
from .forecast.window_mean import PlainMean, WindowMean
from .policy.calibration import Calibration, calibrate
from .policy.flags import with_flags
from .policy.network_calibration import fit_network
from .policy.options import PolicyOptions
from .policy.pricing import price_factor, price_in_theory
from .policy.rules import CalibratedRule, NormalRule, PolicyRule, ready_for_points
from .policy.weighing import fit_weights


@dataclass(frozen=True)
class CatalogueFit:
    """What all series share. It moves once a week, which keeps points steady."""

    forecast: ForecastFit
    calibration: Calibration = field(default_factory=Calibration)


@dataclass(frozen=True)
class ReplayFit:
    """What a replay of the past has shown. It moves every fourth week."""

    weights: Weights = field(default_factory=Weights)
    calibration: Calibration = field(default_factory=Calibration)
    price_factor: float = 1

    def towards(self, newer: Self, share: float) -> Self:
        old, new = self.calibration, newer.calibration
        if not old.is_replayed or old.shortages != new.shortages:
            return newer
        calibration = replace(
            new,
            log_multipliers=tuple(map(_interpolated, old.log_multipliers, new.log_multipliers, repeat(share))),
            network=old.network.towards(new.network, share),
            log_overruns=_interpolated(old.log_overruns, new.log_overruns, share),
        )
        weights = Weights(tuple(map(_interpolated, self.weights.by_kind, newer.weights.by_kind, repeat(share))))
        return type(self)(weights, calibration, self.price_factor + share * (newer.price_factor - self.price_factor))


class Sample(Protocol):
    """The first pass's series, and a memory of what was made from them for earlier dates."""

    def batch(self, first: date) -> SeriesBatch:
        """For as-of dates from that one on."""
        ...

    def forecasts(self, cutoff: date, series: pl.DataFrame, make: Callable[[], pl.DataFrame], /) -> pl.DataFrame: ...

    def replay_fit(self, stop: date, series: pl.DataFrame, make: Callable[[], ReplayFit], /) -> ReplayFit: ...


@dataclass(frozen=True)
class Method:
    name: MethodName
    forecaster: Forecaster
    rule: PolicyRule

    def fit(self, monday: date, series: dy.DataFrame[Series], sample: Sample) -> CatalogueFit:
        return CatalogueFit(self.forecaster.fit(monday, series, sample.batch(monday)))

    def forecast(
        self, as_of: date, series: dy.DataFrame[Series], batch: SeriesBatch, fit: CatalogueFit
    ) -> dy.DataFrame[Forecast]:
        return self.forecaster.forecast(
            as_of, batch.covering(series, as_of, self.forecaster.options), batch, fit.forecast
        )

    def policy(self, forecast: dy.DataFrame[Forecast], fit: CatalogueFit) -> dy.DataFrame[Parameters]:
        rows = self.rule.points(forecast, fit.calibration).with_columns(method=pl.lit(self.name))
        return conformed(
            with_flags(rows, has_fill_rate_target=self.rule.options.service.measure == "fill_rate"), Parameters
        )


@dataclass(frozen=True)
class CalibratedMethod(Method):
    """Its forecasters are weighed, and its σ is calibrated, by a replay of the forecasts as they were made."""

    forecaster: Weighted

    def fit(self, monday: date, series: dy.DataFrame[Series], sample: Sample) -> CatalogueFit:
        options = self.rule.options
        found = self._phased_in(monday, replayed_series(series, self.forecaster.options.history.period), sample)
        batch = sample.batch(monday)
        series = batch.covering(series, monday, self.forecaster.options)
        fit = replace(self.forecaster.fit(monday, series, batch), weights=found.weights)
        price = 1.0 if options.service.measure == "shortage_cost" else None
        if options.service.scope == "catalogue":
            tonight = self.forecaster.forecast(monday, Series.cast(series.filter("drawn")), batch, fit)
            tonight = ready_for_points(tonight, options)
            price = price_in_theory(found.calibration.applied_to(tonight, options), options)
        return CatalogueFit(
            fit, replace(found.calibration, shadow_price=price and float(f"{price * found.price_factor:.4g}"))
        )

    def _phased_in(self, monday: date, series: dy.DataFrame[Series], sample: Sample) -> ReplayFit:
        """A quarter more of the latest replay each week, so that the points do not all jump on one night."""

        def replayed(stop: date) -> ReplayFit:
            return sample.replay_fit(stop, series, lambda: self._replay(stop, series, sample))

        stop = latest_refit(monday)
        latest, share = replayed(stop), ((monday - stop).days + 7) / REFIT_DAYS
        return latest if share == 1 else replayed(stop - timedelta(REFIT_DAYS)).towards(latest, share)

    def _replay(self, stop: date, series: dy.DataFrame[Series], sample: Sample) -> ReplayFit:
        forecaster, options = self.forecaster, self.rule.options
        cutoffs = past_cutoffs(stop, series.height, forecaster)
        if options.service.measure == "safety_days" or not cutoffs:
            return ReplayFit()
        batch = sample.batch(latest_refit(cutoffs[0]))
        if not (past := Hindcast.of(stop, cutoffs, series, batch, forecaster, sample.forecasts)):
            return ReplayFit()

        def weighed(weights: Weights) -> pl.DataFrame:
            return ready_for_points(forecaster.weighed(past.rows, weights), options)

        weights = fit_weights(past, weighed, options)
        calibration = calibrate(past, rows := weighed(weights), options)
        rows = calibration.applied_to(rows, options)
        calibration = replace(calibration, network=fit_network(past, rows, options))
        return ReplayFit(weights, calibration, price_factor(past, rows, options))


def method_named(name: MethodName, settings: Settings) -> Method:
    service, undershoot = settings.service, settings.undershoot.method
    forecast = ForecastOptions(
        settings.history_for(name),
        settings.season,
        settings.sigma,
        settings.input.forecast_period,
        settings.refresh_days,
        service.customer_orders == "netted",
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
                PlainMean(replace(forecast, season=no_season, sigma=Sigma(method="scaled"), is_netted=False)),
                NormalRule(replace(policy, undershoot="off", min_safety_factor=None), is_textbook=True),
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
            return CalibratedMethod(
                name,
                Weighted(replace(forecast, is_robust=True)),
                CalibratedRule(replace(policy, undershoot="off" if undershoot == "off" else "moments")),
            )


def _interpolated(old: tuple[float, ...], new: tuple[float, ...], share: float) -> tuple[float, ...]:
    return tuple(round(then + share * (now - then), 4) for then, now in zip(old, new, strict=True))
