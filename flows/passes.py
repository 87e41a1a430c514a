"""The two passes: fit what the catalogue shares on a sample, then compute each shard on its own."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

import polars as pl

from ..connectors.workspace import Shard
from ..transforms.history import Ledger, ledger_start
from ..transforms.pipeline import Block, CatalogueFit, fit_catalogue, parameters_for
from .inputs import SHARD_SERIES, Job


@dataclass(frozen=True)
class ShardJob:
    job: Job
    shard: Shard
    fits: dict[date, CatalogueFit]


def fit_on_sample(job: Job, sample: Shard, dates: list[date]) -> dict[date, CatalogueFit]:
    series = {as_of: job.workspace.scan("series", as_of).filter("sampled").collect() for as_of in dates}
    block = block_of(job, sample, job.workspace.lines(sample), series)
    return {as_of: fit_catalogue(as_of, series[as_of], block, job.settings) for as_of in dates}


def compute_shard(work: ShardJob) -> None:
    """Leaves a part in the workspace for each date on which the shard has series."""
    parts: dict[date, list[pl.DataFrame]] = {}
    for block, series in blocks_of(work.job, work.shard, list(work.fits)):
        for as_of, rows in series.items():
            table = parameters_for(as_of, rows, block, work.fits[as_of], work.job.settings)
            parts.setdefault(as_of, []).append(table)
    for as_of, tables in parts.items():
        work.job.workspace.write(f"part-{work.shard.number:06}", pl.concat(tables), as_of)


def blocks_of(job: Job, shard: Shard, dates: list[date]) -> Iterator[tuple[Block, dict[date, pl.DataFrame]]]:
    """A shard in pieces of bounded size, each with its series on the dates on which it has any."""
    lines = job.workspace.lines(shard)
    planned = {as_of: job.workspace.series(shard, as_of) for as_of in dates}
    for first_id in range(shard.first_id, shard.stop_id, SHARD_SERIES):
        piece = Shard(shard.number, first_id, min(first_id + SHARD_SERIES, shard.stop_id))
        is_inside = pl.col("series_id").is_between(piece.first_id, piece.stop_id, closed="left")
        series = {as_of: inside for as_of, rows in planned.items() if (inside := rows.filter(is_inside)).height}
        if series:
            yield block_of(job, piece, lines, series), series


def block_of(job: Job, shard: Shard, lines: pl.DataFrame, series: dict[date, pl.DataFrame]) -> Block:
    ids = pl.concat(rows["series_id"] for rows in series.values()).unique().sort()
    ledger = Ledger.of(lines, ids.cast(pl.Int64).to_numpy(), ledger_start(min(series), job.settings), max(series))
    return Block(ledger, job.workspace.read("profiles", shard), job.workspace.read("forecasts", shard))
