"""Compute and store the parameters for one date: sources ─▶ History ─▶ Forecast ─▶ Policy ─▶ the store."""

from dataclasses import asdict, dataclass, replace
from datetime import date
from typing import Any

from ..config.errors import InputError
from ..config.settings import Settings
from ..connectors.store import Store
from ..report.summary import Summary
from ..transforms.methods import method_named
from .runtime.caller import started_job
from .runtime.flows import flow
from .runtime.tasks import shards_on
from .steps.budget import Standing
from .steps.context import RunContext
from .steps.export import export_parameters
from .steps.fit import fit_weeks, keep_good_fit, last_good_fit
from .steps.guard import InputCheck, Verdict, guard_inputs
from .steps.read import Inputs, read_inputs
from .steps.selection import select_series
from .steps.shards import shard_work
from .steps.stages import forecast_shard, policies_from
from .steps.store import StoredPoints, store_parameters


@flow
def run_flow(
    as_of: date | None = None, config: str | None = None, settings: dict[str, Any] | None = None
) -> dict[str, Any]:
    """Compute and store the parameters for one date. Leave as_of empty for today."""
    with started_job(config, settings) as job:
        summary = run(job.settings, as_of or job.today, job.today, refuse_stale=as_of is None)
        job.tell(summary)
        return asdict(summary)


def run(settings: Settings, day: date, today: date, *, refuse_stale: bool = False) -> Summary:
    with Store(settings.out).writing() as scratch:
        context = RunContext.on_store(settings, scratch, has_lock=True)
        check = InputCheck.of_run(settings.out, day, today)
        stored = compute_points(context, day, check, refuse_stale=refuse_stale).stored
    if not settings.store.export:
        return stored.summary
    return replace(stored.summary, lines=stored.summary.lines + export_parameters(settings, stored.as_of).lines)


@dataclass(frozen=True)
class Run:
    inputs: Inputs
    stored: StoredPoints
    why_withheld: str  # why some series got no new point; empty if all did


def compute_points(context: RunContext, day: date, check: InputCheck | None, *, refuse_stale: bool = False) -> Run:
    """Takes the demand through each stage to the store, whose lock the caller holds."""
    settings = context.settings
    method = method_named(settings.method, settings)
    with shards_on(settings.compute.dask):
        inputs = read_inputs(context, day, keeps_snapshots=check is not None)
        [selection] = select_series(context, inputs, [day], Store(settings.out), refuse_stale=refuse_stale)

        verdict = guard_inputs(context, inputs, selection, check) if check else Verdict(selection)
        if verdict.stops_run:
            verdict.keep(settings.out)
            raise InputError(verdict.why_withheld, code="stopped")
        selection = verdict.selection

        # A fit without the series that are held would move the sound ones.
        fit = last_good_fit(settings) if verdict.why_withheld else None
        fits = {day: fit} if fit else fit_weeks(context.cache, inputs, [selection], method)
        forecasts = list(forecast_shard.map(shard_work(context.workspace, inputs, [selection]), method, fits))
        policy = policies_from(forecasts, method, fits, inputs, Standing.before(context, selection))[day]
        stored = store_parameters(selection, policy, settings, names_changed_settings=True)

    context.workspace.remove(day)
    verdict.keep(settings.out)
    if check and not verdict.why_withheld:
        keep_good_fit(settings, policy.fit)
    return Run(inputs, stored, verdict.why_withheld)
