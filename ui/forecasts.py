"""The forecast of the series that an address chooses, with the corrections that no run has seen yet."""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date
from functools import partial
from threading import Lock
from typing import Any

import numpy as np
import polars as pl

from ..config.tables import KEY
from ..report.page.hindsight import Sales, errors, finished, recent_edges, with_sold
from ..report.page.listing import FILTERS
from ..report.page.worklist import Worklist
from ..transforms.forecast.periods import PERIOD_COLUMNS, By, added_up, period_edges, period_forecast, with_range
from ..transforms.publishing.decisions import ABOUT_DEMAND, corrections, standing
from .jobs import Job, Jobs
from .preview import PreviewInputs

_PERIODS: dict[By, int] = {"week": 26, "month": 7}
_SERIES_AT_ONCE = 5000
_MOST_KEPT = 64
_MOST_CORRECTIONS = 20


@dataclass(frozen=True)
class Scope:
    """Which series are added up, and by which periods."""

    query: dict[str, str]
    series: pl.DataFrame = field(repr=False)  # their keys and descriptions, the most money first
    counted: pl.DataFrame = field(repr=False)  # the keys of those that a sum takes
    by: By
    edges: list[date]

    @classmethod
    def of(cls, query: Mapping[str, str], worklist: Worklist) -> "Scope":
        """By the words and filters of any list, or the one item that it is `of`."""
        asked = {name: query[name] for name in ("q", "of", "by", *FILTERS) if query.get(name)}
        series = worklist.lists["items"].matching(asked)
        by = "month" if asked.get("by", worklist.overview.settings["history"]["period"]) == "month" else "week"
        series = series.filter(item=asked["of"]) if "of" in asked else series
        series = series.select(*KEY, "description")
        edges = period_edges(worklist.overview.as_of, by, _PERIODS[by])
        return cls(asked, series, counted_once(series.select(KEY), worklist), by, edges)


def counted_once(rows: pl.DataFrame, worklist: Worklist, *by: str) -> pl.DataFrame:
    """A warehouse's forecast includes its branches', so a sum leaves out those whose source it has."""
    branches = worklist.series.select(*KEY, "supplied_by").drop_nulls().join(rows.select(*KEY, *by), KEY)
    inside = branches.join(rows.select("item", *by, supplied_by="location"), ["item", "supplied_by", *by], "semi")
    return rows.join(inside, [*KEY, *by], "anti", maintain_order="left")


@dataclass(frozen=True)
class ForecastSums:
    """What the view shows for one scope."""

    past: list[dict[str, Any]]
    periods: list[dict[str, Any]]
    moves: pl.DataFrame  # the points that the next run will move
    has_new_corrections: bool
    outcome: dict[str, Any] | None  # of the corrections whose days are over
    trouble: str | None  # why the inputs cannot be read


class Forecasts:
    """Adds up the forecasts of one night's parameters in the background, and keeps the sums."""

    def __init__(self, previews: Job[PreviewInputs], jobs: Jobs) -> None:
        self._previews = previews
        self._jobs = jobs
        self._lock = Lock()
        self._rerunning = Lock()
        self._shown: dict[Hashable, Job[ForecastSums]] = {}
        self._sales: dict[Hashable, Sales] = {}
        self._rerun: pl.DataFrame | None = None

    @property
    def is_ready(self) -> bool:
        return not self._previews.is_running

    def values(self, scope: Scope, worklist: Worklist) -> dict[str, Any]:
        """For forecast.html."""
        job = self.shown(scope, worklist) if scope.series.height else Job[ForecastSums].waiting()
        return {"scope": scope, "job": job, "corrections": _ahead(scope, worklist)}

    def shown(self, scope: Scope, worklist: Worklist) -> Job[ForecastSums]:
        """One sum is worked at a time, so that those of a half-typed search do not queue up."""
        key = frozenset(scope.query.items()), _last_numbers(worklist)["last_number"].max()
        with self._lock:
            if key not in self._shown:
                if not self.is_ready or any(job.is_running for job in self._shown.values()):
                    return Job[ForecastSums].waiting()
                if len(self._shown) >= _MOST_KEPT:
                    self._shown = {}
                    self._sales = {}
                self._shown[key] = self._jobs.start(partial(self._add_up, scope, worklist))
            return self._shown[key].as_it_is_now()

    def by_series(self, keys: pl.DataFrame, worklist: Worklist, edges: list[date]) -> Iterator[pl.DataFrame]:
        rerun = self._rerun_of(keys, worklist)
        stored = worklist.series.select(PERIOD_COLUMNS).join(keys.join(rerun, KEY, "anti"), KEY, "semi")
        for table in (stored, rerun):
            for rows in table.iter_slices(_SERIES_AT_ONCE):
                yield period_forecast(rows, edges)

    def _add_up(self, scope: Scope, worklist: Worklist) -> ForecastSums:
        sums = with_range(added_up(pl.concat(map(added_up, self.by_series(scope.counted, worklist, scope.edges)))))
        sums = sums.select("quantity", "uncorrected", "low", "high", is_corrected=pl.col("source") == "corrected")
        sales = self._sales_of(scope, worklist)
        as_of = worklist.overview.as_of
        rerun = self._rerun_of(scope.series, worklist).select(
            *KEY, next_departures="departures", next_point="reorder_point"
        )
        both = worklist.series.select(*KEY, "departures", "reorder_point", "cost").join(rerun, KEY)
        change = pl.col("next_point") - pl.col("reorder_point")
        recent = recent_edges(as_of, scope.by)
        periods = [a | b for a, b in zip(sales.periods(scope.edges, scope.by), sums.to_dicts(), strict=True)]
        if sales.by_day.size and recent[-1] < as_of:  # the month has begun
            periods[0]["so_far"] = sales.periods([recent[-1], as_of], scope.by)[0]
        return ForecastSums(
            sales.periods(recent, scope.by) if sales.by_day.size else [],
            periods,
            both.filter(change != 0).select(*KEY, "reorder_point", "next_point", change=change * pl.col("cost")),
            not both["departures"].equals(both["next_departures"]),
            self._outcome(scope, worklist),
            self._previews.error and str(self._previews.error),
        )

    def _rerun_of(self, keys: pl.DataFrame, worklist: Worklist) -> pl.DataFrame:
        """The corrected series as a run would now give them. Each is made again only after a new decision on it."""
        columns = [*PERIOD_COLUMNS, "reorder_point"]
        previews = self._previews.result
        wanted = _last_numbers(worklist).join(keys, KEY, "semi")
        with self._rerunning:
            known = worklist.series.clear().select(columns).join(wanted, KEY) if self._rerun is None else self._rerun
            new = wanted.join(known, wanted.columns, "anti")
            parts = previews.parameters(new, worklist.decisions) if previews else ()
            made = [part.select(columns).join(new, KEY) for part in parts]
            self._rerun = pl.concat([known.join(new, KEY, "anti"), *made])
            return self._rerun.join(wanted, KEY, "semi")

    def _sales_of(self, scope: Scope, worklist: Worklist) -> Sales:
        key = frozenset((scope.query | {"by": ""}).items())
        previews = self._previews.result
        if key not in self._sales:
            days = [sold.sum(axis=1) for _, sold in previews.sold(scope.counted)] if previews else []
            self._sales[key] = Sales(worklist.overview.as_of, np.sum(days, axis=0) if days else np.zeros(0))
        return self._sales[key]

    def _outcome(self, scope: Scope, worklist: Worklist) -> dict[str, Any] | None:
        as_of = worklist.overview.as_of
        previews = self._previews.result
        over = finished(corrections(worklist.decisions).join(scope.series, KEY, "semi"), as_of)
        parts = [with_sold(over, series, sold, as_of) for series, sold in previews.sold(over)] if previews else []
        return errors(pl.concat(parts)) if parts else None


def _last_numbers(worklist: Worklist) -> pl.DataFrame:
    """For each series with a correction of days ahead, even an undone one, the last decision that bears on it."""
    decisions = worklist.decisions
    decision = pl.col("decision")
    corrected = decisions.filter(decision == "correction", pl.col("until") >= worklist.overview.as_of)
    bearing = decisions.filter(decision.is_in([*ABOUT_DEMAND, "undo"])).join(corrected, KEY, "semi")
    warehouses = (
        worklist.series.select(*KEY, "customer_share").filter(pl.col("customer_share") < 1).select(KEY)
    )  # which follow their branches
    above = warehouses.join(bearing.select("item", "number"), "item")
    return pl.concat([bearing.select(above.columns), above]).group_by(KEY).agg(last_number=pl.col("number").max())


def _ahead(scope: Scope, worklist: Worklist) -> list[dict[str, Any]]:
    """The latest corrections that touch these series, each as a whole, since that is how it is undone."""
    rows = standing(worklist.decisions).filter(pl.col("until") >= worklist.overview.as_of, decision="correction")
    return (
        counted_once(rows.join(rows.join(scope.series, KEY, "semi"), "number", "semi"), worklist, "number")
        .group_by("number")
        .agg(
            pl.col("item", "why", "who").first(),
            pl.col("forecast", "our_forecast").sum(),
            first=pl.col("from").first(),
            last=pl.col("until").max(),
            lines=pl.len(),
        )
        .sort("number", descending=True)
        .head(_MOST_CORRECTIONS)
        .to_dicts()
    )
