"""Cut the catalogue into shards, and lay out the demand of each."""

import math
from dataclasses import dataclass
from pathlib import Path

import dataframely as dy
import polars as pl

from ...connectors.demand.opening import Demand
from ...connectors.demand.shards import Routes, deal
from ...connectors.workspace import Shard
from ...schemas.demand import DayDigests
from ...transforms.catalogue.series import Catalogue
from ..runtime.engine import THREADS
from .context import RunContext

BATCH_SERIES = 5000  # computed at once
_FEWEST_SERIES_TO_SHARE = 500
_SAMPLE_SHARD = -1


@dataclass(frozen=True)
class Layout:
    shards: list[Shard]
    sample: Shard
    digests: dy.DataFrame[DayDigests]


def split_demand(
    context: RunContext, demand: Demand, catalogue: Catalogue, sample_ids: pl.Series, *, with_shards: bool
) -> Layout:
    """The sample's lines are written twice, so that the first pass need not read every shard."""
    count, folder = catalogue.series.height, context.workspace.folder / "lines"
    by_size = max(math.ceil(count / BATCH_SERIES), min(THREADS, count // _FEWEST_SERIES_TO_SHARE), 1)
    size = max(math.ceil(count / (context.settings.compute.shards or by_size)), 1)
    codes = catalogue.codes.drop_nulls("series_id").unique(["series_id", "spelling", "kit", "per_kit"])
    routes = Routes.of(codes, demand.spool.codes.height, keeps_returns=context.settings.history.returns == "net")
    series = catalogue.series.select("key_hash", sampled=pl.col("series_id").is_in(sample_ids.implode()))
    digests = deal(demand.spool, routes, series, size if with_shards else None, folder, THREADS)
    files: dict[str, list[Path]] = {}
    for file in sorted(folder.iterdir()):
        files.setdefault(file.name.partition("-")[0], []).append(file)
    firsts = enumerate(range(0, count, size))
    shards = [Shard(number, first, min(first + size, count), files.get(str(number), [])) for number, first in firsts]
    return Layout(shards, Shard(_SAMPLE_SHARD, 0, count, files.get("sample", [])), digests)
