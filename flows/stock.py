"""What today's stock is worth, where it is short or in excess, and what service it has given."""

import tempfile
from datetime import date
from pathlib import Path

from ..config.settings import Settings
from ..connectors.files import write_sheet
from ..connectors.store import Store
from ..report.stock import service_lines, stock_lines
from ..report.summary import Summary
from ..schemas.stages import Proposal
from ..transforms.ordering.stock import stock_states
from .graph import Graph
from .steps.context import RunContext
from .steps.proposal import read_service
from .steps.stored import stored_date, with_decided_points


def stock(settings: Settings, as_of: date | None, today: date) -> Summary:
    day, store = as_of or today, Store(settings.out)
    store.metadata(stored_date(as_of, today, settings))  # refuses a date without parameters, and old ones
    with tempfile.TemporaryDirectory() as scratch:
        proposal = Graph(RunContext.on_store(settings, Path(scratch)), day).stage(Proposal, day)
        service, service_warnings = read_service(day, settings, Path(scratch))
    outlook = with_decided_points(proposal.rows.collect(), day, settings)
    states = stock_states(outlook, day)
    write_sheet(states, store.stock_path(day))
    lines = stock_lines(states, outlook, day)
    if service is not None:
        write_sheet(service, store.service_path(day))
        lines += service_lines(service, store.service_path(day))
    lines += [*(f"Note: {note}" for note in proposal.notes), f"Written to {store.stock_path(day)}"]
    return Summary(
        lines, proposal.warnings + service_warnings, dict(states["state"].value_counts().sort("state").rows())
    )
