"""The stages Forecast and Policy: each shard on its own, given what the catalogue shares."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from itertools import groupby
from typing import cast

import dataframely as dy
import polars as pl

from ...config.settings import Settings
from ...config.tables import KEY
from ...connectors.workspace import FrameFile, Workspace, read_files, scan_files
from ...report.summary import Spent
from ...schemas.parameters import Parameters
from ...schemas.stages import Forecast
from ...transforms.methods import CatalogueFit, Method, method_named
from ...transforms.ordering.ahead import Terms
from ..runtime.progress import Progress, no_progress
from ..runtime.tasks import task
from .budget import Standing, spend_budget
from .context import RunContext
from .fit import Fits, fit_weeks
from .read import Inputs
from .selection import SeriesSelection
from .shards import ShardWork, shard_work

_log = logging.getLogger(__name__)

# The dates of a chunk share one reading of each shard, and are what an interrupted backfill does again.
_CHUNK_DATES = 15
_CHUNK_ROWS = 3_000_000


@dataclass(frozen=True)
class Policy:
    """One date's parameters."""

    files: list[FrameFile[Parameters]]  # one for each shard
    fit: CatalogueFit

    def spent(self, settings: Settings) -> Spent | None:
        return Spent(settings.service.budget, self.fit.held_value or 0) if settings.service.budget else None


Policies = dict[date, Policy]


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
def policy_shard(
    forecast: ShardForecast, method: Method, fits: Fits, were_to_order: pl.Series | None = None
) -> list[FrameFile[Parameters]]:
    """The stage Policy of one shard: a file of parameters for each of the fits' dates, which share a price."""
    if not (dates := [day for day in fits if day in forecast.files]):
        return []
    table = method.policy(read_files([forecast.files[day] for day in dates]), fits[dates[0]], were_to_order)
    _log.info("Set the points of %s for %d dates", forecast.label, len(dates))
    return [
        forecast.workspace.write("policy", cast("dy.DataFrame[Parameters]", rows), day)
        for day, rows in zip(dates, table.partition_by("as_of"), strict=True)
    ]


def policies_from(
    forecasts: list[ShardForecast],
    method: Method,
    fits: Fits,
    inputs: Inputs,
    standing: Standing,
) -> Policies:
    """The stage Policy of each date in turn, from what was `standing` before the first."""
    service = method.rule.options.service
    policies = Policies()
    for _, alike in groupby(fits, lambda day: fits[day].price if service.budget is None else day):
        priced = {day: fits[day] for day in alike}
        were_to_order = standing.were_to_order
        ids = None if were_to_order is None else inputs.catalogue.series.join(were_to_order, KEY, "semi")["series_id"]
        for day in (day for day, fit in priced.items() if service.budget and fit.held_value is None):
            files = [shard.files[day] for shard in forecasts if day in shard.files]
            priced[day] = spend_budget(day, files, priced[day], Terms(day, method, inputs.calendars), ids, standing)
        files = [file for files in policy_shard.map(forecasts, method, priced, ids) for file in files]
        policies |= {day: Policy([file for file in files if file.as_of == day], fit) for day, fit in priced.items()}
        if service.scope == "catalogue":
            standing = standing.after(scan_files(policies[max(priced)].files))
    return policies


def compute_policies(
    context: RunContext,
    inputs: Inputs,
    selections: list[SeriesSelection],
    standing: Standing,
    method: Method | None = None,
    progress: Progress = no_progress,
) -> Policies:
    """The fit, Forecast and Policy of some dates, by the settings' method unless another is given."""
    method = method or method_named(context.settings.method, context.settings)
    fits = fit_weeks(context.cache, inputs, selections, method)
    progress(1 / 2)
    forecasts = list(forecast_shard.map(shard_work(context.workspace, inputs, selections), method, fits))
    policies = policies_from(forecasts, method, fits, inputs, standing)
    progress(1 / 2)
    return policies


def policy_of(context: RunContext, inputs: Inputs, selection: SeriesSelection) -> Policy:
    """Of one date, without storing it."""
    return compute_policies(context, inputs, [selection], Standing.before(context, selection))[selection.as_of]


def compute_policy(context: RunContext, inputs: Inputs, selection: SeriesSelection) -> dy.LazyFrame[Parameters]:
    return selection.without_withheld(scan_files(policy_of(context, inputs, selection).files))


def in_chunks(dates: list[date], inputs: Inputs, workspace: Workspace) -> Iterator[list[date]]:
    """The dates, some at a time. A chunk's files are removed when the next is asked for, to spare the disk."""
    size = max(min(_CHUNK_DATES, _CHUNK_ROWS // max(inputs.catalogue.series.height, 1)), 1)
    for first in range(0, len(dates), size):
        chunk = dates[first : first + size]
        yield chunk
        for day in chunk:
            workspace.remove(day)
