"""The work of the stages Forecast and Policy: each shard on its own, given what the catalogue shares."""

import logging
from dataclasses import dataclass
from datetime import date

from ...connectors.workspace import FrameFile, Workspace
from ...schemas.parameters import Parameters
from ...schemas.stages import Forecast
from ...transforms.methods import Method
from .batches import ShardWork
from .fit import Fits

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class ShardForecast:
    label: str
    files: list[tuple[date, FrameFile[Forecast]]]  # one for each batch and date, so that memory follows the batch


def forecast_shard(work: ShardWork, method: Method, fits: Fits) -> ShardForecast:
    write = work.context.workspace.write
    files = [
        (as_of, write("forecast", method.forecast(as_of, rows, batch, fits[as_of]), as_of))
        for batch, series in work.batches(max(fits), method.forecaster.options.history)
        for as_of, rows in series.items()
    ]
    _log.info("Made the forecast of %s for %d dates", work.label, len(fits))
    return ShardForecast(work.label, files)


def policy_shard(
    forecast: ShardForecast, method: Method, fits: Fits, workspace: Workspace
) -> list[tuple[date, FrameFile[Parameters]]]:
    files = [
        (as_of, workspace.write("policy", method.policy(file.scan().collect(), fits[as_of]), as_of))
        for as_of, file in forecast.files
    ]
    _log.info("Set the points of %s for %d dates", forecast.label, len(fits))
    return files
