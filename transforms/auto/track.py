"""A series' track record: what a level would have been on past mornings, and how wrong it was over the lead time.

Weeks are counted back from the as-of date. A grid of mornings has a row more than there are weeks: row w holds what
was known before week w, so its last row is today.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from ...config.settings import Settings
from ..demand.history import History
from ..grids import YEAR_WEEKS, Grid, Mask, Whole, ratio, running_totals, take_rows, weekly_totals
from ..model_inputs import ModelInputs
from ..season.indices import sigma_scale

HALF_LIVES_WEEKS = (np.inf, 26, 13, 6, 3)  # the first is the plain mean of the window
_SETTLING_DAYS = 14  # the errors of a level that rests on fewer days say little

Blend = tuple[float, ...]  # the share of each half-life


def window_weeks(settings: Settings) -> int:
    return max(round(settings.history.window_days / 7), 1)


def track_days(history: History, replay_weeks: int, settings: Settings) -> int:
    """A window of errors before the first replayed morning, and a window of demand before the first error."""
    return 7 * min(2 * window_weeks(settings) + replay_weeks, len(history.demand) // 7)


def trailing(weekly: Grid, weeks: int, half_life_weeks: float = np.inf) -> Grid:
    """For each morning, the sum of the last `weeks`, each weighted down by its age.

    >>> trailing(np.array([[8.0], [4.0], [2.0]]), weeks=2, half_life_weeks=1).ravel().tolist()
    [0.0, 8.0, 8.0, 4.0]
    """
    decay = 0.5 ** (1 / half_life_weeks)
    sums = np.zeros((len(weekly) + 1, weekly.shape[1]))
    for week, values in enumerate(weekly):
        np.add(decay * sums[week], values, out=sums[week + 1])
    within = sums.copy()
    within[weeks:] -= decay**weeks * sums[:-weeks]
    return within * (np.abs(within) > 1e-12 * np.abs(sums))  # what has left the window leaves no float noise


def smoothed_level(demand: Grid, season: Grid, weeks: int, blend: Blend) -> Grid:
    """Σ demand / Σ s for each morning, from weekly totals."""
    parts = (
        share * ratio(trailing(demand, weeks, half_life), trailing(season, weeks, half_life))
        for share, half_life in zip(blend, HALF_LIVES_WEEKS, strict=True)
        if share
    )
    return sum(parts, np.zeros((len(demand) + 1, demand.shape[1])))


@dataclass(frozen=True)
class Days:
    """Daily grids over whole weeks. Demand and season are 0 on a day that does not count."""

    demand: Grid
    season: Grid
    counted: Mask
    forecast: Grid | None  # NaN where there is none

    @classmethod
    def of(cls, history: History, season: Grid, forecast: Grid | None) -> Self:
        """`season` is used up."""
        counted = history.within(np.maximum(history.age_days, history.window_days), len(season)) & (season > 0)
        demand, gapped = history.demand[-len(season) :], np.flatnonzero(~counted.all(axis=0))
        season[:, gapped] *= counted[:, gapped]
        is_uncounted = ((demand[:, gapped] > 0) > counted[:, gapped]).any()
        return cls(demand * counted if is_uncounted else demand, season, counted, forecast)


@dataclass(frozen=True)
class Track:
    """The error of any level over the lead time is `residual` − (level − `reference`) · `exposure`.

    So the daily work is done once, and each candidate level costs only weekly grids. Errors are filed under the week in
    which their lead time ended.
    """

    window_weeks: int
    demand: Grid
    season: Grid
    known_days: Grid
    reference: Grid  # one for each series
    # For the last weeks only:
    origin: Whole  # the morning on which the level was set
    residual: Grid  # weeks × 7 × series
    exposure: Grid  # Σ s over the lead time, on the days that the user gave no forecast for
    scale: Grid  # g(s) over the lead time
    weight: Grid  # the share of the lead time that is known; 0 for an error that does not count

    @classmethod
    def of(cls, days: Days, history: History, replay_weeks: int, settings: Settings) -> Self:
        demand, season, known_days = map(weekly_totals, (days.demand, days.season, days.counted))
        lead_days, weeks = history.series["lead_time_days"].to_numpy(), len(demand)
        first = max(weeks - window_weeks(settings) - replay_weeks, 0)
        reference = ratio(demand[first:].sum(axis=0), season[first:].sum(axis=0))

        start = max(7 * first - int(lead_days.max()), 0)
        expected, unforecast = reference * days.season[start:], season
        if days.forecast is not None:
            is_forecast = ~np.isnan(days.forecast) & days.counted
            expected = np.where(is_forecast[start:], days.forecast[start:], expected)
            unforecast = weekly_totals(days.season * ~is_forecast)
        totals, ends = running_totals(days.demand[start:] - expected), np.arange(7 * first, 7 * weeks) + 1 - start
        # A place before the grid belongs to an error that does not count, so clipping it does no harm.
        lagged = (ends * len(lead_days))[:, None] + (np.arange(len(lead_days)) - lead_days * len(lead_days))
        residual = totals[ends[0] :] - totals.take(lagged, mode="clip")

        week = np.arange(first, weeks)[:, None]
        origin = week - (lead_days + 5) // 7
        counts = (origin >= 1) & (history.age_days - 7 * (weeks - origin) >= _SETTLING_DAYS)
        stop_day = 7 * week + 4
        known, in_season, exposure = (
            total_between(weekly, stop_day - lead_days, stop_day) for weekly in (known_days, season, unforecast)
        )
        scale = sigma_scale(ratio(in_season, known, 1), settings.season.sigma_scaling)
        weight = counts * ratio(known, lead_days.astype(float))
        by_week = residual.reshape(weeks - first, 7, -1)
        return cls(
            window_weeks(settings),
            demand,
            season,
            known_days,
            reference,
            origin.clip(0),
            by_week,
            exposure,
            scale,
            weight,
        )

    def level(self, blend: Blend) -> Grid:
        return smoothed_level(self.demand, self.season, self.window_weeks, blend)

    def offset(self, level: Grid) -> Grid:
        return (take_rows(level, self.origin) - self.reference) * self.exposure

    def error_variance(self, level: Grid) -> tuple[Grid, Grid]:
        """For the last mornings: the mean square of the errors out of season, and how many days of them there are."""
        offset, (mean, square) = self.offset(level), self._residual_moments
        squares = ratio(np.maximum(square - 2 * offset * mean + offset * offset, 0), self.scale * self.scale)
        weights = trailing(self.weight, self.window_weeks)
        return ratio(trailing(squares * (self.weight > 0), self.window_weeks), weights), 7 * weights

    @cached_property
    def _residual_moments(self) -> tuple[Grid, Grid]:
        return self.residual.mean(axis=1), np.einsum("wds,wds->ws", self.residual, self.residual) / 7


def total_between(weekly: Grid, first_day: Whole, stop_day: Whole) -> Grid:
    """Sums over spans of days, taking each week's total as spread evenly."""
    totals = running_totals(weekly)

    def until(day: Whole) -> Grid:
        day = day.clip(0)
        week = np.minimum(day // 7, len(weekly) - 1)
        return take_rows(totals, week) + take_rows(weekly, week) * (day / 7 - week)

    return np.maximum(until(stop_day) - until(first_day), 0)


def days_in_season(inputs: ModelInputs, days: int) -> Days:
    return Days.of(inputs.history, inputs.indices.between(-days, 0), None)


def days_out_of_sample(inputs: ModelInputs, days: int, settings: Settings) -> Days:
    """Each year has a season that was estimated without it, as next year's will have been."""
    year_ago = -min(7 * YEAR_WEEKS + inputs.history.as_of.weekday(), days)
    latest, earlier = (inputs.held_out[0], inputs.held_out[-1]) if inputs.held_out else (inputs.indices, inputs.indices)
    season = np.vstack([earlier.between(-days, year_ago), latest.between(year_ago, 0)])
    return Days.of(inputs.history, season, inputs.forecast(-days, 0, settings))
