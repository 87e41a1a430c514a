"""Undo a target's last publish."""

import tempfile
from contextlib import suppress
from dataclasses import replace
from datetime import date
from pathlib import Path

import polars as pl

from ..config.errors import ReorderError
from ..config.settings import Settings
from ..config.tables import KEY
from ..connectors.decisions import DecisionLog
from ..connectors.erp.target import Erp
from ..connectors.journal import Entry, ErpSnapshot, Journal
from ..connectors.store import Store
from ..report.publish import publish_summary
from ..report.summary import Summary
from ..transforms.catalogue.matching import with_matches
from ..transforms.publishing.decisions import rolled_back
from ..transforms.publishing.erp_values import point
from ..transforms.publishing.outcomes import is_written
from ..transforms.publishing.rollback import restored_lines, rollback_rows
from .runtime.tasks import task
from .steps.targets import journal_of, open_target, target_named
from .steps.write_erp import require_complete, resumable, rows_of, with_erp_values, write_under_journal


def rollback(settings: Settings, target: str, who: str | None = None) -> Summary:
    target_named(target, settings)
    with Store(settings.out).writing() as scratch:
        return undo_last_publish(settings, target, who, scratch)


@task("roll back {name}")
def undo_last_publish(settings: Settings, name: str, who: str | None, scratch: Path) -> Summary:
    journal = journal_of(name, settings)
    undone = _last_change(journal)
    last = journal.entries()[-1]
    if undone.action == "rollback" and undone.is_finished:
        return Summary([f"The last publish to {name}, of {undone.as_of}, is rolled back already."], [])

    before = rows_of(journal, last)
    with resumable(journal), open_target(name, settings, scratch, f"{undone.as_of}_rollback", may_create=False) as erp:
        rows = _rows_to_restore(journal, undone, before, erp)
        number = undone.number if undone == last and undone.action == "rollback" else last.number + 1
        entry = replace(undone, number=number, action="rollback", is_finished=False, who=who)
        rows = write_under_journal(rows, before, entry, journal, erp)
    log = DecisionLog(settings.out)
    earlier = max(
        (one.last_decision for one in journal.entries() if one.last_decision < undone.last_decision), default=0
    )
    if (withdrawn := rolled_back(log.rows(), rows.filter(is_written()), name, earlier)).height:
        log.record(withdrawn, who)
    if erp.reads_back:
        lines = restored_lines(journal.lines(), rows, log.last_number())
        journal.write_lines(
            lines, journal.last_snapshot() or ErpSnapshot(erp.fields, journal.last_decision(), journal.mapping)
        )
    rows = rows.drop_nulls("outcome").with_columns(written=pl.when(is_written()).then("undo"))
    unknown = 0 if erp.reads_back else rows.filter(point("undo").is_null()).height
    problem = f"{unknown:,} lines cannot be restored, because the ERP's values before that publish were not known."
    warnings = [f"{problem} Name the ERP's export as publish.{name}.current."] if unknown else []
    rows = _with_costs(rows, Store(settings.out), date.fromisoformat(undone.as_of))
    notes = [*erp.notes, f"The nights now only dry-run {name}, until a person publishes to it again."]
    return require_complete(rows, publish_summary(f"Rolled back {undone.as_of} in {name}", rows, [], notes, warnings))


def rollback_moves(settings: Settings, name: str) -> pl.DataFrame:
    """The `units` by which a rollback would now move each point. It only reads."""
    journal = journal_of(name, settings)
    undone = _last_change(journal)
    with (
        tempfile.TemporaryDirectory() as scratch,
        open_target(name, settings, Path(scratch), "", may_create=False) as erp,
    ):
        rows = _rows_to_restore(journal, undone, rows_of(journal, journal.last_entry()), erp)
    rows = rows.drop_nulls("written").join(journal.rows(undone).select(*KEY, published="written"), KEY)
    now = point("seen") if erp.reads_back else point("published")
    return rows.select(*KEY, units=point("written").fill_null(0) - now.fill_null(0))


def _last_change(journal: Journal) -> Entry:
    if entry := journal.last_change():
        return entry
    raise ReorderError(f"Nothing that was published to {journal.target} changed it, so there is nothing to roll back.")


def _rows_to_restore(journal: Journal, undone: Entry, before: pl.DataFrame, erp: Erp) -> pl.DataFrame:
    if erp.fields != undone.fields:
        raise ReorderError(f"That publish wrote {', '.join(undone.fields)}. Map just these columns to roll it back.")
    if undone.mapping != journal.mapping:
        raise ReorderError(
            f"That publish wrote to another database, table or column than publish.{journal.target} names now."
            " Name those again to roll it back."
        )
    resumes = undone.action == "rollback"
    earlier = [entry for entry in journal.entries() if entry.number < undone.number]
    # A rollback that was cut short has put the memory back already.
    as_it_was = before if resumes else rows_of(journal, earlier[-1] if earlier else None)
    memory = as_it_was.select(
        *KEY,
        "known_season",
        "table_point",
        "accepted_status",
        "was_written",
        "before_override",
        kept_point_then="kept_point",
        state_then="state",
    )
    changes = journal.rows(undone).select(
        *KEY, "undo", "undo_state", was_decided=pl.col("accepted_point").is_not_null()
    )
    return (
        with_erp_values(before.select(*KEY, "state", "known", "sent", "kept_point", "accepted", "accepted_point"), erp)
        .join(changes, KEY, "left", maintain_order="left")
        .join(memory, KEY, "left", maintain_order="left")
        .with_columns(undo_state=pl.coalesce("undo_state", "state_then", pl.lit("ours")))
        .pipe(rollback_rows, erp.fields, reads_back=erp.reads_back, resumes=resumes)
    )


def _with_costs(rows: pl.DataFrame, store: Store, as_of: date) -> pl.DataFrame:
    """Adds the unit costs, where they can be read.

    A rollback does not need the table that was published, which may be gone or damaged.
    """
    with suppress(ReorderError):
        return with_matches(rows, store.read(as_of, lambda table: table.select(*KEY, "unit_cost")), KEY)
    return rows.with_columns(unit_cost=pl.lit(None, pl.Float64))
