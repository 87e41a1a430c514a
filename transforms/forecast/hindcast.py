"""The forecasts of past cutoffs, each made from only what was known then, beside the demand that followed."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import groupby
from typing import Protocol, Self

import dataframely as dy
import numpy as np
import polars as pl

from ...config.settings import Period
from ...schemas.series import Series
from ..catalogue.sample import sample_ranks
from ..dates import PERIOD_DAYS, PERIOD_INTERVAL, period_starts
from ..grids import Grid, Mask, cells_where, mean_where_unknown
from ..history.daily import DailyHistory, history_before
from ..history.periods import by_period, in_whole_periods
from ..network import Network
from ..simulation.replenishment import Replenishment
from ..threads import in_threads
from .inputs import SeriesBatch, fit_pooled
from .weighted import Weighted

REFIT_DAYS = 28  # in the past, what the catalogue shares is fitted so often
_MOST_SERIES = 2000
_MOST_ROWS = 120_000  # cutoffs × series, unless that leaves under 13 months
_SPAN_DAYS = {"week": 728, "month": 1456}  # a cutoff's weight halves in half of that
_SHORTEST_SPAN_DAYS = 392
_BY_CALENDAR = ("lead_time_days", "review_days")  # a supplier's calendar changes these from one cutoff to the next


class Memory(Protocol):
    def __call__(self, cutoff: date, series: pl.DataFrame, make: Callable[[], pl.DataFrame], /) -> pl.DataFrame:
        """What `make` gives, or gave before for the same cutoff, series and earlier inputs."""
        ...


def latest_refit(day: date) -> date:
    """A Monday."""
    return day - timedelta((day.toordinal() - 1) % REFIT_DAYS)


def replayed_series(series: dy.DataFrame[Series], period: Period) -> dy.DataFrame[Series]:
    """As if nothing were to end or come late, and without limits: one item's must not be made up for by others."""
    chosen = in_whole_periods(series, period).filter(sample_ranks(series) <= _MOST_SERIES)
    unset = dict.fromkeys(["end_date", "min_point", "max_point", "shelf_life_days"])
    return Series.cast(chosen.with_columns(**unset, lead_time_sigma_days=0.0, feed_stopped=False))


def past_cutoffs(stop: date, series: int, forecaster: Weighted) -> list[date]:
    """The refreshes before `stop`. They keep to the calendar, so that later weeks replay the same ones."""
    history = forecaster.options.history
    step: Period = "month" if history.period == "month" else "week"
    steps = max(round(forecaster.options.refresh_days / PERIOD_DAYS[step]), 1)
    affordable = max(_MOST_ROWS / series * steps * PERIOD_DAYS[step], _SHORTEST_SPAN_DAYS)
    span_days = math.ceil(min(_SPAN_DAYS[step], affordable))
    dates = pl.date_range(latest_refit(stop - timedelta(span_days)), stop, closed="left", eager=True)
    days: list[date] = dates.gather(period_starts(dates, step)).to_list()
    return [
        day for day in days if (day.year * 12 + day.month - 1 if step == "month" else day.toordinal() // 7) % steps == 0
    ]


@dataclass(frozen=True)
class Hindcast:
    rows: pl.DataFrame  # the forecasters' estimates for each `cutoff` and each series that had begun, by its `column`
    weights: Grid  # how much each cutoff says about tonight
    demand: Grid  # periods × series, from the first cutoff on. An unknown period has the series' mean.
    known: Mask
    period_days: float
    refresh_periods: int
    replenishment: Replenishment  # of each series on its own, with a warehouse selling what its branches sell
    network: Network | None
    customers: tuple[Grid, Mask] | None  # in a network: `demand` and `known` of each series' own customers

    @classmethod
    def of(
        cls,
        stop: date,
        cutoffs: list[date],
        series: dy.DataFrame[Series],
        sample: SeriesBatch,
        forecaster: Weighted,
        memory: Memory,
    ) -> Self | None:
        options, matrix = forecaster.options, sample.matrix
        first_sales, network = matrix.first_sale_rows(series), Network.of(series)

        def begun_before(day: date) -> Mask:
            return first_sales < (day - matrix.first_day).days

        def estimates(days: list[date]) -> pl.DataFrame:
            """Of the four weeks that share one fit."""
            refit = latest_refit(days[0])

            def make() -> pl.DataFrame:
                begun = [sample.covering(series, day, options).filter(begun_before(day)) for day in days]
                pooled = fit_pooled(refit, series.filter(begun_before(refit)), sample, options)
                rows = forecaster.at_cutoffs(days, begun, sample, pooled)[1]
                return rows.drop("season_profile", *(name for name in series.columns if name not in _BY_CALENDAR))

            return memory(days[-1], series.filter(begun_before(days[-1])), make)

        cutoffs = [cutoff for cutoff in cutoffs if begun_before(latest_refit(cutoff)).any()]
        if len(cutoffs) < 2:
            return None
        parts = in_threads(estimates, [list(days) for _, days in groupby(cutoffs, latest_refit)])
        places, columns = cells_where(np.array(list(map(begun_before, cutoffs))))
        rows = series.drop(_BY_CALENDAR)[columns].hstack(pl.concat(parts, rechunk=True))
        rows = rows.with_columns(cutoff=places, column=columns)

        history, period = sample.history(stop, series, None, options)[0], options.history.period
        starts = pl.date_range(cutoffs[0], stop, PERIOD_INTERVAL[period], eager=True)
        demand, known = _by_period(history, starts)
        customers = network and _by_period(
            history_before(stop, matrix, series, options.history, caps_outliers=False), starts
        )
        days_ago = np.array([(stop - cutoff).days for cutoff in cutoffs], float)
        weights = 0.25 ** (days_ago / _SPAN_DAYS["month" if period == "month" else "week"])
        days, lead_days = starts.to_list(), series["lead_time_days"].to_numpy()[None].astype(float)
        replenishment = Replenishment.of(series, days, PERIOD_DAYS[period], lead_days, 0, sample.calendars)
        if options.is_netted:
            replenishment = replenishment.with_booked(matrix, series["series_id"].to_numpy(), days, known)
        return cls(
            rows, weights, demand, known, PERIOD_DAYS[period], days.index(cutoffs[1]), replenishment, network, customers
        )


def _by_period(history: DailyHistory, starts: pl.Series) -> tuple[Grid, Mask]:
    edges = len(history.demand) + (starts - history.as_of).dt.total_days().to_numpy()
    demand, known = by_period(history.demand, edges) * PERIOD_DAYS[history.period], by_period(history.known, edges) == 1
    return mean_where_unknown(demand, known), known
