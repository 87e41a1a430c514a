"""Which receipts tell how long a supplier takes, and whether they overrule the lead time that is stated."""

from datetime import date

import dataframely as dy
import polars as pl

from ...config.limits import MAX_DAYS
from ...config.tables import KEY
from ...schemas.inputs import Receipts
from ...schemas.series import Aliases
from .aliases import under_series_codes
from .matching import some_of, with_known_spelling

ENOUGH_RECEIPTS = 5
LATEST_RECEIPTS = 12  # are set against a stated lead time, so that a supplier can mend its ways
_SOURCE = [*KEY, "supplier"]
_CLEAR_SHARE = 0.8  # of the receipts must lie on one side
_FEWEST_ITEMS = 3  # whose lateness says something of a supplier's others


def delivered(
    given: dy.DataFrame[Receipts], series: pl.DataFrame, aliases: dy.DataFrame[Aliases], label: str
) -> tuple[pl.DataFrame, list[str]]:
    """The good receipts with their `days`, and a note on those that were left out."""
    receipts = with_known_spelling(under_series_codes(given, series, aliases), "supplier", series["supplier"])
    receipts = receipts.filter(pl.col("rule").is_null(), pl.col("receipt_date").is_not_null())
    receipts = receipts.with_columns(days=(pl.col("receipt_date") - pl.col("order_date")).dt.total_days())
    possible = pl.col("days").is_between(0, MAX_DAYS)
    left_out = receipts.filter(~possible)
    note = f"{label}: left out {left_out.height:,} receipts dated before their order, or years after, such as row"
    notes = [f"{note} {row}." for row in left_out["row"].head(1)]
    shared = receipts.drop_nulls("supplier").group_by(KEY).agg(count=pl.col("supplier").n_unique())
    if len(items := shared.filter(pl.col("count") > 1)["item"]):
        notes.append(
            f"{label}: several suppliers have delivered {some_of(items)}."
            f" The items table's supplier counts if the receipts"
            " name it, and else all that have not been replaced."
        )
    return receipts.filter(possible), notes


def usual_receipts(receipts: pl.DataFrame, as_of: date) -> pl.DataFrame:
    """Those before that date, without an order's later call-offs and without lone deliveries that came far too late."""
    days = pl.col("days")
    past = receipts.filter(pl.col("receipt_date") < as_of).sort("receipt_date", "supplier", "days")
    past = past.unique([*_SOURCE, "order_date"], keep="first", maintain_order=True)
    past = past.with_columns(median=days.median().over(_SOURCE), count=pl.len().over(_SOURCE))
    median = pl.col("median")
    deviation = (days - median).abs().median().over(_SOURCE)
    past = past.with_columns(is_far=days > median + pl.max_horizontal(6 * deviation, median / 3, 7))
    is_lone = pl.col("is_far").sum().over(_SOURCE) <= (pl.col("count") / 10).ceil()
    return past.remove(pl.col("is_far") & is_lone & (pl.col("count") >= 3)).drop("median", "count", "is_far")


def tolerance_days(stated: pl.Expr) -> pl.Expr:
    """By how much a delivery may miss the stated lead time and still be on time."""
    return (0.1 * stated).clip(2)


def clear_verdict(by: list[str], rows: pl.DataFrame) -> pl.DataFrame:
    """For receipts with their `stated` days: their number of `orders`, and whether they are clearly late or early."""
    off = (pl.col("days") - pl.col("stated")) / tolerance_days(pl.col("stated"))
    return rows.group_by(by).agg(
        orders=pl.col("order_date").n_unique(),
        items=pl.col("item").n_unique(),
        mean_days=pl.col("days").mean(),
        ratio=(pl.col("days") / pl.col("stated").clip(1)).median(),
        is_late=((off > 0).mean() >= _CLEAR_SHARE) & (off.median() > 1),
        is_early=((off < 0).mean() >= _CLEAR_SHARE) & (off.median() < -1),
    )


def believed_days(series: pl.DataFrame, theirs: pl.DataFrame) -> pl.Series:
    """For each series, the days that take the place of its `stated` lead time, or null.

    `theirs` are the receipts from each series' present supplier. One with few of its own follows a supplier that is
    late all round. A stated day or none is often an ERP's placeholder, against which two receipts are enough.
    """
    series = series.select(*KEY, "stated", supplier=pl.when(pl.col("supplied_by").is_null()).then("supplier"))
    latest = pl.int_range(pl.len(), 0, -1).over(KEY) <= LATEST_RECEIPTS
    theirs = theirs.drop("supplier").join(series.drop_nulls("stated"), KEY, maintain_order="left")
    # Such an order was most likely entered when its goods came.
    theirs = theirs.remove((pl.col("days") <= 1) & (pl.col("stated") > 3)).filter(latest)
    pooled = clear_verdict(["supplier"], theirs.drop_nulls("supplier").filter(pl.col("stated") > 1))
    pooled = pooled.filter("is_late", pl.col("orders") >= ENOUGH_RECEIPTS, pl.col("items") >= _FEWEST_ITEMS)
    rows = series.join(clear_verdict(KEY, theirs), KEY, "left", maintain_order="left")
    rows = rows.join(pooled.select("supplier", pooled_ratio="ratio"), "supplier", "left", maintain_order="left")
    stated = pl.col("stated")
    enough = pl.when(stated <= 1).then(2).otherwise(ENOUGH_RECEIPTS)
    return rows.select(
        pl.when(pl.col("orders") >= enough)
        .then(pl.when(pl.col("is_late") | pl.col("is_early")).then("mean_days"))
        .when(stated > 1, pl.col("is_late").fill_null(True))
        .then(stated * pl.col("pooled_ratio"))
    ).to_series()
