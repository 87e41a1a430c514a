"""A table that is read from the ERP which a target names: erp://NAME."""

from pathlib import Path
from uuid import uuid4

from ....config.errors import SettingsError
from ....config.settings import Settings
from ....config.targets import OdooTarget
from ...files import scan_parquet
from ...odoo.client import connected
from ...odoo.tables import READERS, Tables
from ...prefect_server import password_of
from ..raw import RawTable, numbered


def open_erp(table: str, name: str, settings: Settings, scratch: Path) -> RawTable:
    if not isinstance(target := settings.publish.get(name), OdooTarget):
        raise SettingsError(f'input.{table} is erp://{name}, which needs a [publish.{name}] with kind = "odoo".')
    if table not in READERS:
        raise SettingsError(f"input.{table} cannot come from Odoo, which gives {', '.join(READERS)}. Name a file.")
    with connected(target, name, password_of(target)) as odoo:
        rows = READERS[table](Tables(odoo, settings.input.timezone))
    rows.write_parquet(file := scratch / f"{uuid4()}.parquet")
    label = f"Odoo's {table.replace('_', ' ')}"
    lines = scan_parquet(file)
    return RawTable(label, dict(rows.schema), lambda: numbered(lines, label), lambda: lines, parquet=file)
