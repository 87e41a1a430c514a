"""What `auto` would have known on the past year's weekly mornings."""

from dataclasses import dataclass
from datetime import date, timedelta
from typing import Self

import numpy as np
import polars as pl
import polars.selectors as cs

from ...config.settings import Settings
from ..demand.history import History
from ..grids import YEAR_DAYS, Grid, Mask, Whole, ratio, running_totals, take_rows, weekly_totals
from ..season.indices import Indices, sigma_scale
from .adaptive import Habits, own_sigma, with_peer_factor
from .track import Days, Track, total_between, trailing

REPLAY_WEEKS = 52
_GROWN_DAYS = 56  # a younger series is planned on too little to judge by
_HALF_LIFE_WEEKS = 26
_RESEMBLANCE_POWER = 4


@dataclass(frozen=True)
class Hindcast:
    """Frames have a row for each morning and series, oldest morning first and today last."""

    first_day: date
    demand: Grid  # of the replayed days; the mean on an ignored one
    weights: Grid  # how much each of them counts
    track: Track
    mornings: pl.DataFrame
    grown: Mask  # where a series is old enough, and still selling, to be judged on a morning

    @classmethod
    def of(cls, history: History, days: Days, track: Track, indices: Indices, settings: Settings) -> Self:
        series, weeks, window = history.series, len(track.demand), track.window_weeks
        replayed = min(REPLAY_WEEKS, len(track.weight))
        rows, day = slice(weeks - replayed, None), 7 * np.arange(weeks - replayed, weeks + 1)[:, None]
        lead_days = series["lead_time_days"].to_numpy()

        mean = ratio(trailing(track.demand, window), trailing(track.season, window))
        deviations = ratio(
            days.demand - np.repeat(mean[1:], 7, axis=0) * days.season,
            sigma_scale(days.season, settings.season.sigma_scaling),
        )
        history_days, demand_days, squares, cubes = (
            trailing(weekly_totals(grid), window)[rows]
            for grid in (days.counted, days.demand > 0, deviations * deviations, deviations * deviations * deviations)
        )
        season_ahead = indices.between(0, 7 * (int(lead_days.max()) // 7 + 1))
        typical = 7 * ratio(track.season, track.known_days, 1)
        ahead = total_between(np.vstack([typical, weekly_totals(season_ahead)]), day, day + lead_days)
        grids = {
            "window_per_day": mean[rows],
            "history_days": history_days,
            "demand_days": demand_days,
            "sigma_per_day": np.sqrt(ratio(squares, history_days)),
            "third_moment": ratio(cubes, history_days),
            "lead_time_days": np.broadcast_to(lead_days, ahead.shape),
            "lead_time_season": ahead,
            "season_factor": ratio(ahead, lead_days.astype(float), 1),
            "forecast_lead_time": _forecast_ahead(days.forecast, day, lead_days),
        }
        mornings = pl.DataFrame({name: grid.ravel() for name, grid in grids.items()}).fill_nan(None)

        days_ago = 7 * weeks - day
        running = series.select((pl.col("end_date") >= history.as_of).fill_null(True)).to_series().to_numpy()
        grown: Mask = (history.age_days - days_ago >= _GROWN_DAYS) & (demand_days > 0) & running
        weights = np.repeat((grown * _likeness(days_ago, history, settings))[:-1], 7, axis=0)
        weights *= days.counted[-7 * replayed :] * (np.arange(7 * replayed)[:, None] >= np.maximum(lead_days + 7, 28))
        demand = np.where(history.known[-7 * weeks :], days.demand, np.repeat(mean[1:], 7, axis=0))
        return cls(history.as_of - timedelta(7 * replayed), demand[-7 * replayed :], weights, track, mornings, grown)

    def with_level(self, level: Grid) -> pl.DataFrame:
        count = self.mornings.height
        variance, error_days = self.track.error_variance(level)
        return self.mornings.with_columns(
            demand_per_day=level.ravel()[-count:],
            error_variance=variance.ravel()[-count:],
            error_days=error_days.ravel()[-count:],
        ).with_columns(own_sigma=own_sigma())

    def under(self, habits: Habits, today: pl.DataFrame) -> pl.DataFrame:
        """The past mornings, ready for a policy. `today` gives what does not change with the date."""
        frame = self.with_level(self.track.level(habits.blend)).head(-today.height)
        each_morning = np.tile(np.arange(today.height), frame.height // today.height)
        by_chosen_method = (today["own_sigma"] / today["rolling_sigma"]).fill_nan(1).clip(0, 10)[each_morning]
        fixed = today.select(cs.numeric() | cs.boolean()).drop(*frame.columns, strict=False)[each_morning]
        return (
            frame.hstack(fixed)
            .with_columns(
                own_sigma=pl.col("own_sigma") * by_chosen_method,
                lead_time_demand=pl.coalesce(
                    "forecast_lead_time", pl.col("demand_per_day") * pl.col("lead_time_season")
                ),
                status=pl.when(pl.col("demand_days") > 0).then(pl.lit("ok")).otherwise(pl.lit("no_demand")),
            )
            .pipe(with_peer_factor, habits)
        )


def _forecast_ahead(forecast: Grid | None, day: Whole, lead_days: Whole) -> Grid:
    """The user's forecasts over the lead time; NaN where they do not cover it."""
    stop = day + lead_days
    if forecast is None:
        return np.full(stop.shape, np.nan)
    totals, covered = (
        take_rows(sums, stop.clip(max=len(forecast))) - sums[day[:, 0]]
        for sums in (running_totals(np.nan_to_num(forecast)), running_totals(1.0 * ~np.isnan(forecast)))
    )
    is_covered = (covered > 0) & (covered == np.minimum(stop, len(forecast)) - day)
    return np.where(is_covered, totals * ratio(lead_days.astype(float), covered), np.nan)


def _likeness(days_ago: Whole, history: History, settings: Settings) -> Grid:
    """How much a past morning says about today: less if it is long ago, and far less if history was shorter then."""
    recorded_days = np.quantile(history.age_days, 0.9)
    enough_days = max(min(recorded_days, settings.history.window_days, YEAR_DAYS), 1)
    resemblance = ((recorded_days - days_ago) / enough_days).clip(0, 1) ** _RESEMBLANCE_POWER
    return resemblance * 0.5 ** (days_ago / 7 / _HALF_LIFE_WEEKS)
