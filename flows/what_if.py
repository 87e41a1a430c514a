"""Stock and service at other levels: a run for each, of which only the sums are kept. The store is only read."""

import tempfile
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import polars as pl

from ..config.errors import ReorderError
from ..config.settings import Classes, Settings
from ..config.tables import KEY
from ..connectors.store import Store
from ..connectors.workspace import Workspace
from ..schemas.series import Series
from ..transforms.catalogue.classes import at_level
from ..transforms.grids import latest_monday
from ..transforms.methods import CatalogueFit, demand_ahead, fit_catalogue, points_for
from ..transforms.ordering.service import promise_sums, promises
from .runtime.engine import Engine
from .steps.batches import ShardWork, load_batch
from .steps.context import RunContext
from .steps.plan import plan_dates
from .steps.read import read_inputs


@dataclass(frozen=True)
class WhatIf:
    day: date
    levels: list[dict[str, Any]]
    stored: dict[str, Any] | None
    warnings: list[str]


def what_if(settings: Settings, levels: list[float], as_of: date | None) -> WhatIf:
    """By default on the latest stored date, so that the figures compare with that table's."""
    if settings.service.measure not in ("fill_rate", "cycle"):
        raise ReorderError(
            f"service.measure = {settings.service.measure} has no level. Add --set service.measure=fill_rate."
        )
    store, engine = Store(settings.out), Engine()
    day = as_of or max((day for day in store.dates() if day <= date.today()), default=date.today())

    with tempfile.TemporaryDirectory() as scratch:
        context = RunContext(settings, Workspace(Path(scratch)))
        inputs = read_inputs(context, day, day)
        [plan] = plan_dates(context, inputs, [day])
        sample = ShardWork.of(context, inputs, inputs.layout.sample, [plan])
        fits = dict(zip(levels, engine.each(_fit_at, levels, sample), strict=True))
        shards = [ShardWork.of(context, inputs, shard, [plan]) for shard in inputs.layout.shards]
        rejected = plan.rejects.select(KEY).n_unique()
        warnings = [f"{rejected:,} series are rejected, and left out. `reorder check` says why."] if rejected else []
        sums = pl.concat(part for parts in engine.each(_sums_of, shards, fits) for part in parts)
    stored = (
        promises(promise_sums(store.read(day, lambda rows: rows.drop("season_profile"))))
        if store.is_readable(day)
        else None
    )
    if stored and store.fingerprint(day) != plan.fingerprint:
        warnings.append(
            f"The table stored for {day} was computed from other inputs or settings, so it differs by more than its"
            " level. Give what-if the same ones, or run again."
        )
    return WhatIf(
        day,
        [{"level": level} | promises(sums.filter(level=level)) for level in levels],
        stored,
        plan.warnings + warnings,
    )


def _at(level: float, settings: Settings) -> Settings:
    return settings.changed(service={"level": level, "classes": Classes()}, defaults={"service_level": None})


def _fit_at(level: float, work: ShardWork) -> CatalogueFit:
    [(as_of, file)], settings = work.series.items(), _at(level, work.context.settings)
    series, monday = Series.cast(at_level(file.scan().filter("sampled").collect(), level)), latest_monday(as_of)
    return fit_catalogue(
        monday,
        series,
        load_batch(work.files, work.shard, work.shard.lines(), {as_of: series}, monday, settings),
        settings,
    )


def _sums_of(work: ShardWork, fits: dict[float, CatalogueFit]) -> list[pl.DataFrame]:
    """The forecast is made once, since it does not depend on the level."""
    sums: list[pl.DataFrame] = []
    for batch, series in work.batches(as_of := max(work.series)):
        forecast = demand_ahead(as_of, series[as_of], batch, next(iter(fits.values())), work.context.settings)
        for level, fit in fits.items():
            table = points_for(at_level(forecast, level), fit, _at(level, work.context.settings))
            sums.append(promise_sums(table).with_columns(level=level))
    return sums
