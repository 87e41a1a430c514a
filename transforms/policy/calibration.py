"""Widen or narrow σ, for each segment of the catalogue, until a replay of the past meets the target."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np
import polars as pl

from ..forecast.hindcast import Hindcast
from ..grids import Grid, memberships
from .exact_points import points_at_multipliers
from .options import PolicyOptions
from .safety_stock import allowed_shortage
from .trials import Trial, as_grid, crossing, run_trials
from .warehouses import NetworkFit

MULTIPLIERS = (0.5, 1.0, 1.6, 2.5, 4.0)
LEAST_RETURN = 0.2  # 10 % more stock must take away 2 % of the shortage, or the target is out of reach
CYCLES_TO_WIDEN, CYCLES_TO_NARROW = 5, 50  # replayed cycles at which a multiplier counts half
CYCLES_TO_STAND_ALONE = 150  # the same for a segment's departure from the whole


@dataclass(frozen=True)
class Segments:
    """Each series is shared between those that sell seldom and often, and between short and long horizons."""

    log_sold_shares: tuple[float, ...] = (0.0,)
    log_horizons: tuple[float, ...] = (0.0,)

    @classmethod
    def of(cls, rows: pl.DataFrame) -> Self:
        def knots(name: str) -> tuple[float, ...]:
            # Series that hardly differ are not told apart.
            return tuple(
                (np.quantile(np.log(rows[name].to_numpy()), [1 / 6, 5 / 6]) + np.array([-0.05, 0.05])).tolist()
            )

        return cls(knots("sold_share"), knots("horizon_days"))

    def memberships(self, rows: pl.DataFrame) -> Grid:
        often = memberships(np.log(rows["sold_share"].to_numpy()), self.log_sold_shares)
        long = memberships(np.log(rows["horizon_days"].to_numpy()), self.log_horizons)
        return (often[:, None] * long).reshape(-1, rows.height)


@dataclass(frozen=True)
class Calibration:
    """For each of some allowed shortages, and each segment. Heavy tails need more at a higher level."""

    segments: Segments = field(default_factory=Segments)
    shortages: tuple[float, ...] = (0.5,)
    log_multipliers: tuple[tuple[float, ...], ...] = ((0.0,),)
    log_overruns: tuple[float, ...] = (0.0,)  # above 0 where the target is out of reach
    is_replayed: bool = False
    shadow_price: float | None = None
    network: NetworkFit = field(default_factory=NetworkFit)

    def applied_to(self, rows: pl.DataFrame, options: PolicyOptions) -> pl.DataFrame:
        allowed = rows.select(_allowed(options)).to_series().to_numpy()
        shares = memberships(np.log(allowed), np.log(self.shortages).tolist())
        logs = (np.array(self.log_multipliers) @ self.segments.memberships(rows) * shares).sum(axis=0)
        return rows.with_columns(
            calibration=pl.Series(np.exp(logs)).round(3),
            shortage_factor=pl.Series(np.exp(self.log_overruns @ shares)).round(3),
        )


def _allowed(options: PolicyOptions) -> pl.Expr:
    """A shortage cost stands for the fill rate that its ratio to the cost of holding a lot would buy."""
    if options.service.measure != "shortage_cost":
        return 1 - pl.col("service_level")
    return (allowed_shortage(options) / 2).clip(0.005, 0.1)


def shortages_to_try(rows: pl.DataFrame, options: PolicyOptions) -> list[float]:
    """The least, the median and the most that the series allow."""
    allowed = rows.select(_allowed(options)).to_series()
    quantiles = (0.5,) if options.service.measure == "shortage_cost" else (0, 0.5, 1)
    return sorted({round(allowed.quantile(share, "nearest") or 0.5, 9) for share in quantiles})


def calibrate(past: Hindcast, rows: pl.DataFrame, options: PolicyOptions) -> Calibration:
    """`rows` are the past's forecasts, with their lots."""
    latest = rows.filter(pl.col("cutoff") == pl.col("cutoff").max())
    segments, shortages = Segments.of(latest), shortages_to_try(latest, options)
    shares = [as_grid(past, share) for share in segments.memberships(rows)]
    logs, overruns = list[tuple[float, ...]](), list[float]()
    for shortage in shortages:  # with every series aiming at one level
        trials = run_trials(past, points_at_multipliers(rows, shortage, MULTIPLIERS, options), options)
        if not trials[0].asked.any():
            return Calibration()
        whole, overrun, cycles = _needed(trials, shortage)
        found = np.array([_needed([trial.of_share(share) for trial in trials], shortage) for share in shares])
        trust = cycles / (cycles + (CYCLES_TO_WIDEN if whole > 0 else CYCLES_TO_NARROW))
        by_segment = trust * whole + (found[:, 0] - whole) * found[:, 2] / (found[:, 2] + CYCLES_TO_STAND_ALONE)
        logs.append(tuple(by_segment.round(4).tolist()))
        overruns.append(round(trust * overrun, 4))
    return Calibration(segments, tuple(shortages), tuple(logs), tuple(overruns), is_replayed=True)


def _needed(trials: list[Trial], shortage: float) -> tuple[float, float, float]:
    """The log multiplier, the log of the overrun that it leaves, and the cycles that this rests on."""
    overruns, stocks = np.array([(trial.overrun(shortage), trial.stock()) for trial in trials]).clip(1e-3).T
    return *multiplier_needed(MULTIPLIERS, overruns, stocks), trials[1].effective_cycles()


def multiplier_needed(tried_multipliers: Sequence[float], overruns: Grid, stocks: Grid) -> tuple[float, float]:
    """Its log, and the log of the overrun that it leaves."""
    multipliers = np.array(tried_multipliers)
    # Along the trials, shortage × stock ** LEAST_RETURN falls for as long as more stock is worth having.
    merit = np.where(multipliers >= 1, overruns * stocks**LEAST_RETURN, np.inf)
    last = int(merit.argmin())
    is_reached = overruns[last] <= 1
    multiplier = crossing(multipliers, overruns) if is_reached else multipliers[last]
    return float(np.log(multiplier)), 0 if is_reached else float(np.log(overruns[last]))
