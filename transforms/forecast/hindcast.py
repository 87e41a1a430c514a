"""The forecasts of past cutoffs, each made from only what was known then, beside the demand that followed.

A catalogue's first year is the exception. It had no season to go by, so its errors would buy stock against what is now
foreseen. Once it is over, it is forecast with the pooled season that was known at its end, and counts for little.
"""

import math
from dataclasses import dataclass, replace
from datetime import date, timedelta
from itertools import groupby
from typing import Self

import dataframely as dy
import numpy as np
import polars as pl

from ...config.settings import HistorySettings, Period, Service
from ...schemas.series import Series
from ..calendars import MINIMUM_MEASURES, Calendars
from ..catalogue.sample import sample_ranks
from ..dates import PERIOD_DAYS, PERIOD_INTERVAL, YEAR_DAYS, YEAR_WEEKS, latest_monday, period_starts
from ..grids import Grid, IntArray, Mask, mean_where_unknown, running_totals
from ..history.daily import DailyHistory, history_before, lookback_days
from ..history.periods import by_period, in_whole_periods
from ..network import Network
from ..simulation.buying import Buying
from .blended import BlendedForecaster
from .inputs import PooledEffects, SeriesBatch, fit_pooled
from .options import ForecastOptions

REFIT_DAYS = 28  # in the past, what the catalogue shares is fitted so often
_MOST_SERIES = 2000
_MOST_ROWS = 120_000  # cutoffs × series, unless that leaves under 13 months
_SPAN_DAYS = {"week": 728, "month": 1456}  # a cutoff's weight halves in half of that
_SHORTEST_SPAN_DAYS = 392
FIRST_YEAR_WEIGHT = 0.05
_EARLY_SERIES_SHARE = 0.1  # a catalogue has begun once so many of its series have
_WHOLE_SHARE = 0.75  # of a minimum. A sample that seems to have more has all the series, since demand moves.
_BY_CALENDAR = ("lead_time_days", "review_days")  # a supplier's calendar changes these from one cutoff to the next


def latest_refit(day: date) -> date:
    """The Monday on or before that day on which the past is fitted anew."""
    return day - timedelta((day.toordinal() - 1) % REFIT_DAYS)


def replayed_series(series: dy.DataFrame[Series], period: Period) -> dy.DataFrame[Series]:
    """The series of the sample whose past is replayed.

    As if nothing were to end or come late, and without limits: one item's must not be made up for by others.
    """
    chosen = in_whole_periods(series, period).filter(sample_ranks(series) <= _MOST_SERIES)
    unset = dict.fromkeys(["end_date", "min_point", "max_point", "shelf_life_days"])
    sharing = pl.col("minimum_series").clip(upper_bound=pl.col("minimum_series").count().over("supplier"))
    return Series.cast(chosen.with_columns(sharing, **unset, lead_time_sigma_days=0.0, feed_stopped=False))


def earliest_cutoff(stop: date, period: Period) -> date:
    """The earliest day on which a replay that ends at `stop` can begin."""
    return latest_refit(stop - timedelta(_SPAN_DAYS[_step(period)]))


def _step(period: Period) -> Period:
    return "month" if period == "month" else "week"


def past_cutoffs(stop: date, series: int, forecaster: BlendedForecaster) -> list[date]:
    """The refreshes before `stop`. They keep to the calendar, so that later weeks replay the same ones."""
    step = _step(forecaster.options.history.period)
    steps = max(round(forecaster.options.refresh_days / PERIOD_DAYS[step]), 1)
    affordable = max(_MOST_ROWS / series * steps * PERIOD_DAYS[step], _SHORTEST_SPAN_DAYS)
    span_days = math.ceil(min(_SPAN_DAYS[step], affordable))
    dates = pl.date_range(latest_refit(stop - timedelta(span_days)), stop, closed="left", eager=True)
    days: list[date] = dates.gather(period_starts(dates, step)).to_list()
    return [
        day for day in days if (day.year * 12 + day.month - 1 if step == "month" else day.toordinal() // 7) % steps == 0
    ]


def second_year_start(monday: date, series: pl.DataFrame, sample: SeriesBatch, history: HistorySettings) -> date | None:
    """The first Monday on which the catalogue had 52 whole weeks behind it. None before then, and long after."""
    first_sales = sample.matrix.first_sale_days(series)
    first_sales = first_sales[first_sales < monday.toordinal()]
    if not first_sales.size:
        return None
    begun = date.fromordinal(int(np.quantile(first_sales, _EARLY_SERIES_SHARE, method="lower")))
    start = latest_monday(begun + timedelta(6)) + timedelta(weeks=YEAR_WEEKS)
    # Older demand is not loaded with its dates.
    return start if start <= monday and (monday - begun).days < lookback_days(history) else None


@dataclass(frozen=True)
class Refit:
    """The cutoffs of four weeks, which share what the catalogue had shown before the first of those weeks."""

    cutoffs: tuple[date, ...]
    seasons_day: date  # that of the pooled season, which in the first year is the year's end

    @property
    def known_until(self) -> date:
        return max(self.cutoffs[-1], self.seasons_day)


@dataclass(frozen=True)
class PastSpan:
    """The cutoffs of a replay that ends at `stop`."""

    stop: date
    cutoffs: tuple[date, ...]
    second_year: date | None  # its start, if some cutoffs lie in the catalogue's first

    @classmethod
    def until(
        cls,
        stop: date,
        series: pl.DataFrame,
        sample: SeriesBatch,
        forecaster: BlendedForecaster,
        second_year: date | None,
    ) -> Self | None:
        """The span that ends at `stop`, or None if there is too little past."""
        cutoffs = past_cutoffs(stop, series.height, forecaster)
        first_sale = sample.matrix.first_sale_days(series).min()
        cutoffs = [cutoff for cutoff in cutoffs if first_sale < latest_refit(cutoff).toordinal()]
        if len(cutoffs) < 2:
            return None
        return cls(
            stop, tuple(cutoffs), second_year if second_year and second_year > latest_refit(cutoffs[0]) else None
        )

    @property
    def refits(self) -> list[Refit]:
        blocks = groupby(self.cutoffs, latest_refit)
        return [Refit(tuple(cutoffs), max(day, self.second_year or day)) for day, cutoffs in blocks]

    @property
    def known_until(self) -> date:
        return max(self.stop, self.second_year or self.stop)

    def is_in_first_year(self, cutoff: date) -> bool:
        return self.second_year is not None and latest_refit(cutoff) < self.second_year


def past_forecasts(
    refit: Refit, series: dy.DataFrame[Series], sample: SeriesBatch, forecaster: BlendedForecaster
) -> pl.DataFrame:
    """The forecasters' estimates for each cutoff and each series that had begun, without the series' own columns."""
    options = forecaster.options
    first_sales = sample.matrix.first_sale_days(series)

    def pooled_on(day: date) -> PooledEffects:
        return fit_pooled(day, series.filter(first_sales < day.toordinal()), sample, options)

    first_day = latest_refit(refit.cutoffs[0])
    pooled = pooled_on(first_day)
    if refit.seasons_day != first_day:
        pooled = replace(pooled, seasons=pooled_on(refit.seasons_day).seasons)
    begun = [
        sample.with_days_to_cover(series, day, options).filter(first_sales < day.toordinal()) for day in refit.cutoffs
    ]
    rows = forecaster.fit_peers_and_estimate(refit.cutoffs, begun, sample, pooled)[1]
    return rows.drop("season_profile", *(name for name in series.columns if name not in _BY_CALENDAR))


@dataclass(frozen=True)
class Hindcast:
    """A span's past forecasts, and the demand that followed them."""

    rows: pl.DataFrame  # the forecasters' estimates for each `cutoff` and each series that had begun, by its `column`
    first_day: date
    weights: Grid  # how much each cutoff says about tonight
    demand: Grid  # periods × series, from the first cutoff on. An unknown period has the series' mean.
    known: Mask
    customers_demand: Grid  # the same, but that a warehouse's is without its branches'
    customers_known: Mask
    period_days: float
    refresh_periods: int
    buying: Buying
    items: IntArray | None  # each series' item as a number, where there are networks

    @classmethod
    def of(
        cls,
        span: PastSpan,
        series: dy.DataFrame[Series],
        sample: SeriesBatch,
        options: ForecastOptions,
        forecasts: pl.DataFrame,
        service: Service,
    ) -> Self:
        """Sets the past forecasts beside their demand.

        `forecasts` are the `past_forecasts` of the span's refits, one after the other.
        """
        stop = span.stop
        cutoffs = span.cutoffs
        matrix = sample.matrix
        network = Network.of(series)
        places, columns = np.nonzero(matrix.first_sale_days(series) < [[cutoff.toordinal()] for cutoff in cutoffs])
        rows = series.drop(_BY_CALENDAR)[columns].hstack(forecasts)
        rows = rows.with_columns(cutoff=places, column=columns)

        history = sample.history(stop, series, None, options)[0]
        period = options.history.period
        starts = pl.date_range(cutoffs[0], stop, PERIOD_INTERVAL[period], eager=True)
        demand, known = _by_period(history, starts)
        customers_demand = demand
        customers_known = known
        if network:
            own = history_before(stop, matrix, series, options.history, caps_outliers=False)
            customers_demand, customers_known = _by_period(own, starts)
        days = starts.to_list()
        last_year = demand[-round(YEAR_DAYS / PERIOD_DAYS[period]) :]
        bought = _with_sample_minimums(series, sample.calendars, last_year / PERIOD_DAYS[period])
        buying = Buying.of(bought, days, PERIOD_DAYS[period], sample.calendars, service)
        if options.is_netted:
            buying = buying.with_booked(matrix, series["series_id"].to_numpy(), days, known)

        days_ago = np.array([(stop - cutoff).days for cutoff in cutoffs], float)
        weights = 0.25 ** (days_ago / _SPAN_DAYS[_step(period)])
        weights *= np.where(list(map(span.is_in_first_year, cutoffs)), FIRST_YEAR_WEIGHT, 1)
        return cls(
            rows,
            cutoffs[0],
            weights,
            demand,
            known,
            customers_demand,
            customers_known,
            PERIOD_DAYS[period],
            days.index(cutoffs[1]),
            buying,
            series["item"].rle_id().cast(pl.Int64).to_numpy() if network else None,
        )

    @property
    def refresh_days(self) -> float:
        return self.refresh_periods * self.period_days

    def with_outcomes(self) -> pl.DataFrame:
        """The rows with whether their horizon is over and `is_known`, and its `actual` demand.

        `evidence` is less for an old cutoff, and for a horizon that overlaps the next cutoff's.
        """
        cutoffs = self.rows["cutoff"].to_numpy()
        columns = self.rows["column"].to_numpy()
        periods = np.rint(self.rows["horizon_days"].to_numpy() / self.period_days).astype(np.int64).clip(1)
        first = (cutoffs * self.refresh_periods).clip(max=len(self.demand))
        stop = (first + periods).clip(max=len(self.demand))
        demand = running_totals(self.demand)
        known = running_totals(self.known)
        return self.rows.with_columns(
            actual=demand[stop, columns] - demand[first, columns],
            evidence=self.weights[cutoffs] * (self.refresh_periods / periods).clip(max=1),
            is_known=known[stop, columns] - known[first, columns] == periods,
        )


def _with_sample_minimums(series: pl.DataFrame, calendars: Calendars | None, per_day: Grid) -> pl.DataFrame:
    """A sample may have few of a supplier's series. Its minimum then takes as many days of their demand as of all."""
    if calendars is None:
        return series
    days = pl.col("minimum_days")
    rows = calendars.with_minimums(series).with_columns(sold=per_day.mean(axis=0))

    def of_sample(least: str, unit: str) -> pl.Expr:
        share = (days * pl.col(unit) * pl.col("sold")).sum().over("supplier") / pl.col(least)
        return pl.col(least) * pl.when(share < _WHOLE_SHARE).then(share).otherwise(1)

    return rows.with_columns(pl.when(days.is_not_null()).then(of_sample(*names)) for names in MINIMUM_MEASURES.items())


def _by_period(history: DailyHistory, starts: pl.Series) -> tuple[Grid, Mask]:
    edges = len(history.demand) + (starts - history.as_of).dt.total_days().to_numpy()
    demand = by_period(history.demand, edges) * PERIOD_DAYS[history.period]
    known = by_period(history.known, edges) == 1
    return mean_where_unknown(demand, known), known
