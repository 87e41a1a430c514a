"""Undo a target's last publish."""

from contextlib import suppress
from dataclasses import replace
from datetime import date
from pathlib import Path

import polars as pl

from ..config.errors import ReorderError
from ..config.settings import Settings
from ..config.tables import KEY
from ..connectors.journal import Journal
from ..connectors.store import Store
from ..report.publish import publish_summary
from ..report.summary import Summary
from ..transforms.catalogue.matching import with_matches
from ..transforms.publishing.erp_values import point
from ..transforms.publishing.journal import restored_lines, rollback_rows
from .runtime.engine import Engine
from .steps.targets import open_target, target_named
from .steps.write_erp import carry_out, concluded, resumable, with_erp_values


def rollback(settings: Settings, target: str) -> Summary:
    target_named(target, settings)
    with Store(settings.out).writing() as scratch:
        return Engine().step(undo_last_publish, settings, target, scratch)


def undo_last_publish(settings: Settings, name: str, scratch: Path) -> Summary:
    journal = Journal(settings.out, name)
    entries = journal.entries()
    undone = next((entry for entry in reversed(entries) if entry.changes), None)
    if undone is None:
        raise ReorderError(f"Nothing that was published to {name} changed it, so there is nothing to roll back.")
    if undone.action == "rollback" and undone.is_finished:
        return Summary([f"The last publish to {name}, of {undone.as_of}, is rolled back already."], [])

    before = journal.rows(entries[-1])
    earlier = [entry for entry in entries if entry.number < undone.number and undone.action == "publish"]
    as_it_was = journal.rows(earlier[-1]) if earlier else before.select(KEY).join(before.clear(), KEY, "left")
    with resumable(journal), open_target(name, settings, scratch, f"{undone.as_of}_rollback", may_create=False) as erp:
        if erp.fields != undone.fields:
            raise ReorderError(
                f"That publish wrote {', '.join(undone.fields)}. Map just these columns to roll it back."
            )
        changes = journal.rows(undone).select(*KEY, "undo", was_decided=pl.col("accepted_point").is_not_null())
        rows = (
            with_erp_values(before.select(*KEY, "known", "sent", "kept_point", "accepted_point"), erp)
            .join(changes, KEY, "left", maintain_order="left")
            .join(
                as_it_was.select(*KEY, "known_season", "table_point", "accepted_status", "was_written"),
                KEY,
                "left",
                maintain_order="left",
            )
            .pipe(rollback_rows, erp.fields, reads_back=erp.reads_back)
        )
        entry = replace(undone, number=entries[-1].number + 1, action="rollback", is_finished=False)
        rows = carry_out(rows, before, entry, journal, erp).drop_nulls("outcome")
    if erp.reads_back:
        journal.write_lines(restored_lines(journal.lines(), rows))
    unknown = 0 if erp.reads_back else rows.filter(point("undo").is_null()).height
    problem = f"{unknown:,} lines cannot be restored, because the ERP's values before that publish were not known."
    warnings = [f"{problem} Name the ERP's export as publish.{name}.current."] if unknown else []
    rows = _with_costs(rows, Store(settings.out), date.fromisoformat(undone.as_of))
    return concluded(rows, publish_summary(f"Rolled back {undone.as_of} in {name}", rows, [], erp.notes, warnings))


def _with_costs(rows: pl.DataFrame, store: Store, as_of: date) -> pl.DataFrame:
    """A rollback does not need the table that was published, which may be gone or damaged."""
    with suppress(ReorderError):
        return with_matches(rows, store.read(as_of, lambda table: table.select(*KEY, "unit_cost")), KEY)
    return rows.with_columns(unit_cost=pl.lit(None, pl.Float64))
