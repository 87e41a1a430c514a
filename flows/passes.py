"""The two passes: fit what the catalogue shares on a sample, then compute each shard on its own."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date
from itertools import groupby

import polars as pl

from ..connectors.workspace import Shard
from ..transforms.days import latest_monday
from ..transforms.evidence import Block
from ..transforms.history import ledger_start
from ..transforms.ignored_days import for_locations, known_days
from ..transforms.ledger import Ledger
from ..transforms.pipeline import CatalogueFit, fit_catalogue, parameters_for
from .job import Job
from .shards import BLOCK_SERIES


@dataclass(frozen=True)
class ShardJob:
    job: Job
    shard: Shard
    fits: dict[date, CatalogueFit]


@dataclass(frozen=True)
class FitJob:
    job: Job
    sample: Shard
    dates: list[date]  # of one week


def fit_jobs(job: Job, sample: Shard, dates: list[date]) -> list[FitJob]:
    return [FitJob(job.without_secrets(), sample, list(week)) for _, week in groupby(dates, latest_monday)]


def fit_on_sample(work: FitJob) -> dict[date, CatalogueFit]:
    """The dates share one fit for as long as they plan the same series."""
    job, monday = work.job, latest_monday(work.dates[0])
    series = {as_of: job.workspace.scan("series", as_of).filter("sampled").collect() for as_of in work.dates}
    block = block_of(job, work.sample, job.workspace.lines(work.sample), series, monday)
    fits: dict[date, CatalogueFit] = {}
    for before, as_of in zip([None, *work.dates], work.dates, strict=False):
        if before and series[before].equals(series[as_of]):
            fits[as_of] = fits[before]
        else:
            fits[as_of] = fit_catalogue(monday, series[as_of], block, job.settings)
    return fits


def compute_shard(work: ShardJob) -> None:
    """Leaves a part in the workspace for each date on which the shard has series."""
    parts: dict[date, list[pl.DataFrame]] = {}
    for block, series in blocks_of(work.job, work.shard, list(work.fits), max(work.fits)):
        for as_of, rows in series.items():
            table = parameters_for(as_of, rows, block, work.fits[as_of], work.job.settings)
            parts.setdefault(as_of, []).append(table)
    for as_of, tables in parts.items():
        work.job.workspace.write(f"part-{work.shard.number:06}", pl.concat(tables), as_of)


def blocks_of(
    job: Job, shard: Shard, dates: list[date], stop: date
) -> Iterator[tuple[Block, dict[date, pl.DataFrame]]]:
    """A shard in pieces of bounded size, each with its series on the dates on which it has any."""
    lines = job.workspace.lines(shard)
    planned = {as_of: job.workspace.series(shard, as_of) for as_of in dates}
    for first_id in range(shard.first_id, shard.stop_id, BLOCK_SERIES):
        piece = Shard(shard.number, first_id, min(first_id + BLOCK_SERIES, shard.stop_id))
        is_inside = pl.col("series_id").is_between(piece.first_id, piece.stop_id, closed="left")
        series = {as_of: inside for as_of, rows in planned.items() if (inside := rows.filter(is_inside)).height}
        if series:
            yield block_of(job, piece, lines.filter(is_inside), series, stop), series


def block_of(job: Job, shard: Shard, lines: pl.DataFrame, series: dict[date, pl.DataFrame], stop: date) -> Block:
    keys = pl.concat(rows.select("series_id", "location") for rows in series.values()).unique().sort("series_id")
    ids = keys["series_id"]
    ledger = Ledger.of(lines, ids.cast(pl.Int64).to_numpy(), ledger_start(min(series), job.settings), stop)
    spans, closures = job.workspace.read("ignored", shard), job.workspace.read("closures", shard)
    if spans is not None and closures is not None:
        own = spans.join(keys.with_row_index("column"), "series_id").select("column", "from", "to")
        spans = pl.concat([own, for_locations(closures, keys["location"])])
        ledger = replace(ledger, known=known_days(spans, keys.height, ledger.first_day, stop))
    return Block(ledger, job.workspace.read("profiles", shard), job.workspace.read("forecasts", shard))
