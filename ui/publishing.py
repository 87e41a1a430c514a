"""Publishing from the page: a dry run, then the same steps as the command, one at a time."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import partial
from threading import Lock
from typing import Any

import polars as pl

from ..config.errors import IncompleteError, ReorderError
from ..config.settings import Settings
from ..config.tables import KEY
from ..connectors.decisions import DecisionLog
from ..connectors.journal import Journal
from ..connectors.store import Store
from ..flows.publish import Request, publish
from ..flows.rollback import rollback, rollback_moves
from ..flows.steps.recheck import refuse_if_still_stopped
from ..report.page.publishes import published_list
from ..report.page.worklist import Worklist
from ..report.summary import Summary
from ..transforms.publishing.decisions import STOCKINGS, standing
from .entries import Entry, EntryError
from .jobs import Job, Jobs
from .worklist_cache import WorklistCache

_ERP_PATIENCE_SECONDS = 5
_MOST_ENTRIES = 200


@dataclass(frozen=True)
class Attempt:
    action: str
    target: str
    stamp: Hashable  # of all in the store that decides a publish
    job: Job[Summary]


class Publishing:
    def __init__(self, settings: Settings, worklists: WorklistCache, jobs: Jobs) -> None:
        self._settings = settings
        self._worklists = worklists
        self._jobs = jobs
        self._lock = Lock()
        self._last: Attempt | None = None

    @property
    def is_running(self) -> bool:
        return self._last is not None and self._last.job.is_running

    def last_attempt(self) -> Attempt | None:
        return (last := self._last) and replace(last, job=last.job.as_it_is_now())

    def start(self, entry: Entry) -> None:
        target = entry.target
        settings = self._settings
        with self._lock:
            if target not in settings.publish:
                raise EntryError("The settings have no such ERP.")
            if self.is_running:
                raise EntryError("Wait until the step before is done.")
            stamp = self._stamp(target)
            if entry.action == "publish" and not self._is_previewed(target, self._last):
                raise EntryError("Something has changed since the dry run. Look at a new one first.")
            if entry.action != "preview" and entry.version != str(hash(stamp)):
                raise EntryError("Something has changed since this was drawn. Here it is now.")
            if entry.action == "publish" and self._stale_days() and not entry.confirms_age:
                raise EntryError("Nothing was published: these points are old. Tick the box to publish them even so.")
            if entry.action != "rollback":
                refuse_if_still_stopped("publish", settings, self._worklists.today())
            today = self._worklists.today()
            as_of = self._worklists.parameters_stamp()[0] if self._stale_days() else self._worklists.as_of
            request = Request(
                target,
                as_of,
                entry.action == "preview",
                who=entry.name,
                confirms_move=entry.confirms_move,
            )
            work = (
                partial(rollback, settings, target, entry.name)
                if entry.action == "rollback"
                else partial(publish, settings, request, today)
            )
            self._last = Attempt(
                entry.action, target, stamp, self._jobs.start(partial(self._under_page_lock, work, target, stamp))
            )

    def values(self, worklist: Worklist, target: str, last: Attempt | None) -> dict[str, Any]:
        """For publish.html."""
        if target not in self._settings.publish:
            return {"target": None}
        journal = Journal(self._settings.out, target)
        attempt = last if last and last.target == target else None
        error = attempt and attempt.job.error
        summary = Summary.of_error(error) if isinstance(error, IncompleteError) else attempt and attempt.job.result
        changed = journal.last_change()
        undoable = changed if changed and (changed.action == "publish" or not changed.is_finished) else None
        return {
            "target": target,
            "targets": list(self._settings.publish),
            "version": str(hash(self._stamp(target))),
            "attempt": attempt,
            "summary": summary,
            "is_previewed": self._is_previewed(target, last),
            "stale_days": self._stale_days(),
            "needs_confirming": bool(summary and "sweeping_move" in summary.counts),
            "sums": _sums(worklist, target),
            "undoable": undoable,
            "new_decisions": standing(worklist.decisions)
            .filter(
                pl.col("number") > journal.last_decision(),
                pl.col("decision").is_in(["accept", "keep", "override", *STOCKINGS]),
            )
            .height,
        }

    def history(self, worklist: Worklist, asked: str) -> dict[str, Any]:
        """For published.html: the entries that changed an ERP, and the lines of that asked for or else the latest."""
        found = [
            (journal, entry)
            for journal in Journal.in_use(self._settings)
            for entry in journal.entries()
            if entry.changes or entry.action == "rollback"
        ]
        found.sort(key=lambda one: (one[1].at or "", one[1].number), reverse=True)
        named = {f"{journal.target} {entry.number}": (journal, entry) for journal, entry in found[:_MOST_ENTRIES]}
        if not (chosen := asked if asked in named else next(iter(named), "")):
            return {"entries": [], "lines": None}
        journal, entry = named[chosen]
        lines = self._worklists.kept(
            "published",
            (chosen, str(entry), worklist.night),
            lambda: published_list(journal.rows(entry), worklist.series),
        )
        return {"entries": [(one.target, entry) for one, entry in named.values()], "chosen": chosen, "lines": lines}

    def rollback_sums(self, target: str, series: pl.DataFrame) -> dict[str, float] | None:
        """From the ERP as it is now, since rows that were edited are left alone. None if it does not answer soon."""
        if target not in self._settings.publish or self.is_running:
            return None
        moves = self._jobs.start(partial(rollback_moves, self._settings, target), _ERP_PATIENCE_SECONDS).result
        if moves is None:
            return None
        money = (pl.col("units") * pl.col("cost")).sum()
        return (
            moves.join(series.select(*KEY, "cost"), KEY, "left").select(lines=pl.len(), money=money).row(0, named=True)
        )

    def _under_page_lock(self, work: Callable[[], Summary], target: str, stamp: Hashable) -> Summary:
        with Store(self._settings.out).page_write_lock():
            if self._stamp(target) != stamp:
                raise ReorderError("Something changed in the store meanwhile, so nothing was done. Try again.")
            summary = work()
        self._worklists.current()  # so that the next click need not wait for it
        return summary

    def _stale_days(self) -> int:
        """The age of points that are too old to be published unasked, or else 0."""
        days = (self._worklists.today() - self._worklists.parameters_stamp()[0]).days
        return days if self._worklists.as_of is None and days > self._settings.history.max_stale_days else 0

    def _stamp(self, target: str) -> Hashable:
        out = self._settings.out
        return self._worklists.inputs_stamp(), DecisionLog(out).last_number(), str(Journal(out, target).last_entry())

    def _is_previewed(self, target: str, last: Attempt | None) -> bool:
        return bool(
            last
            and (last.action, last.target, last.stamp) == ("preview", target, self._stamp(target))
            and last.job.result
        )


def _sums(worklist: Worklist, target: str) -> dict[str, dict[str, float]]:
    change = pl.col("change")
    changes = worklist.listing("publish")
    sums = {
        "lines": pl.len(),
        "up": change.clip(0).sum(),
        "down": change.clip(upper_bound=0).sum(),
        "net": change.sum(),
    }
    parts = {"written": changes, "waiting": worklist.lists["decide"]}
    return {
        name: part.rows.filter(target=target).select(**sums).row(0, named=True) for name, part in parts.items() if part
    }
