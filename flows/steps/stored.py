"""The stored table that a command works from, with the planner's overrides."""

from datetime import date
from pathlib import Path

import polars as pl

from ...config.settings import Settings
from ...connectors.store import Store
from ...connectors.tables.reader import empty_table, read_table
from ...schemas.inputs import Overrides
from ...transforms.publishing.overrides import with_overrides


def table_in_force(
    as_of: date | None, settings: Settings, scratch: Path, *, with_season: bool
) -> tuple[pl.DataFrame, list[str]]:
    """Also returns warnings."""
    store, source = Store(settings.out), settings.input.source("overrides")
    table = store.scan(as_of or store.latest_fresh(date.today(), settings.history.max_stale_days))
    table = (table if with_season else table.drop("season_profile")).collect()
    overrides = read_table("overrides", source, settings, scratch) if source else empty_table("overrides")
    return with_overrides(table, Overrides.cast(overrides.without_bad_rows()), as_of or date.today())
