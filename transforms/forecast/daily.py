"""The forecast behind the points, day by day, from rows of the parameter table."""

from dataclasses import dataclass
from datetime import date
from typing import Self

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ..dates import days_after
from ..grids import Grid, running_totals, take_rows
from .given_forecasts import span_shares
from .indices import Indices

DAILY_COLUMNS = [
    *("as_of", "status", "end_date", "demand_per_day", "season_profile", "trend_per_year", "trend_factor"),
    "departures",
]
SOURCES = ("ours", "given", "corrected")
PER_DAY_AHEAD = pl.sum_horizontal("lead_time_demand", "booked_demand", "review_demand") / (
    pl.col("lead_time_days") + pl.col("review_days")
)


@dataclass(frozen=True)
class DailyForecast:
    """The forecast as grids of days × series. Those that do not differ are one array, so copy before you change one."""

    quantity: Grid
    uncorrected: Grid  # with promotions and given forecasts
    baseline: Grid  # rate × season
    source: NDArray[np.int8]  # a place in SOURCES
    promotion_sigma: Grid | None
    from_branches: Grid | float  # the part of `quantity` that their given forecasts and corrections add

    @classmethod
    def of(cls, parameters: pl.DataFrame, first_day: date, days: int) -> Self:
        """Lays out rows of the parameter table.

        The rows are of one as-of date, and have the `DAILY_COLUMNS`. The days before it are rate × season.
        """
        as_of: date = parameters["as_of"][0] if parameters.height else first_day
        first = (first_day - as_of).days
        indices = Indices.of(parameters, as_of)
        baseline = indices.between(first, first + days)
        baseline *= parameters["demand_per_day"].to_numpy()
        spans = _spans(parameters, first, first + days)
        quantity = uncorrected = baseline
        source = np.zeros(baseline.shape, np.int8)
        promotion_sigma = None
        from_branches = 0.0
        # Each cause is laid over those before it.
        for cause in ("off_season", "ending", "promotion", "branches", "given", "corrected"):
            if (own := spans.filter(cause=cause)).is_empty():
                continue
            own = _by_day(own, indices, first, first + days)
            cells = own["day"].to_numpy() - first, own["column"].to_numpy()
            usual = baseline[cells]
            quantity = quantity if cause in ("off_season", "ending") else quantity.copy()
            if cause == "branches":
                from_branches = np.zeros(baseline.shape)
                from_branches[cells] = np.maximum(own["quantity"].to_numpy(), -quantity[cells])
                quantity = uncorrected = quantity + from_branches
                continue
            quantity[cells] = own["quantity"].fill_null(own["lift"] * pl.Series(usual)).to_numpy()
            uncorrected = uncorrected if cause == "corrected" else quantity
            if cause == "promotion":
                promotion_sigma = np.zeros(baseline.shape)
                promotion_sigma[cells] = usual * own["lift_sigma"].fill_null(0).to_numpy()
            elif cause in SOURCES:
                source[cells] = SOURCES.index(cause)

        days_left = days_after(first_day, pl.col("end_date")) + 1
        days_left = pl.when(pl.col("status") == "no_demand").then(0).otherwise(days_left).fill_null(days)
        ends = parameters.select(days_left).to_series().to_numpy()
        ending = np.flatnonzero(ends < days)
        is_selling = np.arange(days)[:, None] < ends[ending]
        for grid in (quantity, uncorrected, baseline):
            grid[:, ending] *= is_selling
        if isinstance(from_branches, np.ndarray):
            from_branches[:, ending] *= is_selling
        if promotion_sigma is not None:
            promotion_sigma *= (source == 0) & (quantity > 0)
        return cls(quantity, uncorrected, baseline, source, promotion_sigma, from_branches)

    def of_own_customers(self, parameters: pl.DataFrame) -> Grid:
        """The quantity without the branches'."""
        shares = parameters["customer_share"].fill_null(1).to_numpy()
        return self.quantity if shares.min() == 1 else (self.quantity - self.from_branches) * shares


def over_lead_time(parameters: pl.LazyFrame) -> pl.Series:
    """`lead_time_demand` with what is booked, and without the promotions that a point takes in some days early."""
    sums = parameters.select(pl.sum_horizontal("lead_time_demand", "booked_demand")).collect().to_series()
    promoted = parameters.with_row_index().filter(pl.col("flags").str.contains("promotion", literal=True))
    for of_date in promoted.select("index", "lead_time_days", *DAILY_COLUMNS).collect().partition_by("as_of"):
        for rows in of_date.iter_slices(5000):
            days = rows["lead_time_days"].to_numpy()
            quantity = DailyForecast.of(rows, rows["as_of"][0], int(days.max()) + 1).quantity
            sums.scatter(rows["index"], take_rows(running_totals(quantity), days))
    return sums


def _spans(parameters: pl.DataFrame, first: int, stop: int) -> pl.DataFrame:
    spans = parameters.select("departures", column=pl.int_range(pl.len())).drop_nulls().explode("departures")
    return spans.unnest("departures").filter(pl.col("stop") > first, pl.col("first") < stop)


def _by_day(spans: pl.DataFrame, indices: Indices, first: int, stop: int) -> pl.DataFrame:
    """A row for each day of each span. A span's quantity is spread by the season."""
    within = pl.int_ranges(pl.col("first").clip(first), pl.col("stop").clip(upper_bound=stop))
    days = spans.drop("cause").with_columns(day=within).explode("day")
    if not days["quantity"].count():
        return days
    row, column, starts, stops = (days[name].to_numpy() for name in ("day", "column", "first", "stop"))
    shares = span_shares(indices.between(0, int(stops.max())), row, column, starts, stops)
    return days.with_columns(pl.col("quantity") * pl.Series(shares))
