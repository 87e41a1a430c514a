"""The stage History: cut the catalogue into shards, and have DuckDB lay out the demand of each."""

import math
from dataclasses import dataclass
from datetime import date
from functools import partial
from itertools import pairwise
from pathlib import Path

import dataframely as dy
import polars as pl

from ...config.errors import InputError
from ...connectors.demand.history import shard_files, write_history
from ...connectors.demand.opening import Demand
from ...connectors.workspace import Shard
from ...schemas.demand import DayDigests
from ...transforms.catalogue.series import Catalogue
from ...transforms.dates import latest_monday
from ...transforms.network import shard_boundaries
from ..runtime.tasks import THREADS
from .cache import cache_key
from .context import RunContext

SHARD_SERIES = 5000  # at most, which bounds the memory
_FEWEST_SERIES_TO_SHARE = 500


@dataclass(frozen=True)
class ShardedHistory:
    shards: list[Shard]
    whole: Shard
    digests: dy.DataFrame[DayDigests]
    series_map: pl.DataFrame

    def digests_before(self, as_of: date) -> list[pl.DataFrame]:
        """Tables that change when any series' History before that date does."""
        series_map = self.series_map.filter(pl.col("first_date") < as_of).select("source_key", "key_hash", "per_kit")
        return [self.digests.filter(pl.col("date") < as_of), series_map]


def sharded_history(
    context: RunContext, demand: Demand, catalogue: Catalogue, stop: date, only_ids: pl.Series | None
) -> ShardedHistory:
    """Writes the stage History in two parts, so that the nights of a week can share the one that ends on its Monday."""
    count = catalogue.series.height
    settings = context.settings
    keeps = {
        "keeps_returns": settings.history.returns == "net",
        "keeps_notice": settings.service.customer_orders == "netted",
    }
    if keeps["keeps_notice"] and "ordered_on" not in demand.table.columns:
        raise InputError(
            f"{demand.table.label}: has no column ordered_on, which service.customer_orders = netted needs."
            " Export the day on which each line was ordered, and name it as columns.demand.ordered_on."
        )
    asked = settings.compute.shards or min(THREADS, count // _FEWEST_SERIES_TO_SHARE)
    shard_count = max(math.ceil(count / SHARD_SERIES), asked, 1)
    cuts = shard_boundaries(catalogue.series, max(math.ceil(count / shard_count), 1))
    series_map = _series_map(demand, catalogue, cuts)
    if only_ids is not None:
        series_map = series_map.filter(pl.col("series_id").is_in(only_ids.implode()))

    parts: list[Path] = []
    for span in pairwise([date.min, latest_monday(stop), stop]):
        lines = demand.survey.digests.filter(pl.col("date").is_between(*span, closed="left"))
        if lines.height:
            used = series_map.filter(pl.col("first_date") < span[1])
            write = partial(write_history, demand.file, used, span, resources=context.resources, **keeps)
            parts.append(context.cache.folder_with("history", cache_key(lines, used, keeps), write))

    shards = [
        Shard(number, first, stop_id, [file for part in parts for file in shard_files(part, number)])
        for number, (first, stop_id) in enumerate(pairwise(cuts))
    ]
    whole = Shard(-1, 0, count, [file for shard in shards for file in shard.line_files])
    return ShardedHistory(shards, whole, demand.survey.digests, series_map)


def _series_map(demand: Demand, catalogue: Catalogue, cuts: list[int]) -> pl.DataFrame:
    """The series that each source key of the demand counts for, and how many times."""
    series_map = catalogue.codes.drop_nulls("series_id").unique(["series_id", "source_key", "kit", "per_kit"])
    return (
        series_map.select(
            "source_key",
            "series_id",
            "per_kit",
            shard=pl.Series(cuts, dtype=pl.Int32).search_sorted(series_map["series_id"], "right") - 1,
        )
        .join(demand.survey.codes.select("source_key", "first_date"), "source_key")
        .join(catalogue.series.select("series_id", "key_hash"), "series_id")
    )
