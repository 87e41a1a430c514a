"""Safety stock = k · σ, with k from the service measure."""

import polars as pl

from ..config.settings import Settings
from . import normal
from .days import YEAR_DAYS
from .season import sigma_scale

_NOISE_SHARE = 1e-9  # of demand: a σ below it is rounding error


def with_sigma_total(frame: pl.DataFrame, settings: Settings) -> pl.DataFrame:
    """σ in season, then together with undershoot and lead-time variation."""
    factor = pl.col("season_factor")
    late_delivery = factor * pl.col("demand_per_day") * pl.col("lead_time_sigma_days")
    total = (pl.col("sigma_seasonal") ** 2 + pl.col("undershoot_sigma") ** 2 + late_delivery**2).sqrt()
    return frame.with_columns(
        sigma_seasonal=sigma_scale(factor, settings.season.sigma_scaling) * pl.col("sigma_lead_time")
    ).with_columns(sigma_total=pl.when(total > _NOISE_SHARE * pl.col("demand_per_day")).then(total).otherwise(0.0))


def with_safety_stock(frame: pl.DataFrame, settings: Settings) -> pl.DataFrame:
    sigma, varies = pl.col("sigma_total"), pl.col("sigma_total") > 0
    if settings.service.measure == "safety_days":
        stock = pl.col("demand_per_day") * pl.col("safety_days_season")
        return frame.with_columns(safety_stock=stock, safety_factor=pl.when(varies).then(stock / sigma).otherwise(0.0))

    factor = pl.lit(_safety_factor(frame, settings))
    if settings.service.min_safety_factor is not None:
        factor = factor.clip(settings.service.min_safety_factor)
    frame = frame.with_columns(safety_factor=pl.when(varies).then(factor).otherwise(0.0))
    return frame.with_columns(safety_stock=pl.col("safety_factor") * sigma)


def _safety_factor(frame: pl.DataFrame, settings: Settings) -> pl.Series:
    short_share, lot = 1 - frame["service_level"], frame["order_quantity"]
    match settings.service.measure:
        case "fill_rate":
            lot_in_sigmas = (lot / frame["sigma_total"]).clip(1e-6)
            return normal.factor_for_shortage(lot_in_sigmas, short_share, one_term=settings.method == "textbook")
        case "cycle":
            return normal.factor_for_tail(short_share)
        case _:
            holding_cost = lot * frame["unit_cost"] * settings.service.holding_rate
            chance = holding_cost / (frame["shortage_cost"] * YEAR_DAYS * frame["demand_per_day"])
            return normal.factor_for_tail(chance.clip(1e-9, 0.5))
