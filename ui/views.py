"""Draw the view, and the item, that an address asks for."""

import time
from collections.abc import Callable, Generator, Hashable, Mapping, Sequence
from contextlib import contextmanager, suppress
from datetime import date
from functools import partial
from threading import Lock
from typing import Any

import polars as pl
from markupsafe import Markup

from ..config.errors import ReorderError
from ..config.settings import Settings
from ..config.tables import KEY
from ..config.targets import ServerTarget
from ..connectors.decisions import login
from ..connectors.journal import Journal
from ..connectors.last_read import confirmations_in, stops_in
from ..connectors.store import Store
from ..flows.budgets import at_budgets
from ..flows.place import write_proposals
from ..flows.report import usual_levels
from ..flows.steps.proposal import Projection
from ..report.account import COMPARED_COLUMNS
from ..report.budgets import BudgetCurve
from ..report.page.decision_lists import decided_list
from ..report.page.listing import Selection
from ..report.page.menu import VIEWS
from ..report.page.rendering import item_values, render
from ..report.page.search import Found
from ..report.page.worklist import Worklist
from ..report.timeline import weekly_expected
from ..schemas.results import Decisions
from ..transforms.network import with_branches
from .budgets import budget_values
from .forecasts import Forecasts, Scope
from .jobs import Job, Jobs, Result
from .preview import PreviewInputs
from .publishing import Attempt, Publishing
from .worklist_cache import WorklistCache

_RETRY_SECONDS = 120
_FILES_SECONDS = 3
_SMALL_CATALOGUE = 5000


class Views:
    def __init__(self, settings: Settings, as_of: date | None) -> None:
        self.settings = settings
        self.jobs = Jobs(settings.secrets)
        self.worklists = WorklistCache(settings, as_of)
        self.publishing = Publishing(settings, self.worklists, self.jobs)
        self._writing = Lock()
        self._unwritten: Projection | None = None
        self._attempts: dict[str, tuple[int, float]] = {}  # how many have failed, and when the last did

    def page(self, query: Mapping[str, str], *, is_whole: bool) -> str:
        attempt = self.publishing.last_attempt()  # first, so that the worklist is no older than its result
        worklist = self.worklists.current()
        view = asked if (asked := query.get("view", "")) in VIEWS and worklist.has(asked) else "today"
        values: dict[str, Any] = {
            "view": view,
            "query": {name: value for name, value in query.items() if name not in ("key", "part", "item", "at")},
        }
        if view in ("today", "publish"):
            values["rolled_back"] = [one.target for one in Journal.in_use(self.settings) if one.is_rolled_back()]
        if view == "publish":
            target = self.shown_target(query)
            values["publishing"] = self.publishing.values(worklist, target, self._unless_old(attempt, worklist))
            query = {**query, "target": target}
        if view == "forecast":
            values["forecast"] = self.forecasts().values(Scope.of(query, worklist), worklist)
        if view == "cost":
            values["what_if"] = self._job("what_if", partial(usual_levels, self.settings, worklist.overview.as_of))
        if view == "budget":
            values["budget"] = budget_values(query.get("budget", ""), worklist, self._budgets)
        listing = worklist.listing(view)
        if view == "search":
            projection = self._projection()
            values["found"] = Found.of(query.get("q", ""), worklist, projection and projection.open_orders)
            listing = worklist.lists["items"]
        if view == "published":
            values["published"] = self.publishing.history(worklist, query.get("entry", ""))
            listing = values["published"]["lines"]
        if listing:
            values["selections"] = {view: Selection.of(listing, query)}
        values |= {"night": Store(self.settings.out).last_night(), "today": self.worklists.today(), "login": login()}
        values |= {"stops": stops_in(self.settings.out), "confirmed": confirmations_in(self.settings.out)}
        values["desks"] = [name for name, one in self.settings.publish.items() if isinstance(one, ServerTarget)]
        values |= {"panel": self.item(query), "can_publish": bool(self.settings.publish)}
        return render("page.html", "live", worklist=worklist, overview=worklist.overview, is_whole=is_whole, **values)

    def stamp(self, query: Mapping[str, str]) -> str:
        return self.worklists.current().stamp

    def item(self, query: Mapping[str, str]) -> Markup:
        if not query.get("item"):
            return Markup()
        worklist = self.worklists.current()
        found = worklist.series.filter(pl.col("item") == query["item"])
        found = (found.filter(location=query["at"]) if "at" in query else found).head(1)
        if found.is_empty():
            return Markup(render("no_item.html", "live", item=query["item"], stamp=worklist.stamp))
        overview = worklist.overview
        key = dict(zip(KEY, found.select(KEY).row(0), strict=True))
        decisions = Decisions.cast(worklist.decisions.filter(**key))
        row = with_branches(worklist.in_force.filter(**key), worklist.series).row(0, named=True)
        row["weekly_expected"] = weekly_expected(found, overview.as_of)[0].to_list()
        job = self.previews()
        at_all_sites = Decisions.cast(worklist.decisions.filter(item=row["item"]))
        past = job.result.of(row["item"], row["location"], at_all_sites) if job.result else dict[str, Any]()
        before = self._previous(overview.as_of).filter(**key).to_dicts()
        values = item_values(row | past, next(iter(before), None), overview.settings, past.get("points", {}))
        values["chart"] |= {name: past.get(name) for name in ("daily_demand", "daily_marks")}
        unknown = worklist.lists["unknown"].rows
        values |= {
            "reading": job,
            "waiting": worklist.lists["decide"].rows.filter(**key).to_dicts(),
            "decided": decided_list(decisions, found, overview.day).rows.head(20).to_dicts(),
            "stock": None if isinstance(worklist.stock, str) else worklist.stock.of(**key),
            "unknown": unknown.filter(**key)["why"].to_list() if unknown.height else [],
            "in_erp": self.worklists.in_erp().filter(**key)["erp_point"].to_list(),
        }
        projection = self._projection()
        values["ahead"] = values["stock"] and projection and projection.stock_ahead(values["stock"], self.settings)
        return Markup(render("item.html", "live", overview=overview, stamp=worklist.stamp, **values))

    @contextmanager
    def keeping_files_current(self) -> Generator[None]:
        """If what is done changes today's orders, their files follow. Nobody waits for a large catalogue's."""
        before = self._projection()
        try:
            yield
        finally:
            if before and (after := self._projection()) and after is not before:
                self._unwritten = after
                self.jobs.start(self._write_files, _FILES_SECONDS * (after.rows.height < _SMALL_CATALOGUE))

    def shown_target(self, query: Mapping[str, str]) -> str:
        return query.get("target") or next(iter(self.settings.publish), "")

    def _projection(self) -> Projection | None:
        with suppress(ReorderError, OSError):
            return None if isinstance(found := self.worklists.projection(), str) else found
        return None

    def _write_files(self) -> None:
        with self._writing:
            projection, self._unwritten = self._unwritten, None
            if projection:
                write_proposals(projection, self.settings)

    def rollback_sum(self, query: Mapping[str, str]) -> str:
        worklist = self.worklists.current()
        sums = self.publishing.rollback_sums(query.get("target", ""), worklist.series)
        return render("rollback_sum.html", "live", sums=sums, overview=worklist.overview)

    def previews(self) -> Job[PreviewInputs]:
        return self._job("previews", partial(PreviewInputs.read, self.settings, self.worklists.parameters_stamp()[0]))

    def forecasts(self) -> Forecasts:
        previews = self.previews()
        return self.worklists.kept(
            "forecasts",
            (self.worklists.parameters_stamp(), previews.is_running or previews),
            partial(Forecasts, previews, self.jobs),
        )

    def _unless_old(self, attempt: Attempt | None, worklist: Worklist) -> Attempt | None:
        """How a publish went is shown until the next decision or night after it was first drawn."""
        if attempt is None or attempt.job.is_running:
            return attempt
        now = worklist.night, worklist.last_decision
        return attempt if self.worklists.kept("first_shown", attempt.job, lambda: now) == now else None

    def _budgets(self, name: str, budgets: Sequence[float]) -> Job[BudgetCurve]:
        as_of = self.worklists.parameters_stamp()[0]
        return self._job(name, partial(at_budgets, self.settings, budgets, as_of, as_of), *budgets)

    def _job(self, name: str, work: Callable[[], Result], *asked: Hashable) -> Job[Result]:
        """Done once for each parameter table, and what is `asked`. One that failed is tried again after a while."""
        attempt, started = self._attempts.get(name, (0, 0.0))
        job = self.worklists.kept(
            name, (self.worklists.parameters_stamp(), attempt, asked), lambda: self.jobs.start(work)
        )
        if not job.error or not started:
            self._attempts[name] = attempt, time.monotonic()
        elif time.monotonic() - started > _RETRY_SECONDS:
            self._attempts[name] = attempt + 1, time.monotonic()
        return job.as_it_is_now()

    def _previous(self, as_of: date) -> pl.DataFrame:
        def read() -> pl.DataFrame:
            found = Store(self.settings.out).read_before(as_of, lambda table: table.select(*KEY, *COMPARED_COLUMNS))
            return pl.DataFrame(schema=dict.fromkeys(KEY, pl.String)) if found is None else found

        return self.worklists.kept("previous", self.worklists.parameters_stamp(), read)
