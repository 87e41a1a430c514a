"""Settle, for one as-of date, which series are computed, and whether the inputs allow it at all."""

import hashlib
from dataclasses import dataclass
from datetime import date
from importlib.metadata import version

import polars as pl

from ..config.errors import ReorderError
from ..config.schemas import KEY, REJECT_COLUMNS
from ..connectors.store import Store
from ..transforms import refusals
from ..transforms.matching import matching_notes
from ..transforms.staleness import silences
from .inputs import Inputs
from .job import Job

VERSION = version("reorder")


@dataclass(frozen=True)
class Plan:
    """Its series and rejects are in the workspace."""

    as_of: date
    fingerprint: str
    notes: list[str]
    warnings: list[str]


def plan_dates(job: Job, dates: list[date], store: Store | None = None, *, refuse_stale: bool = False) -> list[Plan]:
    """A date that is refused for its rejects leaves them in `store`, to be looked up."""
    inputs = job.workspace.kept(Inputs)
    plans: list[Plan] = []
    before = pl.DataFrame()
    for as_of in dates:
        plan, series = _plan(job, inputs, as_of, store, refuse_stale)
        if series.equals(before):
            job.workspace.repeat("series", plans[-1].as_of, as_of)
        else:
            job.workspace.write("series", series, as_of)
        plans, before = [*plans, plan], series
    return plans


def _plan(job: Job, inputs: Inputs, as_of: date, store: Store | None, refuse_stale: bool) -> tuple[Plan, pl.DataFrame]:
    settings, catalogue, label = job.settings, inputs.catalogue, inputs.tables["demand"].label
    series, rejects = catalogue.on(as_of, settings)
    if catalogue.codes.is_empty() and rejects.height:  # then the rejects say why there is no demand
        _refuse_for_rejects(job, as_of, rejects, 0, store)
    warnings = refusals.require_demand(inputs.location_days, as_of, label, settings)
    warnings += refusals.require_daily(inputs.location_days, as_of, label, settings)
    if "items" in inputs.tables:
        refusals.require_matches(catalogue.codes, catalogue.series, as_of, (label, inputs.tables["items"].label))
    _refuse_for_rejects(job, as_of, rejects, series.height, store)

    silent = silences(inputs.location_days, inputs.closures, as_of, settings)
    if stale := refusals.stale_extract(silent, as_of, label, settings):
        problem, fitting = stale
        if refuse_stale:
            raise ReorderError(
                f"{problem} The extract has probably failed, and zeros would lower every point."
                f" Refresh it, or plan from where it ends with --as-of {fitting}."
            )
        warnings.append(f"{problem} Series with the status stale are not published; --as-of {fitting} fits the data.")

    stopped = silent.filter("is_overdue", "is_longest")["location"]
    series = series.with_columns(feed_stopped=pl.col("location").is_in(stopped.implode()))
    job.workspace.write("rejects", rejects.select(REJECT_COLUMNS), as_of)
    notes = inputs.notes + matching_notes(catalogue.codes.filter(pl.col("first_date") < as_of), catalogue.series)
    return Plan(as_of, _fingerprint(job, inputs, as_of, series, rejects), notes, warnings), series


def _refuse_for_rejects(job: Job, as_of: date, rejects: pl.DataFrame, series_left: int, store: Store | None) -> None:
    reason = refusals.too_many_rejects(rejects, series_left, job.settings)
    if reason is None:
        return
    lines = [f"{reason} No parameters were written for {as_of}.", *rejects["message"].unique(maintain_order=True)[:3]]
    lines += [f"Note: {note}" for note in job.workspace.kept(Inputs).notes]
    if store:
        store.write_rejects(as_of, rejects.select(REJECT_COLUMNS))
        lines.append(f"All are listed in {store.rejects_path(as_of)}.")
    raise ReorderError("\n".join(lines))


def _fingerprint(job: Job, inputs: Inputs, as_of: date, series: pl.DataFrame, rejects: pl.DataFrame) -> str:
    """Of all that decides this date's parameters, and of nothing dated later."""
    frames = [
        series,
        rejects.select(*KEY, "rule"),
        inputs.digests.filter(pl.col("date") < as_of),
        *(rows.collect() for rows in job.workspace.inputs_known_on(as_of)),
    ]
    digests = [(frame.drop("series_id", strict=False).hash_rows() // 2**32).sum() for frame in frames]
    return hashlib.sha256(f"{VERSION} {job.settings.deciding_results()} {digests}".encode()).hexdigest()
