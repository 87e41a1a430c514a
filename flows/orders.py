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
from ..schemas.stages import Proposal
from ..transforms.ordering.orders import orders_for
from ..transforms.publishing.in_force import with_point_in_force
from .graph import Graph
from .steps.context import RunContext
from .steps.proposal import erp_points
from .steps.stored import stored_date, with_decided_points

_log = logging.getLogger(__name__)


def orders(settings: Settings, as_of: date | None, today: date) -> Summary:
    day, store = as_of or today, Store(settings.out)
    store.metadata(stored_date(as_of, today, settings))  # refuses a date without parameters, and old ones
    with tempfile.TemporaryDirectory() as scratch:
        proposal = Graph(RunContext.on_store(settings, Path(scratch)), day).stage(Proposal, day)
    outlook = with_decided_points(proposal.rows.collect(), day, settings)
    proposals, path = orders_for(with_point_in_force(outlook, erp_points(settings)), day), store.orders_path(day)
    write_sheet(proposals, path)
    folder = store.write_supplier_orders(day, supplier_sheets(proposals))
    _log.info("Stored %s", path)
    return orders_summary(proposals, day, (path, folder), proposal.notes, proposal.warnings)
