"""Record what was read of the demand, and compare it with what the last good run read."""

from dataclasses import dataclass, replace

import dataframely as dy
import polars as pl

from ...config.errors import ReorderError
from ...config.tables import KEY
from ...connectors.last_read import LastRead
from ...connectors.workspace import FrameFile, scan_files
from ...schemas.demand import LocationDays, SalesRecord
from ...schemas.series import Rejects, Series
from ...transforms.catalogue.matching import few
from ...transforms.demand.restatement import Comparison, as_rejects, daily_sales, moved_on, sales_record
from ...transforms.grids import latest_monday
from ..runtime.engine import Engine
from .batches import ShardWork
from .context import RunContext
from .plan import Plan
from .read import Inputs
from .split import BATCH_SERIES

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
    if last:
        _require_most_series(plan, last)
        comparison = Comparison.of(days, earlier := last.location_days(), plan.as_of, last.as_of)
        days = comparison.days_to_remember(days, earlier)
    shards = [ShardWork.of(context, inputs, shard, [plan]) for shard in inputs.layout.shards]
    parts = [part for parts in engine.each(record_shard, shards, last, comparison) for part in parts]
    sales = scan_files([file for file, _ in parts])
    if not last or (restated := pl.concat(rows for _, rows in parts)).is_empty():
        return Compared(plan, sales, days, None)

    label = inputs.tables["demand"].label
    kept = plan.series.scan().join(restated.lazy(), "series_id", "anti", maintain_order="left").collect()
    account = _account(restated, label, last)
    if not kept["drawn"].any():
        raise ReorderError(f"{account}\nNo parameters were written for {plan.as_of}. {_REMEDY}")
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
    for number, series in enumerate(file.rows_of(work.shard).iter_slices(BATCH_SERIES)):
        record, restated = sales_record(lines, series, as_of), pl.DataFrame()
        if last and comparison:
            weeks = (latest_monday(as_of) - latest_monday(last.as_of)).days // 7
            earlier = moved_on(last.sales_of(series), weeks)
            restated = comparison.restated(daily_sales(lines, series, as_of), series, earlier)
            record = SalesRecord.cast(
                pl.concat([record.join(restated, KEY, "anti"), earlier.join(restated, KEY, "semi")])
            )
        parts.append(
            (work.context.workspace.write(f"sales-{work.shard.number:06}-{number:06}", record, as_of), restated)
        )
    return parts


def _require_most_series(plan: Plan, last: LastRead) -> None:
    count = plan.series.scan().select(pl.len()).collect().item() + plan.rejects.select(KEY).n_unique()
    if last.series - count > max(_MOST_VANISHED_SERIES, _MOST_VANISHED_SHARE * last.series):
        raise ReorderError(
            f"The inputs have {count:,} series, and had {last.series:,} for {last.as_of}. The items table or the demand"
            f" seems to be cut short. No parameters were written for {plan.as_of}. {_REMEDY}"
        )


def _account(restated: pl.DataFrame, label: str, last: LastRead) -> str:
    places = restated.group_by("location", "is_less").agg(pl.col("first").min(), pl.col("last").max(), "item")
    lines = [
        f"  at {location}, from {first} to {end}: {'missing or far less' if is_less else 'doubled or far more'},"
        f" for {few(pl.Series(items))}"
        for location, is_less, first, end, items in places.sort("location", "is_less").head(10).rows()
    ]
    return "\n".join(
        [f"{label}: the past of {restated.height:,} series is not what was read for {last.as_of}:", *lines]
    )
