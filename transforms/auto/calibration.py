"""Replay the past year as `auto` would have planned it, and widen or narrow σ until the replay meets the target."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
import polars as pl

from ...config.settings import Settings
from ..grids import Grid, weekly_totals
from ..policy import normal
from ..policy.catalogue_scope import shares_the_level
from ..policy.points import with_points
from ..policy.safety_stock import allowed_shortage
from ..simulation.replay import Policy, replay
from .hindcast import Hindcast

_MULTIPLIERS = np.geomspace(0.3, 5, 9)
_WORTHS = np.geomspace(1e-6, 1e13, 129)
_AIM = 0.95  # of the allowed shortage: a multiplier that is right on average falls short, as shortage is convex in it
_ONE_SERIES_SHARE = 0.25  # of all allowed shortage. More is a freak that stock on the other series should not answer.
_CYCLES_TO_WIDEN, _CYCLES_TO_NARROW = 10, 50  # replayed cycles at which a multiplier is half believed
_CYCLES_TO_PRICE = 200


@dataclass(frozen=True)
class Calibration:
    """The multiplier of σ at some allowed shortages, ascending. Heavy tails need more of it at a higher level."""

    shortages: tuple[float, ...] = (0.5,)
    multipliers: tuple[float, ...] = (1.0,)
    worth: float | None = None

    def of(self, frame: pl.DataFrame, settings: Settings) -> pl.Expr:
        allowed = frame.select(allowed_shortage(settings)).to_series().to_numpy()
        return pl.lit(pl.Series(np.interp(np.log(allowed), np.log(self.shortages), self.multipliers)))


@dataclass(frozen=True)
class _Trial:
    overrun: float  # the shortage of a replay over what was allowed
    cycles: float  # how many order cycles that rests on


def calibrate(hindcast: Hindcast, past: pl.DataFrame, today: pl.DataFrame, settings: Settings) -> Calibration:
    """`past` is the hindcast's mornings under the chosen habits."""
    if settings.service.measure == "safety_days":
        return Calibration()
    # The replay has no late deliveries, and a planner's limits on one item must not be made up for by the others.
    past = past.with_columns(
        lead_time_sigma_days=0.0, min_point=pl.lit(None, pl.Float64), max_point=pl.lit(None, pl.Float64)
    )
    allowed = today.select(allowed_shortage(settings)).to_series()
    shortages = sorted({round(allowed.quantile(share, "nearest") or 0.5, 9) for share in (0, 0.5, 1)})
    multipliers = [_multiplier(hindcast, past, shortage, settings) for shortage in shortages]
    calibration = Calibration(tuple(shortages), tuple(multipliers))
    if settings.service.scope == "item":
        return calibration
    return Calibration(tuple(shortages), tuple(multipliers), _worth(hindcast, past, today, calibration, settings))


def uncalibrated(today: pl.DataFrame, settings: Settings) -> Calibration:
    if settings.service.scope == "item":
        return Calibration()
    return Calibration(worth=_priced(today, Calibration(), _shared_shortage(settings), settings))


def _multiplier(hindcast: Hindcast, past: pl.DataFrame, shortage: float, settings: Settings) -> float:
    """With every series aiming at one level. A shortage cost stands for a cycle service."""
    measure = "fill_rate" if settings.service.measure == "fill_rate" else "cycle"
    settings = settings.changed(service={"measure": measure, "scope": "item"})
    past = past.with_columns(service_level=1 - shortage)

    @cache
    def trial(multiplier: float) -> _Trial:
        points = with_points(past, pl.lit(multiplier), None, settings)
        return _replayed(hindcast, points, hindcast.weights, shortage, settings)

    found = _crossing(_MULTIPLIERS, lambda multiplier: trial(multiplier).overrun)
    cycles = trial(_MULTIPLIERS[len(_MULTIPLIERS) // 2]).cycles
    belief = cycles / (cycles + (_CYCLES_TO_WIDEN if found > 1 else _CYCLES_TO_NARROW))
    return round(float(found**belief), 3)


def _worth(
    hindcast: Hindcast, past: pl.DataFrame, today: pl.DataFrame, calibration: Calibration, settings: Settings
) -> float:
    """The replay tells which shortage to plan for in theory to get the allowed one in practice. Today's σs price it."""
    shared = today.select(shares_the_level(settings)).to_series().to_numpy()
    shortage, measure = _shared_shortage(settings), settings.service.measure
    weights = hindcast.weights * shared
    past_multiplier = calibration.of(past, settings)

    @cache
    def trial(worth: float) -> _Trial:
        return _replayed(hindcast, with_points(past, past_multiplier, worth, settings), weights, shortage, settings)

    nearby = _WORTHS[np.abs(np.log(_WORTHS / _priced(today, calibration, shortage, settings))) < 4]
    then = _crossing(nearby, lambda worth: trial(worth).overrun)
    planned = _planned_shortage(
        with_points(past, past_multiplier, then, settings), weekly_totals(weights).ravel(), measure
    )
    cycles = trial(nearby[len(nearby) // 2]).cycles
    believed = shortage * (max(planned, 1e-9) / shortage) ** (cycles / (cycles + _CYCLES_TO_PRICE))
    return _priced(today, calibration, believed, settings)


def _shared_shortage(settings: Settings) -> float:
    return 1 - (settings.defaults.service_level or settings.service.level)


def _priced(today: pl.DataFrame, calibration: Calibration, shortage: float, settings: Settings) -> float:
    """The worth at which the series that share the level have this shortage in theory."""
    shared, multiplier = (
        today.select(shares_the_level(settings)).to_series().to_numpy(),
        calibration.of(today, settings),
    )

    def overrun(worth: float) -> float:
        return (
            _planned_shortage(with_points(today, multiplier, worth, settings), shared, settings.service.measure)
            / shortage
        )

    return float(f"{_crossing(_WORTHS, overrun):.4g}")


def _planned_shortage(points: pl.DataFrame, weights: Grid, measure: str) -> float:
    asked = (
        points["demand_per_day"] * points["season_factor"] / (1 if measure == "fill_rate" else points["order_quantity"])
    )
    weights = weights * asked.to_numpy()
    return float((_expected_shortages(points, measure) * weights).sum() / max(weights.sum(), 1e-12))


def _replayed(hindcast: Hindcast, points: pl.DataFrame, weights: Grid, shortage: float, settings: Settings) -> _Trial:
    point, lot, lead_days, review_days = (
        points[name].to_numpy().reshape(-1, weights.shape[1])
        for name in ("reorder_point", "order_quantity", "lead_time_days", "review_days")
    )
    measure = settings.service.measure
    outcome = replay(hindcast.demand, hindcast.first_day, Policy(point, lot, lead_days, review_days[0], 7), weights)
    short, asked = (outcome.short, outcome.asked) if measure == "fill_rate" else (outcome.short_cycles, outcome.cycles)
    if not asked.any():
        return _Trial(1, 0)
    allowed = _AIM * shortage * asked
    meant = allowed
    if settings.service.scope == "catalogue":  # then some series are meant to be short
        meant = np.maximum(allowed, asked * _expected_shortages(points, measure).reshape(point.shape).mean(axis=0))
    counted = np.minimum(short, meant + _ONE_SERIES_SHARE * allowed.sum())
    # A few large series can decide a fill rate, and then only their cycles are evidence.
    share = asked / asked.sum()
    return _Trial(counted.sum() / allowed.sum(), 1 / (share**2 / np.maximum(outcome.cycles, 0.1)).sum())


def _expected_shortages(points: pl.DataFrame, measure: str) -> Grid:
    """For each row, the share of its units or cycles that would run short if errors were normal."""
    sigma, lot = pl.col("sigma_total").clip(1e-9), pl.col("order_quantity")
    k = (pl.col("reorder_point") - pl.col("lead_time_demand") - pl.col("undershoot_mean")) / sigma
    share = sigma * (normal.loss(k) - normal.loss(k + lot / sigma)) / lot if measure == "fill_rate" else normal.tail(k)
    return points.select(share.clip(0, 1)).to_series().to_numpy()


def _crossing(candidates: Grid, overrun: Callable[[float], float]) -> float:
    """Where a falling overrun passes 1. Interpolating between fixed candidates makes the answer move smoothly."""

    @cache
    def known(place: int) -> float:
        return math.log(max(overrun(float(candidates[place])), 1e-3))

    low, high = -1, len(candidates)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if known(middle) > 0 else (low, middle)
    if low < 0 or high == len(candidates):
        return float(candidates[max(low, 0)])
    return float(candidates[low] * (candidates[high] / candidates[low]) ** (known(low) / (known(low) - known(high))))
