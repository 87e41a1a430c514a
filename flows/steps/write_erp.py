"""Change an ERP under a journal, as a publish and a rollback both do."""

import logging
from collections.abc import Generator
from contextlib import contextmanager
from dataclasses import replace

import dataframely as dy
import polars as pl

from ...config.clock import now
from ...config.errors import IncompleteError, ReorderError
from ...config.tables import KEY
from ...connectors.decisions import login
from ...connectors.erp.target import Erp
from ...connectors.journal import Entry, Journal
from ...report.publish import trouble_with
from ...report.summary import Summary
from ...schemas.results import JournalRows
from ...transforms.publishing.erp_values import packed
from ...transforms.publishing.journal import as_confirmed, as_entry, as_pending, with_erp_rows
from ...transforms.publishing.states import is_edit

_log = logging.getLogger(__name__)


@contextmanager
def resumable(journal: Journal) -> Generator[None]:
    """An error that leaves the journal unfinished also says how the job gets finished."""
    try:
        yield
    except ReorderError as error:
        if (entry := journal.last_entry()) and not entry.is_finished:
            error.args = (f"{error}\nThe journal has every line, and the next {entry.action} finishes the job.",)
        raise


def rows_of(journal: Journal, entry: Entry | None) -> dy.DataFrame[JournalRows]:
    return journal.rows(entry) if entry else JournalRows.create_empty()


def with_erp_values(series: pl.DataFrame, erp: Erp) -> pl.DataFrame:
    return with_erp_rows(series, erp.read(series.select(*KEY, "^supplied_by$")).with_columns(seen=packed(erp.fields)))


def write_under_journal(
    rows: pl.DataFrame, before: dy.DataFrame[JournalRows], entry: Entry, journal: Journal, erp: Erp
) -> pl.DataFrame:
    """Writes the journal, then the ERP, and then the journal again with what was read back."""
    entry = replace(entry, who=entry.who or login(), at=f"{now():%F %R} UTC")
    is_publish = entry.action == "publish"
    rows = as_pending(rows, is_publish | ~is_edit())  # a person's value that a rollback restores is not ours
    journal.write(entry, as_entry(rows, before))
    changes = rows.drop_nulls("written").select("erp_row", pl.col("written").struct.field(erp.fields))
    _log.info("Writing %d rows to %s, as journal entry %d", changes.height, journal.target, entry.number)
    refusals = erp.write(changes)
    if erp.reads_back:
        refused = pl.DataFrame(list(refusals.items()), {"erp_row": pl.UInt32, "refusal": pl.String}, orient="row")
        after = with_erp_values(rows.select(KEY), erp) if changes.height else rows
        rows = as_confirmed(rows, after, refused, erp.fields, is_publish=is_publish)
    if is_publish:
        entry = replace(entry, changes=rows["undo"].count(), is_finished=True)
    else:
        entry = replace(entry, is_finished=not (rows["outcome"] == "failed").any())
    journal.write(entry, as_entry(rows, before))
    return rows


def require_complete(rows: pl.DataFrame, summary: Summary) -> Summary:
    """The summary, which is raised if lines have failed or most are missing."""
    _log.info("%s", summary.lines[0])
    if trouble := trouble_with(rows):
        raise IncompleteError(trouble, summary.lines, summary.warnings, summary.counts, total_move=summary.total_move)
    return summary
