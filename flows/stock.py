"""What today's stock is worth, where it is short or in excess, and what service it has given."""

import tempfile
from datetime import date
from pathlib import Path

import polars as pl

from ..config.settings import Settings
from ..config.tables import KEY
from ..connectors.files import write_or_remove_sheet, write_sheet
from ..connectors.store import Store
from ..report.stock import service_lines, stock_lines
from ..report.summary import Summary
from ..transforms.ordering.stock import stock_states
from .runtime.tasks import task
from .steps.mean_stock import stored_mean_stock
from .steps.proposal import StockProposal, proposal_for
from .steps.service import read_service
from .steps.stored import table_in_force


def stock(settings: Settings, as_of: date | None, today: date) -> Summary:
    with proposal_for(settings, as_of, today, work="stock") as proposal:
        mean_stock = stored_mean_stock(settings, Store(settings.out).latest(proposal.day))
        return write_stock(proposal, mean_stock, settings)


@task("stock")
def write_stock(proposal: StockProposal, mean_stock: pl.Series, settings: Settings) -> Summary:
    """Writes the state of each series' stock, and the service that it has delivered."""
    store = Store(settings.out)
    day = proposal.day
    rows = proposal.rows.scan()
    with tempfile.TemporaryDirectory() as scratch:
        columns = ["expected_on_hand", "stocked_on_hand"]
        held = table_in_force(store.latest(day), settings, Path(scratch), day, columns).hstack([mean_stock])
    states = stock_states(rows, held.select(*KEY, "mean_stock"))
    service, _, service_warnings = read_service(day, settings)
    write_sheet(states, store.stock_path(day))
    lines = stock_lines(states, rows, held, day)
    write_or_remove_sheet(proposal.uncounted, store.uncounted_path(day))
    if proposal.uncounted.height:
        lines.append(f"{proposal.uncounted.height:,} rows are in no position, and are in {store.uncounted_path(day)}")
    if service is not None:
        write_sheet(service, store.service_path(day))
        lines += service_lines(service, store.service_path(day))
    lines += [*(f"Note: {note}" for note in proposal.notes), f"Written to {store.stock_path(day)}"]
    counts = dict(states["state"].value_counts().sort("state").rows())
    return Summary(lines, proposal.warnings + service_warnings, counts | {"left_out": proposal.left_out.height})
