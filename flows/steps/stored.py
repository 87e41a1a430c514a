"""The stored table that a command works from, with the planner's overrides."""

from datetime import date
from pathlib import Path

import polars as pl

from ...config.settings import Settings
from ...config.tables import ERP_QUANTITIES
from ...connectors.decisions import DecisionLog
from ...connectors.store import Store
from ...connectors.tables.reader import empty_table, read_table
from ...schemas.inputs import Overrides
from ...transforms.publishing.decisions import standing, with_own_points
from ...transforms.publishing.overrides import with_overrides


def table_in_force(
    as_of: date | None, settings: Settings, scratch: Path, *, with_season: bool
) -> tuple[pl.DataFrame, list[str]]:
    """Also returns warnings."""
    store, source = Store(settings.out), settings.input.source("overrides")
    day = as_of or store.latest_fresh(date.today(), settings.history.max_stale_days)
    table = store.read(day, lambda rows: rows if with_season else rows.drop("season_profile"))
    if not table.select(pl.all_horizontal(pl.col(ERP_QUANTITIES).is_finite().fill_null(True)).all()).item():
        raise store.damaged(day)
    overrides = read_table("overrides", source, settings, scratch) if source else empty_table("overrides")
    rows = overrides.without_bad_rows() if settings.strict else overrides.rows
    table, warnings = with_overrides(table, Overrides.cast(rows), as_of or date.today())
    return with_own_points(table, standing(DecisionLog(settings.out).rows()), as_of or date.today()), warnings
