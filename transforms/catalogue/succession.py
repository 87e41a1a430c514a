"""Items and locations that replace others, and inherit their history."""

import polars as pl

from ...config.tables import KEY
from .matching import with_known_spelling
from .refusals import rejecting


def split_off_replaced(items: pl.DataFrame, what: str = "items") -> tuple[pl.DataFrame, pl.DataFrame]:
    """The items that are still planned, and the last `successor` of each replaced item and location."""
    items = with_known_spelling(items, "replaces", items["item"])
    links = items.drop_nulls("replaces").select(pl.col("replaces").alias("item"), "location", successor="item")
    is_claimed_twice = pl.col("replaces").is_not_null() & (pl.len().over("replaces", "location") > 1)
    message = pl.format(
        f"{{}}, row {{}}: several {what} replace {{}}; let only one inherit its history", "file", "row", "replaces"
    )
    items = rejecting(items, is_claimed_twice, "replaces_shared", message)

    links = links.filter(pl.len().over(KEY) == 1)
    successors = links
    for _ in range(links.height.bit_length()):  # each round doubles how far the links reach
        onward = successors.select(pl.col("item").alias("successor"), "location", onward="successor")
        successors = successors.join(onward, ["successor", "location"], "left").select(
            *KEY, successor=pl.coalesce("onward", "successor")
        )
    unending = successors.join(links, left_on=["successor", "location"], right_on=KEY, how="semi")
    items = items.join(unending.select(*KEY, in_loop=True), KEY, "left")
    message = pl.format(
        "{}, row {}: {} replaces {}, and so in the end itself; break the loop", "file", "row", "item", "replaces"
    )
    successors = successors.join(unending, KEY, "anti")
    return rejecting(items, pl.col("in_loop"), "replaces_loop", message).drop("in_loop").join(
        successors, KEY, "anti"
    ), successors


def inherited(rows: pl.DataFrame, successors: pl.DataFrame, *, by_location: bool) -> pl.DataFrame:
    """Rows about a replaced item become its successor's."""
    if successors.is_empty():
        return rows
    keys = KEY if by_location else ["item"]
    rows = rows.join(successors.select(*keys, "successor"), keys, "left")
    return rows.with_columns(item=pl.coalesce("successor", "item")).drop("successor")


_SWAPPED = {"item": "location", "location": "item", "replaces": "replaces_location", "replaces_location": "replaces"}


def split_off_replaced_locations(items: pl.DataFrame, successors: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The series that are still planned, and the successor of each replaced location."""
    items, moves = split_off_replaced(items.rename(_SWAPPED), "locations")
    items = items.rename(_SWAPPED)
    moves = moves.rename(_SWAPPED, strict=False)
    earlier = successors.select(earlier="item", item="successor", successor="location")
    moved_too = moves.join(earlier, ["item", "successor"]).with_columns(item="earlier").drop("earlier")
    return items, pl.concat([moves, moved_too]).unique(KEY, keep="first", maintain_order=True)


def moved(rows: pl.DataFrame, moves: pl.DataFrame) -> pl.DataFrame:
    """Rows about an item at a replaced location become those of its new location."""
    if moves.is_empty():
        return rows
    return rows.join(moves, KEY, "left").with_columns(location=pl.coalesce("successor", "location")).drop("successor")
