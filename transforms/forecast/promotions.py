"""Promotions as events: a series' run of days under one offer, with what it sold and would have sold without it."""

from dataclasses import dataclass
from typing import Self

import dataframely as dy
import numpy as np
import polars as pl

from ...config.settings import Period
from ...schemas.series import PromotionSpans
from ..grids import Grid, Mask, Whole, days_after, ratio, running_totals
from ..history.daily import DailyHistory
from ..history.periods import boundaries, by_day, by_period

_BASE_HALF_LIFE_DAYS = 42
_LATER_DAYS_WEIGHT = 0.05  # they matter only where few days came before
_FEWEST_BASE_DAYS = 3


def for_series_that_fit(shared: pl.DataFrame, series: pl.DataFrame) -> dy.DataFrame[PromotionSpans]:
    """Each promotion without an item, once for every series of its location and group."""
    owners = series.select("location", "group").unique().rename({"location": "own_location", "group": "own_group"})
    fits = (pl.col(name).is_null() | (pl.col(name) == pl.col(f"own_{name}")) for name in ("location", "group"))
    found = shared.join(owners, how="cross").filter(*fits).with_columns(location="own_location", group="own_group")
    return PromotionSpans.cast(found.drop("series_id").join(series, ["location", "group"], nulls_equal=True))


@dataclass(frozen=True)
class Events:
    rows: pl.DataFrame  # column, days, kinds, discount, uplift, and over its known past days sold and base
    numbers: Whole  # a grid of days: each day's row among them, or −1
    past_days: int  # of that grid
    shares: Grid | None  # for weeks and months, the share of each past day's period that was promoted

    @classmethod
    def of(cls, spans: dy.DataFrame[PromotionSpans], history: DailyHistory, ahead_days: int, period: Period) -> Self:
        """Where promotions overlap, a day has all their kinds, and the largest discount and uplift."""
        as_of, past_days, day = history.as_of, len(history.demand), pl.col("day")
        oldest = -min(past_days, int(history.age_days.max()))
        offer = ["kinds", "discount", "uplift"]
        days = (
            spans.filter((pl.col("made_on") < as_of).fill_null(True))
            .join(history.series.select("series_id", column=pl.int_range(pl.len())), "series_id")
            .with_columns(
                day=pl.int_ranges(
                    days_after(as_of, pl.col("from")).clip(oldest),
                    (days_after(as_of, pl.col("to")) + 1).clip(oldest, ahead_days),
                )
            )
            .explode("day")
            .drop_nulls("day")
            .group_by("column", "day")
            .agg(pl.col("discount", "uplift").max(), kinds=pl.col("kind").drop_nulls().unique().sort().str.join("\x1f"))
            .sort("column", "day")
            .with_columns(event=pl.struct("column", *offer, start=day - pl.int_range(pl.len())).rle_id())
        )
        row, column, event = days["day"].to_numpy() + past_days, days["column"].to_numpy(), days["event"].to_numpy()
        numbers = np.full((past_days + ahead_days, history.series.height), -1, np.int64)
        numbers[row, column] = event
        promoted = numbers[:past_days] >= 0
        shares = None
        if period != "day":
            edges = boundaries(as_of, past_days, period)
            shares = by_day(by_period(promoted, edges), edges, past_days)

        counted = history.within(history.age_days)
        base = _base_rates(history.demand, counted & (~promoted if shares is None else shares == 0))
        past = row < past_days
        cell = row[past], column[past]
        is_seen, usual = counted[cell] & np.isfinite(base[cell]), np.nan_to_num(base[cell])
        sold = history.demand[cell] if shares is None else usual + ratio(history.demand[cell] - usual, shares[cell])
        rows = days.group_by("event", maintain_order=True).agg(pl.col("column", *offer).first(), days=pl.len())
        totals = (np.bincount(event[past], np.where(is_seen, values, 0), rows.height) for values in (sold, usual))
        return cls(
            rows.with_columns(
                sold=pl.Series(next(totals), dtype=pl.Float64).clip(0), base=pl.Series(next(totals), dtype=pl.Float64)
            ),
            numbers,
            past_days,
            shares,
        )

    def by_day(self, values: Grid, otherwise: float, first: int, stop: int) -> Grid:
        """Each event's value on its days, from `first` to `stop` days after the as-of date."""
        return np.append(values, otherwise)[self.numbers[self.past_days + first : self.past_days + stop]]


def _base_rates(demand: Grid, is_plain: Mask) -> Grid:
    """The mean of the nearby days without a promotion; NaN where there are too few."""
    decay = 0.5 ** (1 / _BASE_HALF_LIFE_DAYS)

    def nearby(grid: Grid) -> Grid:
        return running_totals(grid, decay)[:-1] + _LATER_DAYS_WEIGHT * running_totals(grid[::-1], decay)[:0:-1]

    days = nearby(is_plain.astype(float))
    return np.where(
        days >= _LATER_DAYS_WEIGHT * _FEWEST_BASE_DAYS, ratio(nearby(np.where(is_plain, demand, 0)), days), np.nan
    )
