"""The steps from demand to reorder point, in order. Every method, date and replayed cutoff takes this one path."""

import math
from dataclasses import dataclass, field, replace
from datetime import date

import dataframely as dy
import polars as pl

from ..config.settings import Settings
from ..schemas.parameters import Parameters
from ..schemas.series import Series
from .forecast.adaptive.fitting import fit_blends, with_peer_line
from .forecast.adaptive.forecast import Cleaned, ForecastParameters, forecast_at_cutoffs, with_uncertainty
from .forecast.adaptive.observations import Observations
from .forecast.estimated_seasons import fit_pooled_seasons
from .forecast.inputs import ModelInputs, Pooled, SeriesBatch
from .forecast.lifts import PooledLifts
from .forecast.promotions import Events
from .grids import PERIOD_DAYS, YEAR_DAYS
from .history.daily import history_before
from .history.window import with_status
from .policy.calibration import Calibration, calibrate
from .policy.exact_points import with_auto_points
from .policy.fill_rate import with_expected_fill_rate
from .policy.flags import with_fallback, with_flags
from .policy.handbook import handbook_demand, with_handbook_points
from .policy.lot import with_order_quantity
from .policy.pricing import shadow_price
from .policy.trials import Hindcast
from .simulation.replay import in_whole_periods

_REPLAYED_DAYS, _REPLAYED_SHARE = 728, 0.6  # at most, and of the history: the rest must be there to learn from
_MOST_REPLAYED_ROWS = 120_000  # cutoffs × series. A large sample replays one year, and only a part of it is drawn.


@dataclass(frozen=True)
class CatalogueFit:
    """What all series share for a week."""

    pooled: Pooled
    forecast: ForecastParameters = field(default_factory=ForecastParameters)
    calibration: Calibration = field(default_factory=Calibration)


def parameters_for(
    as_of: date, planned: dy.DataFrame[Series], batch: SeriesBatch, fit: CatalogueFit, settings: Settings
) -> dy.DataFrame[Parameters]:
    """The second pass. A series' row depends on no other series, but for what is in `fit`."""
    return points_for(demand_ahead(as_of, planned, batch, fit, settings), fit, settings)


def demand_ahead(
    as_of: date, planned: dy.DataFrame[Series], batch: SeriesBatch, fit: CatalogueFit, settings: Settings
) -> pl.DataFrame:
    """The forecast, its σ and the lot: all that does not depend on the service level."""
    settings, series = _as_the_method_reads(settings), planned
    if settings.method == "textbook":
        series = series.with_columns(trend_per_year=0.0, lead_time_sigma_days=0.0)
        batch = replace(batch, forecasts=None, promotions=None)
    inputs = ModelInputs.of(as_of, series, batch, fit.pooled, settings)
    if settings.method != "auto":
        return _with_status_and_lot(handbook_demand(inputs, settings), settings)
    cleaned = Cleaned.of(inputs, 0, settings)
    rows = forecast_at_cutoffs(inputs, cleaned, fit.forecast, 1, settings)
    return with_uncertainty(_with_status_and_lot(rows, settings), fit.forecast, settings)


def points_for(rows: pl.DataFrame, fit: CatalogueFit, settings: Settings) -> dy.DataFrame[Parameters]:
    settings, calibration = _as_the_method_reads(settings), fit.calibration
    if settings.method == "auto":
        rows = with_auto_points(calibration.applied_to(rows, settings), calibration.shadow_price, settings)
        rows = with_fallback(rows, is_calibrated=calibration.is_replayed or settings.service.measure == "safety_days")
    else:
        rows = with_handbook_points(rows, settings)
    rows = with_flags(with_expected_fill_rate(rows, settings))
    return Parameters.cast(rows.with_columns(method=pl.lit(settings.method)))


def fit_catalogue(monday: date, series: dy.DataFrame[Series], sample: SeriesBatch, settings: Settings) -> CatalogueFit:
    """The first pass, on a sample of the catalogue. It moves once a week, which keeps points steady."""
    settings = _as_the_method_reads(settings)
    pooled = _pooled(monday, series, sample, settings)
    if settings.method != "auto":
        return CatalogueFit(pooled)

    step_days = max(PERIOD_DAYS[settings.history.period], 7)
    drawn = in_whole_periods(series, settings.history.period).filter("drawn")
    drawn = drawn.with_columns(end_date=pl.lit(None, pl.Date))  # the past is replayed as if nothing were to end
    drawn = drawn.filter(pl.col("key_hash").rank("ordinal") <= _MOST_REPLAYED_ROWS * step_days / YEAR_DAYS)
    cutoffs = min(round(_REPLAYED_DAYS / step_days), _MOST_REPLAYED_ROWS // drawn.height)
    inputs = ModelInputs.of(monday, drawn, sample, pooled, settings)
    # Cleaning works in place, and the replay needs the suspected stockouts as they were.
    cleaned, observed = Cleaned.of(inputs, cutoffs, settings), Observations.of(inputs, cutoffs, settings)
    cutoffs = min(
        cutoffs,
        len(observed.cutoff_days) - 1,
        math.ceil(_REPLAYED_SHARE * inputs.history.age_days.max() / step_days) or 1,
    )
    forecast = fit_blends(cleaned, cutoffs)
    rows = _with_status_and_lot(forecast_at_cutoffs(inputs, cleaned, forecast, cutoffs + 1, settings), settings)
    forecast = with_peer_line(forecast, rows.tail(drawn.height))
    rows = with_uncertainty(rows, forecast, settings)
    past, tonight = Hindcast.of(rows.head(-drawn.height), observed, drawn.height, settings), rows.tail(drawn.height)
    calibration = calibrate(past, tonight, settings)
    return CatalogueFit(
        pooled.without_held_out(),
        forecast,
        replace(calibration, shadow_price=shadow_price(past, tonight, calibration, settings)),
    )


def fit_lifts(monday: date, series: pl.DataFrame, sample: SeriesBatch, settings: Settings) -> PooledLifts | None:
    if sample.promotions is None or settings.method == "textbook":
        return None
    history = history_before(monday, sample.matrix, series, settings)
    fitted = PooledLifts.with_held_out if settings.method == "auto" else PooledLifts.of
    return fitted(Events.of(sample.promotions, history, 0, settings.history.period), series)


def _pooled(monday: date, series: dy.DataFrame[Series], sample: SeriesBatch, settings: Settings) -> Pooled:
    """Lifts come first, so that promotions do not become season."""
    period, lifts = settings.history.period, fit_lifts(monday, series, sample, settings)
    if settings.season.mode != "auto":
        return Pooled([], lifts)
    history, _ = sample.history(monday, series, lifts, settings)
    return Pooled(fit_pooled_seasons(history, 2 if settings.method == "auto" else 0, period), lifts)


def _with_status_and_lot(rows: pl.DataFrame, settings: Settings) -> pl.DataFrame:
    return with_order_quantity(with_status(rows, settings), settings)


def _as_the_method_reads(settings: Settings) -> Settings:
    settings = settings.with_window_in_force()
    if settings.method == "textbook":
        return settings.changed(
            season={"mode": "off"},
            sigma={"method": "scaled", "period": "day", "exponent": 0.5, "basis": "demand"},
            undershoot={"method": "off"},
            service={"min_safety_factor": None},
        )
    if settings.method == "auto" and settings.undershoot.method != "off":
        return settings.changed(undershoot={"method": "moments"})
    if settings.history.period != "day" and settings.undershoot.method != "off":
        settings = settings.changed(undershoot={"method": "daily_sigma"})
    if settings.method == "handbook" and settings.service.min_safety_factor is None:
        return settings.changed(service={"min_safety_factor": 0.0})
    return settings
