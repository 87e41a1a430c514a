"""The three methods. Each is a forecaster and a policy rule."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from typing import Protocol, Self

import dataframely as dy
import polars as pl

from ..config.settings import MethodName, Season, Settings, Sigma
from ..schemas.fields import conformed
from ..schemas.parameters import Parameters
from ..schemas.series import Series
from ..schemas.stages import Forecast
from .forecast.auto.blend import Blend
from .forecast.hindcast import REFIT_DAYS, Hindcast, latest_refit, past_cutoffs, replayed_series, second_year_start
from .forecast.inputs import SeriesBatch
from .forecast.options import ForecastOptions
from .forecast.protocol import Forecaster, ForecastFit
from .forecast.scoring import fit_blend
from .forecast.weighted import Weighted
from .forecast.window_mean import PlainMean, WindowMean
from .policy.flags import with_flags
from .policy.options import PolicyOptions
from .policy.price import Price
from .policy.pricing import fit_price
from .policy.rules import NormalRule, PolicyRule, PricedRule, ready_for_points


@dataclass(frozen=True)
class CatalogueFit:
    """What all series share. It moves once a week, which keeps points steady."""

    forecast: ForecastFit
    price: Price = field(default_factory=Price)


@dataclass(frozen=True)
class ReplayFit:
    """What the past has shown. It moves every fourth week."""

    blend: Blend = field(default_factory=Blend)
    price: Price | None = None  # where there is no past

    def towards(self, newer: Self, share: float) -> Self:
        if not (self.price and newer.price):
            return newer
        return type(self)(self.blend.towards(newer.blend, share), self.price.towards(newer.price, share))


class Sample(Protocol):
    """The first pass's series, and a memory of what was made from them for earlier dates."""

    def batch(self, first: date) -> SeriesBatch:
        """For as-of dates from that one on."""
        ...

    def forecasts(
        self, days: tuple[date, ...], series: pl.DataFrame, make: Callable[[], pl.DataFrame], /
    ) -> pl.DataFrame: ...

    def replay_fit(
        self, days: tuple[date, ...], series: pl.DataFrame, make: Callable[[], ReplayFit], /
    ) -> ReplayFit: ...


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
        rows = self.rule.points(forecast, fit.price).with_columns(method=pl.lit(self.name))
        return conformed(
            with_flags(rows, has_fill_rate_target=self.rule.options.service.measure == "fill_rate"), Parameters
        )


@dataclass(frozen=True)
class FittedMethod(Method):
    """Its forecast is fitted to its own past errors, and then its price to a replay of those forecasts."""

    forecaster: Weighted

    def fit(self, monday: date, series: dy.DataFrame[Series], sample: Sample) -> CatalogueFit:
        forecaster, options = self.forecaster, self.rule.options
        replayed = replayed_series(series, forecaster.options.history.period)
        found, batch = self._phased_in(monday, replayed, sample), sample.batch(monday)
        fit = forecaster.fit(monday, batch.covering(series, monday, forecaster.options), batch)
        if found.price:
            return CatalogueFit(replace(fit, blend=found.blend), found.price)
        tonight = forecaster.forecast(monday, batch.covering(replayed, monday, forecaster.options), batch, fit)
        return CatalogueFit(fit, fit_price(ready_for_points(tonight, options), None, options))

    def _phased_in(self, monday: date, series: dy.DataFrame[Series], sample: Sample) -> ReplayFit:
        """A quarter more of the latest replay each week, so that the points do not all jump on one night.

        They do as the second year starts, when the forecast gets its season: both replays then get it too.
        """

        def replayed(stop: date) -> ReplayFit:
            cutoffs = past_cutoffs(stop, series.height, self.forecaster)
            if not cutoffs:
                return ReplayFit()
            start = second_year if second_year and second_year > latest_refit(cutoffs[0]) else None
            days = (stop, start) if start else (stop,)
            return sample.replay_fit(days, series, lambda: self._replay(stop, cutoffs, start, series, sample))

        second_year = second_year_start(monday, series, sample.batch(monday), self.forecaster.options.history)
        stop = latest_refit(monday)
        latest, share = replayed(stop), ((monday - stop).days + 7) / REFIT_DAYS
        return latest if share == 1 else replayed(stop - timedelta(REFIT_DAYS)).towards(latest, share)

    def _replay(
        self, stop: date, cutoffs: list[date], second_year: date | None, series: dy.DataFrame[Series], sample: Sample
    ) -> ReplayFit:
        forecaster, options = self.forecaster, self.rule.options
        batch = sample.batch(latest_refit(cutoffs[0]))
        if not (past := Hindcast.of(stop, cutoffs, series, batch, forecaster, sample.forecasts, second_year)):
            return ReplayFit()
        blend = fit_blend(past, forecaster)
        rows = ready_for_points(forecaster.weighed(past.rows, blend), options)
        return ReplayFit(blend, fit_price(rows, past, options))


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
        service, settings.season.sigma_scaling, undershoot, service.min_safety_factor, settings.refresh_days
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
            return FittedMethod(
                name,
                Weighted(replace(forecast, is_robust=True)),
                PricedRule(replace(policy, undershoot="off" if undershoot == "off" else "moments")),
            )
