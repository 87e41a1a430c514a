"""What today's stock is worth, where it is short or in excess, and what service it has given."""

import tempfile
from datetime import date
from pathlib import Path

from ..config.settings import Settings
from ..connectors.files import write_sheet
from ..connectors.store import Store
from ..report.stock import service_lines, stock_lines
from ..report.summary import Summary
from ..transforms.ordering.stock import stock_states
from .steps.outlook import OUTLOOK_COLUMNS, read_outlook, read_service
from .steps.stored import table_in_force


def stock(settings: Settings, as_of: date | None) -> Summary:
    day, store = as_of or date.today(), Store(settings.out)
    with tempfile.TemporaryDirectory() as scratch:
        table, warnings = table_in_force(as_of, settings, Path(scratch), OUTLOOK_COLUMNS)
        outlook, notes, stock_warnings = read_outlook(table, day, settings, Path(scratch))
        service, service_warnings = read_service(table, day, settings, Path(scratch))
    states = stock_states(outlook, day)
    write_sheet(states, store.stock_path(day))
    lines = stock_lines(states, outlook, day)
    if service is not None:
        write_sheet(service, store.service_path(day))
        lines += service_lines(service, store.service_path(day))
    lines += [*(f"Note: {note}" for note in notes), f"Written to {store.stock_path(day)}"]
    return Summary(
        lines, warnings + stock_warnings + service_warnings, dict(states["state"].value_counts().sort("state").rows())
    )
