"""What lies ahead of some series, day by day, and its simulation on paths of demand."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import Self

import numpy as np
import polars as pl

from ..calendars import Calendars, without_closures
from ..dates import YEAR_DAYS, days_after
from ..forecast.booked import booked_shares
from ..forecast.daily import DailyForecast
from ..forecast.known_orders import netted_by_day, with_known
from ..forecast.later import LaterForecast
from ..forecast.paths import point_growth, surprises
from ..grids import Grid, running_totals, side_by_side, take_rows
from ..methods import Method
from ..policy.future_points import future_points
from ..policy.stocking import BELOW_ZERO
from ..simulation.buying import Buying
from ..simulation.engine import EXCESS_DAYS, Opening, Outcome, Policy, Simulation

_MOST_DAYS = 2000
_MOST_CELLS = 500_000  # days × paths × series in one simulation, which bounds the memory


@dataclass(frozen=True)
class Terms:
    """What all series are simulated under."""

    day: date
    method: Method
    calendars: Calendars

    def buying(self, series: pl.DataFrame, days: int) -> Buying:
        usual = map(without_closures, ("lead_time_days", "review_days"))
        edges = [self.day + timedelta(ahead) for ahead in range(days + 1)]
        return Buying.of(series.with_columns(usual), edges, 1, self.calendars, self.method.rule.options.service)


@dataclass(frozen=True)
class Ahead:
    """The grids have a row for each day from today, and reach beyond the days of `buying`."""

    terms: Terms
    forecast: LaterForecast
    buying: Buying
    demand: Grid  # of each series' own customers, with their known orders
    known: Grid
    totals: Grid  # row t is the demand of the next t days, with the branches'

    @classmethod
    def of(cls, series: pl.DataFrame, known: pl.DataFrame, terms: Terms, days: int, reach: int = 0) -> Self:
        """`known` has the customers' orders: their series' `place`, `due_date` and `quantity`."""
        buying = terms.buying(series, days)
        horizon = int(buying.lead_periods.max() + buying.idle_periods.max() + series["review_days"].to_numpy().max())
        daily = DailyForecast.of(series, terms.day, reach or min(days + horizon + YEAR_DAYS + 2, _MOST_DAYS))
        end_days = series.select((days_after(terms.day, pl.col("end_date")) + 1).fill_null(np.inf)).to_series()
        forecast = LaterForecast(series, daily, end_days.to_numpy(), terms.method.forecaster.options)
        own = daily.of_own_customers(series)
        is_netted = terms.method.rule.options.service.customer_orders == "netted"
        if known.is_empty() and not is_netted:
            return cls(terms, forecast, buying, own, np.zeros((days, 1)), forecast.totals)
        ordered = units_by_day(known.with_columns(days=days_after(terms.day, pl.col("due_date"))), "days", *own.shape)[
            :-1
        ]
        demand = with_known(own, ordered)
        if is_netted:
            arrivals = buying.lead_periods + np.arange(days)[:, None]
            buying = replace(buying, booked=netted_by_day(ordered, forecast.totals, arrivals, booked_shares(series)))
        return cls(terms, forecast, buying, demand, ordered, running_totals(demand + daily.quantity - own))

    @property
    def days(self) -> int:
        return len(self.buying.may_order)

    def least_points(self) -> Grid:
        """For each day, the customers' orders that a later purchase would come too late for, where no ERP nets them.

        A position below that cannot meet them, whatever the point. −∞ where there is none.
        """
        series = self.forecast.parameters
        if self.buying.booked is not None or not self.known.any():
            return np.full((1, series.height), -np.inf)
        days = np.arange(self.days)[:, None]
        reviews = np.ceil(series["review_days"].to_numpy()).astype(np.int64)
        totals = running_totals(self.known)
        until = (days + self.buying.lead_periods + reviews).clip(max=len(self.known))
        due = take_rows(totals, until) - totals[days.ravel().clip(1)]
        return np.where((due > 0) & series["fault"].is_null().to_numpy(), due + BELOW_ZERO, -np.inf)

    def rates(self) -> tuple[Grid, Grid]:
        """For each day, the daily demand until a week after an order's arrival, and all that of EXCESS_DAYS."""
        days = np.arange(self.days)[:, None]
        until = np.minimum(days + self.buying.lead_periods + 7, len(self.totals) - 1)
        before = self.totals[: self.days]
        later = self.totals[EXCESS_DAYS : EXCESS_DAYS + self.days] - before
        return (take_rows(self.totals, until) - before) / (until - days), later

    def outcomes(
        self, opening: Opening, paths: int, fixed: tuple[Grid, Grid], purchases: Grid | None = None
    ) -> Iterator[Outcome]:
        """Simulates those paths, some at a time and side by side.

        Points and lots are ours, but on days on which `fixed` has others. Today's `purchases` may be given.
        """
        series = self.forecast.parameters
        terms = self.terms
        days = self.days
        weeks = np.arange(days) // 7
        points, lots = future_points(self.forecast, terms.calendars, terms.day, days, terms.method.rule)
        np.copyto(lots, fixed[1], where=~np.isnan(fixed[1]))
        certain = np.minimum(self.known[:days], self.demand[:days])
        uncertain = self.demand[:days] - certain
        factors, levels = surprises(series, np.add.reduceat(uncertain, np.arange(0, days, 7)), paths)
        growth = levels ** point_growth(series)
        lowest, highest, step = series.select("min_point", "max_point", "unit_step").to_numpy().T
        # Demand comes in whole steps, which take the position to the point half a step sooner on average.
        offsets = step * (np.arange(paths)[:, None] + 0.5) / paths
        least = self.least_points()
        forecasts = self.rates() if self.buying.network or self.buying.minimums else None

        def on_paths(grid: Grid, weekly: Grid) -> Grid:
            """Days × paths × series."""
            found = weekly[weeks]
            found *= grid[:, None]
            return found

        size = max(_MOST_CELLS // uncertain.size, 1)
        for some in (slice(first, first + size) for first in range(0, paths, size)):
            by_day = on_paths(points, growth[:, some])
            if not np.isnan([lowest, highest]).all():
                by_day = np.fmin(np.fmax(by_day, lowest), highest)
            by_day += offsets[some]
            np.copyto(by_day, fixed[0][:, None], where=~np.isnan(fixed[0])[:, None])
            np.maximum(by_day, least[:, None], out=by_day)
            count = len(offsets[some])
            policy = Policy(by_day.reshape(days, -1), side_by_side(lots, count), returns_excess=True)
            if forecasts:
                rates, later = (on_paths(grid, levels[:, some]).reshape(days, -1) for grid in forecasts)
                policy = replace(policy, rates=rates, later=later)
            demand = on_paths(uncertain, factors[:, some])
            demand += certain[:, None]
            start = Opening(*(side_by_side(grid, count) for grid in vars(opening).values()))
            today = None if purchases is None else np.tile(purchases, count)
            yield Simulation(policy, self.buying.repeated(count), start).run(demand.reshape(days, -1), today)


def units_by_day(orders: pl.DataFrame, days_column: str, days: int, series: int) -> Grid:
    """The orders' quantities as days × series. One more row takes all that comes after those days."""
    grid = np.zeros((days + 1, series))
    cells = orders[days_column].to_numpy().clip(max=days), orders["place"].to_numpy()
    np.add.at(grid, cells, orders["quantity"].to_numpy())
    return grid
