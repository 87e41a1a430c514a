"""A night's work: run, fill the dates that were missed, publish, propose orders, report, and tidy up."""

from collections.abc import Callable, Collection
from datetime import date, timedelta
from functools import partial
from pathlib import Path
from typing import Any

from ..config.clock import today_in
from ..config.errors import IncompleteError, ReorderError
from ..config.guards import Work
from ..config.settings import Settings
from ..config.tables import TABLES
from ..connectors.journal import Journal
from ..connectors.last_read import stops_in
from ..connectors.placed import PlacedOrders
from ..connectors.store import Store
from ..report.summary import Summary
from .backfill import backfill_dates
from .confirm import table_names
from .orders import write_orders
from .plan import write_plan
from .publish import Request, publish_under_lock
from .report import write_report
from .run import Run, compute_points
from .runtime.caller import sources_of, started_job
from .runtime.flows import flow
from .runtime.tasks import task
from .steps.context import RunContext
from .steps.export import export_parameters
from .steps.guard import InputCheck
from .steps.mean_stock import stored_mean_stock
from .steps.night_record import NightRecord, Step, recording_failed_start
from .steps.proposal import propose
from .steps.read import Inputs
from .steps.settings_change import changed_settings
from .steps.targets import is_trusted
from .stock import write_stock
from .timeline import PastDemand

_MOST_MISSED_DAYS = 31


@flow
def nightly_flow(
    as_of: date | None = None,
    config: str | None = None,
    settings: dict[str, Any] | None = None,
    confirm_history: bool = False,
    confirm: list[str] | None = None,
) -> dict[str, Any]:
    """Compute tonight's reorder points and publish them. Leave as_of empty for today. confirm names tables."""
    sources = sources_of(config, settings)
    with recording_failed_start(sources, as_of or today_in(None)), started_job(config, settings) as job:
        return night(job.settings, as_of, job.today, job.tell, confirms=confirm or (), confirms_history=confirm_history)


def night(
    settings: Settings,
    as_of: date | None,
    today: date,
    tell: Callable[[Summary], None],
    *,
    confirms: Collection[str] = (),
    confirms_history: bool = False,
) -> dict[str, Any]:
    """Does a night's steps, and returns their record. A night that is not good raises its reason.

    `tell` is given each step's summary. It `confirms` the changes of some tables, and with `confirms_history` of all
    that the points are made from.
    """
    confirmed = table_names(confirms)
    confirmed += [name for name, table in TABLES.items() if confirms_history and table.shapes_points]
    record = NightRecord(settings.out, as_of or today, tell, settings.secrets)
    with record.running(), Store(settings.out).writing() as scratch:
        context = RunContext.on_store(settings, scratch, has_lock=True)
        _do_steps(record, context, today, confirmed, refuse_stale=as_of is None)
    if record.reason:
        raise ReorderError(record.reason)
    return record.as_json(has_ended=True)


def _do_steps(
    record: NightRecord, context: RunContext, today: date, confirmed: list[str], *, refuse_stale: bool
) -> None:
    """The night, from top to bottom. After the run, one step's failure does not stop the others."""
    settings = context.settings
    workspace = context.workspace

    run = record.result_of(partial(_run, context, record.day, today, confirmed, refuse_stale=refuse_stale), "run")
    if run:
        record.done("run", run.stored.summary, held_for=run.why_withheld)
    stopped = _stopped_work(record, settings)
    if run is None:
        record.skip(_steps_after_run(settings), "The run failed.")
        return
    day = run.stored.as_of
    restated = "The demand's past has changed." if run.why_withheld else None
    outdated = "The store has a later date." if Store(settings.out).latest(max(day, today)) > day else None

    record.attempt("fill", partial(_fill_missed_dates, context, run.inputs, day), unless=restated)
    demand = PastDemand.of(context, run.inputs)
    del run  # a large catalogue's inputs do not fit in memory beside what follows

    published: list[Summary | None] = []
    for target in settings.publish:
        publish = partial(_publish, target, settings, day, workspace.folder)
        published.append(record.attempt(f"publish {target}", publish, unless=stopped.get("publish")))

    proposal = mean_stock = None
    if reason := outdated or stopped.get("stock"):
        record.skip(_stock_steps(settings), reason)
    elif settings.input.source("stock"):
        project = partial(propose.shown_after(*published), settings, day, workspace, work="stock")
        proposal = record.result_of(project, *_stock_steps(settings))
    if proposal:
        record.attempt("orders", partial(write_orders, proposal, settings), unless=stopped.get("orders"))
        mean_stock = record.result_of(partial(stored_mean_stock, settings, day), "stock")
        if mean_stock is not None:
            record.attempt("stock", partial(write_stock, proposal, mean_stock, settings))
        record.attempt("plan", partial(write_plan, proposal, settings), unless=stopped.get("orders"))

    if settings.store.export:
        record.attempt("export", partial(export_parameters, settings, day), unless=restated)
    shown = None if "orders" in stopped else proposal
    report = partial(write_report.shown_after(*published), settings, day, day, shown, demand, mean_stock)
    record.attempt("report", report, outdated)
    record.attempt("tidy", partial(_tidy, settings, min(day, today)), unless=restated or outdated)


def _stock_steps(settings: Settings) -> list[str]:
    return ["orders", "stock", "plan"] if settings.input.source("stock") else []


def _steps_after_run(settings: Settings) -> list[str]:
    publishes = [f"publish {target}" for target in settings.publish]
    exports = ["export"] if settings.store.export else []
    return ["fill", *publishes, *_stock_steps(settings), *exports, "report", "tidy"]


def _run(context: RunContext, day: date, today: date, confirmed: list[str], *, refuse_stale: bool) -> Run:
    """Tonight's points, from inputs that are compared with their last good snapshots."""
    if day > today + timedelta(1):
        raise ReorderError(
            f"--as-of {day} is in the future, and today is {today}. The days between have no demand yet."
            " Leave out --as-of, or check the date."
        )
    out = context.settings.out
    try:
        return compute_points(context, day, InputCheck.of_night(out, day, today, confirmed), refuse_stale=refuse_stale)
    except ReorderError as error:
        if error.code == "stopped":
            Store(out).remove_orders(day)
        raise


def _stopped_work(record: NightRecord, settings: Settings) -> dict[Work, str]:
    """The work that stopped tables hold up, and why. Records each such table, and removes the orders made from it."""
    reasons: dict[Work, str] = {}
    for table, stop in stops_in(settings.out).items():
        stopped = TABLES[table].guard.stops
        reasons = dict.fromkeys(stopped, f"The table {table} is stopped.") | reasons
        if "run" not in stopped:  # else the run has said so
            record.add(Step(f"compare {table}", "held", stop.message, table=table))
            if "orders" in stopped and stop.as_of <= str(record.day):
                Store(settings.out).remove_orders(record.day)
    return reasons


def _fill_missed_dates(context: RunContext, inputs: Inputs, day: date) -> Summary:
    stored = Store(context.settings.out).dates()
    recent = (day - timedelta(back) for back in range(_MOST_MISSED_DAYS, 0, -1))
    missed = [earlier for earlier in recent if earlier > stored[0] and earlier not in stored]
    if missed:
        backfill_dates(context, inputs, missed)
    return Summary([f"Filled {len(missed)} missed dates."] if missed else [], [], {"dates": len(missed)})


def _publish(target: str, settings: Settings, day: date, scratch: Path) -> Summary:
    """A publish that nobody watches: a dry run for a target that is not yet trusted, and never of older points."""
    last = Journal(settings.out, target).last_publish()
    if last and last.as_of > str(day):
        raise IncompleteError(
            f"{day} was computed, and not published: {target} has the newer points of {last.as_of}."
            f" To go back all the same, run `reorder publish {target} --as-of {day}`."
        )
    may_write = is_trusted(target, settings)
    try:
        summary = publish_under_lock(settings, Request(target, day, is_dry_run=not may_write), day, scratch)
    except ReorderError as error:
        if error.code != "sweeping_move" or not last:
            raise
        published = Store(settings.out).published_settings(date.fromisoformat(last.as_of), target)
        if changed := changed_settings(settings, published):
            raise ReorderError(
                f"The median reorder point has moved far since the last publish to {target}, as the settings have"
                f" changed: {changed}. Nothing was written. To accept it, run `reorder publish {target} --approve`.",
                code=error.code,
            ) from error
        raise
    why = f"{target} is new, remapped or rolled back, so it is only dry-run until you run `reorder publish {target}`."
    return summary if may_write else Summary(summary.lines, [*summary.warnings, why], {"dry_run": 1} | summary.counts)


@task("tidy")
def _tidy(settings: Settings, day: date) -> Summary:
    """Removes what is older than store.keep_days."""
    if settings.store.keep_days is not None:
        cutoff = day - timedelta(settings.store.keep_days)
        Store(settings.out).remove_before(cutoff)
        with (placed := PlacedOrders(settings.out)).locked():
            placed.remove_before(cutoff)
        for journal in Journal.all_in(settings.out):
            journal.remove_before(cutoff)
    return Summary([], [])
