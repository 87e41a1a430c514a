"""The point and lot that each coming day would have, if demand went as forecast.

Demand over the lead time, the lot and the limits are that day's own. Safety stock follows the season by the normal
formula, and keeps today's offset from that formula, so the first day gives the stored point.
"""

from dataclasses import dataclass
from datetime import date
from typing import Self

import numpy as np
import polars as pl

from ..dates import days_after
from ..forecast.horizon import LOT_DAYS
from ..forecast.indices import Indices, sigma_scale
from ..grids import Grid, ratio, running_totals, total_until
from ..policy import normal
from ..policy.leftover_curve import SLIGHT_FALL
from ..policy.lot import sells_in_shelf_life
from ..policy.options import PolicyOptions
from ..policy.points import SEASON_OVER
from .known_orders import booked_shares
from .schedule import Schedule

_MOST_GROWTH = 2  # of that offset, which out of season is mostly rounding, and does not grow with σ
_WAS_CUT = (
    pl.col("flags").str.contains("season_ends")
    | (pl.col("flags").str.contains("ending") & (pl.col("lot_source") != "ending"))
    | (pl.col("safety_stock") > (sells_in_shelf_life() - pl.col("our_lot")).clip(0) - 1e-6)
)
_SAFETY_DAYS = pl.col("safety_days").fill_null(0)


def reach_days(series: pl.DataFrame, schedule: Schedule) -> int:
    """How far beyond its own day a point or a lot looks."""
    lead = schedule.lead_days
    longest = series.select(pl.max_horizontal(_SAFETY_DAYS, LOT_DAYS)).to_series().to_numpy()
    return int((lead + np.maximum(lead + schedule.review_days, longest)).max()) + 2


@dataclass(frozen=True)
class _OrderDays:
    """The coming days on which an order may be placed. Grids have a row for each, and `[column]` has each series'."""

    series: pl.DataFrame
    cum_forecast: Grid
    cum_season: Grid  # the running totals of the seasonal indices
    days: Grid
    arrivals: Grid
    end_days: Grid
    lead_days: Grid
    review_days: Grid

    @classmethod
    def of(cls, series: pl.DataFrame, cum_forecast: Grid, schedule: Schedule, day: date) -> Self:
        count = len(schedule.arrivals)
        lead_days = schedule.lead_days
        cum_season = running_totals(
            Indices.of(series, day).between(0, min(count + reach_days(series, schedule), len(cum_forecast)))
        )
        days = np.arange(count, dtype=float)[:, None]
        end_days = series.select((days_after(day, pl.col("end_date")) + 1).fill_null(np.inf)).to_series().to_numpy()
        return cls(series, cum_forecast, cum_season, days, days + lead_days, end_days, lead_days, schedule.review_days)

    @property
    def method(self) -> str:
        return self.series["method"][0]

    def __getitem__(self, column: str | pl.Expr) -> Grid:
        return self.series.select(column).to_series().cast(pl.Float64).to_numpy()

    def after_arrival(self, totals: Grid, days: Grid) -> Grid:
        return total_until(totals, self.arrivals + days) - total_until(totals, self.arrivals)


def future_points(
    series: pl.DataFrame, cum_forecast: Grid, schedule: Schedule, day: date, options: PolicyOptions
) -> tuple[Grid, Grid]:
    """Our points and lots. Row t of `cum_forecast` is the forecast of the next t days."""
    orders = _OrderDays.of(series, cum_forecast, schedule, day)
    days = len(schedule.arrivals)
    lead_days = orders.lead_days.clip(1)
    season = (total_until(orders.cum_season, orders.days + lead_days) - orders.cum_season[:days]) / lead_days
    until_arrival = total_until(cum_forecast, orders.arrivals)
    last_demand = np.where(orders.end_days < len(cum_forecast), cum_forecast[-1], np.inf) - until_arrival
    fresh_demand = np.nan_to_num(season * orders[pl.col("shelf_life_days") * pl.col("demand_per_day")], nan=np.inf)

    lots = _lots(orders, fresh_demand, last_demand)
    lying = _lying_factors(orders, season, options)
    undershoot, safety = _margins(orders, season, lots, lying, options)
    mean = (until_arrival - cum_forecast[:days]) * (1 - booked_shares(series)) + undershoot
    if options.service.shortages == "lost":
        kept = np.where(np.isfinite(orders.end_days), 1, (SEASON_OVER / lying).clip(max=1))
        safety = kept * (mean + safety).clip(0) - mean
    safety = np.minimum(safety, np.minimum((fresh_demand - lots).clip(0), last_demand - undershoot))
    points = _round_up(mean + safety, orders["unit_step"]).clip(0)
    points *= (orders.arrivals < orders.end_days) & (series["status"] != "no_demand").to_numpy()
    return np.fmin(np.fmax(points, orders["min_point"]), orders["max_point"]), lots


def _round_up(quantities: Grid, step: Grid) -> Grid:
    return np.ceil(quantities / step - 1e-6) * step


def _lots(orders: _OrderDays, fresh_demand: Grid, last_demand: Grid) -> Grid:
    """By the rules of `with_order_quantity`."""
    pack = orders[pl.coalesce("pack_size", "unit_step")]
    minimum = orders[pl.col("min_order_quantity").fill_null(0)]
    source = pl.col("lot_source").fill_null("given")
    stored = orders["our_lot"]

    def in_packs(quantities: Grid) -> Grid:
        return _round_up(np.maximum(quantities, minimum), pack).clip(pack)

    def until_the_end(lots: Grid) -> Grid:
        return np.where(orders.arrivals < orders.end_days, np.minimum(lots, in_packs(last_demand)), stored)

    if not (orders.series["order_days"].count() or orders.series["shelf_life_days"].count()):
        return until_the_end(stored)
    per_day = orders["demand_per_day"]
    if orders.method == "auto":
        per_day = ratio(orders.after_arrival(orders.cum_forecast, orders[LOT_DAYS]), orders[LOT_DAYS])
    lots = np.where(orders[LOT_DAYS] > 0, in_packs(per_day * orders["order_days"]), stored)
    lots = until_the_end(np.minimum(lots, in_packs(-_round_up(-fresh_demand, pack))))
    # A minimum or an ending hides whether the lot was given. It was, unless the rules arrive at today's lot.
    is_computed = orders[source.is_in(["order_days", "economic", "shelf_life"])] > 0
    is_computed |= (orders[source.is_in(["minimum", "ending"])] > 0) & np.isclose(lots[0], stored)
    return np.where(is_computed, lots, until_the_end(stored))


def _lying_factors(orders: _OrderDays, season: Grid, options: PolicyOptions) -> Grid:
    """Of `auto`, roughly: a leftover is taken to sell in as many days as the point covers."""
    if orders.method != "auto" or options.service.measure == "safety_days":
        return np.ones(season.shape)
    covered_days = orders.lead_days + orders.review_days
    later = orders.after_arrival(orders.cum_season, covered_days)
    left = (orders.end_days - orders.arrivals).clip(1)
    return ratio(season * covered_days, SLIGHT_FALL * later, 1).clip(1) * (covered_days / left).clip(1)


def _margins(orders: _OrderDays, season: Grid, lots: Grid, lying: Grid, options: PolicyOptions) -> tuple[Grid, Grid]:
    """The mean undershoot, and the safety stock before any limit."""
    scale = sigma_scale(season, options.sigma_scaling)
    review_days = orders.review_days
    per_day = season * orders["demand_per_day"]
    withdrawal = per_day * review_days
    raw_undershoot = ratio(review_days * (scale * orders["sigma_per_day"]) ** 2 + withdrawal**2, 2 * withdrawal)
    raw_undershoot *= options.undershoot != "off"
    undershoot = (raw_undershoot - orders["unit_step"] / 2).clip(0)
    longer = orders.lead_days.clip(1) / orders.lead_days[0].clip(1)  # by a closure
    variance = (
        scale**2 * (orders["sigma_lead_time"] ** 2 * longer + orders[pl.col("network_sigma").fill_null(0)] ** 2)
        + (raw_undershoot * ratio(orders["undershoot_sigma"], raw_undershoot[0], 1)) ** 2
        + (per_day * orders["lead_time_sigma_days"]) ** 2
    )
    variance[0] += orders[pl.col("promotion_sigma").fill_null(0)] ** 2
    sigma = np.sqrt(variance)
    if options.service.measure == "safety_days":
        safety = orders["demand_per_day"] * orders.after_arrival(orders.cum_season, orders[_SAFETY_DAYS])
    else:
        safety = sigma * _safety_factors(orders, sigma, lots, lying, options)

    # Where today's safety stock was cut, only an offset upwards is real.
    offset = (orders["safety_stock"] - safety[0]).clip(np.where(orders[_WAS_CUT] > 0, 0, -np.inf))
    undershoot += (orders["undershoot_mean"] - undershoot[0]) * _growth(raw_undershoot)
    return undershoot.clip(0), safety + offset * _growth(sigma)


def _growth(grid: Grid) -> Grid:
    return ratio(grid, grid[0], 1).clip(max=_MOST_GROWTH)


def _safety_factors(orders: _OrderDays, sigma: Grid, lots: Grid, lying: Grid, options: PolicyOptions) -> Grid:
    """A fill rate needs more σs where σ grows against the lot. That is solved once a week."""
    if options.service.measure == "shortage_cost":
        return orders["safety_factor"]
    allowed = 1 - orders["service_level"]
    allowed = pl.Series(np.minimum(allowed * lying[::7], np.maximum(allowed, 0.5)).ravel())
    if options.service.measure == "cycle":
        weekly = normal.factor_for_tail(allowed)
    else:
        lot_in_sigmas = pl.Series(ratio(lots[::7], sigma[::7], 1).clip(1e-6, 1e6).ravel())
        weekly = normal.factor_for_shortage(lot_in_sigmas, allowed, one_term=orders.method == "textbook")
    factors = weekly.to_numpy().reshape(-1, sigma.shape[1]).repeat(7, axis=0)[: len(sigma)]
    return factors if options.min_safety_factor is None else factors.clip(options.min_safety_factor)
