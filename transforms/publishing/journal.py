"""What is remembered about each ERP row from one publish to the next. Every journal entry holds all of it."""

import dataframely as dy
import polars as pl

from ...config.tables import KEY
from ...schemas.results import UNKNOWN_SWITCH, JournalRows
from ..catalogue.matching import with_matches
from .erp_values import point, switch, within
from .states import state_after

MEMORY = [
    name
    for name in JournalRows.column_names()
    if name not in ("outcome", "reason", "seen", "written", "undo", "undo_state")
]
_MOST_SENT = 30
_ROW_RULES = {
    "unfit": pl.String,
    "idle_fields": pl.List(pl.String),
    "order_multiple": pl.Float64,
    "rounds_up": pl.Boolean,
}


def with_erp_rows(series: pl.DataFrame, erp: pl.DataFrame) -> pl.DataFrame:
    """Adds `seen` and `erp_row` where a series matches one usable row of the ERP, or else the reason, as `absence`.

    `is_unmatched` marks the series whose key has no one-to-one match, as opposed to a row that must be left alone.
    """
    keys = [name for name in KEY if name in erp.columns]
    if "location" not in keys and "is_replaced" in series:  # an item's one row is that of its present site
        series = series.remove(pl.col("is_replaced") & pl.col("item").is_duplicated())
    erp = erp.with_columns(pl.lit(None, kind).alias(name) for name, kind in _ROW_RULES.items() if name not in erp)
    found = erp.group_by(keys).agg(pl.col("seen", "erp_row", *_ROW_RULES).first(), erp_rows=pl.len())
    absence = (
        pl.when(pl.col("erp_rows").is_null())
        .then(pl.lit("the ERP has no row for it"))
        .when(pl.col("erp_rows") > 1)
        .then(pl.lit("the ERP has several rows for it"))
        .when(pl.col("erp_row").is_duplicated())
        .then(pl.lit("several series share one row of the ERP"))
        .when(switch("seen") == UNKNOWN_SWITCH)
        .then(pl.lit("the ERP's switch is neither replenish_yes nor replenish_no"))
        .otherwise("unfit")
    )
    is_unmatched = pl.col("erp_rows").ne_missing(1) | pl.col("erp_row").is_duplicated()
    return (
        with_matches(series, found, keys)
        .with_columns(absence=absence, is_unmatched=is_unmatched)
        .with_columns(pl.when(pl.col("absence").is_null()).then(pl.col("seen", "erp_row")))
        .drop("erp_rows", "unfit")
    )


def as_last_seen(lines: pl.DataFrame) -> pl.DataFrame:
    """What a publish needs of the last ERP snapshot's lines."""
    return lines.select(*KEY, "seen_at_override", "seen_at_decision", snapshot_values="values", snapshot_state="state")


def as_pending(rows: pl.DataFrame, is_ours: pl.Expr) -> pl.DataFrame:
    """The rows as they are journalled before the write. Whatever happens next, `written` may be found in the ERP."""
    earlier = pl.col("sent").fill_null([])
    sent = pl.concat_list(earlier.list.tail(_MOST_SENT), "written")
    return rows.with_columns(sent=pl.when(pl.col("written").is_not_null() & is_ours).then(sent).otherwise(earlier))


def as_confirmed(
    rows: pl.DataFrame, after: pl.DataFrame, refusals: pl.DataFrame, fields: list[str], *, is_publish: bool
) -> pl.DataFrame:
    """The rows after the read-back, with the lines that failed.

    `after` has what was read back as `seen`, row for row. `refusals` has erp_row and the ERP's `refusal`.
    """
    rows = with_matches(rows.with_columns(after=after["seen"]), refusals, ["erp_row"])
    tried = pl.col("written").is_not_null()
    arrived = within("written", "after", fields)
    untouched = within("after", "seen", fields)
    rounded = pl.all_horizontal(
        (pl.col("after").struct.field(name) - (wanted := pl.col("written").struct.field(name))).abs()
        < pl.when(wanted % 1 > 0).then(1).otherwise(1e-6)
        for name in fields
    ).fill_null(False)
    failure = (
        pl.when(pl.col("after").is_null())
        .then(pl.lit("its row left the ERP during the publish"))
        .when(untouched)
        .then(pl.format("the ERP refused it: {}", "refusal").fill_null("the ERP kept its old value"))
        .when(rounded)
        .then(pl.lit("the ERP rounded it; give the item a unit_step that the ERP can hold"))
        .when(within("written", "after", [name for name in fields if name != "replenish"]))
        .then(pl.lit("the ERP's switch is not as we set it"))
        .otherwise(pl.format("changed to {} in the ERP during the publish, and left so", point("after").fill_null(0)))
    )
    failed = tried & ~arrived
    return rows.with_columns(
        state_after("write", tried & (arrived | rounded) & is_publish),
        outcome=pl.when(failed).then(pl.lit("failed")).otherwise("outcome"),
        reason=pl.when(failed).then(failure).otherwise("reason"),
        known=pl.when(tried & (arrived | rounded)).then("after").otherwise("known"),
        sent=pl.when(pl.col("after").is_null()).then("sent"),
        accepted=pl.when(~tried | (failed & untouched)).then("accepted"),
        undo=pl.when(~within("undo", "after", fields) | (not is_publish)).then("undo"),
    )


def as_entry(rows: pl.DataFrame, before: dy.DataFrame[JournalRows]) -> dy.DataFrame[JournalRows]:
    """The journal entry of `rows`, with the earlier state of the series that have no row this time."""
    others = before.select(MEMORY).join(rows, KEY, "anti")
    return JournalRows.cast(pl.concat([JournalRows.cast(rows), others], how="diagonal"))
