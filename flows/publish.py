"""Write parameters to an ERP: read it, decide each row, keep a journal, write, read back."""

from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from datetime import date
from itertools import count
from pathlib import Path
from typing import Any

import dataframely as dy
import polars as pl

from ..config.errors import ReorderError
from ..config.settings import Settings
from ..config.tables import KEY
from ..connectors.decisions import DecisionLog
from ..connectors.erp.target import Erp
from ..connectors.files import InUseError, write_or_remove_sheet
from ..connectors.journal import Entry, ErpSnapshot, Journal
from ..connectors.store import Store
from ..connectors.tables.reader import read_table
from ..report.publish import lapse_warnings, publish_summary, switch_off_notes, waiting_notes
from ..report.summary import Summary
from ..schemas.results import JournalRows
from ..transforms.catalogue.matching import with_matches
from ..transforms.publishing.decisions import approvals, new_for, standing, with_decisions, with_own_points
from ..transforms.publishing.doubts import DOUBT_COLUMNS, with_approved_points, with_material_units
from ..transforms.publishing.erp_values import with_our_values
from ..transforms.publishing.events import with_decision_events, with_erp_events
from ..transforms.publishing.holds import sweeping_move
from ..transforms.publishing.journal import MEMORY, as_last_seen
from ..transforms.publishing.outcomes import Rules, erp_lines, to_switch_off, with_outcomes
from ..transforms.publishing.replaced import with_replaced_as_in_erp, with_replaced_lines
from ..transforms.publishing.review import idle_decisions, marked_lines, review_sheet, sheet_decisions
from .runtime.caller import started_job
from .runtime.flows import flow
from .runtime.tasks import task
from .steps.recheck import refuse_if_still_stopped
from .steps.stored import overridden_table, stored_date
from .steps.targets import journal_of, open_target, target_named
from .steps.write_erp import require_complete, resumable, rows_of, with_erp_values, write_under_journal

# Of the parameters, beside those that `overridden_table` always gives.
_COLUMNS = ["season_factor", "sigma_total", "expected_on_hand", "lot_source", "min_point", "max_point", *DOUBT_COLUMNS]


@dataclass(frozen=True)
class Request:
    target: str
    as_of: date | None = None
    is_dry_run: bool = False
    approves_held: bool = False
    review_file: Path | None = None
    approves_under: float | None = None
    who: str | None = None
    confirms_move: bool = False  # of the median point


@dataclass(frozen=True)
class _JournalState:
    """What earlier publishes to the target have left."""

    entry: Entry | None  # the journal's last
    rows: dy.DataFrame[JournalRows]  # of that entry
    snapshot: ErpSnapshot | None
    has_failures: bool
    resumes: bool  # that entry, because it was cut short or tonight's lines have failed
    last_decision: int  # the highest number in the log, before any from a review file
    carried_out: int  # the number up to which decisions need no more be applied
    mapping: dict[str, str]  # the present one

    @classmethod
    def read(cls, journal: Journal, log: DecisionLog, as_of: date) -> "_JournalState":
        entry = journal.last_entry()
        snapshot = journal.last_snapshot()
        last_decision = log.last_number()
        rows = rows_of(journal, entry)
        has_failures = (rows["outcome"] == "failed").any()
        resumes = (
            entry is not None
            and entry.action == "publish"
            and (not entry.is_finished or (has_failures and entry.as_of == str(as_of)))
        )
        # A target that has never been read is new, and no earlier decision was about it.
        carried_out = journal.last_decision() if entry or snapshot else last_decision
        return cls(entry, rows, snapshot, has_failures, resumes, last_decision, carried_out, journal.mapping)

    @property
    def next_number(self) -> int:
        return 1 if self.entry is None else self.entry.number + (0 if self.resumes else 1)


@flow
def publish_flow(
    target: str,
    as_of: date | None = None,
    dry_run: bool = False,
    approve: bool = False,
    review_file: str | None = None,
    config: str | None = None,
    settings: dict[str, Any] | None = None,
    approve_under: float | None = None,
    by: str | None = None,
) -> dict[str, Any]:
    """Write stored parameters to an ERP. approve accepts all held lines."""
    with started_job(config, settings) as job:
        request = Request(
            target, as_of, dry_run, approve, Path(review_file) if review_file else None, approve_under, by
        )
        summary = publish(job.settings, request, job.today)
        job.tell(summary)
        return asdict(summary)


def publish(settings: Settings, request: Request, today: date) -> Summary:
    target_named(request.target, settings)
    refuse_if_still_stopped("publish", settings, request.as_of or today)
    with Store(settings.out).writing() as scratch:
        return publish_under_lock(settings, request, today, scratch)


@task("publish {request.target}")
def publish_under_lock(settings: Settings, request: Request, today: date, scratch: Path) -> Summary:
    """Reads the ERP, decides each line, writes under the journal, and leaves a review file.

    A row is a series. It starts with its stored parameters, and gains in turn: what the ERP holds (`seen`), what the
    journal remembers, the planner's own point, what we would write (`ours`), and its `outcome`. `JournalRows` explains
    the columns that are kept. It is safe to repeat at any point, because the journal tells our own writes from edits.
    """
    name = request.target
    is_dry_run = request.is_dry_run
    day = request.as_of or today
    journal = journal_of(name, settings)
    log = DecisionLog(settings.out)
    table, warnings = overridden_table(stored_date(request.as_of, today, settings), day, settings, scratch, _COLUMNS)
    as_of: date = table["as_of"][0]
    table = with_replaced_lines(
        with_material_units(table, settings.review.min_value), Store(settings.out).aliases(as_of)
    )
    sheet = request.review_file and read_table("review", request.review_file, settings, scratch)
    is_reviewed = request.review_file is not None and request.review_file.name.startswith(str(as_of))
    past = _JournalState.read(journal, log, as_of)
    carried_out = past.carried_out
    mapping = past.mapping

    with resumable(journal), open_target(name, settings, scratch, str(as_of), may_create=not is_dry_run) as erp:
        memory = [*MEMORY, pl.when(past.resumes).then(pl.col("undo", "undo_state"))]
        rows = with_matches(with_replaced_as_in_erp(with_erp_values(table, erp)), past.rows.select(memory), KEY)
        past = replace(past, rows=past.rows.join(rows.select(KEY), KEY, "anti"))  # the rest is now in `rows`
        rows = with_matches(rows, as_last_seen(journal.lines()), KEY).with_columns(listed_override="override")
        sweeping = _sweeping_move(rows, request, is_confirmed=is_reviewed or request.confirms_move)

        from_sheet = pl.DataFrame()
        if sheet:
            listed = with_our_values(with_own_points(rows, standing(log.rows()), day), erp.fields, erp.trigger)
            marked = marked_lines(sheet.without_bad_rows(), listed, name, erp.fields)
            from_sheet = sheet_decisions(marked, name, erp.fields, is_of_tonight=is_reviewed)
            warnings += idle_decisions(marked, day)
        decisions = log.with_new(from_sheet, request.who, is_recorded=not is_dry_run)
        rows = with_our_values(with_own_points(rows, standing(decisions), day), erp.fields, erp.trigger)

        rows = with_approved_points(rows, standing(decisions), day)
        rows = _with_outcomes(rows, new_for(decisions, name, carried_out), past, settings, request, erp)
        review_path = _write_review(review_sheet(rows, name, erp.fields), journal, as_of, request, settings, scratch)
        if not is_dry_run and rows["seen"].is_not_null().any():
            if (approved := approvals(rows, name)).height:
                log.record(approved, request.who)
            carried_out = decisions.select(pl.col("number").max().fill_null(0)).item()
            changes = rows["undo"].count()
            entry = Entry(
                past.next_number, "publish", str(as_of), erp.fields, changes, False, carried_out, mapping, request.who
            )
            rows = write_under_journal(rows, past.rows, entry, journal, erp)

    lines = erp_lines(rows, erp.trigger, has_written=erp.reads_back and not is_dry_run)
    journal.write_lines(lines, ErpSnapshot(erp.fields, carried_out, mapping))
    if past.entry and past.entry.action == "rollback" and not past.entry.is_finished and not past.has_failures:
        warnings.append(f"The rollback of {past.entry.as_of} was cut short. `reorder rollback {name}` finishes it.")
    still_bought = to_switch_off(rows, erp.fields, erp.trigger)
    list_path = journal.switch_off_path()
    try:
        write_or_remove_sheet(still_bought, list_path)
    except InUseError as error:
        warnings.append(f"{error} Until then it is out of date.")
    review = waiting_notes(rows, name, review_path, is_first=past.entry is None)
    if is_dry_run:
        review.insert(0, f"Nothing was written to {name}: this is what a publish would do.")
    notes = [*switch_off_notes(still_bought, list_path), *erp.notes]
    title = f"{'Dry run of' if is_dry_run else 'Published'} {as_of} to {name}"
    warnings += sweeping + lapse_warnings(rows)
    summary = publish_summary(title, rows, review, notes, warnings, is_dry_run=is_dry_run)
    return require_complete(rows, replace(summary, counts=summary.counts | ({"sweeping_move": 1} if sweeping else {})))


def _with_outcomes(
    rows: pl.DataFrame, new_decisions: pl.DataFrame, past: _JournalState, settings: Settings, request: Request, erp: Erp
) -> pl.DataFrame:
    """Applies what has happened in the ERP, then what planners have decided, and then our rules."""
    target = target_named(request.target, settings)
    mapping = past.mapping
    entry = past.entry
    snapshot = past.snapshot
    known_fields = _mapped_alike(entry, mapping, erp.fields)
    rows = with_erp_events(rows, known_fields, _mapped_alike(snapshot, mapping, erp.fields), past.last_decision)
    undecided = rows.select("state", "seen_at_decision", "seen_at_override")

    rows = with_decisions(rows.with_columns(state_before="state"), new_decisions, past.last_decision)
    is_remapped = entry is not None and entry.mapping != mapping
    rules = Rules(
        erp.fields,
        target.min_change,
        target.hold_factor,
        erp.reads_back,
        request.approves_held,
        request.approves_under,
        has_deadband="min_change" not in target.model_fields_set,
        min_value=settings.review.min_value,
    )
    rows = with_outcomes(with_decision_events(rows, target.min_change, is_remapped=is_remapped), rules)
    return rows.with_columns(undecided) if request.is_dry_run else rows  # a dry run carries out no decision


def _sweeping_move(rows: pl.DataFrame, request: Request, *, is_confirmed: bool) -> list[str]:
    """Refuses a publish whose median point has moved far. A dry run, or a confirmed one, gets a warning."""
    if not (move := sweeping_move(rows)) or request.approves_held:
        return []
    refusal = (
        f"The median reorder point has moved {move:+.0%} since the last publish to {request.target}, which looks like"
        " bad data. Check the inputs."
    )
    if not request.is_dry_run and not is_confirmed:
        raise ReorderError(
            f"{refusal} If they are right, publish with --approve. Nothing was written.", code="sweeping_move"
        )
    return [f"{refusal} A publish will have to be confirmed."]


def _mapped_alike(then: Entry | ErpSnapshot | None, mapping: dict[str, str], fields: list[str]) -> list[str]:
    """Those `fields` that were mapped `then` too, and to the same column."""
    if then is None:
        return fields
    return [name for name in fields if name in then.fields and then.mapping.get(name) == mapping.get(name)]


def _write_review(
    sheet: pl.DataFrame, journal: Journal, as_of: date, request: Request, settings: Settings, scratch: Path
) -> Path | None:
    """Writes the review file, and returns its path.

    A file in which a planner has made decisions is kept until they are carried out, and so is an open one.
    """

    def is_free(path: Path) -> bool:
        if not path.exists() or (request.review_file and not request.is_dry_run and path.samefile(request.review_file)):
            return True
        with suppress(ReorderError):
            return read_table("review", path, settings, scratch).rows["decision"].count() == 0
        return False

    free_paths = filter(is_free, (journal.review_path(as_of, copy) for copy in count(1)))
    while True:
        with suppress(InUseError):
            write_or_remove_sheet(sheet, path := next(free_paths))
            return None if sheet.is_empty() else path
