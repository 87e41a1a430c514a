"""The demand's part in the guard: record what was read of it, and find the series whose past has changed."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

import polars as pl

from ...config.tables import KEY
from ...connectors.last_read import LastRead, write_demand_version
from ...connectors.workspace import FrameFile, scan_files
from ...schemas.demand import SalesRecord
from ...schemas.series import Rejects, Series
from ...transforms.catalogue.matching import few, other_locations
from ...transforms.dates import latest_monday
from ...transforms.quality.restatement import (
    Comparison,
    as_rejects,
    flood_of_returns,
    recent_sales,
    sales_record,
    shifted_by_weeks,
)
from ...transforms.quality.staleness import early_warnings
from ..runtime.engine import Engine
from .batches import ShardWork
from .context import RunContext
from .history import BATCH_SERIES
from .plan import Plan
from .read import Inputs

_MOST_LOST_SHARE, _MOST_LOST_SERIES = 0.2, 3


@dataclass(frozen=True)
class ComparedDemand:
    plan: Plan  # without the series whose past has changed
    files: list[Path]  # tonight's version
    sound_files: list[Path]  # the same, in which those series stay as they were
    recent: pl.DataFrame  # each series' sales since some dates, in a column for each
    changes: list[str]  # in words
    stops_run: bool = False

    def sales_since(self, day: date) -> pl.DataFrame:
        return self.recent.select(*KEY, "unposted", sold=str(day))


@dataclass(frozen=True)
class BatchRecord:
    read: FrameFile[SalesRecord]
    sound: FrameFile[SalesRecord]
    restated: pl.DataFrame
    recent: pl.DataFrame


def compare_demand(
    context: RunContext,
    inputs: Inputs,
    plan: Plan,
    last: LastRead | None,
    since: Collection[date],
    engine: Engine,
    by: str,
) -> ComparedDemand:
    """Without a `last`, it only records. It also adds up each series' sales `since` some dates."""
    days, label = inputs.location_days, inputs.tables["demand"].label
    as_of, scratch = plan.as_of, context.workspace.folder
    earlier = last.location_days() if last else days
    comparison = last and Comparison.of(days, earlier, as_of, last.as_of)
    shards = [ShardWork.of(context, inputs, shard, [plan]) for shard in inputs.history.shards]
    parts = [part for parts in engine.each(record_shard, shards, last, comparison, since) for part in parts]
    files = write_demand_version(scratch / "versions", as_of, scan_files([part.read for part in parts]), days, by)
    recent, restated = pl.concat(part.recent for part in parts), pl.concat(part.restated for part in parts)
    if not last or not comparison:
        return ComparedDemand(plan, files, files, recent, [])

    plan = replace(plan, warnings=plan.warnings + _quiet_feeds(context, inputs, plan))
    changes, stops_run, sound_files = _restatements_in_words(restated), False, files
    if context.settings.history.returns == "net" and (units := flood_of_returns(days, earlier, as_of)):
        stops_run = True
        changes.append(
            f"has {units:,.0f} more units of returns, which is far more than any day has sold."
            " Receipts may have got into it."
        )
    if respelling := other_locations(days["location"], earlier["location"]):
        if changes:
            changes.append(respelling)
        else:
            plan = replace(plan, warnings=[*plan.warnings, f"{label}: {respelling}"])
    remembered = comparison.days_to_remember(days, earlier, restated)
    if restated.height or comparison.changed_days.height:
        sales = scan_files([part.sound for part in parts])
        sound_files = write_demand_version(scratch / "sound-versions", as_of, sales, remembered, by)
    if restated.height:
        kept = plan.series.scan().join(restated.lazy(), "series_id", "anti", maintain_order="left").collect()
        # Classes rank all series together, so where they set levels the sound series would move too.
        stops_run |= not kept["drawn"].any() or bool(context.settings.service.classes.levels)
        plan = replace(
            plan,
            series=context.workspace.write("unchanged-series", Series.cast(kept), as_of),
            rejects=Rejects.cast(pl.concat([plan.rejects, Rejects.cast(as_rejects(restated, label, last.as_of))])),
            fingerprint=f"{plan.fingerprint}-restated",
        )
    return ComparedDemand(plan, files, sound_files, recent, changes, stops_run)


def record_shard(
    work: ShardWork, last: LastRead | None, comparison: Comparison | None, since: Collection[date]
) -> list[BatchRecord]:
    [(as_of, file)] = work.series.items()
    shard_lines, write = work.shard.lines(), work.context.workspace.write
    parts: list[BatchRecord] = []
    for series in file.rows_of(work.shard).iter_slices(BATCH_SERIES):
        lines = work.shard.part_of(shard_lines, series["series_id"][0], series["series_id"][-1] + 1)
        record, restated = sales_record(lines, series, as_of), pl.DataFrame()
        read = sound = write("sales", record, as_of)
        if last and comparison:
            weeks = (latest_monday(as_of) - latest_monday(last.as_of)).days // 7
            earlier = shifted_by_weeks(last.sales_of(series), weeks)
            restated = comparison.restated(lines, series["series_id"], record, earlier)
            if restated.height:
                rows = pl.concat([record.join(restated, KEY, "anti"), earlier.join(restated, KEY, "semi")])
                sound = write("sales", SalesRecord.cast(rows), as_of)
        recent = recent_sales(lines, series, since, as_of, work.context.settings.history.period) if since else None
        parts.append(BatchRecord(read, sound, restated, pl.DataFrame() if recent is None else recent))
    return parts


def _quiet_feeds(context: RunContext, inputs: Inputs, plan: Plan) -> list[str]:
    warnings = early_warnings(plan.silences, plan.as_of, inputs.tables["demand"].label, context.settings)
    if "ignore_days" in inputs.versions and inputs.versions["ignore_days"].rows().is_empty():
        warnings.append(f"{inputs.tables['ignore_days'].label}: has no rows, so it keeps no day out of the history.")
    return warnings


def lost_series(plan: Plan, last: LastRead) -> str | None:
    """If too few of the series can still be planned, in words."""
    count = plan.series.scan().select(pl.len()).collect().item()
    if last.series - count <= max(_MOST_LOST_SERIES, _MOST_LOST_SHARE * last.series):
        return None
    rejects = plan.rejects.drop_nulls("item").unique(KEY, maintain_order=True)
    why = "It seems to be cut short."
    if rejects.height >= (last.series - count) / 2:
        why = f"{rejects.height:,} are rejected, such as: {'; '.join(rejects['message'].head(3))}."
    return f"the inputs have {count:,} series, and had {last.series:,}. {why}"


def _restatements_in_words(restated: pl.DataFrame) -> list[str]:
    if restated.is_empty():
        return []
    places = restated.group_by("location", "how").agg(pl.col("first").min(), pl.col("last").max(), "item")
    return [
        f"the past of {len(items):,} series at {location}, from {first} to {end}: {how}, for {few(pl.Series(items))}."
        for location, how, first, end, items in places.sort("location", "how").head(10).rows()
    ]
