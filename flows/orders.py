"""Today's order proposals: the first day of the projection."""

import logging
from datetime import date

from ..config.settings import Settings
from ..connectors.files import write_sheet
from ..connectors.store import Store
from ..report.orders import orders_summary, supplier_sheets
from ..report.summary import Summary
from ..transforms.ordering.orders import orders_for
from ..transforms.ordering.transfers import transfers_for
from .confirm import refuse_if_stopped
from .steps.proposal import Projector, projection_for

_log = logging.getLogger(__name__)


def orders(settings: Settings, as_of: date | None, today: date, *, projector: Projector | None = None) -> Summary:
    refuse_if_stopped("orders", settings)
    projection, store = projection_for(settings, as_of, today, projector), Store(settings.out)
    day = projection.day
    proposals, path = orders_for(projection.rows), store.orders_path(day)
    write_sheet(proposals, path)
    folder = store.write_supplier_orders(day, supplier_sheets(proposals))
    paths = [path, folder]
    if projection.rows["supplied_by"].count():
        paths.append(store.transfers_path(day))
        write_sheet(transfers_for(projection.rows.lazy()), paths[-1])
    else:
        store.transfers_path(day).unlink(missing_ok=True)
    _log.info("Stored %s", path)
    return orders_summary(proposals, projection.rows, paths, projection.notes, projection.warnings)
