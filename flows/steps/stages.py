"""The work of the stages Forecast and Policy: each shard on its own, given what the catalogue shares."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date
from functools import partial
from itertools import groupby

import numpy as np
import polars as pl

from ...connectors.workspace import FrameFile, Workspace
from ...schemas.fields import conformed
from ...schemas.parameters import Parameters
from ...schemas.stages import Forecast
from ...transforms.forecast.estimated_seasons import INDEX_DECIMALS
from ...transforms.forecast.inputs import Pooled
from ...transforms.grids import Grid
from ...transforms.methods import CatalogueFit, Method
from .batches import ShardWork
from .fit import Fits, json_format
from .history import BATCH_SERIES

_log = logging.getLogger(__name__)

_POLICY_ROWS = 15_000  # at once


@dataclass(frozen=True)
class ShardForecast:
    label: str
    batch_series: int
    files: list[tuple[date, FrameFile[Forecast]]]  # one for each batch and date, so that memory follows the batch


def forecast_shard(work: ShardWork, method: Method, fits: Fits) -> ShardForecast:
    files: list[tuple[date, FrameFile[Forecast]]] = []
    for batch, series in work.batches(max(fits), method.forecaster.options.history):
        for as_of, rows in series.items():
            if len(fits) == 1:  # several dates share a week's profiles in memory
                batch = replace(batch, profiles_memory=partial(_kept_profiles, work, method, fits[as_of], rows))
            forecast = method.forecast(as_of, rows, batch, fits[as_of])
            files.append((as_of, work.context.workspace.write("forecast", forecast, as_of)))
    _log.info("Made the forecast of %s for %d dates", work.label, len(fits))
    return ShardForecast(work.label, min(work.shard.stop_id - work.shard.first_id, BATCH_SERIES), files)


def _kept_profiles(
    work: ShardWork, method: Method, fit: CatalogueFit, series: pl.DataFrame, make: Callable[[], Grid]
) -> Grid:
    """The seasons rest on complete weeks, so the nights of a week share them."""
    [as_of], pooled = work.series, json_format(Pooled).dump_json(fit.forecast.pooled)
    key = work.week_key((method.forecaster, pooled), as_of, series)
    weeks = work.context.cache.frame("seasons", key, lambda: pl.DataFrame(make().T.astype(np.float32)))
    return weeks.to_numpy().T.astype(float).round(INDEX_DECIMALS)


def policy_shard(
    forecast: ShardForecast, method: Method, fits: Fits, workspace: Workspace
) -> list[tuple[date, FrameFile[Parameters]]]:
    """Dates that share a price are worked out together."""
    files, at_once = list[tuple[date, FrameFile[Parameters]]](), _POLICY_ROWS // forecast.batch_series or 1
    for _, alike in groupby(forecast.files, lambda part: fits[part[0]].price):
        dates, parts = zip(*alike, strict=True)
        for first in range(0, len(parts), at_once):
            rows = pl.concat((file.read() for file in parts[first : first + at_once]), rechunk=True)
            table = method.policy(conformed(rows, Forecast), fits[dates[0]])
            for of_date in table.partition_by("as_of") if len(parts) > 1 else [table]:
                as_of: date = of_date["as_of"][0]
                files.append((as_of, workspace.write("policy", conformed(of_date, Parameters), as_of)))
    _log.info("Set the points of %s for %d dates", forecast.label, len(fits))
    return files
