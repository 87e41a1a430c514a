"""Today's order proposals, from the stored parameters and today's stock."""

import logging
import tempfile
from datetime import date
from pathlib import Path

from ..config.settings import Settings
from ..connectors.files import write_sheet
from ..connectors.store import Store
from ..report.orders import orders_summary, supplier_sheets
from ..report.summary import Summary
from ..transforms.ordering.orders import orders_for, with_point_in_force
from .steps.outlook import OUTLOOK_COLUMNS, erp_points, read_outlook
from .steps.stored import table_in_force

_log = logging.getLogger(__name__)


def orders(settings: Settings, as_of: date | None) -> Summary:
    day, store = as_of or date.today(), Store(settings.out)
    with tempfile.TemporaryDirectory() as scratch:
        table, warnings = table_in_force(as_of, settings, Path(scratch), OUTLOOK_COLUMNS)
        outlook, notes, stock_warnings = read_outlook(table, day, settings, Path(scratch))
    proposals, path = orders_for(with_point_in_force(outlook, erp_points(settings)), day), store.orders_path(day)
    write_sheet(proposals, path)
    folder = store.write_supplier_orders(day, supplier_sheets(proposals))
    _log.info("Stored %s", path)
    return orders_summary(proposals, day, (path, folder), notes, warnings + stock_warnings)
