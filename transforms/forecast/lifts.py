"""How much a promotion lifts demand: log lift as a line in the price cut and the kind.

The catalogue's line comes first, then each group's departure from it, then each series'. Each is kept only as far as
its promotions bear it out. Without a group, an item's locations stand in for one.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np
import polars as pl

from ..dates import YEAR_DAYS
from ..grids import Grid, IntArray, StoredGrid, places_among, ratio, running_totals, total_over
from ..history.daily import DailyHistory
from ..history.echelon import Echelon
from ..history.periods import by_day, by_period, period_boundaries
from ..history.weeks import WeeklySums
from .promotions import Events

_MOST_KINDS = 6
_USUAL_LINE = (0.3, 1.5)  # the log lift of any promotion, and the price elasticity, before one has been seen
_SIGMAS = {
    "catalogue": (0.7, 1.5, 0.5),
    "group": (0.3, 1.0, 0.2),
    "series": (0.3, 0.5, 0.1),
}  # of those two, and of a kind
_USUAL_VARIANCE = 0.09  # of log lift around the line
_PRIOR_EVENTS = 4
_GIVEN_VARIANCE = 0.06  # of a planner's own uplift
_FURTHEST_LOG_LIFT = 4.0
_STANDING_DAYS = 120  # a longer offer is the usual price: the rate and its errors take it in
_SHORT_EVENT_DAYS = 42  # in a longer one, the level may move


@dataclass(frozen=True)
class PooledLifts:
    kinds: list[str]
    owners: list[str]
    lines: StoredGrid  # a row for the catalogue, and then for each owner
    variance: float

    @classmethod
    def of(cls, events: Events, series: pl.DataFrame) -> Self:
        seen = events.rows.filter(pl.col("base") > 0, pl.col("uplift").is_null())
        counts = seen["kinds"].str.split("\x1f").explode().replace("", None).drop_nulls().value_counts(name="count")
        kinds = counts.sort("count", "kinds", descending=True)["kinds"].head(_MOST_KINDS).to_list()
        x, y, noise = _regression(seen, series, kinds)
        columns = seen["column"].to_numpy()
        owner = _owner(series)[seen["column"]]
        owners = owner.unique().sort()
        places = owners.search_sorted(owner).to_numpy()
        variance = _USUAL_VARIANCE
        lines = np.pad(_USUAL_LINE, (0, len(kinds)))[None]
        fitted = lines
        for _ in range(2):
            # However many promotions one series has had, it speaks with one voice about the others.
            weight = 1 / (variance + noise + _SIGMAS["series"][0] ** 2 * np.bincount(columns, minlength=1)[columns] / 4)
            catalogue = (
                lines[0]
                + _ridge_regressions(x, y - x @ lines[0], weight, np.zeros(len(y), np.int64), 1, "catalogue")[0]
            )
            by_owner = catalogue + _ridge_regressions(x, y - x @ catalogue[0], weight, places, len(owners), "group")[0]
            residuals = y - (x * by_owner[places]).sum(axis=1)
            own = _ridge_regressions(x, residuals, 1 / (variance + noise), columns, series.height, "series")[0]
            squares = (residuals - (x * own[columns]).sum(axis=1)) ** 2 - noise
            trust = 1 / (variance + noise) ** 2
            prior = _PRIOR_EVENTS / _USUAL_VARIANCE**2
            variance = max(float((trust @ squares + prior * _USUAL_VARIANCE) / (trust.sum() + prior)), 0.005)
            fitted = np.vstack([catalogue, by_owner])
        return cls(kinds, owners.to_list(), fitted.round(4), round(variance, 4))


@dataclass(frozen=True)
class Lifts:
    """The factor by which each promotion is expected to lift demand, and its uncertainty."""

    events: Events
    expected: Grid
    variance: Grid  # of the lift, over its square

    @classmethod
    def of(cls, events: Events, series: pl.DataFrame, pooled: PooledLifts) -> Self:
        rows = events.rows
        columns = events.rows["column"].to_numpy()
        x, y, noise = _regression(rows, series, pooled.kinds)
        shared = (x * pooled.lines[places_among(_owner(series), pooled.owners)[columns]]).sum(axis=1)
        given = rows["uplift"].to_numpy()
        weight = np.where((rows["base"].to_numpy() > 0) & np.isnan(given), 1 / (pooled.variance + noise), 0)
        own, covariance = _ridge_regressions(x, y - shared, weight, columns, series.height, "series")
        logs = shared + (x * own[columns]).sum(axis=1)

        # Measured in units, not logs: a promotion that flopped says little about how much the next may sell.
        trust = (weight * pooled.variance) ** 2
        outcomes = np.exp(y - logs)

        def own_mean(values: Grid, usual: float) -> Grid:
            totals, weights = (np.bincount(columns, grid, series.height) for grid in (trust * values, trust))
            return ((totals + _PRIOR_EVENTS * usual) / (weights + _PRIOR_EVENTS))[columns]

        mean = own_mean(outcomes, np.exp(pooled.variance / 2))
        scatter = own_mean((outcomes / mean - 1) ** 2 - noise, pooled.variance).clip(0.01)
        line_variance = np.einsum("ei,eij,ej->e", x, covariance[columns], x)
        expected = (mean * np.exp(logs.clip(max=_FURTHEST_LOG_LIFT))).clip(1)
        variance = np.where(np.isnan(given), scatter + line_variance, _GIVEN_VARIANCE)
        is_standing = rows["days"].to_numpy() > _STANDING_DAYS
        return cls(events, np.where(np.isnan(given), expected, given), np.where(is_standing, 0, variance))

    def taken_out_of(self, history: DailyHistory) -> DailyHistory:
        """The history without the promotions.

        A short promotion leaves by the lift that it really had, so none of it stays in rate, season or σ.
        """
        events = self.events
        period = history.period
        sold, base, days = (events.rows[name].to_numpy() for name in ("sold", "base", "days"))
        step = history.series["unit_step"].to_numpy()[events.rows["column"].to_numpy()]
        lifts = np.where(days <= _SHORT_EVENT_DAYS, (sold + step * self.expected) / (base + step), self.expected)
        by_days = events.by_day(lifts.clip(0.5), 1, -events.past_days, 0)
        if period != "day":
            edges = period_boundaries(history.as_of, events.past_days, period)
            by_days = by_day(by_period(by_days, edges), edges, events.past_days)
        demand = ratio(history.demand, by_days)
        weeks = WeeklySums.of(demand, history.known, history.as_of.weekday())
        return replace(history, demand=demand, weeks=weeks, with_promotions=history.demand)

    def until(self, stop: int, history: DailyHistory) -> "PromotedDays":
        """The lifts by day until `stop`, with what was usual in the last year."""
        last_year = self._days(-YEAR_DAYS, 0)
        horizon_days = (history.series["lead_time_days"] + history.series["review_days"]).to_numpy().clip(1, YEAR_DAYS)
        counted = history.within(history.age_days, YEAR_DAYS)
        starts = np.arange(0, YEAR_DAYS, 7)[:, None] + np.zeros(len(horizon_days))
        sigmas = last_year.sigma_over(counted.astype(float), starts, np.minimum(horizon_days, YEAR_DAYS - starts))
        days = 1.0 * counted.sum(axis=0)
        return replace(
            self._days(0, stop),
            usual_lift=ratio(last_year.lift.sum(axis=0, where=counted), days, 1),
            usual_sigma=ratio(7 * sigmas.sum(axis=0), days * horizon_days),
        )

    def _days(self, first: int, stop: int) -> "PromotedDays":
        by_day = partial(self.events.by_day, first=first, stop=stop)
        days = self.events.rows["days"].to_numpy().astype(float)
        return PromotedDays(
            by_day(self.expected, 1), by_day(self.expected * np.sqrt(self.variance), 0), by_day(days, 0)
        )


@dataclass(frozen=True)
class PromotedDays:
    lift: Grid
    lift_sigma: Grid
    event_days: Grid
    usual_lift: Grid | float = 1
    usual_sigma: Grid | float = 0  # for each day of the horizon

    def averaged(self, echelon: Echelon) -> Self:
        """The same with each warehouse lifted by its branches' promotions, each by its share."""
        series = np.zeros(self.lift.shape[1])
        lift, sigma, usual_lift, usual_sigma = (
            echelon.averaged(grid + series) for grid in (self.lift, self.lift_sigma, self.usual_lift, self.usual_sigma)
        )
        return type(self)(
            lift, sigma, ratio(echelon.averaged(self.event_days * self.lift_sigma), sigma), usual_lift, usual_sigma
        )

    def sigma_over(self, season: Grid, first: Grid, days: Grid) -> Grid:
        """The σ that promotions add over a span, in days of demand. The days of one promotion err together."""
        sigma = season * self.lift_sigma
        together, apart = (
            total_over(totals, first, days) for totals in map(running_totals, (sigma, sigma * sigma * self.event_days))
        )
        return np.minimum(np.sqrt(apart.clip(0)), together)


def _owner(series: pl.DataFrame) -> pl.Series:
    return series.select(pl.coalesce("group", "\x1f" + pl.col("item"))).to_series()


def _regression(events: pl.DataFrame, series: pl.DataFrame, kinds: list[str]) -> tuple[Grid, Grid, Grid]:
    """The features of each event, its log lift, and the variance of that from counting few units."""
    has_kind = (
        pl.col("kinds").str.split("\x1f").list.contains(kind).alias(str(place)) for place, kind in enumerate(kinds)
    )
    x = (
        events.select(
            pl.repeat(1.0, pl.len()).alias("any"),
            -(1 - pl.col("discount").fill_null(0)).log().alias("price"),
            *has_kind,
        )
        .cast(pl.Float64)
        .to_numpy()
    )
    step = series["unit_step"].to_numpy()[events["column"].to_numpy()]
    sold, base = (events[name].to_numpy() / step + 0.5 for name in ("sold", "base"))
    return x, np.log(sold / base).clip(-1, _FURTHEST_LOG_LIFT), 1.5 / np.sqrt(sold * base)


def _ridge_regressions(
    x: Grid, residuals: Grid, weight: Grid, owners: IntArray, count: int, tier: str
) -> tuple[Grid, Grid]:
    """A ridge regression for each owner at once: its line, and the covariance of that."""
    any_promotion, elasticity, kind = _SIGMAS[tier]
    precision = np.tile(
        np.diag(np.array([any_promotion, elasticity, *[kind] * (x.shape[1] - 2)]) ** -2.0), (count, 1, 1)
    )
    totals = np.zeros((count, x.shape[1]))
    np.add.at(precision, owners, weight[:, None, None] * x[:, :, None] * x[:, None, :])
    np.add.at(totals, owners, (weight * residuals)[:, None] * x)
    covariance = np.linalg.inv(precision).astype(float)
    return np.einsum("oij,oj->oi", covariance, totals), covariance
