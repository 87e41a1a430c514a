"""The work of the stages Forecast and Policy: each shard on its own, given what the catalogue shares."""

import logging
from dataclasses import dataclass
from datetime import date
from itertools import groupby

import polars as pl

from ...connectors.workspace import FrameFile, Workspace
from ...schemas.fields import conformed
from ...schemas.parameters import Parameters
from ...schemas.stages import Forecast
from ...transforms.methods import Method
from .batches import ShardWork
from .fit import Fits

_log = logging.getLogger(__name__)

_POLICY_ROWS = 15_000  # at once


@dataclass(frozen=True)
class ShardForecast:
    label: str
    series: int
    files: list[tuple[date, FrameFile[Forecast]]]  # one for each batch and date, so that memory follows the batch


def forecast_shard(work: ShardWork, method: Method, fits: Fits) -> ShardForecast:
    write = work.context.workspace.write
    files = [
        (as_of, write("forecast", method.forecast(as_of, rows, batch, fits[as_of]), as_of))
        for batch, series in work.batches(max(fits), method.forecaster.options.history)
        for as_of, rows in series.items()
    ]
    _log.info("Made the forecast of %s for %d dates", work.label, len(fits))
    return ShardForecast(work.label, work.shard.stop_id - work.shard.first_id, files)


def policy_shard(
    forecast: ShardForecast, method: Method, fits: Fits, workspace: Workspace
) -> list[tuple[date, FrameFile[Parameters]]]:
    """Dates that share a calibration are worked out together."""
    files, at_once = list[tuple[date, FrameFile[Parameters]]](), _POLICY_ROWS // forecast.series or 1
    for _, alike in groupby(forecast.files, lambda part: fits[part[0]].calibration):
        dates, parts = zip(*alike, strict=True)
        for first in range(0, len(parts), at_once):
            rows = pl.concat((file.read() for file in parts[first : first + at_once]), rechunk=True)
            table = method.policy(conformed(rows, Forecast), fits[dates[0]])
            for of_date in table.partition_by("as_of") if len(parts) > 1 else [table]:
                as_of: date = of_date["as_of"][0]
                files.append((as_of, workspace.write("policy", conformed(of_date, Parameters), as_of)))
    _log.info("Set the points of %s for %d dates", forecast.label, len(fits))
    return files
