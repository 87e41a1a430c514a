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
from ..flows.graph import Graph
from ..flows.steps.context import RunContext
from ..flows.steps.earlier import past_points
from ..schemas.series import MarkedSpans, Series
from ..transforms.forecast.inputs import fit_lifts
from ..transforms.grids import latest_monday
from ..transforms.methods import CatalogueFit
from ..transforms.ordering.timeline import timeline


@dataclass(frozen=True)
class PreviewInputs:
    as_of: date
    scratch: TemporaryDirectory[str]  # removed when this is
    graph: Graph
    series: pl.DataFrame
    fit: CatalogueFit
    points: pl.DataFrame

    @classmethod
    def read(cls, settings: Settings, as_of: date) -> "PreviewInputs":
        scratch = TemporaryDirectory(prefix="reorder-ui-")
        graph = Graph(RunContext.on_store(settings, Path(scratch.name)), as_of)
        fit, series = graph.fits([as_of])[as_of], graph.plans([as_of])[0].series.scan().collect()
        return cls(as_of, scratch, graph, series, fit, past_points(series.select(KEY), Store(settings.out), as_of))

    def of(self, item: str, location: str, marks: pl.DataFrame, *, with_point: bool) -> dict[str, Any]:
        """Its timeline, its past `points`, and perhaps the `marked_point` that a run would now give."""
        place = self.series.select(((pl.col("item") == item) & (pl.col("location") == location)).arg_true()).to_series()
        if place.is_empty():
            return {}
        series, as_of, method = Series.cast(self.series[place]), self.as_of, self.graph.method
        options, marks = method.forecaster.options, marks.with_columns(series_id=series["series_id"][0])
        batch = self.graph.batch_of(series, as_of, with_marks=False).with_marks(MarkedSpans.cast(marks))
        found = timeline(batch, series, as_of, options).row(0, named=True)
        found["points"] = self.points.row(place[0], named=True)
        if with_point:
            # The first promotion of a catalogue may have been marked since the fit was made.
            pooled = self.fit.forecast.pooled
            pooled = replace(pooled, lifts=pooled.lifts or fit_lifts(latest_monday(as_of), series, batch, options))
            fit = replace(self.fit, forecast=replace(self.fit.forecast, pooled=pooled))
            found["marked_point"] = method.policy(method.forecast(as_of, series, batch, fit), fit)["reorder_point"][0]
        return found
