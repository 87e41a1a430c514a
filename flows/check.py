"""Read the inputs as a run would, say how they were understood, and write nothing."""

import tempfile
from datetime import date
from pathlib import Path

from ..config.errors import IncompleteError, ReorderError
from ..config.settings import Settings
from ..config.tables import TABLES
from ..report.check import demand_lines, series_lines, table_lines
from ..report.summary import Summary
from ..transforms.catalogue.aliases import known_codes
from .steps.context import RunContext
from .steps.read import read_inputs
from .steps.selection import select_series


def check(settings: Settings, day: date) -> Summary:
    with tempfile.TemporaryDirectory() as scratch:
        context = RunContext.on_store(settings, Path(scratch))
        inputs = read_inputs(context, day)
        # A run does not read these, so their warnings are not among the selection's.
        codes = known_codes(inputs.catalogue.series, inputs.catalogue.aliases)
        names = (name for name, table in TABLES.items() if not table.shapes_points)
        later = {name: table for name in names if (table := context.table(name, codes))}
        tables = inputs.tables | later
        lines = [
            line
            for name, table in tables.items()
            for line in table_lines(
                name, table.label, [(guess.finding, guess.setting) for guess in table.guesses if not guess.is_doubt]
            )
        ]
        lines += demand_lines(inputs.location_days, settings.calendar.country)
        try:
            [selection] = select_series(context, inputs, [day])
        except ReorderError as refusal:
            lines += [f"Warning: {warning}" for table in tables.values() for warning in table.warnings]
            raise IncompleteError(f"A run for {day} would be refused. {refusal}", lines) from refusal
        series = selection.series.scan().collect()
        rejects = selection.rejects
    file_notes = {note for table in tables.values() for note in table.notes}
    notes = [f"Note: {note}" for note in selection.notes if note not in file_notes]
    bad_rows = [message for table in later.values() for message in table.rows["message"].drop_nulls().head(3)]
    doubts = [warning for table in later.values() for warning in table.warnings]
    lines += [*series_lines(series, inputs.catalogue.codes, rejects), *notes]
    return Summary(lines, selection.warnings + doubts + bad_rows)
