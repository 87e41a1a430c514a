"""Stock and service at other levels: a run for each, of which only the sums are kept. The store is only read."""

import tempfile
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

from ..config.errors import SettingsError
from ..config.settings import Classes, Settings
from ..config.tables import KEY
from ..connectors.store import Store
from ..schemas.stages import Policy
from ..transforms.ordering.service import promise_sums, promises
from .graph import Graph
from .steps.context import RunContext


@dataclass(frozen=True)
class WhatIf:
    day: date
    levels: list[dict[str, Any]]
    stored: dict[str, Any] | None
    warnings: list[str]


def what_if(settings: Settings, levels: list[float], as_of: date | None, today: date) -> WhatIf:
    """By default on the latest stored date, so that the figures compare with that table's."""
    if settings.service.measure not in ("fill_rate", "cycle"):
        raise SettingsError(
            f"service.measure = {settings.service.measure} has no level. Add --set service.measure=fill_rate."
        )
    store = Store(settings.out)
    day = as_of or max((day for day in store.dates() if day <= today), default=today)

    with tempfile.TemporaryDirectory() as scratch:
        graph = Graph(RunContext.on_store(settings, Path(scratch)), day)
        [plan] = graph.plans([day])
        rejected = plan.rejects.select(KEY).n_unique()
        warnings = [f"{rejected:,} series are rejected, and left out. `reorder check` says why."] if rejected else []
        found: list[dict[str, Any]] = []
        for level in levels:
            policy = graph.with_settings(_at(level, settings)).stage(Policy, day).rows
            found.append({"level": level} | promises(promise_sums(policy).collect(engine="streaming")))
            graph.context.workspace.remove(day)
    stored = promises(store.read(day, promise_sums)) if store.is_readable(day) else None
    if stored and store.fingerprint(day) != plan.fingerprint:
        warnings.append(
            f"The table stored for {day} was computed from other inputs or settings, so it differs by more than its"
            " level. Give what-if the same ones, or run again."
        )
    return WhatIf(
        day,
        found,
        stored,
        plan.warnings + warnings,
    )


def _at(level: float, settings: Settings) -> Settings:
    return settings.changed(service={"level": level, "classes": Classes()}, defaults={"service_level": None})
