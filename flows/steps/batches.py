"""Load a shard in batches of series, so that memory follows the batch."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from itertools import pairwise
from typing import Self

import dataframely as dy
import polars as pl

from ...config.settings import HistorySettings
from ...connectors.cache import cache_key
from ...connectors.workspace import FrameFile, Shard
from ...schemas.demand import History
from ...schemas.fields import conformed
from ...schemas.series import PromotionSpans, Series
from ...transforms.dates import latest_monday
from ...transforms.forecast.inputs import SeriesBatch
from ...transforms.grids import known_days
from ...transforms.history.daily import matrix_start
from ...transforms.history.ignored_days import for_locations
from ...transforms.history.matrix import DemandMatrix
from ...transforms.network import whole_items
from .context import RunContext
from .history import BATCH_SERIES
from .match import SeriesFiles
from .plan import Plan
from .read import Inputs


@dataclass(frozen=True)
class ShardWork:
    """All that a worker needs to load a shard on some dates. It holds no address or password."""

    context: RunContext
    shard: Shard
    files: SeriesFiles
    series: dict[date, FrameFile[Series]]
    before_monday: dict[date, str]

    @classmethod
    def of(cls, context: RunContext, inputs: Inputs, shard: Shard, plans: Sequence[Plan]) -> Self:
        series = {plan.as_of: plan.series for plan in plans}
        before_monday = {plan.as_of: plan.before_monday for plan in plans}
        return cls(context.without_secrets(), shard, inputs.files, series, before_monday)

    def week_key(self, maker: object, as_of: date, series: pl.DataFrame) -> str:
        """For the cache, of a result that rests only on those series and on what was known before Monday."""
        known = self.files.names(), self.before_monday[as_of]
        return cache_key(maker, latest_monday(as_of), self.deciding(series), known)

    def deciding(self, series: pl.DataFrame) -> pl.DataFrame:
        """A series' id changes when another is added. Its class only counts where classes have levels."""
        has_levels = "service_level" in series and self.context.settings.service.classes.levels
        return series.drop("series_id", *([] if has_levels else ["abc_class"]))

    @property
    def label(self) -> str:
        return f"shard {self.shard.number}" if self.shard.number >= 0 else f"for {min(self.series)}"

    def batches(
        self, stop: date, settings: HistorySettings
    ) -> Iterator[tuple[SeriesBatch, dict[date, dy.DataFrame[Series]]]]:
        """Each with its series on the dates on which it has any."""
        shard, planned = self.shard, {as_of: file.rows_of(self.shard) for as_of, file in self.series.items()}
        lines = shard.lines()
        cuts: list[int] = []
        if shard.stop_id - shard.first_id > BATCH_SERIES:
            every = pl.concat(rows.select("series_id", "item", "supplied_by") for rows in planned.values())
            every = every.unique("series_id").sort("series_id")
            cuts = every["series_id"].gather(whole_items(every, BATCH_SERIES)[1:-1]).to_list()
        for first_id, stop_id in pairwise([shard.first_id, *cuts, shard.stop_id]):
            piece = replace(shard, first_id=first_id, stop_id=stop_id)
            is_inside = pl.col("series_id").is_between(piece.first_id, piece.stop_id, closed="left")
            series = {
                as_of: conformed(inside.rechunk(), Series)
                for as_of, rows in planned.items()
                if (inside := rows.filter(is_inside)).height
            }
            if series:
                own_lines = shard.part_of(lines, first_id, stop_id)
                yield load_batch(self.files, piece, own_lines, series, stop, settings), series


def load_batch(
    files: SeriesFiles,
    shard: Shard,
    lines: dy.DataFrame[History],
    series: Mapping[date, pl.DataFrame],
    stop: date,
    settings: HistorySettings,
) -> SeriesBatch:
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
