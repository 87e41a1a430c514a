"""Tonight's version of an input table, as it is compared and kept."""

from datetime import date

import polars as pl

from ...config.tables import TABLES
from ...connectors.last_read import TableVersion
from ...connectors.tables.reader import Table
from ...transforms.quality.table_changes import version_of
from .cache import frame_digest
from .context import RunContext


def digest_of(name: str, table: Table) -> str:
    return str(frame_digest(table.rows.select(column.name for column in TABLES[name].columns)))


def write_version(
    context: RunContext, name: str, table: Table, as_of: date, rows: pl.DataFrame | None = None
) -> TableVersion:
    """Writes a table's snapshot in the scratch folder. `rows` take the place of the plain one."""
    rows = version_of(TABLES[name], table.rows) if rows is None else rows
    return TableVersion.write(context.workspace.folder / "versions", name, as_of, rows, digest_of(name, table))
