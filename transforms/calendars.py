"""When an order can be placed, and when it arrives. The points, the replays and the projection all ask here."""

from dataclasses import dataclass, field, replace
from datetime import date
from typing import Self

import dataframely as dy
import numpy as np
import polars as pl

from ..schemas.series import ClosedSpans, DaysOff, SupplierTerms
from .dates import YEAR_DAYS, dates_around
from .grids import Grid, IntArray, Mask, known_days

_SLACK_DAYS = 2 * YEAR_DAYS  # for the next order day, and for closures while an order is on its way
MINIMUM_MEASURES = {"min_order_value": "unit_cost", "min_order_size": "unit_size"}
HAS_MINIMUM = pl.any_horizontal(pl.col(MINIMUM_MEASURES).is_not_null())


def without_closures(name: str) -> pl.Expr:
    """The parameters' `lead_time_days` or `review_days`, before the supplier's calendar lengthened them."""
    return pl.coalesce(f"usual_{name}", name).alias(name)


@dataclass(frozen=True)
class Cover:
    """The days that the order at a reorder point must cover, for each series. Days count from the calendar's first."""

    order_day: IntArray
    lead_days: IntArray  # from then to its arrival
    review_days: Grid  # from that to the arrival of the next
    first_closed_day: IntArray  # in that time, or −1


@dataclass(frozen=True)
class WorkingDays:
    """For lead times in working days: the days on which each supplier is both open and at work."""

    counts: IntArray  # of those up to each day and with it
    days: IntArray  # the first, the second, and so on
    after_start: IntArray  # the working days within 0, 1, 2 … days of the date that the lead times were counted from

    def within(self, lead_days: IntArray) -> IntArray:
        return self.after_start[lead_days.clip(0, len(self.after_start) - 1)]


@dataclass(frozen=True)
class OrderCalendar:
    """The days on which each supplier is open and takes orders.

    Grids of days × suppliers. The methods take and give days with a column for each series, or one for all.
    """

    columns: IntArray  # each series' supplier
    has_order_days: Mask  # for each series
    order_days: IntArray  # the first on or after each day
    open_counts: IntArray  # of the open days up to each day and with it
    open_days: IntArray  # the first, the second, and so on
    closed_days: IntArray  # the first on or after each day
    working: "WorkingDays | None" = None

    def next_order_day(self, days: IntArray) -> IntArray:
        """The first day, from those on, on which an order can be placed."""
        return self._at(self.order_days, days)

    def arrival(self, order_days: IntArray, lead_days: IntArray) -> IntArray:
        """The day on which an order arrives. Closed days do not count towards the lead time."""
        if self.working is None:
            counted = self._at(self.open_days, self._at(self.open_counts, order_days) + lead_days - 1)
        else:
            work = self.working.within(lead_days)
            counted = self._at(self.working.days, self._at(self.working.counts, order_days) + work - 1)
            counted *= (work > 0) & (self._at(self.closed_days, order_days) < counted)
        return np.maximum(counted, order_days + lead_days)

    def reopening(self, days: IntArray) -> IntArray:
        """The first open day after these."""
        return self._at(self.open_days, self._at(self.open_counts, days))

    def cover(self, first: int, stop: int, lead_days: IntArray, review_days: Grid) -> Cover:
        """The cover of the order in that span that must last longest, or else of the next order."""
        placed = self.next_order_day(np.arange(first, stop)[:, None])
        placed = np.where(placed < stop, placed, placed[0])
        gap = np.where(self.has_order_days, 1, np.ceil(review_days)).astype(np.int64)
        arrival = self.arrival(placed, lead_days)
        until = self.arrival(self.next_order_day(placed + gap), lead_days)
        longest = ((until - placed) * len(self.order_days) + arrival - placed).argmax(axis=0)
        placed, arrival, until = (days[longest, np.arange(len(longest))] for days in (placed, arrival, until))
        closed = self._at(self.closed_days, placed)
        review_days = np.maximum(until - arrival + np.minimum(review_days - gap, 0), review_days)
        return Cover(placed, arrival - placed, review_days, np.where(closed <= until, closed, -1))

    def _at(self, grid: IntArray, rows: IntArray) -> IntArray:
        return grid[rows.clip(0, len(grid) - 1), self.columns]


@dataclass(frozen=True)
class Calendars:
    terms: dy.DataFrame[SupplierTerms]
    closures: dy.DataFrame[ClosedSpans]
    days_off: dy.DataFrame[DaysOff] = field(default_factory=DaysOff.create_empty)

    @classmethod
    def without_terms(cls) -> Self:
        return cls(SupplierTerms.create_empty(), ClosedSpans.create_empty())

    @property
    def with_order_days(self) -> pl.Series:
        has_days = pl.col("order_weekdays").is_not_null() | pl.col("order_days_of_month").is_not_null()
        return self.terms.filter(has_days)["supplier"]

    @property
    def has_days(self) -> bool:
        """Whether some supplier does not take orders on every day."""
        return not (self.with_order_days.is_empty() and self.closures.is_empty())

    @property
    def has_minimums(self) -> bool:
        return self.terms.select(HAS_MINIMUM.any()).item()

    def with_minimums(self, series: pl.DataFrame) -> pl.DataFrame:
        """Adds the minimums of each series' supplier. A branch has none."""
        rows = series.join(self.terms.select("supplier", *MINIMUM_MEASURES), "supplier", "left", maintain_order="left")
        return rows.with_columns(pl.when(pl.col("supplied_by").is_null()).then(pl.col(MINIMUM_MEASURES)))

    def laid_out(self, series: pl.DataFrame, first_day: date, days: int) -> OrderCalendar:
        """The calendar of those series' suppliers, for orders within so many days."""
        named = pl.concat([self.with_order_days, self.closures["supplier"]]).drop_nulls().unique()
        names = named.filter(named.is_in(series["supplier"].implode())).sort()
        # The first column is for transfers, which no closure stops, and the second for all other suppliers.
        numbered = pl.DataFrame({"supplier": names}).with_row_index("column", 2)
        column = pl.col("supplier").replace_strict(names, numbered["column"], default=1, return_dtype=pl.Int64)
        columns = (
            series.select(pl.when(pl.col("supplied_by").is_null()).then(column.fill_null(1)).otherwise(0))
            .to_series()
            .to_numpy()
        )

        longest_lead = series["lead_time_days"].to_numpy().max(initial=0) if "lead_time_days" in series else 0
        dates = dates_around(first_day, 0, days + int(longest_lead) + _SLACK_DAYS)
        count = len(names) + 2
        for_all = self.closures.filter(pl.col("supplier").is_null()).join(
            pl.DataFrame({"column": range(1, count)}), how="cross"
        )
        spans = pl.concat([self.closures.join(numbered, "supplier"), for_all], how="vertical_relaxed")
        is_open = known_days(spans, count, first_day, dates.dt.offset_by("1d")[-1])
        working = None
        if self.days_off.height:
            is_off = dates.is_in(self.days_off["date"].implode()).to_numpy()[:, None]
            start: date = series["as_of"][0] if "as_of" in series and series.height else first_day
            later = ~dates_around(start, 0, len(dates)).is_in(self.days_off["date"].implode()).to_numpy()
            working = WorkingDays(*_counted(is_open & ~is_off), later.cumsum() - later[0])
            is_open = is_open | is_off  # a closure costs nothing then

        terms = self.terms.join(numbered, "supplier")
        on_weekday, on_day = (_chosen(terms, name, count) for name in ("order_weekdays", "order_days_of_month"))
        has_order_days = (on_weekday | on_day).sum(axis=0) > 0
        day = dates.dt.day().to_numpy()
        is_due = on_weekday[dates.dt.weekday().to_numpy()] | on_day[day] | ~has_order_days
        for row in np.flatnonzero((dates == dates.dt.month_end()).to_numpy()):
            is_due[row] |= on_day[day[row] :].any(axis=0)

        order_days = _next_true(is_due & is_open)
        return OrderCalendar(
            columns, has_order_days[columns], order_days, *_counted(is_open), _next_true(~is_open), working
        )

    def weekly_covers(self, series: pl.DataFrame, day: date, weeks: int, refresh_days: int) -> tuple[Grid, Grid]:
        """The lead time and review interval that the points would cover, with a row for each week from that day."""
        names = ["lead_time_days", "review_days"]
        usual = series.select("supplier", "supplied_by", *map(without_closures, names))
        kinds = usual.unique(maintain_order=True).with_row_index("kind")  # many series share their timing
        kind = usual.join(kinds, usual.columns, "left", nulls_equal=True, maintain_order="left")["kind"].to_numpy()
        lead_days, review_days = (kinds[name].to_numpy() for name in names)
        later = np.tile(np.array([lead_days, review_days], float), (weeks - 1, 1, 1))
        if self.has_days:
            calendar = self.laid_out(kinds, day, 7 * weeks + refresh_days + int(review_days.max()))
            for week in range(1, weeks):
                cover = calendar.cover(7 * week, 7 * week + refresh_days, lead_days, review_days)
                later[week - 1] = cover.lead_days, cover.review_days
        covers = np.vstack([series.select(names).to_numpy().T[None], later[..., kind]])
        return covers[:, 0], covers[:, 1]

    def with_days_to_cover(self, series: pl.DataFrame, as_of: date, refresh_days: int) -> pl.DataFrame:
        """The series with the lead time and review interval of the order that their point must cover."""
        lead_days = series["lead_time_days"].to_numpy()
        review_days = series["review_days"].to_numpy()
        calendar = self.laid_out(series, as_of, days := refresh_days + int(review_days.max(initial=0)))
        cover = calendar.cover(0, refresh_days, lead_days, review_days)
        usual = (
            replace(self, closures=ClosedSpans.create_empty())
            .laid_out(series, as_of, days)
            .cover(0, refresh_days, lead_days, review_days)
        )
        is_closed = (cover.first_closed_day >= 0) & (
            cover.lead_days + cover.review_days > usual.lead_days + usual.review_days
        )
        is_bound = (cover.first_closed_day >= 0) | calendar.has_order_days

        def dated(days: IntArray, is_known: Mask) -> pl.Expr:
            return pl.when(pl.Series(is_known)).then(pl.lit(as_of) + pl.duration(days=pl.lit(pl.Series(days))))

        return series.with_columns(
            lead_time_days=pl.Series(cover.lead_days),
            review_days=pl.Series(cover.review_days),
            usual_lead_time_days=pl.when(pl.Series(is_bound)).then("lead_time_days"),
            usual_review_days=pl.when(pl.Series(is_bound)).then("review_days"),
            order_day=dated(cover.order_day, is_bound),
            closed_from=dated(cover.first_closed_day, is_closed),
            closed_to=dated(calendar.reopening(cover.first_closed_day) - 1, is_closed),
        )


def _chosen(terms: pl.DataFrame, name: str, suppliers: int) -> Mask:
    """A mask of the chosen days, with a row for each day of the week or month, from 1."""
    days = terms.select(name, "column").explode(name).drop_nulls()
    grid = np.zeros((32, suppliers), bool)
    grid[days[name].to_numpy(), days["column"].to_numpy()] = True
    return grid


def _counted(grid: Mask) -> tuple[IntArray, IntArray]:
    """How many days are true up to each, and which is the first, the second, and so on."""
    counts = grid.cumsum(axis=0)
    in_order = np.argsort(~grid, axis=0, kind="stable")
    return counts, np.where(np.arange(len(grid))[:, None] < counts[-1], in_order, len(grid))


def _next_true(grid: Mask) -> IntArray:
    rows = np.where(grid, np.arange(len(grid))[:, None], len(grid))
    return np.minimum.accumulate(rows[::-1], axis=0)[::-1]
