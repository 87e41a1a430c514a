"""Read the inputs as a run would, say how they were understood, and write nothing."""

import tempfile
from datetime import date
from pathlib import Path

from ..config.errors import IncompleteError, ReorderError
from ..config.settings import Settings
from ..connectors.workspace import Workspace
from ..report.check import demand_lines, series_lines, table_lines
from ..report.summary import Summary
from .inputs import Inputs, read_inputs
from .job import Job
from .plan import plan_dates


def check(settings: Settings, as_of: date | None) -> Summary:
    day = as_of or date.today()
    with tempfile.TemporaryDirectory() as scratch:
        job = Job(settings, Workspace(Path(scratch)))
        read_inputs(job, day, day)
        inputs = job.workspace.kept(Inputs)
        tables = inputs.tables | {name: table for name in ("overrides", "stock") if (table := job.table(name))}
        lines = [
            line
            for name, table in tables.items()
            for line in table_lines(name, table.label, [(guess.finding, guess.setting) for guess in table.guesses])
        ]
        lines += demand_lines(inputs.location_days)
        try:
            [plan] = plan_dates(job, [day])
        except ReorderError as refusal:
            raise IncompleteError(f"A run for {day} would be refused. {refusal}", lines) from refusal
        series, rejects = (job.workspace.scan(name, day).collect() for name in ("series", "rejects"))
    file_notes = {note for table in tables.values() for note in table.notes}
    notes = [f"Note: {note}" for note in plan.notes if note not in file_notes]
    bad_rows = [
        message
        for name in ("overrides", "stock")
        if name in tables
        for message in tables[name].rows["message"].drop_nulls().head(3)
    ]
    return Summary([*lines, *series_lines(series, inputs.catalogue.codes, rejects), *notes], plan.warnings + bad_rows)
