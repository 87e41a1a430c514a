"""Every series' past, laid out once so that an item opens at once, and its point can be made again with new marks."""

from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import polars as pl

from ..config.settings import Settings
from ..config.tables import KEY
from ..connectors.store import Store
from ..connectors.workspace import Workspace
from ..flows.runtime.engine import Engine
from ..flows.steps.batches import load_batch
from ..flows.steps.context import RunContext
from ..flows.steps.fit import fit_dates
from ..flows.steps.past import past_points
from ..flows.steps.plan import plan_dates
from ..flows.steps.read import Inputs, read_inputs
from ..schemas.demand import History
from ..schemas.series import MarkedSpans, Series
from ..transforms.grids import latest_monday
from ..transforms.methods import CatalogueFit, fit_lifts, parameters_for
from ..transforms.ordering.timeline import timeline


@dataclass(frozen=True)
class PreviewInputs:
    settings: Settings
    as_of: date
    scratch: TemporaryDirectory[str]  # removed when this is
    inputs: Inputs
    series: pl.DataFrame
    fit: CatalogueFit
    points: pl.DataFrame

    @classmethod
    def read(cls, settings: Settings, as_of: date) -> "PreviewInputs":
        scratch = TemporaryDirectory(prefix="reorder-ui-")
        context = RunContext(settings, Workspace(Path(scratch.name)))
        inputs = read_inputs(context, as_of, as_of)
        [plan] = plan_dates(context, inputs, [as_of])
        fit, series = fit_dates(context, inputs, [plan], Engine())[as_of], plan.series.scan().collect()
        return cls(
            settings, as_of, scratch, inputs, series, fit, past_points(series.select(KEY), Store(settings.out), as_of)
        )

    def of(self, item: str, location: str, marks: pl.DataFrame, *, with_point: bool) -> dict[str, Any]:
        """Its timeline, its past `points`, and perhaps the `marked_point` that a run would now give."""
        place = self.series.select(((pl.col("item") == item) & (pl.col("location") == location)).arg_true()).to_series()
        if place.is_empty():
            return {}
        series, settings, as_of = Series.cast(self.series[place]), self.settings, self.as_of
        number: int = series["series_id"][0]
        shard = next(shard for shard in self.inputs.layout.shards if number < shard.stop_id)
        lines = History.cast(shard.lines().filter(series_id=number))
        files, own = replace(self.inputs.files, marks=None), replace(shard, first_id=number, stop_id=number + 1)
        batch = load_batch(files, own, lines, {as_of: series}, as_of, settings)
        batch = batch.with_marks(MarkedSpans.cast(marks.with_columns(series_id=number)))
        found = timeline(batch, series, as_of, settings).row(0, named=True) | {
            "points": self.points.row(place[0], named=True)
        }
        if with_point:
            lifts = self.fit.pooled.lifts or fit_lifts(latest_monday(as_of), series, batch, settings)
            fit = replace(self.fit, pooled=replace(self.fit.pooled, lifts=lifts))
            found["marked_point"] = parameters_for(as_of, series, batch, fit, settings)["reorder_point"][0]
        return found
