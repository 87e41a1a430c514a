"""Put a date's parameters in the store."""

import logging

import dataframely as dy

from ...config.settings import Settings
from ...connectors.store import Store
from ...report.summary import Summary, summarise
from ...schemas.parameters import Parameters
from .plan import VERSION, Plan

_log = logging.getLogger(__name__)


def store_parameters(plan: Plan, parameters: dy.LazyFrame[Parameters], store: Store, settings: Settings) -> Summary:
    """The parameter file goes last: once it is there, the date is done."""
    as_of = plan.as_of
    store.write_rejects(as_of, plan.rejects)
    metadata = {"version": VERSION, "settings": settings.deciding_results(), "fingerprint": plan.fingerprint}
    store.write_parameters(as_of, parameters, metadata)
    paths = store.parameters_path(as_of), store.rejects_path(as_of)
    _log.info("Stored %s", paths[0])
    summary = summarise(parameters, store.scan_before(as_of), plan.rejects, paths, plan.notes, plan.warnings)
    for warning in summary.warnings:
        _log.warning("%s", warning)
    return summary
