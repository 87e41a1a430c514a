"""Today's order proposals: the first day of the projection."""

import logging
from datetime import date

import polars as pl

from ..config.settings import Settings
from ..connectors.files import write_sheet
from ..connectors.store import Store
from ..report.orders import orders_summary, supplier_sheets
from ..report.summary import Summary
from ..transforms.ordering.orders import orders_for
from ..transforms.ordering.transfers import transfers_for
from .runtime.tasks import task
from .steps.proposal import StockProposal, proposal_for

_log = logging.getLogger(__name__)


def orders(settings: Settings, as_of: date | None, today: date) -> Summary:
    with proposal_for(settings, as_of, today) as proposal:
        return write_orders(proposal, settings)


@task("orders")
def write_orders(proposal: StockProposal, settings: Settings) -> Summary:
    """Writes the day's orders, a file for each supplier, and the transfers."""
    store = Store(settings.out)
    day = proposal.day
    rows = proposal.rows.scan()
    lines = orders_for(rows)
    write_sheet(lines, store.orders_path(day))
    paths = [store.orders_path(day), store.write_supplier_orders(day, supplier_sheets(lines))]
    if rows.select(pl.count("supplied_by")).collect().item():
        paths.append(store.transfers_path(day))
        write_sheet(transfers_for(rows), paths[-1])
    else:
        store.transfers_path(day).unlink(missing_ok=True)
    _log.info("Stored %s", paths[0])
    return orders_summary(lines, rows, paths, proposal.notes, proposal.warnings)
