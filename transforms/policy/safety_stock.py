"""Safety stock = k · σ, with k from the service measure."""

import polars as pl

from ...config.settings import Settings
from ..forecast.indices import sigma_scale
from ..grids import YEAR_DAYS
from . import normal

_NOISE_SHARE = 1e-9  # of demand: a σ below it is rounding error


def late_delivery_sigma() -> pl.Expr:
    return pl.col("season_factor") * pl.col("demand_per_day") * pl.col("lead_time_sigma_days")


def with_sigma_total(frame: pl.DataFrame, settings: Settings) -> pl.DataFrame:
    """σ in season, then together with undershoot, lead-time variation and the doubt about promotions."""
    factor = pl.col("season_factor")
    total = (
        pl.col("sigma_seasonal") ** 2
        + pl.col("undershoot_sigma") ** 2
        + late_delivery_sigma() ** 2
        + pl.col("promotion_sigma") ** 2
    ).sqrt()
    return frame.with_columns(
        sigma_seasonal=sigma_scale(factor, settings.season.sigma_scaling) * pl.col("sigma_lead_time")
    ).with_columns(sigma_total=pl.when(total > _NOISE_SHARE * pl.col("demand_per_day")).then(total).otherwise(0.0))


def with_safety_stock(frame: pl.DataFrame, settings: Settings) -> pl.DataFrame:
    sigma, varies = pl.col("sigma_total"), pl.col("sigma_total") > 0
    if settings.service.measure == "safety_days":
        stock = pl.col("demand_per_day") * pl.col("safety_days_season")
        return frame.with_columns(safety_stock=stock, safety_factor=pl.when(varies).then(stock / sigma).otherwise(0.0))

    factor = _factor_for_level(frame, settings)
    if settings.service.min_safety_factor is not None:
        factor = factor.clip(settings.service.min_safety_factor)
    frame = frame.with_columns(safety_factor=pl.when(varies).then(factor).otherwise(0.0))
    return frame.with_columns(safety_stock=pl.col("safety_factor") * sigma)


def allowed_shortage(settings: Settings) -> pl.Expr:
    """The share of units, or of order cycles, that may run short."""
    if settings.service.measure != "shortage_cost":
        return 1 - pl.col("service_level")
    holding_cost = pl.col("order_quantity") * pl.col("unit_cost") * settings.service.holding_rate
    return (holding_cost / (pl.col("shortage_cost") * YEAR_DAYS * pl.col("demand_per_day"))).fill_nan(1).clip(1e-9, 0.5)


def _factor_for_level(frame: pl.DataFrame, settings: Settings) -> pl.Expr:
    allowed = frame.select(allowed_shortage(settings)).to_series()
    if settings.service.measure != "fill_rate":
        return pl.lit(normal.factor_for_tail(allowed))
    lot_in_sigmas = (frame["order_quantity"] / frame["sigma_total"]).clip(1e-6)
    return pl.lit(normal.factor_for_shortage(lot_in_sigmas, allowed, one_term=settings.method == "textbook"))
