"""The second pass: compute each shard on its own."""

import logging
from datetime import date

import dataframely as dy

from ...connectors.workspace import FrameFile, scan_files
from ...schemas.parameters import Parameters
from ...transforms.methods import parameters_for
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
    files: dict[date, list[FrameFile[Parameters]]] = {plan.as_of: [] for plan in plans}
    for parts in engine.each(compute_shard, shards, fits):
        for as_of, file in parts:
            files[as_of].append(file)
        progress(len(plans) / len(shards))
    return {as_of: scan_files(of_date) for as_of, of_date in files.items()}


def compute_shard(work: ShardWork, fits: Fits) -> list[tuple[date, FrameFile[Parameters]]]:
    """A file for each batch and date, written at once so that memory does not grow with the dates."""
    parts: list[tuple[date, FrameFile[Parameters]]] = []
    for number, (batch, series) in enumerate(work.batches(max(fits))):
        for as_of, rows in series.items():
            table = parameters_for(as_of, rows, batch, fits[as_of], work.context.settings)
            parts.append(
                (as_of, work.context.workspace.write(f"part-{work.shard.number:06}-{number:06}", table, as_of))
            )
    _log.info("Computed shard %d for %d dates", work.shard.number, len(fits))
    return parts
