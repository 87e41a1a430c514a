"""The flows that change an ERP: read it, decide each line, keep a journal, write, read back."""

from collections.abc import Generator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from datetime import date
from itertools import count
from pathlib import Path

import polars as pl

from ..config.errors import IncompleteError, ReorderError
from ..config.schemas import KEY
from ..config.settings import Settings
from ..connectors.erp.target import Erp
from ..connectors.files import write_sheet
from ..connectors.journal import Entry, Journal
from ..connectors.store import Store
from ..connectors.tables.reader import read_table
from ..report.publish import publish_summary, trouble_with
from ..report.summary import Summary
from ..transforms import journal as memory
from ..transforms.erp_values import packed
from ..transforms.outcomes import Rules, sweeping_move, with_outcomes
from ..transforms.review import review_sheet, with_decisions
from .engine import Engine
from .stored import table_in_force
from .targets import opened, target_named


@dataclass(frozen=True)
class Request:
    target: str
    as_of: date | None = None
    is_dry_run: bool = False
    approves_held: bool = False
    review_file: Path | None = None


def publish(settings: Settings, request: Request, engine: Engine) -> Summary:
    target_named(request.target, settings)

    def body() -> Summary:
        with Store(settings.out).writing() as scratch:
            return engine.step(publish_table, settings, request, scratch)

    return engine.flow("publish", body, has_shards=False)


def rollback(settings: Settings, target: str) -> Summary:
    target_named(target, settings)
    with Store(settings.out).writing() as scratch:
        return Engine().step(undo_last_publish, settings, target, scratch)


def publish_table(settings: Settings, request: Request, scratch: Path) -> Summary:
    """Safe to repeat at any point, because the journal tells our own writes from edits."""
    name, journal = request.target, Journal(settings.out, request.target)
    table, warnings = table_in_force(request.as_of, settings, scratch, with_season=False)
    as_of: date = table["as_of"][0]
    sheet = request.review_file and read_table("review", request.review_file, settings, scratch)
    last = next(reversed(journal.entries()), None)
    before = journal.lines(last) if last else pl.DataFrame(schema=memory.ENTRY)
    retries = last is not None and last.as_of == str(as_of) and (before["outcome"] == "failed").any()
    resumes = last is not None and last.action == "publish" and (retries or not last.is_finished)

    with _resumable(journal), opened(name, settings, scratch, str(as_of), may_create=not request.is_dry_run) as erp:
        remembered = before.select(*memory.MEMORY, undo=pl.when(resumes).then("undo"))
        lines = _with_erp(table, erp).join(remembered, KEY, "left", maintain_order="left")
        if (move := sweeping_move(lines)) and not request.approves_held:
            refusal = (
                f"The median reorder point has moved {move:+.0%} since the last publish to {name}, which looks like bad"
                " data. Check the inputs; if they are right, publish with --approve."
            )
            was_reviewed = request.review_file is not None and request.review_file.name.startswith(str(as_of))
            if not request.is_dry_run and not was_reviewed:
                raise ReorderError(f"{refusal} Nothing was written.")
            warnings.append(refusal)
        lines = with_decisions(lines, sheet.without_bad_rows() if sheet else None, name, erp.fields)
        lines = with_outcomes(lines, _rules(settings, request, erp, last))
        review_path = _write_review(review_sheet(lines, name, erp.fields), journal, as_of, request, settings, scratch)
        if not request.is_dry_run and lines["seen"].is_not_null().any():
            number = last.number + (not resumes) if last else 1
            entry = Entry(number, "publish", str(as_of), erp.fields, lines["undo"].count(), is_finished=False)
            lines = _carried_out(lines, before, entry, journal, erp)

    title = f"{'Dry run of' if request.is_dry_run else 'Published'} {as_of} to {name}"
    return _concluded(lines, publish_summary(title, lines, review_path, erp.notes, warnings))


def undo_last_publish(settings: Settings, name: str, scratch: Path) -> Summary:
    journal = Journal(settings.out, name)
    entries = journal.entries()
    undone = next((entry for entry in reversed(entries) if entry.changes), None)
    if undone is None:
        raise ReorderError(f"Nothing that was published to {name} changed it, so there is nothing to roll back.")
    if undone.action == "rollback" and undone.is_finished:
        return Summary([f"The last publish to {name}, of {undone.as_of}, is rolled back already."], [])

    before = journal.lines(entries[-1])
    earlier = [entry for entry in entries if entry.number < undone.number and undone.action == "publish"]
    as_it_was = journal.lines(earlier[-1]) if earlier else before.with_columns(table_point=pl.lit(None, pl.Float64))
    with _resumable(journal), opened(name, settings, scratch, f"{undone.as_of}_rollback", may_create=False) as erp:
        if erp.fields != undone.fields:
            raise ReorderError(
                f"That publish wrote {', '.join(undone.fields)}. Map just these columns to roll it back."
            )
        lines = (
            _with_erp(before.select(*KEY, "known", "sent", "kept_point"), erp)
            .join(journal.lines(undone).select(*KEY, "undo"), KEY, "left", maintain_order="left")
            .join(as_it_was.select(*KEY, "known_season", "table_point"), KEY, "left", maintain_order="left")
            .pipe(memory.rollback_lines, erp.fields, reads_back=erp.reads_back)
        )
        entry = replace(undone, number=entries[-1].number + 1, action="rollback", is_finished=False)
        lines = _carried_out(lines, before, entry, journal, erp).drop_nulls("outcome")
    lines = lines.with_columns(unit_cost=pl.lit(None, pl.Float64))
    return _concluded(lines, publish_summary(f"Rolled back {undone.as_of} in {name}", lines, None, erp.notes, []))


@contextmanager
def _resumable(journal: Journal) -> Generator[None]:
    try:
        yield
    except ReorderError as error:
        for entry in (entry for entry in journal.entries()[-1:] if not entry.is_finished):
            error.args = (f"{error}\nThe journal has every line, and the next {entry.action} finishes the job.",)
        raise


def _with_erp(series: pl.DataFrame, erp: Erp) -> pl.DataFrame:
    return memory.with_erp_rows(series, erp.read(series.select(KEY)).with_columns(seen=packed(erp.fields)))


def _rules(settings: Settings, request: Request, erp: Erp, last: Entry | None) -> Rules:
    target = target_named(request.target, settings)
    remembered = [name for name in erp.fields if last is None or name in last.fields]
    return Rules(
        erp.fields,
        remembered,
        erp.trigger,
        target.min_change,
        target.hold_factor,
        erp.reads_back,
        request.approves_held,
    )


def _carried_out(lines: pl.DataFrame, before: pl.DataFrame, entry: Entry, journal: Journal, erp: Erp) -> pl.DataFrame:
    lines = memory.as_pending(lines)
    journal.write(entry, memory.as_entry(lines, before))
    changes = lines.drop_nulls("written").select("erp_row", pl.col("written").struct.field(erp.fields))
    refusals = erp.write(changes)
    if erp.reads_back:
        refused = pl.DataFrame(list(refusals.items()), {"erp_row": pl.UInt32, "refusal": pl.String}, orient="row")
        after = _with_erp(lines.select(KEY), erp) if changes.height else lines
        lines = memory.as_confirmed(lines, after, refused, erp.fields)
    if entry.action == "publish":
        entry = replace(entry, changes=lines["undo"].count(), is_finished=True)
    else:
        entry = replace(entry, is_finished=not (lines["outcome"] == "failed").any())
    journal.write(entry, memory.as_entry(lines, before))
    return lines


def _write_review(
    sheet: pl.DataFrame, journal: Journal, as_of: date, request: Request, settings: Settings, scratch: Path
) -> Path | None:
    """A file in which a planner has made decisions is kept until they are carried out."""

    def is_free(path: Path) -> bool:
        if not path.exists() or (request.review_file and not request.is_dry_run and path.samefile(request.review_file)):
            return True
        with suppress(ReorderError):
            return read_table("review", path, settings, scratch).rows["decision"].count() == 0
        return False

    path = next(filter(is_free, (journal.review_path(as_of, copy) for copy in count(1))))
    if sheet.is_empty():
        path.unlink(missing_ok=True)
        return None
    write_sheet(sheet, path)
    return path


def _concluded(lines: pl.DataFrame, summary: Summary) -> Summary:
    if trouble := trouble_with(lines):
        raise IncompleteError(trouble, summary.lines, summary.warnings)
    return summary
