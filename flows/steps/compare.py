"""The demand's part in the guard: record what was read of it, and find the series whose past has changed."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

import dataframely as dy
import polars as pl

from ...config.settings import Period
from ...config.tables import KEY
from ...connectors.last_read import DemandSnapshot, write_demand_snapshot
from ...connectors.workspace import FrameFile, scan_files
from ...schemas.demand import RECORDED_WEEKS, History, LocationDays, SalesRecord
from ...schemas.series import Rejects, Series
from ...sql.queries import run_query
from ...transforms.catalogue.matching import other_locations, some_of
from ...transforms.catalogue.refusals import rejected_series
from ...transforms.catalogue.sources import above_lost_branches
from ...transforms.dates import latest_monday
from ...transforms.quality.restatement import (
    DoubtedDays,
    as_rejects,
    first_compared_day,
    first_recorded_day,
    flood_of_returns,
    recent_sales,
    sales_by_location,
    sales_record,
    shifted_by_weeks,
)
from ...transforms.quality.staleness import early_warnings
from ..runtime.tasks import task
from .context import RunContext
from .read import Inputs
from .selection import SeriesSelection
from .shards import ShardWork, shard_work

_MOST_LOST_SHARE = 0.2
_MOST_LOST_SERIES = 3


@dataclass(frozen=True)
class ComparedDemand:
    selection: SeriesSelection  # without the series whose past has changed
    files: list[Path]  # tonight's snapshot
    good_files: list[Path]  # the next last good snapshot: the same, but that those series stay as they were
    recent: pl.DataFrame  # each series' sales since some dates, in a column for each
    changes: list[str]  # in words
    stops_run: bool = False

    def sales_since(self, day: date) -> pl.DataFrame:
        return self.recent.select(*KEY, "unposted", sold=str(day))


@dataclass(frozen=True)
class ComparedShard:
    tonight: FrameFile[SalesRecord]
    good: FrameFile[SalesRecord]
    restated: pl.DataFrame
    recent: pl.DataFrame


def compare_demand(
    context: RunContext,
    inputs: Inputs,
    selection: SeriesSelection,
    last: DemandSnapshot | None,
    since: Collection[date],
    by: str,
) -> ComparedDemand:
    """Records tonight's demand, compares it with the `last`, if any, and adds up the sales `since` some dates."""
    settings = context.settings
    scratch = context.workspace.folder
    as_of = selection.as_of
    label = inputs.tables["demand"].label
    days = inputs.location_days
    earlier = last.location_days() if last else days
    doubted = last and _doubted_days(days, earlier, as_of, last.as_of)
    work = shard_work(context.workspace, inputs, [selection])
    shards = list(filter(None, compare_shard.map(work, last, doubted, since, settings.history.period)))
    files = write_demand_snapshot(scratch / "versions", as_of, scan_files([one.tonight for one in shards]), days, by)
    recent = pl.concat(shard.recent for shard in shards)
    if not last or not doubted:
        return ComparedDemand(selection, files, files, recent, [])

    restated = pl.concat(shard.restated for shard in shards)
    changes = _restatements_in_words(restated)
    warnings = selection.warnings + _quiet_feeds(context, inputs, selection)
    returned = flood_of_returns(days, earlier, as_of) if settings.history.returns == "net" else 0
    if returned:
        changes.append(
            f"has {returned:,.0f} more units of returns, which is far more than any day has sold."
            " Receipts may have got into it."
        )
    if respelling := other_locations(days["location"], earlier["location"]):
        if changes:
            changes.append(respelling)
        else:
            warnings.append(f"{label}: {respelling}")
    selection = replace(selection, warnings=warnings)

    good_files = files
    if restated.height or doubted.changed_days.height:
        sales = scan_files([shard.good for shard in shards])
        remembered = doubted.days_to_remember(days, earlier, restated)
        good_files = write_demand_snapshot(scratch / "good-versions", as_of, sales, remembered, by)
    stops_run = returned > 0
    if restated.height:
        series = selection.series.scan().collect()
        kept = series.join(restated, "series_id", "anti", maintain_order="left")
        above = above_lost_branches(series, series["series_id"].is_in(restated["series_id"].implode()))
        above = above.join(selection.rejects, KEY, "anti")
        rejects = [selection.rejects, Rejects.cast(as_rejects(restated, label, last.as_of)), Rejects.cast(above)]
        # Classes rank all series together, so where they set levels the sound series would move too.
        stops_run |= not kept["drawn"].any() or bool(settings.service.classes.levels)
        stops_run |= kept.join(pl.concat(rejects), KEY, "anti").is_empty()
        selection = replace(
            selection,
            series=context.workspace.write("unchanged-series", Series.cast(kept), as_of),
            rejects=Rejects.cast(pl.concat(rejects)),
            fingerprint=f"{selection.fingerprint}-restated",
        )
    return ComparedDemand(selection, files, good_files, recent, changes, stops_run)


def _doubted_days(
    days: dy.DataFrame[LocationDays], earlier: dy.DataFrame[LocationDays], as_of: date, last_read: date
) -> DoubtedDays:
    sales = {"tonight": sales_by_location(days, as_of), "earlier": sales_by_location(earlier, as_of)}
    since = first_compared_day(sales["tonight"], sales["earlier"], as_of, last_read)
    return DoubtedDays(
        last_read,
        since,
        run_query("changed_days", {"since": since, "last_read": last_read}, **sales),
        run_query("record_days", {"first_day": first_recorded_day(as_of)}, **sales),
    )


@task("compare {work.label}")
def compare_shard(
    work: ShardWork, last: DemandSnapshot | None, doubted: DoubtedDays | None, since: Collection[date], period: Period
) -> ComparedShard | None:
    """Records a shard's sales, and finds its series whose past has changed. None if it has no series."""
    if not (planned := work.planned_series()):
        return None
    [(as_of, series)] = planned.items()
    lines = work.shard.lines()
    record = sales_record(lines, series, as_of)
    tonight = good = work.workspace.write("sales", record, as_of)
    restated = pl.DataFrame()
    if last and doubted:
        earlier = shifted_by_weeks(last.sales_of(series), (latest_monday(as_of) - latest_monday(last.as_of)).days // 7)
        restated = _restated_series(lines, record.with_columns(series["series_id"]), earlier, doubted, as_of)
        if restated.height:
            rows = pl.concat([record.join(restated, KEY, "anti"), earlier.join(restated, KEY, "semi")])
            good = work.workspace.write("sales", SalesRecord.cast(rows), as_of)
    recent = recent_sales(lines, series, since, as_of, period) if since else pl.DataFrame()
    return ComparedShard(tonight, good, restated, recent)


def _restated_series(
    lines: dy.DataFrame[History], tonight: pl.DataFrame, earlier: pl.DataFrame, doubted: DoubtedDays, as_of: date
) -> pl.DataFrame:
    """The series whose past has changed. One that has come to inherit other demand is not compared."""
    dates = {"as_of": as_of, "first_day": first_recorded_day(as_of), "since": doubted.since}
    return run_query(
        "restated_series",
        dates | {"last_read": doubted.last_read, "weeks": RECORDED_WEEKS},
        records=tonight.join(earlier, [*KEY, "lineage"], suffix="_then"),
        lines=lines,
        changed_days=doubted.changed_days,
        record_days=doubted.record_days,
    )


def _quiet_feeds(context: RunContext, inputs: Inputs, selection: SeriesSelection) -> list[str]:
    warnings = early_warnings(selection.silences, selection.as_of, inputs.tables["demand"].label, context.settings)
    if "ignore_days" in inputs.snapshots and inputs.snapshots["ignore_days"].rows().is_empty():
        warnings.append(f"{inputs.tables['ignore_days'].label}: has no rows, so it keeps no day out of the history.")
    return warnings


def lost_series(selection: SeriesSelection, last: DemandSnapshot) -> str | None:
    """A sentence that says so if too few of the series can still be planned."""
    count = selection.series.scan().select(pl.len()).collect().item()
    if last.series - count <= max(_MOST_LOST_SERIES, _MOST_LOST_SHARE * last.series):
        return None
    rejects = rejected_series(selection.rejects)
    why = "It seems to be cut short."
    if rejects.height >= (last.series - count) / 2:
        why = f"{rejects.height:,} are rejected, such as: {'; '.join(rejects['message'].head(3))}."
    return f"the inputs have {count:,} series, and had {last.series:,}. {why}"


def _restatements_in_words(restated: pl.DataFrame) -> list[str]:
    if restated.is_empty():
        return []
    places = restated.group_by("location", "how").agg(pl.col("first").min(), pl.col("last").max(), "item")
    return [
        f"the past of {len(items):,} series at {location}, from {first} to {end}: {how},"
        f" for {some_of(pl.Series(items))}."
        for location, how, first, end, items in places.sort("location", "how").head(10).rows()
    ]
