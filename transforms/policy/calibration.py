"""Widen or narrow σ, for each kind of series, until a replay of the past meets the target."""

from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from typing import Self

import numpy as np
import polars as pl

from ..grids import Grid, memberships, ratio, total_until, without_extremes
from .exact_points import with_auto_points
from .options import PolicyOptions
from .safety_stock import allowed_shortage
from .shrinkage import shrink_to_prior
from .trials import Hindcast, Trial

_MULTIPLIERS = np.geomspace(0.5, 3.2, 5)
_BEYOND_REACH = 0.33  # of what even the widest σ leaves short: no sensible stock would have served it
_AIM = 0.93  # of the allowed shortage, since the replay leaves out what no sensible stock would serve
_LEAST_FALL = 0.3  # of log shortage with the log multiplier
_ONE_SERIES_SHARE = 0.25  # of all allowed shortage. More is a freak that stock on the other series should not answer.
_CYCLES_TO_WIDEN, _CYCLES_TO_NARROW = 10, 50  # replayed cycles at which a multiplier counts half
_CYCLES_TO_STAND_ALONE = 50
_STIFFNESS = 3  # a segment whose shortage hardly falls with σ, as for items that wake from a long sleep, is not chased
_BALANCING_STEPS = 12
_AGES_DAYS = (42, 182, 450)  # at which a launched series is new, young and grown
_LAUNCH_MARGIN_DAYS = 56  # an earlier first sale is just the start of the history


@dataclass(frozen=True)
class Segments:
    """Each series is shared between kinds that sell seldom to often, have short or long horizons, or are young."""

    log_sold_shares: tuple[float, ...] = (0.0,)
    log_horizons: tuple[float, ...] = (0.0,)
    launched_after: date = date.max

    @classmethod
    def of(cls, tonight: pl.DataFrame) -> Self:
        def knots(name: str, quantiles: list[float]) -> tuple[float, ...]:
            values = np.log(tonight[name].to_numpy())
            # Series that hardly differ are not told apart.
            return tuple((np.quantile(values, quantiles) + np.linspace(-0.1, 0.1, len(quantiles))).tolist())

        recorded_from = tonight["as_of"][0] - timedelta(int(np.quantile(tonight["age_days"].to_numpy(), 0.9)))
        return cls(
            knots("sold_share", [1 / 6, 1 / 2, 5 / 6]),
            knots("horizon_days", [0.2, 0.8]),
            recorded_from + timedelta(_LAUNCH_MARGIN_DAYS),
        )

    def memberships(self, rows: pl.DataFrame) -> Grid:
        often = memberships(np.log(rows["sold_share"].to_numpy()), self.log_sold_shares)
        long = memberships(np.log(rows["horizon_days"].to_numpy()), self.log_horizons)
        is_launched = rows.select(pl.col("as_of") - pl.duration(days="age_days") > self.launched_after).to_series()
        ages = memberships(np.where(is_launched.to_numpy(), rows["age_days"].to_numpy(), np.inf), _AGES_DAYS)
        return np.vstack([(often[:, None] * long).reshape(-1, rows.height) * ages[-1], ages[:-1]])


@dataclass(frozen=True)
class Calibration:
    """Log multipliers of σ for each segment, at some allowed shortages. Heavy tails need more at a higher level."""

    segments: Segments = field(default_factory=Segments)
    shortages: tuple[float, ...] = (0.5,)
    log_multipliers: tuple[tuple[float, ...], ...] = ((0.0, 0.0, 0.0),)
    is_replayed: bool = False
    shadow_price: float | None = None

    def applied_to(self, rows: pl.DataFrame, options: PolicyOptions) -> pl.DataFrame:
        allowed = rows.select(_allowed(options)).to_series().to_numpy()
        by_shortage = np.array(self.log_multipliers) @ self.segments.memberships(rows)
        logs = (by_shortage * memberships(np.log(allowed), np.log(self.shortages).tolist())).sum(axis=0)
        return rows.with_columns(calibration=pl.Series(np.exp(logs)).round(3))


def _allowed(options: PolicyOptions) -> pl.Expr:
    """A shortage cost stands for the fill rate that its ratio to the cost of holding a lot would buy."""
    if options.service.measure != "shortage_cost":
        return 1 - pl.col("service_level")
    return (allowed_shortage(options) / 2).clip(0.005, 0.1)


def calibrate(past: Hindcast, tonight: pl.DataFrame, options: PolicyOptions) -> Calibration:
    tonight = tonight.filter(pl.col("status") != "no_demand")
    if options.service.measure == "safety_days" or tonight.is_empty():
        return Calibration()
    allowed, segments = tonight.select(_allowed(options)).to_series(), Segments.of(tonight)
    quantiles = (0.5,) if options.service.measure == "shortage_cost" else (0, 0.5, 1)
    shortages = sorted({round(allowed.quantile(share, "nearest") or 0.5, 9) for share in quantiles})
    if not past.counted.any():
        return Calibration()
    measure = "cycle" if options.service.measure == "cycle" else "fill_rate"
    by_level = replace(options, service=options.service.model_copy(update={"measure": measure, "scope": "item"}))
    shares = segments.memberships(past.rows).reshape(-1, len(past.weights), past.counted.shape[1])
    logs = tuple(tuple(_log_multipliers(past, shares, shortage, by_level).round(4).tolist()) for shortage in shortages)
    return Calibration(segments, tuple(shortages), logs, is_replayed=True)


def _log_multipliers(past: Hindcast, shares: Grid, shortage: float, options: PolicyOptions) -> Grid:
    """With every series aiming at one level. Each segment is drawn towards the whole by how little it has to show."""
    rows, trials = past.rows.with_columns(service_level=1 - shortage), list[Trial]()
    for multiplier in _MULTIPLIERS:
        rows = with_auto_points(rows.with_columns(calibration=multiplier), None, options)
        trials.append(past.tried(rows, options))
    logs, middle = np.log(_MULTIPLIERS), trials[len(trials) // 2]
    short, allowed = np.array([cap_series_weight(trial, shortage) for trial in trials]).swapaxes(0, 1)
    if not allowed.any():
        return np.zeros(len(shares))
    short = (short - _BEYOND_REACH * short[-1]).clip(0)
    overruns: Grid = short.sum(axis=(1, 2)) / allowed.sum(axis=(1, 2)).clip(1e-12)
    whole = crossing(logs, overruns)
    cycles = np.array([effective_cycles(middle, share) for share in shares])
    found = _balanced(
        whole, shares.reshape(len(shares), -1), short.reshape(len(logs), -1), allowed[len(logs) // 2].ravel(), cycles
    )
    falls: Grid = -np.diff(np.log(overruns.clip(1e-3))) / np.diff(logs)
    fall = max(float(np.interp(whole, (logs[:-1] + logs[1:]) / 2, falls)), _LEAST_FALL)
    at_whole = memberships(np.array([whole]), logs.tolist())[:, 0]
    found = shrink_to_prior(found, at_whole @ short.sum(axis=2), at_whole @ allowed.sum(axis=2), fall, shortage, past)
    cycles = effective_cycles(middle, np.ones(shares.shape[1:]))
    return (found * cycles / (cycles + (_CYCLES_TO_WIDEN if whole > 0 else _CYCLES_TO_NARROW))).clip(logs[0], logs[-1])


def _balanced(whole: float, shares: Grid, short: Grid, allowed: Grid, cycles: Grid) -> Grid:
    """Log multipliers at which every segment, and the whole, is as short as allowed. `short` has a row for each trial.

    A cutoff and series belongs to several segments, so they are moved together, a little at a time.
    """
    logs, found = np.log(_MULTIPLIERS), np.full(len(shares), whole)
    belief, budgets = cycles / (cycles + _CYCLES_TO_STAND_ALONE), shares @ allowed
    cells = np.flatnonzero(short.any(axis=0))
    shares, short = shares[:, cells], short[:, cells]
    curves = np.log(shares @ short.T + 1e-3 * budgets[:, None] + 1e-12)
    falls = np.maximum((curves[:, 0] - curves[:, -1]) / (logs[-1] - logs[0]), 1)
    # Between two trials, shortage falls by a constant factor, not along a straight line.
    totals = np.minimum.accumulate(short.sum(axis=1)) + np.linspace(2e-9, 1e-9, len(logs))
    fine_logs = np.linspace(float(logs[0]), float(logs[-1]), 41)
    fine_places = np.interp(
        -np.exp(np.interp(fine_logs, logs, np.log(totals))), -totals, np.arange(len(logs), dtype=float)
    )
    for _ in range(_BALANCING_STEPS):
        place = np.interp(found @ shares, fine_logs, fine_places)
        by_segment = shares @ total_until(short, place[None])[0]
        gaps = np.log(ratio(by_segment, budgets, 1).clip(0.2, 5)) / falls
        overall = np.log(np.clip(by_segment.sum() / budgets.sum(), 0.2, 5)) / np.average(falls, weights=budgets)
        trust = belief * falls**2 / (falls**2 + _STIFFNESS)
        moves = trust * gaps + (1 - trust) * (np.average(found, weights=budgets) - found)
        found = (found + 0.7 * (moves - np.average(moves, weights=budgets) + overall)).clip(logs[0], logs[-1])
    return found


def cap_series_weight(trial: Trial, shortage: float, meant: Grid | None = None) -> tuple[Grid, Grid]:
    """Shortage, and the shortage allowed, scaled so that no one series decides. Some may be `meant` to have more."""
    asked = trial.asked.sum(axis=0)
    weight = ratio(_without_largest(asked), asked)
    short, allowed = weight * trial.short, weight * trial.asked * shortage * _AIM
    usual = allowed.sum(axis=0) if meant is None else np.maximum(allowed, weight * meant).sum(axis=0)
    excess = short.sum(axis=0) - usual
    limit = usual + np.minimum(without_extremes(excess), _ONE_SERIES_SHARE * allowed.sum()).clip(0)
    return short * ratio(limit, short.sum(axis=0), 1).clip(max=1), allowed


def _without_largest(asked: Grid) -> Grid:
    return np.minimum(asked, without_extremes(asked)) if np.count_nonzero(asked) > 2 else asked


def effective_cycles(trial: Trial, shares: Grid) -> float:
    """A few large series can decide a fill rate, and then only their order cycles are evidence."""
    asked, cycles = (trial.asked * shares).sum(axis=0), (trial.cycles * shares).sum(axis=0)
    asked = _without_largest(asked)
    return float(ratio(asked.sum(keepdims=True) ** 2, (asked**2 / np.maximum(cycles, 0.5)).sum(keepdims=True)).item())


def crossing(knots: Grid, overruns: Grid) -> float:
    """Where a falling overrun passes 1, by interpolating its log. That makes the answer move smoothly."""
    logs = np.minimum.accumulate(np.log(overruns.clip(1e-3))) - 1e-9 * np.arange(len(knots))
    return float(np.interp(0, -logs, knots))
