"""The second pass: compute each shard on its own."""

import logging
from datetime import date

import dataframely as dy
import polars as pl

from ...connectors.workspace import FrameFile, scan_files
from ...schemas.parameters import Parameters
from ...transforms.pipeline import parameters_for
from ..runtime.engine import Engine, Progress, no_progress
from .batches import ShardWork
from .context import RunContext
from .fit import Fits
from .plan import Plan
from .read import Inputs

_log = logging.getLogger(__name__)


def compute_dates(
    context: RunContext, inputs: Inputs, plans: list[Plan], fits: Fits, engine: Engine, progress: Progress = no_progress
) -> dict[date, dy.LazyFrame[Parameters]]:
    shards = [ShardWork.of(context, inputs, shard, plans) for shard in inputs.layout.shards]
    parts: list[dict[date, FrameFile[Parameters]]] = []
    for part in engine.each(compute_shard, shards, fits):
        parts.append(part)
        progress(len(plans) / len(shards))
    return {plan.as_of: scan_files([part[plan.as_of] for part in parts if plan.as_of in part]) for plan in plans}


def compute_shard(work: ShardWork, fits: Fits) -> dict[date, FrameFile[Parameters]]:
    """For each date on which the shard has series."""
    tables: dict[date, list[pl.DataFrame]] = {}
    for batch, series in work.batches(max(fits)):
        for as_of, rows in series.items():
            tables.setdefault(as_of, []).append(parameters_for(as_of, rows, batch, fits[as_of], work.context.settings))
    _log.info("Computed shard %d for %d dates", work.shard.number, len(tables))
    return {
        as_of: work.context.workspace.write(f"part-{work.shard.number:06}", Parameters.cast(pl.concat(parts)), as_of)
        for as_of, parts in tables.items()
    }
