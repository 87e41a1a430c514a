"""Stock and service at other levels: a run for each, of which only the sums are kept. The store is only read."""

import json
import tempfile
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import Any

import polars as pl

from ..config.errors import InputError, SettingsError
from ..config.settings import Settings
from ..connectors.store import Store
from ..report.what_if import shortfall_warnings
from ..schemas.series import Series
from ..transforms.catalogue.classes import with_shifted_levels
from ..transforms.catalogue.refusals import rejected_series
from ..transforms.methods import method_named
from ..transforms.ordering.ahead import Terms
from ..transforms.ordering.promises import PROMISED, promises
from ..transforms.simulation.other_levels import POINT_COLUMNS, with_replayed
from .backtest import replay_methods
from .runtime.progress import Progress, no_progress
from .steps.context import RunContext
from .steps.mean_stock import stored_mean_stock, with_mean_stock
from .steps.read import read_inputs
from .steps.selection import VERSION, select_series
from .steps.settings_change import changed_settings
from .steps.stages import compute_policy

_STALEST_BACKTEST_DAYS = 92
_MOST_SERIES_TO_REPLAY = 5000  # without being asked, since a replay takes as long as some sixty runs


@dataclass(frozen=True)
class WhatIf:
    day: date
    levels: list[dict[str, Any]]  # the `promises` at each
    stored: dict[str, Any] | None  # and those of that day's stored table
    warnings: list[str]
    fingerprint: str  # of the inputs and settings
    replayed: tuple[str, str] | None = None  # the first and last day behind the levels' `replayed_` figures


def what_if(
    settings: Settings,
    levels: list[float],
    as_of: date | None,
    today: date,
    *,
    replays: bool | None = False,
    progress: Progress = no_progress,
) -> WhatIf:
    """The figures at each level. By default they are of the latest stored date, so that they compare with its table."""
    store = Store(settings.out)
    day = as_of or store.last_date(today) or today
    with tempfile.TemporaryDirectory() as scratch:
        context = RunContext.on_store(settings, Path(scratch))
        found = at_levels(context, levels, day, _stored_backtest(store, settings, day), replays, progress)
    if not store.is_readable(day):
        return found
    differs = (
        f"The table stored for {day} was computed from other inputs or settings, so it differs by more than its"
        " level. Give what-if the same ones, or run again."
    )
    warnings = found.warnings + ([differs] if store.fingerprint(day) != found.fingerprint else [])
    stored = promises(store.read(day, lambda table: table.select(PROMISED)).hstack([stored_mean_stock(settings, day)]))
    return replace(found, stored=stored, warnings=warnings)


def at_levels(
    context: RunContext,
    levels: list[float],
    day: date,
    backtest: dict[str, Any] | None,
    replays: bool | None,
    progress: Progress = no_progress,
) -> WhatIf:
    """Computes the points at each level, and adds them up.

    Without a backtest it `replays` the past itself; if that is None, only for a small catalogue.
    """
    settings = context.settings
    if not settings.service.has_level:
        raise SettingsError(
            f"service.measure = {settings.service.measure} has no level. Add --set service.measure=fill_rate."
        )
    inputs = read_inputs(context, day)
    [selection] = select_series(context, inputs, [day])
    rejected = rejected_series(selection.rejects).height
    warnings = [f"{rejected:,} series are rejected, and left out. `reorder check` says why."] if rejected else []
    replays = inputs.catalogue.series.height <= _MOST_SERIES_TO_REPLAY if replays is None else replays
    own = None
    if backtest or replays:
        own = compute_policy(context, inputs, selection).select(POINT_COLUMNS).collect()
    if replays and not backtest:
        with suppress(InputError):  # too little history, which the lines say
            past = replay_methods(context, inputs, [settings.method], None, day, progress)
            backtest = past.summary(settings)
    usual_level = settings.defaults.service_level or settings.service.level
    terms = Terms(day, method_named(settings.method, settings), inputs.calendars)
    found: list[dict[str, Any]] = []
    planned = selection.series.read()
    for level in levels:
        at_level = replace(context, settings=settings.changed(service={"level": level, "budget": None}))
        series = Series.cast(with_shifted_levels(planned, usual_level, level))
        policy = compute_policy(at_level, inputs, replace(selection, series=context.workspace.write("series", series)))
        asked = series.select(lowest_level=pl.min("service_level"), highest_level=pl.max("service_level"))
        found.append({"level": level} | asked.row(0, named=True) | promises(with_mean_stock(policy, PROMISED, terms)))
        if backtest and own is not None:
            curves = pl.DataFrame(backtest["class_curves"], infer_schema_length=None).filter(method=settings.method)
            found[-1] = with_replayed(found[-1], curves, own, policy.select("reorder_point").collect().to_series())
        context.workspace.remove(day)
    warnings += (
        shortfall_warnings(found)
        if (settings.service.measure, settings.service.counts) == ("fill_rate", "units")
        else []
    )
    replayed = (backtest["counted_from"], backtest["to"]) if backtest else None
    return WhatIf(day, found, None, selection.warnings + warnings, selection.fingerprint, replayed)


def _stored_backtest(store: Store, settings: Settings, day: date) -> dict[str, Any] | None:
    """The stored backtest, if it can be used.

    None unless it is recent, and was made with these settings. The rules of `auto` change with the version.
    """
    found = store.backtest()
    if not (found and found["settings"]) or changed_settings(settings, json.loads(found["settings"])):
        return None
    is_recent = abs((day - date.fromisoformat(found["to"])).days) <= _STALEST_BACKTEST_DAYS
    return found if is_recent and (settings.method != "auto" or found["version"] == VERSION) else None
