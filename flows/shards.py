"""Cut the catalogue into shards, and lay out the demand of each."""

import math
from dataclasses import dataclass

import polars as pl

from ..connectors.demand import Demand
from ..connectors.workspace import Shard
from ..transforms.catalogue import Catalogue
from .engine import THREADS
from .job import Job

BLOCK_SERIES = 5000  # computed at once
_CHEAP_SHARDS, _MOST_BLOCKS = 20, 10  # writing more files at once slows the split; larger shards take more memory
_FEWEST_SERIES_TO_SHARE = 500
_SAMPLE_SHARD = -1


@dataclass(frozen=True)
class Layout:
    shards: list[Shard]
    sample: Shard


def split_demand(job: Job, demand: Demand, catalogue: Catalogue, sample_ids: pl.Series, *, with_shards: bool) -> Layout:
    """The sample's lines are written twice, so that the first pass need not read every shard."""
    count = catalogue.series.height
    blocks = math.ceil(count / BLOCK_SERIES)
    by_size = max(min(blocks, _CHEAP_SHARDS), blocks // _MOST_BLOCKS, min(THREADS, count // _FEWEST_SERIES_TO_SHARE), 1)
    size = max(math.ceil(count / (job.settings.compute.shards or by_size)), 1)
    codes = (
        catalogue.codes.drop_nulls("series_id")
        .select("series_id", "spelling_hash", shard=pl.col("series_id") // size)
        .unique()
    )
    sampled = codes.filter(pl.col("series_id").is_in(sample_ids.implode())).with_columns(shard=_SAMPLE_SHARD)
    keep_returns = job.settings.history.returns == "net"
    demand.lines.split(
        pl.concat([codes, sampled]) if with_shards else sampled, job.workspace.lines_folder, keep_returns=keep_returns
    )
    shards = [Shard(number, first, min(first + size, count)) for number, first in enumerate(range(0, count, size))]
    return Layout(shards, Shard(_SAMPLE_SHARD, 0, count))
