"""The three methods. Each is a forecaster and a policy rule."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from itertools import groupby
from typing import Self, cast

import dataframely as dy
import polars as pl

from ..config.settings import MethodName, Season, Settings, Sigma
from ..schemas.fields import conformed
from ..schemas.parameters import Parameters
from ..schemas.series import Series
from ..schemas.stages import Forecast
from .dates import latest_monday
from .forecast.auto.blend import Blend
from .forecast.blended import BlendedForecaster
from .forecast.branches import with_branches_forecasts
from .forecast.hindcast import (
    REFIT_DAYS,
    Hindcast,
    PastSpan,
    earliest_cutoff,
    latest_refit,
    replayed_series,
    second_year_start,
)
from .forecast.inputs import SeriesBatch
from .forecast.options import ForecastOptions
from .forecast.protocol import Forecaster, ForecastFit
from .forecast.scoring import fit_blend
from .forecast.window_mean import PlainMean, WindowMean
from .policy.flags import with_flags
from .policy.options import PolicyOptions
from .policy.price import Price
from .policy.pricing import fit_price
from .policy.rules import NormalRule, PolicyRule, PricedRule, with_lot_and_undershoot
from .policy.stocking import with_nothing_expected, with_stocking


@dataclass(frozen=True)
class CatalogueFit:
    """What all series share. It moves once a week, which keeps points steady."""

    forecast: ForecastFit
    price: Price = field(default_factory=Price)
    held_value: float | None = None  # under a budget, whose price is found each night: the stock that it holds


@dataclass(frozen=True)
class ReplayFit:
    """What the past has shown. It moves every fourth week."""

    blend: Blend = field(default_factory=Blend)
    price: Price | None = None  # where there is no past

    def towards(self, newer: Self, share: float) -> Self:
        if not (self.price and newer.price):
            return newer
        return type(self)(self.blend.towards(newer.blend, share), self.price.towards(newer.price, share))


def replay_stops(monday: date) -> list[date]:
    """The ends of the replays that a week rests on: the latest refit, and until that is phased in the one before."""
    stop = latest_refit(monday)
    return [stop] if _share_of_latest(monday) == 1 else [stop - timedelta(REFIT_DAYS), stop]


def _share_of_latest(monday: date) -> float:
    return ((monday - latest_refit(monday)).days + 7) / REFIT_DAYS


def phased_in(monday: date, fits: list[ReplayFit]) -> ReplayFit:
    """The fits of the `replay_stops` as one: a quarter more of the latest each week, so that no points jump."""
    return fits[0] if len(fits) == 1 else fits[0].towards(fits[1], _share_of_latest(monday))


@dataclass(frozen=True)
class Method:
    """A forecaster and a rule for points: all that makes the stages Forecast and Policy."""

    name: MethodName
    forecaster: Forecaster
    rule: PolicyRule

    def first_fitted_day(self, monday: date) -> date:
        """The earliest as-of date that the week's fit looks at."""
        return monday

    def fit(self, monday: date, series: dy.DataFrame[Series], sample: SeriesBatch) -> CatalogueFit:
        return CatalogueFit(self.forecaster.fit(monday, series, sample))

    def forecast(
        self, as_of: date, series: dy.DataFrame[Series], batch: SeriesBatch, fit: CatalogueFit
    ) -> dy.DataFrame[Forecast]:
        """The stage Forecast of some series."""
        options = self.forecaster.options
        rows = self.forecaster.forecast(as_of, batch.with_days_to_cover(series, as_of, options), batch, fit.forecast)
        return cast("dy.DataFrame[Forecast]", with_branches_forecasts(rows, options))

    def forecast_dates(
        self, planned: Mapping[date, dy.DataFrame[Series]], batch: SeriesBatch, fits: Mapping[date, CatalogueFit]
    ) -> Iterator[tuple[date, dy.DataFrame[Forecast]]]:
        """The `forecast` of each date. A week's dates share its seasons, which are a third of the work."""
        options = self.forecaster.options

        def seasons_rest_on(day: date) -> object:
            seasons = fits[day].forecast.pooled.seasons
            ids = planned[day]["series_id"].to_list()
            return latest_monday(day), ids, seasons and seasons.profiles.tolist()

        for _, alike in groupby(planned, seasons_rest_on):
            first, *later = alike
            shared = batch
            if later:
                series = batch.with_days_to_cover(planned[first], first, options)
                shared = batch.with_week_seasons(first, series, fits[first].forecast.pooled, options)
            yield from ((day, self.forecast(day, planned[day], shared, fits[day])) for day in [first, *later])

    def policy(
        self, forecast: dy.DataFrame[Forecast], fit: CatalogueFit, were_to_order: pl.Series | None = None
    ) -> dy.DataFrame[Parameters]:
        """The stage Policy: the parameters that follow from a forecast, of one date or of several in their order."""
        rows = self.rule.points(forecast, fit.price).with_columns(method=pl.lit(self.name))
        rows = with_nothing_expected(with_stocking(rows, self.rule.options, were_to_order))
        return conformed(
            with_flags(rows, has_fill_rate_target=self.rule.options.service.measure == "fill_rate"), Parameters
        )


@dataclass(frozen=True)
class FittedMethod(Method):
    """The method `auto`.

    Its forecast is fitted to its own past errors, and its price to a replay of those forecasts.
    """

    forecaster: BlendedForecaster

    def first_fitted_day(self, monday: date) -> date:
        return earliest_cutoff(replay_stops(monday)[0], self.forecaster.options.history.period)

    def past_spans(self, monday: date, series: dy.DataFrame[Series], sample: SeriesBatch) -> list[PastSpan | None]:
        """What to replay for each of the `replay_stops`. When the second year starts, both get its season."""
        second_year = second_year_start(monday, series, sample, self.forecaster.options.history)
        return [PastSpan.until(stop, series, sample, self.forecaster, second_year) for stop in replay_stops(monday)]

    def fit_replay(
        self, span: PastSpan, series: dy.DataFrame[Series], sample: SeriesBatch, forecasts: pl.DataFrame
    ) -> ReplayFit:
        """The blend that the span's past `forecasts` bear out, and the price at which they deliver the level."""
        options = self.rule.options
        past = Hindcast.of(span, series, sample, self.forecaster.options, forecasts, options.service)
        blend = fit_blend(past, self.forecaster)
        rows = with_lot_and_undershoot(self.forecaster.with_blend(past.rows, blend), options)
        return ReplayFit(blend, fit_price(rows, past, options))

    def fit(
        self, monday: date, series: dy.DataFrame[Series], sample: SeriesBatch, past: ReplayFit | None = None
    ) -> CatalogueFit:
        """The week's own fit, with the blend and price of the `past`. Without one, the forecast sets the price."""
        forecaster = self.forecaster
        options = self.rule.options
        fit = forecaster.fit(monday, sample.with_days_to_cover(series, monday, forecaster.options), sample)
        if past and past.price:
            return CatalogueFit(replace(fit, blend=past.blend), past.price)
        replayed = replayed_series(series, forecaster.options.history.period)
        tonight = forecaster.forecast(
            monday, sample.with_days_to_cover(replayed, monday, forecaster.options), sample, fit
        )
        return CatalogueFit(fit, fit_price(with_lot_and_undershoot(tonight, options), None, options))


def method_named(name: MethodName, settings: Settings) -> Method:
    service = settings.service
    undershoot = settings.undershoot.method
    forecast = ForecastOptions(
        settings.history_for(name),
        settings.season,
        settings.sigma,
        settings.input.forecast_period,
        settings.refresh_days,
        service.customer_orders == "netted",
    )
    if name != "auto":  # as a backtest compares them
        service = service.model_copy(update={"scope": "item", "budget": None})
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
                BlendedForecaster(replace(forecast, is_robust=True)),
                PricedRule(replace(policy, undershoot="off" if undershoot == "off" else "moments")),
            )
