"""A planner's own reorder points."""

from datetime import date

import dataframely as dy
import polars as pl

from ...config.errors import ReorderError
from ...config.tables import KEY
from ...schemas.inputs import Overrides
from ..catalogue.matching import few, for_each_series, respelt_keys
from ..quantities import round_up


def with_overrides(
    table: pl.DataFrame, overrides: dy.DataFrame[Overrides], day: date
) -> tuple[pl.DataFrame, list[str]]:
    """`override` and `override_reason` where one is in force, and warnings. One for a location beats one for all."""
    in_force = overrides.filter((pl.col("until") >= day).fill_null(True)).with_columns(
        own=pl.col("location").is_not_null()
    )
    table = table.with_columns(series_id=pl.int_range(pl.len()))
    matched = for_each_series(in_force, table)
    found = matched.filter(pl.col("own") == pl.col("own").max().over(KEY)).sort("row")
    clash = found.filter(pl.col("reorder_point").n_unique().over(KEY) > 1)
    for file, item in clash.select("file", "item").head(1).rows():
        rows = " and ".join(map(str, clash.filter(item=item)["row"].unique().sort()))
        raise ReorderError(f"{file}, rows {rows}: {item} has different overrides in force. Keep one.")

    unused = respelt_keys(in_force, table).join(matched.select("file", "row"), ["file", "row"], "anti")
    warnings = (
        [f"Overrides for series that have no parameters were not used: {few(unused['item'])}."] if unused.height else []
    )
    chosen = found.unique("series_id").select("series_id", override="reorder_point", override_reason="reason")
    table = table.join(chosen, "series_id", "left", maintain_order="left").drop("series_id")
    table = table.with_columns(
        override=round_up(pl.col("override"), pl.col("unit_step")),
        replenish=pl.col("replenish") | pl.col("override").is_not_null(),
    )
    return table, warnings
