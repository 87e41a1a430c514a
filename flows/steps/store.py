"""Put a date's parameters in the store."""

import logging

import dataframely as dy
import polars as pl

from ...config.errors import ReorderError
from ...config.settings import Settings
from ...connectors.journal import Journal
from ...connectors.store import Store
from ...report.summary import Summary, summarise
from ...schemas.fields import broken_columns, is_broken
from ...schemas.parameters import Parameters
from ...transforms.catalogue.matching import few
from .earlier import previous_points
from .plan import VERSION, Plan

_log = logging.getLogger(__name__)


def store_parameters(
    plan: Plan, parameters: dy.LazyFrame[Parameters], store: Store, settings: Settings, *, tells_moves: bool = True
) -> Summary:
    """The parameter file goes last: once it is there, the date is done."""
    as_of = plan.as_of
    _require_valid(parameters)
    notes = plan.notes + _keep_if_published(plan, store)
    store.write_rejects(as_of, plan.rejects)
    metadata = {"version": VERSION, "settings": settings.deciding_results(), "fingerprint": plan.fingerprint}
    store.write_parameters(as_of, parameters, metadata)
    paths = store.parameters_path(as_of), store.rejects_path(as_of)
    _log.info("Stored %s", paths[0])
    previous = previous_points(store, as_of) if tells_moves else None
    summary = summarise(parameters, previous, plan.rejects, paths, notes, plan.warnings)
    for warning in summary.warnings:
        _log.warning("%s", warning)
    return summary


def _require_valid(parameters: dy.LazyFrame[Parameters]) -> None:
    if names := broken_columns(parameters, Parameters):
        items = parameters.filter(pl.any_horizontal(is_broken(Parameters, name) for name in names)).select("item")
        raise ReorderError(
            f"The parameters of {few(items.collect().to_series())} are not finite numbers, so none were stored."
            " Look for extreme values in their rows of the inputs."
        )


def _keep_if_published(plan: Plan, store: Store) -> list[str]:
    if store.fingerprint(plan.as_of) in (None, plan.fingerprint):
        return []
    entries = ((journal.target, entry) for journal in Journal.all_in(store.folder) for entry in journal.entries())
    latest = {target: entry.number for target, entry in entries if entry.as_of == str(plan.as_of)}
    kept = (store.keep_published(plan.as_of, f"{target}_{number:06}") for target, number in latest.items())
    return [f"The table that was published for this date is kept as {path}." for path in kept if path]
