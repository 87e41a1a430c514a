"""Record what was read of the demand, and compare the inputs with those of the last good run."""

import json
from dataclasses import dataclass, replace

import dataframely as dy
import polars as pl

from ...config.errors import InputError, ReorderError
from ...config.tables import KEY
from ...connectors.files import DAMAGE
from ...connectors.last_read import LastRead
from ...connectors.store import Store
from ...connectors.workspace import FrameFile, scan_files
from ...schemas.demand import LocationDays, SalesRecord
from ...schemas.series import Rejects, Series
from ...transforms.catalogue.matching import few
from ...transforms.grids import latest_monday
from ...transforms.quality.restatement import (
    Comparison,
    as_rejects,
    daily_sales,
    flood_of_returns,
    moved_on,
    sales_record,
)
from ...transforms.quality.staleness import early_warnings
from ...transforms.quality.table_changes import found_changes, suspect_changes
from ..runtime.engine import Engine
from .batches import ShardWork
from .context import RunContext
from .history import BATCH_SERIES
from .plan import Plan
from .read import Inputs

_MOST_VANISHED_SHARE, _MOST_VANISHED_SERIES = 0.2, 3
_REMEDY = "Mend the extract and run again. If it is right, confirm that with `reorder nightly --confirm-history`."


@dataclass(frozen=True)
class Compared:
    plan: Plan  # without the series whose past has changed
    sales: dy.LazyFrame[SalesRecord]
    days: dy.DataFrame[LocationDays]
    trouble: str | None


def compare_with_last_read(
    context: RunContext, inputs: Inputs, plan: Plan, last: LastRead | None, engine: Engine
) -> Compared:
    """Without a `last`, it only records."""
    days, comparison = inputs.location_days, None
    earlier = LocationDays.create_empty()
    if last:
        _require_most_series(plan, last)
        _require_steady_tables(context, inputs, plan, last)
        plan = replace(plan, warnings=plan.warnings + _quiet_feeds(context, inputs, plan))
        earlier = last.location_days()
        comparison = Comparison.of(days, earlier, plan.as_of, last.as_of)
        if context.settings.history.returns == "net" and (units := flood_of_returns(days, earlier, plan.as_of)):
            raise InputError(
                f"{inputs.tables['demand'].label}: has {units:,.0f} more units of returns than were read for"
                f" {last.as_of}, which is far more than any day has sold. Receipts may have got into it."
                f" No parameters were written for {plan.as_of}. {_REMEDY}"
            )
    shards = [ShardWork.of(context, inputs, shard, [plan]) for shard in inputs.history.shards]
    parts = [part for parts in engine.each(record_shard, shards, last, comparison) for part in parts]
    sales = scan_files([file for file, _ in parts])
    restated = pl.concat(rows for _, rows in parts)
    if comparison:
        days = comparison.days_to_remember(days, earlier, restated)
    if not last or restated.is_empty():
        return Compared(plan, sales, days, None)

    label = inputs.tables["demand"].label
    kept = plan.series.scan().join(restated.lazy(), "series_id", "anti", maintain_order="left").collect()
    account = _account(restated, label, last)
    if not kept["drawn"].any():
        raise InputError(f"{account}\nNo parameters were written for {plan.as_of}. {_REMEDY}")
    plan = replace(
        plan,
        series=context.workspace.write("unchanged-series", Series.cast(kept), plan.as_of),
        rejects=Rejects.cast(pl.concat([plan.rejects, Rejects.cast(as_rejects(restated, label, last.as_of))])),
        fingerprint=f"{plan.fingerprint}-restated",
    )
    return Compared(
        plan, sales, days, f"{account}\nThese series got no new point, and the ERP keeps their values. {_REMEDY}"
    )


def record_shard(
    work: ShardWork, last: LastRead | None, comparison: Comparison | None
) -> list[tuple[FrameFile[SalesRecord], pl.DataFrame]]:
    """For each batch: its record, in which a restated series stays as it was, and those series."""
    [(as_of, file)], lines = work.series.items(), work.shard.lines()
    parts: list[tuple[FrameFile[SalesRecord], pl.DataFrame]] = []
    for series in file.rows_of(work.shard).iter_slices(BATCH_SERIES):
        record, restated = sales_record(lines, series, as_of), pl.DataFrame()
        if last and comparison:
            weeks = (latest_monday(as_of) - latest_monday(last.as_of)).days // 7
            earlier = moved_on(last.sales_of(series), weeks)
            restated = comparison.restated(daily_sales(lines, series, as_of), series, earlier)
            record = SalesRecord.cast(
                pl.concat([record.join(restated, KEY, "anti"), earlier.join(restated, KEY, "semi")])
            )
        parts.append((work.context.workspace.write("sales", record, as_of), restated))
    return parts


def _require_steady_tables(context: RunContext, inputs: Inputs, plan: Plan, last: LastRead) -> None:
    """A refusal stores nothing, so the next night compares with the same parameters, and refuses again."""
    store = Store(context.settings.out)
    if not store.is_readable(last.as_of):
        return
    before, now = store.settings(last.as_of).get("defaults", {}), json.loads(context.settings.deciding_results())
    set_anew = {name for name, value in now["defaults"].items() if value != before.get(name)}
    changes = suspect_changes(inputs.emptied, set_anew, (plan.as_of - last.as_of).days, context.settings.calendar)
    marks = inputs.files.marks  # a promotion may be marked on the page, and be in no table
    marked = marks.scan().filter(decision="promotion").collect()["series_id"].to_list() if marks else []
    series = plan.series.scan().with_columns(is_marked=pl.col("series_id").is_in(marked))
    try:
        found = found_changes(series, store.scan(last.as_of), changes)
    except (ReorderError, *DAMAGE):  # a damaged earlier table does not stop a run
        return
    lines = [
        f"{inputs.tables[change.table].label}: {change.words}, for {len(items):,} series: {few(items)}."
        for change, items in found
        if change.table in inputs.tables
    ]
    if lines:
        account = "\n  ".join([f"The inputs are not what was read for {last.as_of}:", *lines])
        raise InputError(f"{account}\nNo parameters were written for {plan.as_of}. {_REMEDY}")


def _quiet_feeds(context: RunContext, inputs: Inputs, plan: Plan) -> list[str]:
    warnings = early_warnings(plan.silences, plan.as_of, inputs.tables["demand"].label, context.settings)
    if "ignore_days" in inputs.emptied:  # the earlier parameters do not tell whether it had rows
        warnings.append(f"{inputs.tables['ignore_days'].label}: has no rows, so it keeps no day out of the history.")
    return warnings


def _require_most_series(plan: Plan, last: LastRead) -> None:
    count = plan.series.scan().select(pl.len()).collect().item() + plan.rejects.select(KEY).n_unique()
    if last.series - count > max(_MOST_VANISHED_SERIES, _MOST_VANISHED_SHARE * last.series):
        raise InputError(
            f"The inputs have {count:,} series, and had {last.series:,} for {last.as_of}. The items table or the demand"
            f" seems to be cut short. No parameters were written for {plan.as_of}. {_REMEDY}"
        )


def _account(restated: pl.DataFrame, label: str, last: LastRead) -> str:
    places = restated.group_by("location", "how").agg(pl.col("first").min(), pl.col("last").max(), "item")
    lines = [
        f"  at {location}, from {first} to {end}: {how}, for {few(pl.Series(items))}"
        for location, how, first, end, items in places.sort("location", "how").head(10).rows()
    ]
    return "\n".join(
        [f"{label}: the past of {restated.height:,} series is not what was read for {last.as_of}:", *lines]
    )
