"""Compute and store the parameters for one date."""

from datetime import date

from ..config.settings import Settings
from ..connectors.store import Store
from ..connectors.workspace import Workspace
from ..report.summary import Summary
from .runtime.engine import Engine
from .steps.compute import compute_dates
from .steps.context import RunContext
from .steps.fit import fit_dates
from .steps.plan import plan_dates
from .steps.read import read_inputs
from .steps.store import store_parameters


def run(settings: Settings, day: date, engine: Engine, *, refuse_stale: bool = False) -> Summary:
    store = Store(settings.out)

    def steps() -> Summary:
        with store.writing() as scratch:
            context = RunContext(settings, Workspace(scratch))
            inputs = engine.step(read_inputs, context, day, day)
            [plan] = engine.step(plan_dates, context, inputs, [day], store, refuse_stale=refuse_stale)
            fits = fit_dates(context, inputs, [plan], engine)
            parameters = compute_dates(context, inputs, [plan], fits, engine)
            return engine.step(store_parameters, plan, parameters[day], store, settings)

    return engine.flow("run", steps)
