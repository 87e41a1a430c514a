"""A night's work: run, fill the dates that were missed, publish, report, and tidy up."""

from collections.abc import Callable, Collection
from datetime import date, timedelta
from functools import partial
from typing import Any

from ..config.errors import IncompleteError, ReorderError
from ..config.loading import Sources
from ..config.settings import Settings
from ..config.tables import TABLES
from ..connectors.journal import Journal
from ..connectors.last_read import stops_in
from ..connectors.store import Store
from ..report.summary import Summary
from .backfill import backfill
from .confirm import table_names
from .orders import orders
from .plan import plan
from .publish import Request, publish
from .report import report
from .run import run
from .runtime.engine import Engine, no_progress
from .steps.export import export_parameters
from .steps.night_record import NightRecord, Step
from .steps.proposal import SharedProjection
from .steps.settings_change import changed_settings
from .steps.targets import is_trusted
from .stock import stock
from .timeline import NightScratch

_MOST_MISSED_DAYS = 31
_STOPPED_WITH = {"plan": "orders"}  # guards name every other step by its first word


def settings_for_night(sources: Sources, day: date) -> Settings:
    """Settings that cannot be loaded are recorded as a failed night."""
    try:
        return sources.load()
    except ReorderError as error:
        if folder := sources.store_folder():
            NightRecord(folder, day, steps=[Step("settings", "failed", str(error))]).write(has_ended=True)
        raise


def night(
    settings: Settings,
    as_of: date | None,
    today: date,
    engine: Engine,
    tell: Callable[[Summary], None],
    *,
    confirms: Collection[str] = (),
    confirms_history: bool = False,
) -> dict[str, Any]:
    """`tell` is given each step's summary. Returns the record of a good night; a bad one raises its reason.

    It `confirms` the changes of some tables, and with `confirms_history` of all that the points are made from.
    """
    confirmed = table_names(confirms) + [
        name for name, table in TABLES.items() if confirms_history and table.shapes_points
    ]
    record = NightRecord(settings.out, as_of or today, tell, settings.secrets)
    record.write(has_ended=False)
    scratch = NightScratch(settings.out)

    def steps() -> None:
        record.steps.clear()  # Prefect may try the flow again
        _do_steps(record, settings, today, engine, scratch, confirmed, refuse_stale=as_of is None)
        if record.reason:
            raise ReorderError(record.reason)

    try:
        engine.flow("nightly", record.day, steps, has_shards=False)
    except BaseException as error:
        if not record.reason:
            record.add(Step("start", "failed", str(error) or type(error).__name__))
        raise
    finally:
        scratch.remove()
        written = record.write(has_ended=True)
    return written


def _do_steps(
    record: NightRecord,
    settings: Settings,
    today: date,
    engine: Engine,
    scratch: NightScratch,
    confirmed: list[str],
    *,
    refuse_stale: bool,
) -> None:
    """The run comes first, so that a failed extract fills no date. After it, one failure does not stop the rest."""
    day, store = record.day, Store(settings.out)

    def compute() -> Summary:
        if day > today + timedelta(1):
            raise ReorderError(
                f"--as-of {day} is in the future, and today is {today}. The days between have no demand yet."
                " Leave out --as-of, or check the date."
            )
        try:
            return run(
                settings, day, today, engine, refuse_stale=refuse_stale, confirmed=confirmed, night_scratch=scratch
            )
        except ReorderError as error:
            if error.code == "stopped":
                store.remove_orders(day)
            raise

    steps: dict[str, Callable[[], Summary]] = {"fill": partial(_fill_missed_dates, settings, day, engine)}
    steps |= {f"publish {name}": partial(_publish_to, name, settings, day, engine) for name in settings.publish}
    projection = SharedProjection(settings, day)
    if settings.input.source("stock"):
        steps["orders"] = lambda: engine.step(orders, settings, day, today, projector=projection.get)
        steps["stock"] = lambda: engine.step(stock, settings, day, today, projector=projection.get)
        steps["plan"] = lambda: engine.step(plan, settings, day, today, projector=projection.get)
    if settings.store.export:
        steps["export"] = lambda: engine.step(export_parameters, settings, day)
    steps["report"] = lambda: engine.step(
        report, settings, day, today, projector=projection.take, demand=scratch.demand
    )
    steps["tidy"] = partial(_tidy, settings, min(day, today))

    skipped: dict[str, str] = {}
    match record.attempt("run", compute):
        case "failed":
            skipped = dict.fromkeys(steps, "The run failed.")
        case "held":
            skipped = dict.fromkeys(["fill", "export", "tidy"], "The demand's past has changed.")
        case _ if any(day < stored <= today for stored in store.dates()):
            skipped = dict.fromkeys(["orders", "stock", "plan", "report", "tidy"], "The store has a later date.")
        case _:
            pass
    for table, stop in stops_in(settings.out).items():
        if "run" not in (stopped := TABLES[table].guard.stops):  # else the run has said so
            record.add(Step(f"compare {table}", "held", stop.message))
            halted = (name for name in steps if _STOPPED_WITH.get(name, name.split()[0]) in stopped)
            skipped = dict.fromkeys(halted, f"The table {table} is stopped.") | skipped
            if "orders" in stopped and stop.as_of <= str(day):
                store.remove_orders(day)
    for name, step in steps.items():
        if name in skipped:
            record.add(Step(name, "skipped", skipped[name]))
        else:
            record.attempt(name, step)


def _fill_missed_dates(settings: Settings, day: date, engine: Engine) -> Summary:
    stored = Store(settings.out).dates()
    recent = (day - timedelta(back) for back in range(_MOST_MISSED_DAYS, 0, -1))
    missed = [earlier for earlier in recent if earlier > stored[0] and earlier not in stored]
    if missed:
        backfill(settings, missed, engine, no_progress, force=False)
    return Summary([f"Filled {len(missed)} missed dates."] if missed else [], [], {"dates": len(missed)})


def _publish_to(target: str, settings: Settings, day: date, engine: Engine) -> Summary:
    journal = Journal(settings.out, target)
    if (last := journal.last_publish()) and last.as_of > str(day):
        raise IncompleteError(
            f"{day} was computed, and not published: {target} has the newer points of {last.as_of}."
            f" To go back all the same, run `reorder publish {target} --as-of {day}`."
        )
    may_write = is_trusted(target, settings)
    try:
        summary = publish(settings, Request(target, day, is_dry_run=not may_write), day, engine)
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


def _tidy(settings: Settings, day: date) -> Summary:
    if settings.store.keep_days is not None:
        with (store := Store(settings.out)).writing():
            store.remove_before(cutoff := day - timedelta(settings.store.keep_days))
            for journal in Journal.all_in(settings.out):
                journal.remove_before(cutoff)
    return Summary([], [])
