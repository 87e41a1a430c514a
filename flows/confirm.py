"""A person's word that the change which stopped a table is true."""

from collections.abc import Iterable
from datetime import date

from ..config.clock import now
from ..config.errors import ReorderError, UsageError, did_you_mean
from ..config.settings import Settings
from ..config.tables import TABLES
from ..connectors.last_read import accept_stopped, confirmations_in, stops_in, undo_confirmation
from ..connectors.store import Store
from ..report.summary import Summary
from .steps.recheck import recheck


def confirm(settings: Settings, table: str, who: str, today: date, digest: str | None = None) -> Summary:
    """Accepts a stopped table's change, if the table is still the version with that `digest`, or the last shown.

    The snapshot that was stopped becomes the last good one, so a further change is stopped again.
    """
    [table] = table_names([table])
    store = Store(settings.out)
    with store.page_write_lock(), store.writing():
        if shown := stops_in(settings.out).get(table):
            recheck([table], settings, min(today, date.fromisoformat(shown.as_of)))
        if not shown or not (stop := stops_in(settings.out).get(table)):
            raise ReorderError(f"The table {table} is not stopped, so there is nothing to confirm.", code="not_stopped")
        if stop.digest != (digest or shown.digest):
            raise ReorderError(
                f"Nothing was confirmed, as the table has changed again.\n{stop.message}", code="stopped"
            )
        accept_stopped(settings.out, table, who, now().isoformat(timespec="seconds"))
    return Summary([f"Confirmed the table {table}. That can be undone until the next night has used it."], [])


def unconfirm(settings: Settings, table: str, who: str) -> Summary:
    [table] = table_names([table])
    store = Store(settings.out)
    with store.page_write_lock(), store.writing():
        if table not in confirmations_in(settings.out):
            raise ReorderError(f"The table {table} has no confirmation since the last night, so none can be undone.")
        undo_confirmation(settings.out, table, who, now().isoformat(timespec="seconds"))
    return Summary([f"Undone: the table {table} is compared with the version before again."], [])


def table_names(given: Iterable[str]) -> list[str]:
    """The names of some tables, which may be spelt as their flags are."""
    names = [word.strip().lower().replace("-", "_") for word in given]
    for name in (name for name in names if name not in TABLES):
        raise UsageError(
            f"{name}: there is no such table.{did_you_mean(name, TABLES)} The tables are {', '.join(TABLES)}."
        )
    return names
