"""What today's stock is worth, where it is short or in excess, and what service it has given."""

from datetime import date

from ..config.settings import Settings
from ..connectors.files import write_sheet
from ..connectors.store import Store
from ..report.stock import service_lines, stock_lines
from ..report.summary import Summary
from ..transforms.ordering.stock import stock_states
from .confirm import refuse_if_stopped
from .runtime.tasks import task
from .steps.proposal import StockProposal, proposal_for
from .steps.service import read_service


def stock(settings: Settings, as_of: date | None, today: date) -> Summary:
    refuse_if_stopped("stock", settings)
    with proposal_for(settings, as_of, today) as proposal:
        return write_stock(proposal, settings)


@task("stock")
def write_stock(proposal: StockProposal, settings: Settings) -> Summary:
    """Writes the state of each series' stock, and the service that it has delivered."""
    store = Store(settings.out)
    day = proposal.day
    rows = proposal.rows.read()
    states = stock_states(rows)
    service, service_warnings = read_service(day, settings)
    write_sheet(states, store.stock_path(day))
    lines = stock_lines(states, rows, day)
    if service is not None:
        write_sheet(service, store.service_path(day))
        lines += service_lines(service, store.service_path(day))
    lines += [*(f"Note: {note}" for note in proposal.notes), f"Written to {store.stock_path(day)}"]
    counts = dict(states["state"].value_counts().sort("state").rows())
    return Summary(lines, proposal.warnings + service_warnings, counts | {"left_out": proposal.left_out.height})
