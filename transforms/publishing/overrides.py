"""A planner's own reorder points."""

from datetime import date

import dataframely as dy
import polars as pl

from ...config.errors import InputError
from ...config.tables import KEY
from ...schemas.inputs import Overrides
from ..catalogue.matching import for_each_series, some_of, with_known_keys, with_matches
from ..catalogue.refusals import rejecting
from ..quantities import round_up


def with_overrides(
    table: pl.DataFrame, overrides: dy.DataFrame[Overrides], day: date
) -> tuple[pl.DataFrame, list[str]]:
    """The table with `override` and `override_reason`, and warnings. One for a location beats one for all.

    A series whose override cannot be read gets a `fault`: the planner meant something other than our point.
    """
    for message in overrides.filter(pl.col("item").is_null())["message"].drop_nulls().head(1):
        raise InputError(message)
    in_force = overrides.filter((pl.col("until") >= day).fill_null(True)).with_columns(
        own=pl.col("location").is_not_null()
    )
    table = table.with_columns(series_id=pl.int_range(pl.len()))
    matched = for_each_series(in_force, table)
    found = matched.filter(pl.col("own") == pl.col("own").max().over(KEY)).sort("row")
    found = rejecting(
        found,
        pl.col("reorder_point").n_unique().over(KEY) > 1,
        "clashing_overrides",
        pl.format(
            "{}, rows {}: {} has different overrides in force. Keep one",
            "file",
            pl.col("row").cast(pl.String).str.join(" and ").over(KEY),
            "item",
        ),
    ).sort("message", nulls_last=True, maintain_order=True)

    unused = with_known_keys(in_force, table).join(matched.select("file", "row"), ["file", "row"], "anti")
    warnings = (
        [f"Overrides for series that have no parameters were not used: {some_of(unused['item'])}."]
        if unused.height
        else []
    )
    faults = found["message"].drop_nulls().unique(maintain_order=True).head(3)
    warnings += [f"{fault}. Until that is mended, its series is not published or ordered." for fault in faults]
    chosen = found.unique("series_id", keep="first").select(
        "series_id",
        override=pl.when(pl.col("message").is_null()).then("reorder_point"),
        override_reason="reason",
        override_until="until",
        fault="message",
    )
    table = with_matches(table, chosen, ["series_id"]).drop("series_id")
    table = table.with_columns(
        override=round_up(pl.col("override"), pl.col("unit_step")),
        our_replenish="replenish",
        replenish=pl.col("replenish") | pl.col("override").is_not_null(),
    )
    return table, warnings
