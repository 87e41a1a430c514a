"""Replay the past under the points that its cutoffs would have given."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import polars as pl

from ..forecast.adaptive.observations import Observations
from ..grids import Grid, Mask, ratio, take_rows
from ..simulation.replay import JOINING_DAYS, Policy, replay, review_calendar
from .options import PolicyOptions

_SETTLING_DAYS = 28  # until then the opening stock decides
_HALF_LIFE_DAYS = 240
_RESEMBLANCE_POWER = 4


@dataclass(frozen=True)
class Trial:
    """Cutoffs × series. What happened is filed under the cutoff whose point governed it, one lead time earlier."""

    asked: Grid  # units, or order cycles
    short: Grid
    stock_days: Grid
    cycles: Grid  # that do not overlap, and so are evidence of their own


@dataclass(frozen=True)
class Hindcast:
    """The sample at each earlier cutoff, and the demand that followed."""

    rows: pl.DataFrame
    observed: Observations
    counted: Mask  # the periods that a trial counts
    weights: Grid  # how much each cutoff says about tonight
    recorded_days: float  # how long the catalogue's history is tonight

    @classmethod
    def of(
        cls, rows: pl.DataFrame, observed: Observations, series: int, window_days: int, options: PolicyOptions
    ) -> Self:
        """A trial has no late deliveries, and a planner's limits on one item must not be made up for by others."""
        rows = rows.with_columns(
            lead_time_sigma_days=0.0,
            **dict.fromkeys(["min_point", "max_point", "shelf_life_days"], pl.lit(None, pl.Float64)),
        )
        age_days = rows["age_days"].to_numpy().reshape(-1, series)
        lead_days, periods = rows["lead_time_days"].to_numpy()[:series], len(age_days) * observed.step_periods
        elapsed_days = np.arange(periods)[:, None] * observed.period_days
        refresh_steps = observed.steps_in(options.refresh_days)
        joined_days = ((age_days[::refresh_steps] < JOINING_DAYS).sum(axis=0)) * refresh_steps * observed.step_days
        is_settled = elapsed_days >= np.maximum(_SETTLING_DAYS, joined_days + lead_days - observed.period_days / 2)
        counted = is_settled & observed.known[-periods:]

        # A cutoff says less if it is long ago, and far less if the whole history was shorter then.
        days_ago = -observed.cutoff_days[-len(age_days) - 1 : -1]
        recorded_days = np.quantile(age_days[-1], 0.9) + days_ago[-1]
        enough_days = max(min(recorded_days, window_days), 1)
        resemblance = ((recorded_days - days_ago) / enough_days).clip(0, 1) ** _RESEMBLANCE_POWER
        weights = resemblance * 0.5 ** (days_ago / _HALF_LIFE_DAYS)
        return cls(rows, observed, counted, weights[:, None], float(recorded_days))

    def grid(self, values: pl.Series) -> Grid:
        return values.to_numpy().reshape(len(self.weights), -1)

    def tried(self, points: pl.DataFrame, options: PolicyOptions) -> Trial:
        observed, periods = self.observed, len(self.counted)
        lead, review = (
            np.rint(self.grid(points[name])[0] / observed.period_days) for name in ("lead_time_days", "review_days")
        )
        refreshes = slice(0, None, observed.steps_in(options.refresh_days))
        policy = Policy(
            np.where(self.grid(points["age_days"]) >= JOINING_DAYS, self.grid(points["reorder_point"]), np.nan)[
                refreshes
            ],
            self.grid(points["order_quantity"])[refreshes],
            refreshes.step * observed.step_periods,
            np.broadcast_to(lead.astype(np.int64), self.counted.shape),
            review_calendar(0, periods, review),
        )
        usual = np.repeat(self.grid(points["demand_per_day"]), observed.step_periods, axis=0) * observed.period_days
        demand = np.where(observed.known[-periods:], observed.sold[-periods:], usual)
        outcome = replay(demand, policy, loses_sales=options.service.shortages == "lost")
        later = np.arange(len(self.weights))[:, None] + np.rint(lead / observed.step_periods).astype(np.int64)

        def filed(grid: Grid | Mask) -> Grid:
            by_step = np.pad(observed.by_step(np.where(self.counted, grid, 0.0)), ((0, 1), (0, 0)))
            return self.weights * take_rows(by_step, later.clip(max=len(self.weights)))

        cycles = filed(outcome.cycles)
        horizons = filed(self.counted).sum(axis=0) / (lead + review).clip(1)
        asked, short = (
            (cycles, filed(outcome.short_cycles))
            if options.service.measure == "cycle"
            else (filed(outcome.asked), filed(outcome.short))
        )
        return Trial(
            asked,
            short,
            filed(outcome.on_hand) * observed.period_days,
            cycles * ratio(horizons, cycles.sum(axis=0)).clip(max=1),
        )
