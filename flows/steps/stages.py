"""The stages Forecast and Policy: each shard on its own, given what the catalogue shares."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from itertools import groupby
from typing import cast

import dataframely as dy

from ...connectors.workspace import FrameFile, Workspace, read_files, scan_files
from ...schemas.parameters import Parameters
from ...schemas.stages import Forecast
from ...transforms.methods import Method, method_named
from ..runtime.progress import Progress, no_progress
from ..runtime.tasks import task
from .context import RunContext
from .fit import Fits, fit_weeks
from .read import Inputs
from .selection import SeriesSelection
from .shards import ShardWork, shard_work

_log = logging.getLogger(__name__)

# The dates of a chunk share one reading of each shard, and are what an interrupted backfill does again.
_CHUNK_DATES = 15
_CHUNK_ROWS = 3_000_000

Policies = dict[date, list[FrameFile[Parameters]]]  # a file for each shard


@dataclass(frozen=True)
class ShardForecast:
    label: str
    workspace: Workspace
    files: dict[date, FrameFile[Forecast]]


@task("forecast {work.label}")
def forecast_shard(work: ShardWork, method: Method, fits: Fits) -> ShardForecast:
    """The stage Forecast of one shard, on each date on which it has series."""
    files: dict[date, FrameFile[Forecast]] = {}
    if planned := work.planned_series():
        batch = work.load(planned, max(fits), method.forecaster.options.history)
        for as_of, forecast in method.forecast_dates(planned, batch, fits):
            files[as_of] = work.workspace.write("forecast", forecast, as_of)
    _log.info("Made the forecast of %s for %d dates", work.label, len(fits))
    return ShardForecast(work.label, work.workspace, files)


@task("policy {forecast.label}")
def policy_shard(forecast: ShardForecast, method: Method, fits: Fits) -> list[FrameFile[Parameters]]:
    """The stage Policy of one shard: a file of parameters for each date. Dates that share a price go together."""
    files: list[FrameFile[Parameters]] = []
    for _, alike in groupby(forecast.files, lambda day: fits[day].price):
        dates = list(alike)
        table = method.policy(read_files([forecast.files[day] for day in dates]), fits[dates[0]])
        for day, rows in zip(dates, table.partition_by("as_of"), strict=True):
            files.append(forecast.workspace.write("policy", cast("dy.DataFrame[Parameters]", rows), day))
    _log.info("Set the points of %s for %d dates", forecast.label, len(fits))
    return files


def compute_policies(
    context: RunContext,
    inputs: Inputs,
    selections: list[SeriesSelection],
    method: Method | None = None,
    progress: Progress = no_progress,
) -> Policies:
    """The fit, Forecast and Policy of some dates, by the settings' method unless another is given."""
    method = method or method_named(context.settings.method, context.settings)
    fits = fit_weeks(context.cache, inputs, selections, method)
    progress(1 / 2)
    forecasts = list(forecast_shard.map(shard_work(context.workspace, inputs, selections), method, fits))
    files = [file for files in policy_shard.map(forecasts, method, fits) for file in files]
    progress(1 / 2)
    return {day: [file for file in files if file.as_of == day] for day in fits}


def compute_policy(context: RunContext, inputs: Inputs, selection: SeriesSelection) -> dy.LazyFrame[Parameters]:
    """One date's parameters, without storing them."""
    return selection.without_withheld(scan_files(compute_policies(context, inputs, [selection])[selection.as_of]))


def in_chunks(dates: list[date], inputs: Inputs, workspace: Workspace) -> Iterator[list[date]]:
    """The dates, some at a time. A chunk's files are removed when the next is asked for, to spare the disk."""
    size = max(min(_CHUNK_DATES, _CHUNK_ROWS // max(inputs.catalogue.series.height, 1)), 1)
    for first in range(0, len(dates), size):
        chunk = dates[first : first + size]
        yield chunk
        for day in chunk:
            workspace.remove(day)
