"""Name the settings that have changed, so that their effect is not taken for bad data."""

import json
from collections.abc import Iterator
from contextlib import suppress
from datetime import date
from typing import Any, cast

import polars as pl

from ...config.errors import ReorderError
from ...config.settings import Settings
from ...config.tables import KEY
from ...connectors.store import Store

_MANY_SHARE = 0.1
_NOTICED_MOVE = 0.05


def changed_settings(settings: Settings, stored: dict[str, Any]) -> str:
    """The changes since some stored settings, in words. Empty if there are none."""
    before = dict(_flat(stored))
    return ", ".join(
        f"{key} from {json.dumps(before[key])} to {json.dumps(value)}"
        for key, value in _flat(json.loads(settings.deciding_results()))
        if before.get(key, value) != value
    )


def _flat(section: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, object]]:
    for key, value in section.items():
        if isinstance(value, dict):
            yield from _flat(cast("dict[str, Any]", value), f"{prefix}{key}.")
        else:
            yield prefix + key, value


def moved_by_settings(parameters: pl.LazyFrame, as_of: date, settings: Settings) -> list[str]:
    """A warning if the settings have changed since the latest stored parameters, and many points with them."""
    store = Store(settings.out)
    point = pl.col("reorder_point")
    before = pl.col("before")
    since = store.last_date(as_of)
    if since and store.is_readable(since) and (changed := changed_settings(settings, store.settings(since))):
        with suppress(ReorderError):  # a damaged earlier table does not stop a run
            earlier = store.read(since, lambda table: table.select(*KEY, before="reorder_point"))
            has_moved = (point - before).abs() > _NOTICED_MOVE * before.abs()
            moved, count = parameters.join(earlier.lazy(), KEY).select(has_moved.sum(), pl.len()).collect().row(0)
            if moved > _MANY_SHARE * count:
                return [
                    f"{moved:,} of {count:,} points have moved since {since}, as the settings have changed: {changed}."
                ]
    return []
