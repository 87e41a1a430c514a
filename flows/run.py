"""Compute and store the parameters for one date."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from datetime import date, timedelta

from pydantic import ValidationError

from ..config.errors import IncompleteError, InputError
from ..config.settings import Settings
from ..config.tables import TABLES
from ..connectors.last_read import LastRead, last_fit, stops_in, write_last_fit
from ..connectors.store import Store
from ..report.summary import Summary
from ..schemas.stages import Policy
from ..transforms.methods import CatalogueFit
from .graph import Graph
from .runtime.engine import Engine
from .steps.context import RunContext
from .steps.export import export_parameters
from .steps.fit import json_format
from .steps.guard import guard_inputs
from .steps.plan import VERSION
from .steps.settings_change import moved_by_settings
from .steps.store import store_parameters
from .timeline import NightScratch, PastDemand


def run(
    settings: Settings,
    day: date,
    today: date,
    engine: Engine,
    *,
    refuse_stale: bool = False,
    confirmed: Collection[str] | None = None,
    night_scratch: NightScratch | None = None,
) -> Summary:
    """A night says which tables are `confirmed`, and has the others compared with their last good versions.

    Until the first night, any run records those.
    """
    store, is_night, made_with = Store(settings.out), confirmed is not None, f"{VERSION} {settings.deciding_results()}"

    def steps() -> Summary:
        with store.writing() as scratch:
            last = LastRead.found_in(settings.out)
            is_latest = day <= today + timedelta(1) and not (last and last.as_of > day)
            is_guarded = is_latest and (is_night or not ((last and last.is_by_night) or stops_in(settings.out)))
            scratch = night_scratch.create() if night_scratch else scratch
            context = replace(RunContext.on_store(settings, scratch, has_lock=True), keeps_versions=is_guarded)
            graph, verdict = Graph(context, day, engine), None
            [plan] = graph.plans([day], store, refuse_stale=refuse_stale)
            if night_scratch:
                night_scratch.demand = PastDemand.of(graph)
            if is_guarded:
                unchecked, by = (TABLES, "run") if confirmed is None else (confirmed, "nightly")
                verdict = guard_inputs(
                    context, graph.inputs, plan, last if is_night else None, unchecked, engine, by, today
                )
                if verdict.stops_run:
                    verdict.keep(settings.out)
                    raise InputError(verdict.trouble, code="stopped")
                graph.adopt([plan := verdict.plan])
                # A fit without the series that are held would move the sound ones.
                if verdict.trouble and (fit := last_fit(settings.out, made_with)):
                    with suppress(ValidationError):
                        graph.adopt_fit(day, json_format(CatalogueFit).validate_json(fit))
            parameters = graph.stage(Policy, day).rows
            plan = replace(plan, warnings=plan.warnings + moved_by_settings(parameters, day, settings))
            summary = engine.step(store_parameters, plan, parameters, store, settings)
            context.workspace.remove(day)
            if verdict:
                verdict.keep(settings.out)
                if verdict.trouble:
                    raise IncompleteError(verdict.trouble, summary.lines, summary.warnings, summary.counts)
                write_last_fit(settings.out, made_with, json_format(CatalogueFit).dump_json(graph.fits([day])[day]))
        if not is_night and settings.store.export:  # a night exports as a step of its own
            return replace(summary, lines=summary.lines + engine.step(export_parameters, settings, day).lines)
        return summary

    return engine.flow("run", day, steps)
