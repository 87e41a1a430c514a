"""Every series' past, laid out once so that an item opens at once, and its point can follow a decision at once."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import dataframely as dy
import numpy as np
import polars as pl

from ..config.settings import Settings
from ..config.tables import KEY
from ..connectors.store import Store
from ..flows.steps.context import RunContext
from ..flows.steps.earlier import past_points
from ..flows.steps.fit import fit_weeks
from ..flows.steps.read import Inputs, read_inputs
from ..flows.steps.selection import select_series
from ..flows.steps.shards import load_series
from ..flows.steps.stages import policy_of
from ..report.timeline import sold_by_day, timeline, weekly_expected
from ..schemas.results import Decisions
from ..schemas.series import MarkedSpans, Series
from ..transforms.dates import latest_monday
from ..transforms.forecast.inputs import SeriesBatch, fit_lifts
from ..transforms.grids import Grid
from ..transforms.methods import CatalogueFit, Method, method_named
from ..transforms.network import with_their_networks
from ..transforms.publishing.decisions import ABOUT_DEMAND, corrections, marked_days


@dataclass(frozen=True)
class PreviewInputs:
    as_of: date
    scratch: TemporaryDirectory[str]  # removed when this is
    inputs: Inputs
    method: Method
    series: pl.DataFrame
    fit: CatalogueFit
    points: pl.DataFrame

    @classmethod
    def read(cls, settings: Settings, as_of: date) -> "PreviewInputs":
        scratch = TemporaryDirectory(prefix="reorder-ui-")
        context = RunContext.on_store(settings, Path(scratch.name))
        method = method_named(settings.method, settings)
        inputs = read_inputs(context, as_of)
        [selection] = select_series(context, inputs, [as_of])
        fit = fit_weeks(context.cache, inputs, [selection], method)[as_of]
        if settings.service.budget:  # whose price rests on all forecasts
            fit = policy_of(context, inputs, selection).fit
        series = selection.series.scan().collect()
        points = past_points(series.select(KEY), Store(settings.out), as_of)
        return cls(as_of, scratch, inputs, method, series, fit, points)

    def of(self, item: str, location: str, decisions: dy.DataFrame[Decisions]) -> dict[str, Any]:
        """Its timeline and past `points`. After a decision on its demand, also the `next_point` that a run would now
        give, and the `plain_point` that it would give without any such decision.
        """
        place = self.series.select(((pl.col("item") == item) & (pl.col("location") == location)).arg_true()).to_series()
        if place.is_empty():
            return {}
        [(series, plain)] = self._batches(self.series[place])
        batch = _with_decisions(plain, series, decisions)
        own = series["location"].index_of(location) or 0
        found = timeline(batch, series, self.as_of, self.method.forecaster.options).row(own, named=True)
        found["points"] = self.points.row(place[0], named=True)
        if decisions.join(series, KEY, "semi")["decision"].is_in(ABOUT_DEMAND).any():
            decided = self._parameters(series, batch)[own]
            found["weekly_expected"] = weekly_expected(decided, self.as_of)[0].to_list()
            found["next_point"] = decided["reorder_point"][0]
            found["plain_point"] = self._parameters(series, plain)["reorder_point"][own]
        return found

    def parameters(self, keys: pl.DataFrame, decisions: dy.DataFrame[Decisions]) -> Iterator[pl.DataFrame]:
        """What a run would now give these series and their networks, a shard at a time."""
        for series, batch in self._batches(keys):
            yield self._parameters(series, _with_decisions(batch, series, decisions))

    def sold(self, keys: pl.DataFrame) -> Iterator[tuple[pl.DataFrame, Grid]]:
        for series, batch in self._batches(keys):
            asked = series.with_row_index().join(keys, KEY, "semi", maintain_order="left")
            sold = sold_by_day(batch, series, self.as_of, self.method.forecaster.options)
            yield asked, sold if asked.height == series.height else sold[:, asked["index"].to_numpy()]

    def _batches(self, keys: pl.DataFrame) -> Iterator[tuple[dy.DataFrame[Series], SeriesBatch]]:
        """With their networks, and without decisions, which may have changed since the inputs were read."""
        series = with_their_networks(self.series, keys)
        stops = [shard.stop_id for shard in self.inputs.history.shards]
        shards = pl.Series(np.searchsorted(stops, series["series_id"].to_numpy(), "right"))
        for _, rows in series.group_by(shards, maintain_order=True):
            batch = load_series(self.inputs, rows, self.as_of, self.method.forecaster.options.history, with_marks=False)
            yield Series.cast(rows), batch.with_corrections(pl.DataFrame())

    def _parameters(self, series: dy.DataFrame[Series], batch: SeriesBatch) -> pl.DataFrame:
        # The first promotion of a catalogue may have been marked since the fit was made.
        method = self.method
        pooled = self.fit.forecast.pooled
        lifts = pooled.lifts or fit_lifts(latest_monday(self.as_of), series, batch, method.forecaster.options)
        fit = replace(self.fit, forecast=replace(self.fit.forecast, pooled=replace(pooled, lifts=lifts)))
        return method.policy(method.forecast(self.as_of, series, batch, fit), fit)


def _with_decisions(batch: SeriesBatch, series: pl.DataFrame, decisions: dy.DataFrame[Decisions]) -> SeriesBatch:
    ids = series.select(*KEY, "series_id")
    marks = MarkedSpans.cast(marked_days(decisions).join(ids, KEY, maintain_order="left"))
    return batch.with_marks(marks).with_corrections(corrections(decisions).join(ids, KEY, maintain_order="left"))
