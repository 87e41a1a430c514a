"""The work of the stages Forecast and Policy: one fit on a sample for each week, and then each shard on its own."""

import logging
from dataclasses import dataclass
from datetime import date
from functools import cache
from pathlib import Path

import polars as pl
from pydantic import TypeAdapter

from ...connectors.cache import cache_key, frame_digest
from ...connectors.workspace import FrameFile, Workspace
from ...schemas.parameters import Parameters
from ...schemas.series import Series
from ...schemas.stages import Forecast
from ...transforms.grids import latest_monday
from ...transforms.methods import CatalogueFit, Method
from .batches import ShardWork, load_batch

_log = logging.getLogger(__name__)

Fits = dict[date, CatalogueFit]


@dataclass(frozen=True)
class ShardForecast:
    label: str
    files: list[tuple[date, FrameFile[Forecast]]]  # one for each batch and date, so that memory follows the batch


def fit_week(work: ShardWork, method: Method) -> Fits:
    """The dates of one week share a fit for as long as they plan the same series."""
    settings, monday = work.context.settings, latest_monday(min(work.series))
    series = {as_of: Series.cast(file.scan().filter("sampled").collect()) for as_of, file in work.series.items()}
    lines = work.shard.lines(pl.concat(series.values())["series_id"].unique())
    known = [(name, frame_digest(rows.drop("series_id", strict=False))) for name, rows in work.files.known_on(monday)]

    def fit_for(rows: pl.DataFrame) -> CatalogueFit:
        def make(folder: Path) -> None:
            batch = load_batch(work.files, work.shard, lines, {monday: rows}, monday, method.forecaster.options.history)
            (folder / "fit.json").write_bytes(_fit_format().dump_json(method.fit(monday, Series.cast(rows), batch)))
            _log.info("Fitted the week of %s on %d series", monday, rows.height)

        # A series' id changes when another is added, and its class only counts where classes have levels.
        deciding = rows.drop("series_id", *([] if settings.service.classes.levels else ["abc_class"]))
        sold = lines.filter(pl.col("date") < monday).join(rows.select("series_id", "key_hash"), "series_id")
        key = cache_key(monday, method, deciding, sold.drop("series_id"), known)
        return _fit_format().validate_json((work.context.cache.provide("fit", key, make) / "fit.json").read_bytes())

    return {as_of: fit_for(rows) for as_of, rows in series.items()}


@cache
def _fit_format() -> TypeAdapter[CatalogueFit]:
    return TypeAdapter(CatalogueFit)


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
