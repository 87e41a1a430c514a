"""Promotions as events: a series' run of days under one offer, with what it sold and would have sold without it."""

from dataclasses import dataclass
from datetime import date
from typing import Self

import dataframely as dy
import numpy as np
import polars as pl

from ...schemas.series import PromotionSpans
from ..catalogue.matching import with_owners
from ..dates import days_after
from ..grids import Grid, IntArray, Mask, faded_totals, ratio
from ..history.daily import DailyHistory
from ..history.periods import by_day, by_period, period_boundaries

_BASE_HALF_LIFE_DAYS = 42
_LATER_DAYS_WEIGHT = 0.05  # they matter only where few days came before
_FEWEST_BASE_DAYS = 3
_SCOPE = ["location", "group"]
_SPANS_AT_ONCE = 5000  # laid out by day together, the 50,000 that are allowed could take gigabytes


def promoted_days(spans: pl.DataFrame, series: pl.DataFrame, as_of: date, first: int, stop: int) -> pl.DataFrame:
    """The offer of each series' `column` on each `day`, from `first` to `stop` days after the as-of date.

    Promotions without a series are merged by day before each series that fits gets them, so their number costs little.
    """
    series = series.select("series_id", *_SCOPE, column=pl.int_range(pl.len()))
    own = _by_day(spans.join(series.select("series_id", "column"), "series_id"), ["column"], as_of, first, stop)
    if (shared := spans.filter(pl.col("series_id").is_null())).is_empty():
        return own
    scopes = with_owners(shared.select(_SCOPE).unique(), series, _SCOPE)
    days = _by_day(shared, _SCOPE, as_of, first, stop).join(scopes, _SCOPE, nulls_equal=True)
    days = _merged(days.with_columns(location="own_location", group="own_group"), _SCOPE)
    days = days.join(series, _SCOPE, nulls_equal=True).select(own.columns)
    return _merged(pl.concat([own, days]), ["column"]) if own.height else days


def _by_day(spans: pl.DataFrame, owner: list[str], as_of: date, first: int, stop: int) -> pl.DataFrame:
    days = pl.int_ranges(
        days_after(as_of, pl.col("from")).clip(first), (days_after(as_of, pl.col("to")) + 1).clip(first, stop)
    )
    spans = spans.sort(owner).select(*owner, "from", "to", "discount", "uplift", kinds="kind")
    parts = [
        part.with_columns(day=days)
        .explode("day")
        .drop_nulls("day")
        .group_by(*owner, "day")
        .agg(_offer(pl.col("kinds")))
        for part in (spans.iter_slices(_SPANS_AT_ONCE) if spans.height else [spans])
    ]
    return parts[0] if len(parts) == 1 else _merged(pl.concat(parts), owner)


def _merged(days: pl.DataFrame, owner: list[str]) -> pl.DataFrame:
    days = days.select(*owner, "day", "discount", "uplift", "kinds")
    key = [*owner, "day"]
    overlaps = pl.len().over(key) > 1
    kinds = pl.col("kinds").str.split("\x1f").explode().replace("", None)
    return pl.concat([days.filter(~overlaps), days.filter(overlaps).group_by(key).agg(_offer(kinds))])


def _offer(kinds: pl.Expr) -> list[pl.Expr]:
    return [pl.col("discount", "uplift").max(), kinds.drop_nulls().unique().sort().str.join("\x1f")]


@dataclass(frozen=True)
class Events:
    rows: pl.DataFrame  # column, first, days, kinds, discount, uplift, and over its known past days sold and base
    numbers: IntArray  # a grid of days: each day's row among them, or −1
    past_days: int  # of that grid
    shares: Grid | None  # for weeks and months, the share of each past day's period that was promoted

    @classmethod
    def of(cls, spans: dy.DataFrame[PromotionSpans], history: DailyHistory, ahead_days: int) -> Self:
        """Finds each series' promotions.

        Where promotions overlap, a day has all their kinds, and the largest discount and uplift.
        """
        as_of = history.as_of
        period = history.period
        past_days = len(history.demand)
        day = pl.col("day")
        oldest = -min(past_days, int(history.age_days.max()))
        offer = ["kinds", "discount", "uplift"]
        known = spans.filter((pl.col("made_on") < as_of).fill_null(True))
        days = (
            promoted_days(known, history.series, as_of, oldest, ahead_days)
            .sort("column", "day")
            .with_columns(event=pl.struct("column", *offer, start=day - pl.int_range(pl.len())).rle_id())
        )
        row = days["day"].to_numpy() + past_days
        column = days["column"].to_numpy()
        event = days["event"].to_numpy()
        numbers = np.full((past_days + ahead_days, history.series.height), -1, np.int64)
        numbers[row, column] = event
        promoted = numbers[:past_days] >= 0
        shares = None
        if period != "day":
            edges = period_boundaries(as_of, past_days, period)
            shares = by_day(by_period(promoted, edges), edges, past_days)

        counted = history.within(history.age_days)
        base = _base_rates(history.demand, counted & (~promoted if shares is None else shares == 0))
        past = row < past_days
        cell = row[past], column[past]
        is_seen = counted[cell] & np.isfinite(base[cell])
        usual = np.nan_to_num(base[cell])
        sold = history.demand[cell] if shares is None else usual + ratio(history.demand[cell] - usual, shares[cell])
        rows = days.group_by("event", maintain_order=True).agg(
            pl.col("column", *offer).first(), first=day.first(), days=pl.len()
        )
        totals = (np.bincount(event[past], np.where(is_seen, values, 0), rows.height) for values in (sold, usual))
        return cls(
            rows.with_columns(
                sold=pl.Series(next(totals), dtype=pl.Float64).clip(0), base=pl.Series(next(totals), dtype=pl.Float64)
            ),
            numbers,
            past_days,
            shares,
        )

    @property
    def days_ahead(self) -> int:
        return len(self.numbers) - self.past_days

    def by_day(self, values: Grid, otherwise: float, first: int, stop: int) -> Grid:
        """Each event's value on its days, from `first` to `stop` days after the as-of date."""
        return np.append(values, otherwise)[self.numbers[self.past_days + first : self.past_days + stop]]


def _base_rates(demand: Grid, is_plain: Mask) -> Grid:
    """The mean of the nearby days without a promotion; NaN where there are too few."""
    decay = 0.5 ** (1 / _BASE_HALF_LIFE_DAYS)

    def nearby(grid: Grid) -> Grid:
        return faded_totals(grid, decay)[:-1] + _LATER_DAYS_WEIGHT * faded_totals(grid[::-1], decay)[:0:-1]

    days = nearby(is_plain.astype(float))
    return np.where(
        days >= _LATER_DAYS_WEIGHT * _FEWEST_BASE_DAYS, ratio(nearby(np.where(is_plain, demand, 0)), days), np.nan
    )
