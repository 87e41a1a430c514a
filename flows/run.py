"""Compute and store the parameters for one date."""

from dataclasses import replace
from datetime import date, timedelta
from typing import Literal

from ..config.errors import IncompleteError
from ..config.settings import Settings
from ..connectors.last_read import LastRead, write_last_read
from ..connectors.store import Store
from ..report.summary import Summary
from ..schemas.stages import Policy
from .graph import Graph
from .runtime.engine import Engine
from .steps.compare import compare_with_last_read
from .steps.context import RunContext
from .steps.export import export_parameters
from .steps.store import store_parameters


def run(
    settings: Settings,
    day: date,
    today: date,
    engine: Engine,
    *,
    refuse_stale: bool = False,
    history: Literal["unchecked", "compared", "confirmed"] = "unchecked",
) -> Summary:
    """A night has the `history` compared with what was last read. Until the first night, any run records that."""
    store = Store(settings.out)

    def steps() -> Summary:
        with store.writing() as scratch:
            context, last = RunContext.on_store(settings, scratch, has_lock=True), LastRead.found_in(settings.out)
            graph = Graph(context, day, engine)
            [plan] = graph.plans([day], store, refuse_stale=refuse_stale)
            is_latest = day <= today + timedelta(1) and not (last and last.as_of > day)
            compared = None
            if is_latest and not (history == "unchecked" and last and last.is_by_night):
                compared = compare_with_last_read(
                    context, graph.inputs, plan, last if history == "compared" else None, engine
                )
                graph.adopt([plan := compared.plan])
            summary = engine.step(store_parameters, plan, graph.stage(Policy, day).rows, store, settings)
            if compared:
                write_last_read(
                    settings.out, day, compared.sales, compared.days, "run" if history == "unchecked" else "nightly"
                )
        if compared and compared.trouble:
            raise IncompleteError(compared.trouble, summary.lines, summary.warnings, summary.counts)
        if history == "unchecked" and settings.store.export:  # a night exports as a step of its own
            return replace(summary, lines=summary.lines + engine.step(export_parameters, settings, day).lines)
        return summary

    return engine.flow("run", day, steps)
