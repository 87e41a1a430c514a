"""Items and locations that replace others, and inherit their history."""

from datetime import date

import polars as pl

from ...config.settings import Settings
from ...config.tables import KEY
from ..dates import days_after
from .matching import with_known_spelling
from .refusals import rejecting


def is_too_early(as_of: date, settings: Settings) -> pl.Expr:
    """Whether a successor's first order can wait, and still arrive by its launch."""
    defaults = settings.defaults
    lead_days = pl.col("lead_time_days").fill_null(defaults.lead_time_days or 0)
    lead_days = lead_days * 7 / settings.calendar.lead_time_days_a_week
    slack_days = pl.col("review_days").fill_null(defaults.review_days or 1).clip(settings.refresh_days)
    return (days_after(as_of, pl.col("launch_date")) >= lead_days + slack_days).fill_null(False)


def split_off_replaced(
    items: pl.DataFrame, waits: pl.Expr | bool = False, what: str = "items"
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The items that are planned, and the `successor` that each other item and location is planned as.

    A successor that `waits` is planned as the item that it is to replace.
    """
    items = with_known_spelling(items, "replaces", items["item"])
    links = items.drop_nulls("replaces").filter(pl.len().over("replaces", "location") == 1)
    links = links.select(
        pl.when(waits).then("item").otherwise("replaces").alias("item"),
        "location",
        successor=pl.when(waits).then("replaces").otherwise("item"),
    )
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
    items, moves = split_off_replaced(items.rename(_SWAPPED), what="locations")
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
