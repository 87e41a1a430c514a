"""The tables that a night has stopped, and a person's word that such a change is true."""

import tempfile
from collections.abc import Iterable
from pathlib import Path

from ..config.clock import now
from ..config.errors import ReorderError, UsageError, did_you_mean
from ..config.guards import Work
from ..config.settings import Settings
from ..config.tables import TABLES
from ..connectors.last_read import accept_stopped, stops_in
from ..connectors.store import Store
from .steps.guard import require_unstopped


def confirm(settings: Settings, table: str, who: str) -> None:
    """Accepts a stopped table's change.

    The snapshot that was stopped becomes the last good one, so a further change is stopped again.
    """
    [table] = table_names([table])
    store = Store(settings.out)
    with store.page_write_lock(), store.writing():
        if table not in stops_in(settings.out):
            raise ReorderError(f"The table {table} is not stopped, so there is nothing to confirm.", code="not_stopped")
        accept_stopped(settings.out, table, who, now().isoformat(timespec="seconds"))


def table_names(given: Iterable[str]) -> list[str]:
    """The names of some tables, which may be spelt as their flags are."""
    names = [word.strip().lower().replace("-", "_") for word in given]
    for name in (name for name in names if name not in TABLES):
        raise UsageError(
            f"--confirm {name}: there is no such table.{did_you_mean(name, TABLES)} The tables are {', '.join(TABLES)}."
        )
    return names


def refuse_if_stopped(work: Work, settings: Settings) -> None:
    """Refuses work that rests on a table which a night has stopped."""
    with tempfile.TemporaryDirectory() as scratch:
        require_unstopped(work, settings, Path(scratch))
