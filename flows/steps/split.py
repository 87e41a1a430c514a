"""Cut the catalogue into shards, and lay out the demand of each."""

import math
from dataclasses import dataclass

import dataframely as dy
import polars as pl

from ...connectors.demand.opening import Demand
from ...connectors.workspace import Shard
from ...schemas.demand import DemandLines
from ...transforms.catalogue.series import Catalogue
from ..runtime.engine import THREADS
from .context import RunContext

BATCH_SERIES = 5000  # computed at once
_CHEAP_SHARDS, _MOST_BATCHES = 20, 10  # writing more files at once slows the split; larger shards take more memory
_FEWEST_SERIES_TO_SHARE = 500
_SAMPLE_SHARD = -1


@dataclass(frozen=True)
class Layout:
    shards: list[Shard]
    sample: Shard

    def lines(self) -> dy.LazyFrame[DemandLines]:
        files = [file for shard in self.shards for file in shard.line_files]
        rows = (
            pl.scan_parquet(files, glob=False, hive_partitioning=False) if files else DemandLines.create_empty().lazy()
        )
        return DemandLines.cast(rows)


def split_demand(
    context: RunContext, demand: Demand, catalogue: Catalogue, sample_ids: pl.Series, *, with_shards: bool
) -> Layout:
    """The sample's lines are written twice, so that the first pass need not read every shard."""
    count = catalogue.series.height
    batches = math.ceil(count / BATCH_SERIES)
    by_size = max(
        min(batches, _CHEAP_SHARDS), batches // _MOST_BATCHES, min(THREADS, count // _FEWEST_SERIES_TO_SHARE), 1
    )
    size = max(math.ceil(count / (context.settings.compute.shards or by_size)), 1)
    codes = (
        catalogue.codes.drop_nulls("series_id")
        .unique(["series_id", "spelling_hash", "kit", "per_kit"])
        .select("series_id", "spelling_hash", "per_kit", shard=pl.col("series_id") // size)
    )
    sampled = codes.filter(pl.col("series_id").is_in(sample_ids.implode())).with_columns(shard=_SAMPLE_SHARD)
    folder = context.workspace.folder / "lines"
    keep_returns = context.settings.history.returns == "net"
    demand.queries.split(pl.concat([codes, sampled]) if with_shards else sampled, folder, keep_returns=keep_returns)

    def shard(number: int, first_id: int, stop_id: int) -> Shard:
        return Shard(number, first_id, stop_id, sorted(folder.glob(f"shard={number}/*.parquet")))

    shards = [shard(number, first, min(first + size, count)) for number, first in enumerate(range(0, count, size))]
    return Layout(shards, shard(_SAMPLE_SHARD, 0, count))
