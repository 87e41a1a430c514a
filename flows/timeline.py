"""What some series have sold, for the accounts of their points."""

import shutil
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Self, cast
from uuid import uuid4

import dataframely as dy
import polars as pl

from ..config.errors import ReorderError
from ..config.settings import Settings
from ..config.tables import KEY
from ..connectors.workspace import FrameFile, Shard
from ..report.timeline import latest_sales, timeline
from ..schemas.series import Series
from ..transforms.forecast.options import ForecastOptions
from ..transforms.network import with_their_networks
from .graph import Graph
from .steps.batches import load_batch
from .steps.context import RunContext
from .steps.match import SeriesFiles


@dataclass(frozen=True)
class PastDemand:
    """The files in which a graph has laid out its inputs. It holds no rows in memory."""

    series: FrameFile[Series]
    history: Shard
    files: SeriesFiles
    options: ForecastOptions

    @classmethod
    def of(cls, graph: Graph) -> Self:
        inputs = graph.inputs
        series = graph.context.workspace.write("catalogue", cast("dy.DataFrame[Series]", inputs.catalogue.series))
        return cls(series, inputs.history.whole, inputs.files, graph.method.forecaster.options)

    @classmethod
    def read(cls, keys: pl.DataFrame, day: date, settings: Settings, scratch: Path) -> Self:
        """Of some series, from the sources."""
        return cls.of(Graph(RunContext.on_store(settings, scratch), day, only=keys.select(KEY)))

    def timeline(self, keys: pl.DataFrame, day: date) -> pl.DataFrame:
        of_items = self.series.scan().filter(pl.col("item").is_in(keys["item"].implode())).collect()
        if (series := with_their_networks(of_items, keys)).is_empty():
            raise ReorderError("The inputs have none of these series.")
        lines = self.history.lines(series["series_id"])
        batch = load_batch(self.files, self.history, lines, {day: series}, day, self.options.history)
        weeks, sales = (lay_out(batch, series, day, self.options) for lay_out in (timeline, latest_sales))
        return weeks.join(sales, KEY, "left", maintain_order="left")


class NightScratch:
    """A scratch folder that outlives a night's run, so that its report need not read the demand again."""

    def __init__(self, store_folder: Path) -> None:
        self._folder = store_folder.resolve() / f".night-{uuid4().hex}"
        self.demand: PastDemand | None = None

    def create(self) -> Path:
        """Under the store's lock, since it clears what a killed night has left."""
        for folder in self._folder.parent.glob(".night-*"):
            shutil.rmtree(folder, ignore_errors=True)
        self._folder.mkdir()
        return self._folder

    def remove(self) -> None:
        shutil.rmtree(self._folder, ignore_errors=True)


def with_timeline(rows: pl.DataFrame, day: date, demand: Callable[[], PastDemand]) -> tuple[pl.DataFrame, list[str]]:
    """If the inputs are gone, the stored numbers are still worth showing, and a note says why there is no demand."""
    try:
        return rows.join(demand().timeline(rows, day), KEY, "left", maintain_order="left"), []
    except ReorderError as error:
        return rows.with_columns(weekly_demand=pl.lit(None)), [f"Past demand is not shown. {error}"]
