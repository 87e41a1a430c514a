"""Tonight's snapshot of an input table, as it is compared and kept."""

from datetime import date

import polars as pl

from ...config.tables import TABLES
from ...connectors.last_read import TableSnapshot
from ...connectors.tables.reader import Table
from ...transforms.quality.table_changes import snapshot_of
from .cache import frame_digest
from .context import RunContext


def digest_of(name: str, table: Table) -> str:
    return str(frame_digest(table.rows.select(column.name for column in TABLES[name].columns)))


def write_snapshot(
    context: RunContext, name: str, table: Table, as_of: date, rows: pl.DataFrame | None = None
) -> TableSnapshot:
    """Writes a table's snapshot in the scratch folder. `rows` take the place of the plain one."""
    rows = snapshot_of(TABLES[name], table.rows) if rows is None else rows
    return TableSnapshot.write(context.workspace.folder / "versions", name, as_of, rows, digest_of(name, table))
