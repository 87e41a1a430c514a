"""Items that replace others, and inherit their history."""

import polars as pl

from ..config.schemas import KEY
from .items import rejecting
from .matching import respelt


def successors(items: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The items that are still planned, and for each replaced item and location the `heir` at the end of its chain."""
    items = respelt(items, "replaces", items["item"])
    links = items.drop_nulls("replaces").select(pl.col("replaces").alias("item"), "location", heir="item")
    is_claimed_twice = pl.col("replaces").is_not_null() & (pl.len().over("replaces", "location") > 1)
    message = pl.format(
        "{}, row {}: several items replace {}; let only one inherit its history", "file", "row", "replaces"
    )
    items = rejecting(items, is_claimed_twice, "replaces_shared", message)

    links = links.filter(pl.len().over(KEY) == 1)
    heirs = links
    for _ in range(links.height.bit_length()):  # each round doubles how far the links reach
        onward = heirs.select(pl.col("item").alias("heir"), "location", onward="heir")
        heirs = heirs.join(onward, ["heir", "location"], "left").select(*KEY, heir=pl.coalesce("onward", "heir"))
    unending = heirs.join(links, left_on=["heir", "location"], right_on=KEY, how="semi")
    items = items.join(unending.select(*KEY, in_loop=True), KEY, "left")
    message = pl.format(
        "{}, row {}: {} replaces {}, and so in the end itself; break the loop", "file", "row", "item", "replaces"
    )
    heirs = heirs.join(unending, KEY, "anti")
    return rejecting(items, pl.col("in_loop"), "replaces_loop", message).drop("in_loop").join(heirs, KEY, "anti"), heirs


def inherited(rows: pl.DataFrame, heirs: pl.DataFrame, *, by_location: bool) -> pl.DataFrame:
    """Rows about a replaced item become its heir's."""
    if heirs.is_empty():
        return rows
    keys = KEY if by_location else ["item"]
    rows = rows.join(heirs.select(*keys, "heir"), keys, "left")
    return rows.with_columns(item=pl.coalesce("heir", "item")).drop("heir")
