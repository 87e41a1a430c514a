"""The one way to a stage's result for a date. Every command, the page and the Python API ask here.

sources ─▶ History ─▶ Forecast ─▶ Policy ─▶ (the store) ─▶ Proposal
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from itertools import chain, groupby
from typing import Any, Generic, TypeVar

import dataframely as dy
import polars as pl

from ..config.settings import Settings
from ..connectors.store import Store
from ..connectors.workspace import FrameFile, scan_files, scan_history
from ..schemas.demand import History
from ..schemas.stages import Forecast, Policy, Proposal
from ..transforms.dates import latest_monday
from ..transforms.forecast.inputs import SeriesBatch
from ..transforms.methods import CatalogueFit, Method, method_named
from .runtime.engine import THREADS, Engine, Progress, no_progress
from .steps.batches import ShardWork, load_batch
from .steps.context import RunContext
from .steps.fit import Fits, fit_weeks
from .steps.history import BATCH_SERIES
from .steps.plan import Plan, plan_dates
from .steps.proposal import project
from .steps.read import Inputs, read_inputs
from .steps.stages import forecast_shard, policy_shard

_Rows = TypeVar("_Rows", bound=dy.Schema)

# Dates that are computed together share one reading of each shard, and are what an interrupted backfill does again.
_DATES_AT_ONCE, _ROWS_AT_ONCE = 15, 3_000_000


@dataclass(frozen=True)
class Result(Generic[_Rows]):
    rows: dy.LazyFrame[_Rows]
    notes: list[str]
    warnings: list[str]


class Graph:
    """For dates up to `stop`. The sources are read once, when a stage first needs them."""

    def __init__(
        self, context: RunContext, stop: date, engine: Engine | None = None, only: pl.DataFrame | None = None
    ) -> None:
        """With the keys of `only` some series, History has no others."""
        self.context, self._stop, self._engine, self._only = context, stop, engine or Engine(), only
        self.method = method_named(context.settings.method, context.settings)
        self._plans: dict[date, Plan] = {}
        self._fits: Fits = {}

    def stage(self, stage: type[_Rows], as_of: date) -> Result[_Rows]:
        return self.stage_on(stage, [as_of])[as_of]

    def stage_on(
        self, stage: type[_Rows], dates: list[date], progress: Progress = no_progress
    ) -> dict[date, Result[_Rows]]:
        """History, Forecast, Policy or Proposal. The last rests on the stored Policy, which is what a planner saw."""
        rows: dict[date, Any]
        if stage is Proposal:
            rows = {day: project(self.context.settings, day) for day in dates}
            return {day: Result(found.rows.lazy(), found.notes, found.warnings) for day, found in rows.items()}
        plans = self.plans(dates)
        if stage is History:
            rows = {
                day: scan_history(self.inputs.history.whole.line_files).filter(pl.col("date") < day) for day in dates
            }
        elif stage in (Forecast, Policy):
            fits, parts = self.fits(dates, lambda done: progress(done / 2)), list[tuple[date, FrameFile[Any]]]()
            forecasts = list(self._engine.each(forecast_shard, self.shards(dates), self.method, fits))
            for files in (
                (forecast.files for forecast in forecasts)
                if stage is Forecast
                else self._engine.each(policy_shard, forecasts, self.method, fits, self.context.workspace)
            ):
                parts += files
                progress(len(dates) / len(forecasts) / 2)
            rows = {day: scan_files([file for as_of, file in parts if as_of == day]) for day in dates}
        else:
            raise TypeError(f"{stage.__name__} is not a stage")
        return {plan.as_of: Result(rows[plan.as_of], plan.notes, plan.warnings) for plan in plans}

    @cached_property
    def inputs(self) -> Inputs:
        return self._engine.step(read_inputs, self.context, self._stop, self._only)

    def plans(self, dates: list[date], store: Store | None = None, *, refuse_stale: bool = False) -> list[Plan]:
        """Which series each date has. A date that is refused for its rejects leaves them in `store`."""
        if new := [day for day in dates if day not in self._plans]:
            self.adopt(self._engine.step(plan_dates, self.context, self.inputs, new, store, refuse_stale=refuse_stale))
        return [self._plans[day] for day in dates]

    def adopt(self, plans: Iterable[Plan]) -> None:
        for plan in plans:
            self._plans[plan.as_of] = plan
            self._fits.pop(plan.as_of, None)

    def adopt_fit(self, as_of: date, fit: CatalogueFit) -> None:
        self._fits[as_of] = fit

    def fits(self, dates: list[date], progress: Progress = no_progress) -> Fits:
        """Beside a large catalogue there is memory for only one fit at a time."""
        if all(day in self._fits for day in dates):
            return {day: self._fits[day] for day in dates}
        weeks = [list(week) for _, week in groupby(self.plans(dates), lambda plan: latest_monday(plan.as_of))]
        size = math.ceil(len(weeks) / (THREADS if self.inputs.catalogue.series.height <= BATCH_SERIES else 1))
        spans = ([*chain(*weeks[first : first + size])] for first in range(0, len(weeks), size))
        work = [ShardWork.of(self.context, self.inputs, self.inputs.history.whole, plans) for plans in spans]
        fits: Fits = {}
        for some in self._engine.each(fit_weeks, work, self.method):
            fits |= some
            progress(len(some))
        self._fits |= fits
        return fits

    def shards(self, dates: list[date]) -> list[ShardWork]:
        plans = self.plans(dates)
        return [ShardWork.of(self.context, self.inputs, shard, plans) for shard in self.inputs.history.shards]

    def batch_of(self, series: pl.DataFrame, as_of: date, *, with_marks: bool = True) -> SeriesBatch:
        """All that is known about a few series."""
        ids, history = series["series_id"], self.inputs.history
        wanted = set[int](pl.Series([shard.stop_id for shard in history.shards]).search_sorted(ids, "right"))
        shard = history.shards[wanted.pop()] if len(wanted) == 1 else history.whole
        files = self.inputs.files if with_marks else replace(self.inputs.files, marks=None)
        return load_batch(
            files, shard, shard.lines(ids), {as_of: series}, as_of, self.method.forecaster.options.history
        )

    def in_chunks(self, dates: list[date]) -> Iterator[list[date]]:
        """What was made for a chunk is removed when the next is asked for, so that the scratch folder stays small."""
        size = max(min(_DATES_AT_ONCE, _ROWS_AT_ONCE // max(self.inputs.catalogue.series.height, 1)), 1)
        for start in range(0, len(dates), size):
            yield dates[start : start + size]
            for day in dates[start : start + size]:
                self.context.workspace.remove(day)
                self._plans.pop(day, None)
                self._fits.pop(day, None)

    def with_method(self, method: Method) -> "Graph":
        """On the same inputs and plans."""
        other = Graph(self.context, self._stop, self._engine)
        other.inputs, other.method, other._plans = self.inputs, method, self._plans
        return other

    def with_settings(self, settings: Settings) -> "Graph":
        """On the same inputs, so the settings may not differ in how those are read."""
        other = Graph(replace(self.context, settings=settings), self._stop, self._engine)
        other.inputs = self.inputs
        return other
