"""Hand a shard to a worker, and load all that the inputs say about its series."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date

import dataframely as dy
import polars as pl

from ...config.settings import HistorySettings
from ...connectors.workspace import FrameFile, Shard, Workspace
from ...schemas.demand import History
from ...schemas.series import PromotionSpans, Series
from ...transforms.forecast.inputs import SeriesBatch
from ...transforms.grids import known_days
from ...transforms.history.daily import matrix_start
from ...transforms.history.ignored_days import for_locations
from ...transforms.history.matrix import DemandMatrix
from .match import SeriesFiles
from .read import Inputs
from .selection import SeriesSelection


@dataclass(frozen=True)
class ShardWork:
    """The files that a worker needs for a shard on some dates. It holds no address or password."""

    workspace: Workspace
    shard: Shard
    files: SeriesFiles
    series: dict[date, FrameFile[Series]]

    @property
    def label(self) -> str:
        return f"shard {self.shard.number}"

    def planned_series(self) -> dict[date, dy.DataFrame[Series]]:
        """The shard's series, on each date on which it has any."""
        return {as_of: rows for as_of, file in self.series.items() if (rows := file.rows_of(self.shard)).height}

    def load(self, planned: Mapping[date, pl.DataFrame], stop: date, settings: HistorySettings) -> SeriesBatch:
        return load_batch(self.files, self.shard, self.shard.lines(), planned, stop, settings)


def shard_work(workspace: Workspace, inputs: Inputs, selections: Sequence[SeriesSelection]) -> list[ShardWork]:
    series = {selection.as_of: selection.series for selection in selections}
    return [ShardWork(workspace, shard, inputs.files, series) for shard in inputs.history.shards]


def load_series(
    inputs: Inputs, series: pl.DataFrame, as_of: date, settings: HistorySettings, *, with_marks: bool = True
) -> SeriesBatch:
    """Loads a few series, from their own shard alone if they have one."""
    ids = series["series_id"]
    shards = [shard for shard in inputs.history.shards if ids.is_between(shard.first_id, shard.stop_id, "left").any()]
    shard = shards[0] if len(shards) == 1 else inputs.history.whole
    files = inputs.files if with_marks else replace(inputs.files, marks=None)
    return load_batch(files, shard, shard.lines(ids), {as_of: series}, as_of, settings)


def load_batch(
    files: SeriesFiles,
    shard: Shard,
    lines: dy.DataFrame[History],
    series: Mapping[date, pl.DataFrame],
    stop: date,
    settings: HistorySettings,
) -> SeriesBatch:
    """Lays out the demand and the optional tables of the `series` of some as-of dates, until the day before `stop`."""
    keys = (
        pl.concat(rows.select("series_id", "location") for rows in series.values())
        .unique("series_id")
        .sort("series_id")
    )
    matrix = DemandMatrix.of(
        lines, keys["series_id"].cast(pl.Int64).to_numpy(), matrix_start(min(series), settings), stop
    )
    if files.ignored_days and files.closed_locations:
        own = files.ignored_days.rows_of(shard).join(keys.with_row_index("column"), "series_id")
        spans = pl.concat(
            [own.select("column", "from", "to"), for_locations(files.closed_locations.rows_of(shard), keys["location"])]
        )
        matrix = replace(matrix, known=known_days(spans, keys.height, matrix.first_day, stop))
    numbered = keys.with_row_index("column")
    if files.empty_shelves:
        spans = files.empty_shelves.rows_of(shard).join(numbered, "series_id")
        in_stock = known_days(spans, keys.height, matrix.first_day, stop) | (matrix.quantity > 0)
        matrix = replace(matrix, known=in_stock if matrix.known is None else in_stock & matrix.known, in_stock=in_stock)
    promotions = None
    if files.promotions and files.shared_promotions:
        shared = files.shared_promotions.read()
        promotions = PromotionSpans.cast(pl.concat([files.promotions.rows_of(shard), shared]))
    batch = SeriesBatch(
        matrix,
        files.profiles and files.profiles.rows_of(shard),
        files.forecasts and files.forecasts.rows_of(shard),
        promotions,
        files.corrections and files.corrections.rows_of(shard),
        files.calendars(),
    )
    return batch.with_marks(files.marks.read()) if files.marks else batch
