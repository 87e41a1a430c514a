"""Each supplier's stated lead time against its receipts."""

import tempfile
from datetime import date
from pathlib import Path

from ..config.errors import InputError
from ..config.settings import Settings
from ..config.tables import KEY
from ..connectors.files import write_sheet
from ..connectors.store import Store
from ..connectors.tables.reader import read_table
from ..report.summary import Summary
from ..report.suppliers import lead_time_lines
from ..schemas.inputs import Receipts
from ..transforms.catalogue.aliases import known_codes
from ..transforms.catalogue.lead_times import from_present_suppliers
from ..transforms.catalogue.receipts import delivered, usual_receipts
from ..transforms.policy.punctuality import TIMING_COLUMNS, supplier_lead_times
from .steps.stored import stored_date


def suppliers(settings: Settings, as_of: date | None, today: date) -> Summary:
    if not (source := settings.input.source("receipts")):
        raise InputError("No receipts were given. Name past purchases as `input.receipts`, or with `--receipts`.")
    store = Store(settings.out)
    day = stored_date(as_of, today, settings)
    parameters = store.read(day, lambda table: table.select(*KEY, "unit_cost", "replenish", *TIMING_COLUMNS))
    aliases = store.aliases(day)
    with tempfile.TemporaryDirectory() as scratch:
        table = read_table("receipts", source, settings, Path(scratch), known_codes=known_codes(parameters, aliases))
    receipts, notes = delivered(Receipts.cast(table.rows), parameters, aliases, table.label)
    rows = supplier_lead_times(parameters, from_present_suppliers(parameters, usual_receipts(receipts, day)))
    write_sheet(rows, path := store.lead_times_path(day))
    lines = [*lead_time_lines(rows, day), *(f"Note: {note}" for note in table.notes + notes), f"Written to {path}"]
    return Summary(lines, table.warnings, {"suppliers": rows.height})
