"""The first pass: fit what the catalogue shares, on a sample."""

import logging
from datetime import date
from itertools import groupby

import polars as pl

from ...config.settings import Settings
from ...schemas.series import Series
from ...transforms.grids import latest_monday
from ...transforms.methods import CatalogueFit, fit_catalogue
from ..runtime.engine import Engine, Progress, no_progress
from .batches import ShardWork, load_batch
from .context import RunContext
from .plan import Plan
from .read import Inputs
from .split import BATCH_SERIES

_log = logging.getLogger(__name__)

Fits = dict[date, CatalogueFit]


def fit_dates(
    context: RunContext, inputs: Inputs, plans: list[Plan], engine: Engine, progress: Progress = no_progress
) -> Fits:
    """Beside a large catalogue there is memory for only one fit at a time."""
    weeks = groupby(plans, lambda plan: latest_monday(plan.as_of))
    work = [ShardWork.of(context, inputs, inputs.layout.sample, week) for _, week in weeks]
    fits: Fits = {}
    for together in [work] if inputs.catalogue.series.height <= BATCH_SERIES else [[week] for week in work]:
        for week in engine.each(fit_on_sample, together):
            fits |= week
            progress(len(week))
    return fits


def fit_on_sample(work: ShardWork) -> Fits:
    """The dates of one week share a fit for as long as they plan the same series."""
    settings, monday = work.context.settings, latest_monday(min(work.series))
    series = {as_of: Series.cast(file.scan().filter("sampled").collect()) for as_of, file in work.series.items()}
    batch = load_batch(work.files, work.shard, work.shard.lines(), series, monday, settings)
    fits: Fits = {}
    for as_of, rows in series.items():
        alike = (
            fit
            for earlier, fit in fits.items()
            if _deciding(series[earlier], settings).equals(_deciding(rows, settings))
        )
        fits[as_of] = next(alike, None) or fit_catalogue(monday, rows, batch, settings)
    _log.info("Fitted the week of %s on %d series", monday, len(batch.matrix.series_ids))
    return fits


def _deciding(series: pl.DataFrame, settings: Settings) -> pl.DataFrame:
    return series if settings.service.classes.levels else series.drop("abc_class")
