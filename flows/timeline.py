"""What some series have sold, for the accounts of their points."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Self, cast

import dataframely as dy
import polars as pl

from ..config.errors import ReorderError
from ..config.settings import Settings
from ..config.tables import KEY
from ..connectors.workspace import FrameFile, Shard
from ..report.timeline import latest_sales, timeline
from ..schemas.series import Series
from ..transforms.forecast.options import ForecastOptions
from ..transforms.methods import method_named
from ..transforms.network import with_their_networks
from .steps.context import RunContext
from .steps.match import SeriesFiles
from .steps.read import Inputs, read_inputs
from .steps.shards import load_batch


@dataclass(frozen=True)
class PastDemand:
    """The files in which a run has laid out its inputs. It holds no rows in memory."""

    series: FrameFile[Series]
    history: Shard
    files: SeriesFiles
    options: ForecastOptions

    @classmethod
    def of(cls, context: RunContext, inputs: Inputs) -> Self:
        series = context.workspace.write("catalogue", cast("dy.DataFrame[Series]", inputs.catalogue.series))
        options = method_named(context.settings.method, context.settings).forecaster.options
        return cls(series, inputs.history.whole, inputs.files, options)

    @classmethod
    def read(cls, keys: pl.DataFrame, day: date, settings: Settings, scratch: Path) -> Self:
        """Reads some series from the sources."""
        context = RunContext.on_store(settings, scratch)
        return cls.of(context, read_inputs(context, day, only=keys.select(KEY)))

    def timeline(self, keys: pl.DataFrame, day: date) -> pl.DataFrame:
        of_items = self.series.scan().filter(pl.col("item").is_in(keys["item"].implode())).collect()
        if (series := with_their_networks(of_items, keys)).is_empty():
            raise ReorderError("The inputs have none of these series.")
        lines = self.history.lines(series["series_id"])
        batch = load_batch(self.files, self.history, lines, {day: series}, day, self.options.history)
        weeks, sales = (lay_out(batch, series, day, self.options) for lay_out in (timeline, latest_sales))
        return weeks.join(sales, KEY, "left", maintain_order="left")


def with_timeline(rows: pl.DataFrame, day: date, demand: Callable[[], PastDemand]) -> tuple[pl.DataFrame, list[str]]:
    """The rows with their past demand, and notes.

    If the inputs are gone, the stored numbers are still worth showing, and a note says why there is no demand.
    """
    try:
        return rows.join(demand().timeline(rows, day), KEY, "left", maintain_order="left"), []
    except ReorderError as error:
        return rows.with_columns(weekly_demand=pl.lit(None)), [f"Past demand is not shown. {error}"]
