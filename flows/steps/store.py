"""Put a date's parameters in the store."""

import logging
from dataclasses import dataclass
from datetime import date

import dataframely as dy
import polars as pl

from ...config.errors import ReorderError
from ...config.settings import Settings
from ...connectors.journal import Journal
from ...connectors.store import Store
from ...connectors.workspace import scan_files
from ...report.summary import Summary, summarise
from ...schemas.fields import broken_columns, is_broken
from ...schemas.parameters import Parameters
from ...transforms.catalogue.matching import some_of
from ..runtime.tasks import task
from .earlier import previous_points
from .selection import VERSION, SeriesSelection
from .settings_change import moved_by_settings
from .stages import Policy

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class StoredPoints:
    as_of: date
    summary: Summary


@task("store {selection.as_of}")
def store_parameters(
    selection: SeriesSelection,
    policy: Policy,
    settings: Settings,
    *,
    tells_moves: bool = True,
    names_changed_settings: bool = False,
) -> StoredPoints:
    """Joins the shards' parameters into the date's file. That goes last: once it is there, the date is done."""
    as_of = selection.as_of
    store = Store(settings.out)
    parameters = selection.without_withheld(scan_files(policy.files), store)
    _require_valid(parameters)
    warnings = selection.warnings + (moved_by_settings(parameters, as_of, settings) if names_changed_settings else [])
    notes = selection.notes + _keep_if_published(selection, store)
    store.write_rejects(as_of, selection.rejects)
    store.write_aliases(as_of, selection.aliases)
    metadata = {"version": VERSION, "settings": settings.deciding_results(), "fingerprint": selection.fingerprint}
    store.write_parameters(as_of, parameters, metadata)
    paths = store.parameters_path(as_of), store.rejects_path(as_of)
    _log.info("Stored %s", paths[0])
    previous = previous_points(store, as_of) if tells_moves else None
    summary = summarise(parameters, previous, selection.rejects, paths, notes, warnings, policy.spent(settings))
    for warning in summary.warnings:
        _log.warning("%s", warning)
    return StoredPoints(as_of, summary)


def _require_valid(parameters: dy.LazyFrame[Parameters]) -> None:
    if names := broken_columns(parameters, Parameters):
        items = parameters.filter(pl.any_horizontal(is_broken(Parameters, name) for name in names)).select("item")
        raise ReorderError(
            f"The parameters of {some_of(items.collect().to_series())} are not finite numbers, so none were stored."
            " Look for extreme values in their rows of the inputs."
        )


def _keep_if_published(selection: SeriesSelection, store: Store) -> list[str]:
    if store.fingerprint(selection.as_of) in (None, selection.fingerprint):
        return []
    entries = ((journal.target, entry) for journal in Journal.all_in(store.folder) for entry in journal.entries())
    latest = {target: entry.number for target, entry in entries if entry.as_of == str(selection.as_of)}
    kept = (store.keep_published(selection.as_of, f"{target}_{number:06}") for target, number in latest.items())
    return [f"The table that was published for this date is kept as {path}." for path in kept if path]
