"""Safety stock = k · σ, with k from the service measure."""

import math

import polars as pl

from ..dates import YEAR_DAYS
from ..forecast.indices import sigma_scale
from . import normal
from .options import PolicyOptions

_NOISE_SHARE = 1e-9  # of demand: a σ below it is rounding error


def supply_variance() -> pl.Expr:
    """The variance from late deliveries, a branch's wait, and the lots in which branches order."""
    late = pl.col("season_factor") * pl.col("demand_per_day") * pl.col("lead_time_sigma_days")
    return (late * pl.col("overtaking_factor").fill_null(1)) ** 2 + pl.col("network_sigma").fill_null(0) ** 2


def overtaking_factor() -> pl.Expr:
    """The share of a lead time's σ that stock feels, since an early order makes up for a late one that it overtakes.

    With T days between orders, the units on their way vary as under a lead time of variance σ·T / √π while T is small,
    and σ² once it is large. tanh joins the two.
    """
    sigma_days = pl.col("lead_time_sigma_days")
    order = pl.max_horizontal("order_quantity", 2 * pl.col("undershoot_mean"))
    between_days = order / (pl.col("season_factor") * pl.col("demand_per_day"))
    return pl.when(sigma_days > 0).then((between_days / sigma_days / math.sqrt(math.pi)).tanh().sqrt().round(3))


def with_sigmas(frame: pl.DataFrame, options: PolicyOptions) -> pl.DataFrame:
    """Adds every σ from the series' own up to `sigma_total`."""
    calibrated = pl.col("own_sigma") * pl.col("peer_factor") * pl.col("calibration")
    return with_sigma_total(frame.with_columns(sigma_lead_time=calibrated), options)


def with_sigma_total(frame: pl.DataFrame, options: PolicyOptions) -> pl.DataFrame:
    """Adds σ in season, and its sum in squares with those of undershoot, lead time and promotions."""
    factor = pl.col("season_factor")
    total = (
        pl.col("sigma_seasonal") ** 2
        + pl.col("undershoot_sigma") ** 2
        + supply_variance()
        + pl.col("promotion_sigma") ** 2
    ).sqrt()
    return frame.with_columns(
        sigma_seasonal=sigma_scale(factor, options.sigma_scaling) * pl.col("sigma_lead_time")
    ).with_columns(sigma_total=pl.when(total > _NOISE_SHARE * pl.col("demand_per_day")).then(total).otherwise(0.0))


def with_safety_stock(frame: pl.DataFrame, options: PolicyOptions, *, has_one_term: bool = False) -> pl.DataFrame:
    """Adds the safety factor k that the service measure asks for, and the safety stock k·σ."""
    sigma = pl.col("sigma_total")
    varies = pl.col("sigma_total") > 0
    if options.service.measure == "safety_days":
        stock = pl.col("demand_per_day") * pl.col("safety_days_season")
        return frame.with_columns(safety_stock=stock, safety_factor=pl.when(varies).then(stock / sigma).otherwise(0.0))

    factor = _factor_for_level(frame, options, has_one_term)
    if options.min_safety_factor is not None:
        factor = factor.clip(options.min_safety_factor)
    frame = frame.with_columns(safety_factor=pl.when(varies).then(factor).otherwise(0.0))
    return frame.with_columns(safety_stock=pl.col("safety_factor") * sigma)


def allowed_shortage(options: PolicyOptions) -> pl.Expr:
    """The share of units, or of order cycles, that may run short."""
    if options.service.measure != "shortage_cost":
        return 1 - pl.col("service_level")
    holding_cost = pl.col("order_quantity") * pl.col("unit_cost") * options.service.holding_rate
    return (holding_cost / (pl.col("shortage_cost") * YEAR_DAYS * pl.col("demand_per_day"))).fill_nan(1).clip(1e-9, 0.5)


def _factor_for_level(frame: pl.DataFrame, options: PolicyOptions, has_one_term: bool) -> pl.Expr:
    allowed = frame.select(allowed_shortage(options)).to_series()
    if options.service.measure != "fill_rate":
        return pl.lit(normal.factor_for_tail(allowed))
    lot_in_sigmas = (frame["order_quantity"] / frame["sigma_total"]).clip(1e-6)
    return pl.lit(normal.factor_for_shortage(lot_in_sigmas, allowed, one_term=has_one_term))
