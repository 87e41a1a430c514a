"""A night's work: run, fill the dates that were missed, publish, report, and tidy up."""

import logging
from collections.abc import Iterator
from datetime import date, datetime, timedelta
from functools import partial
from zoneinfo import ZoneInfo

from ..config.errors import IncompleteError, ReorderError
from ..config.settings import Settings
from ..connectors.journal import Journal
from ..connectors.store import Store
from ..report.summary import Summary
from .backfill import backfill
from .orders import orders
from .publish import Request, publish
from .report import report
from .run import run
from .runtime.engine import Engine, no_progress

_log = logging.getLogger(__name__)

_MOST_MISSED_DAYS = 31


def night(settings: Settings, as_of: date | None, engine: Engine) -> Iterator[Summary]:
    """The run comes first, so that a failed extract fills no date. After it, one failure does not stop the rest."""
    zone = settings.schedule.timezone
    day, store = as_of or datetime.now(ZoneInfo(zone) if zone else None).date(), Store(settings.out)
    failures: list[str] = []

    def fill_missed_dates() -> Summary:
        stored = store.dates()
        recent = (day - timedelta(back) for back in range(_MOST_MISSED_DAYS, 0, -1))
        missed = [earlier for earlier in recent if earlier > stored[0] and earlier not in stored]
        if missed:
            backfill(settings, missed, engine, no_progress, force=False)
        return Summary([f"Filled {len(missed)} missed dates."] if missed else [], [])

    def publish_to(target: str) -> Summary:
        is_trusted = Journal(settings.out, target).last_action() == "publish"
        summary = publish(settings, Request(target, day, is_dry_run=not is_trusted), engine)
        why = f"{target} is new or was rolled back, so it is only dry-run until you run `reorder publish {target}`."
        return Summary(summary.lines, summary.warnings if is_trusted else [*summary.warnings, why])

    steps = [fill_missed_dates, *(partial(publish_to, target) for target in settings.publish)]
    steps += [partial(orders, settings, day)] if settings.input.source("stock") else []
    steps += [partial(report, settings, day)]
    with engine.session():
        yield run(settings, day, engine, refuse_stale=as_of is None)
        for step in steps:
            try:
                yield step()
            except ReorderError as error:
                _log.error("%s", error)
                failures.append(str(error))
                if isinstance(error, IncompleteError):
                    yield Summary(list(error.lines), list(error.warnings))
    if settings.store.keep_days is not None:
        with store.writing():
            store.remove_before(cutoff := day - timedelta(settings.store.keep_days))
            for journal in Journal.all_in(settings.out):
                journal.remove_before(cutoff)
    if failures:
        raise ReorderError("\n".join(failures))
