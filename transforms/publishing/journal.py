"""What is remembered about each ERP row from one publish to the next. Every journal entry holds all of it."""

import dataframely as dy
import polars as pl

from ...config.tables import KEY
from ...schemas.results import UNKNOWN_SWITCH, ErpLines, JournalRows
from ..catalogue.matching import with_matches
from .erp_values import VALUES, point, switch, within

MEMORY = [name for name in JournalRows.column_names() if name not in ("outcome", "reason", "seen", "written", "undo")]
_MOST_SENT = 30
_ROW_RULES = {"unfit": pl.String, "idle_fields": pl.List(pl.String), "order_multiple": pl.Float64}


def with_erp_rows(series: pl.DataFrame, erp: pl.DataFrame) -> pl.DataFrame:
    """Adds `seen` and `erp_row` where a series matches one usable row of the ERP, or else the reason, as `absence`.

    `is_unmatched` marks the series whose key has no one-to-one match, as opposed to a row that must be left alone.
    """
    keys = [name for name in KEY if name in erp.columns]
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


def with_sent_recognised(rows: pl.DataFrame, fields: list[str]) -> pl.DataFrame:
    """Values that we sent and now find in the ERP are our own, not an edit."""
    rows = rows.with_row_index("place")
    sent = rows.filter(pl.col("sent").list.len() > 0).select("place", "seen", "sent").explode("sent")
    arrived = pl.col("place").is_in(sent.filter(within("sent", "seen", fields))["place"].implode())
    return rows.with_columns(
        known=pl.when(arrived).then("seen").otherwise("known"),
        accepted=pl.when(~within("accepted", "seen", fields)).then("accepted"),
    ).drop("place")


def as_pending(rows: pl.DataFrame) -> pl.DataFrame:
    """Adds `written` to `sent` before the write, so that after a crash those values are recognised as ours."""
    earlier = pl.col("sent").fill_null([])
    sent = pl.concat_list(earlier.list.tail(_MOST_SENT), "written")
    return rows.with_columns(sent=pl.when(pl.col("written").is_not_null()).then(sent).otherwise(earlier))


def as_confirmed(rows: pl.DataFrame, after: pl.DataFrame, refusals: pl.DataFrame, fields: list[str]) -> pl.DataFrame:
    """`after` has what was read back as `seen`, row for row. `refusals` has erp_row and the ERP's `refusal`."""
    rows = with_matches(rows.with_columns(after=after["seen"]), refusals, ["erp_row"])
    tried = pl.col("written").is_not_null()
    arrived, untouched = within("written", "after", fields), within("after", "seen", fields)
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
        outcome=pl.when(failed).then(pl.lit("failed")).otherwise("outcome"),
        reason=pl.when(failed).then(failure).otherwise("reason"),
        known=pl.when(tried & (arrived | rounded)).then("after").otherwise("known"),
        sent=pl.when(pl.col("after").is_null()).then("sent"),
        accepted=pl.when(failed & untouched).then("accepted"),
        undo=pl.when(~within("undo", "after", fields)).then("undo"),
    )


def as_entry(rows: pl.DataFrame, before: dy.DataFrame[JournalRows]) -> dy.DataFrame[JournalRows]:
    """The journal entry of `rows`, with the earlier state of the series that have no row this time."""
    others = before.select(MEMORY).join(rows, KEY, "anti")
    return JournalRows.cast(pl.concat([JournalRows.cast(rows), others], how="diagonal"))


def rollback_rows(rows: pl.DataFrame, fields: list[str], *, reads_back: bool) -> pl.DataFrame:
    """`rows` has the `undo` of the entry to undo, and the ERP's rows.

    The export of an ERP that is fed by files may be older than its last import, so there an old value is sent again.
    """
    rows = with_sent_recognised(rows.with_columns(accepted=pl.lit(None, VALUES)), fields)
    is_ours, is_back = within("known", "seen", fields), within("undo", "seen", fields)
    outcome = (
        pl.when(pl.col("undo").is_null())
        .then(None)
        .when(pl.col("seen").is_null())
        .then(pl.lit("missing"))
        .when(is_back & (reads_back | point("undo").is_null()))
        .then(pl.lit("unchanged"))
        .when(~is_ours & ~is_back)
        .then(pl.lit("edited"))
        .otherwise(pl.lit("written" if reads_back else "exported"))
    )
    rows = rows.with_columns(outcome=outcome)
    return rows.with_columns(
        written=pl.when(pl.col("outcome").is_in(["written", "exported"])).then("undo"),
        known=pl.when(is_back).then("seen").otherwise("known"),
        reason=pl.when(pl.col("outcome") == "edited").then(pl.lit("changed in the ERP since")).otherwise("absence"),
    )


def restored_lines(lines: pl.DataFrame, rolled_back: pl.DataFrame) -> dy.DataFrame[ErpLines]:
    """A line that `was_decided` for that publish waits again, since the rollback has used up its acceptance."""
    restored = rolled_back.filter(outcome="written").select(*KEY, "written", "was_decided")
    is_restored = pl.col("written").is_not_null()
    changes = {
        "erp_point": point("written"),
        "erp_orders_at": pl.col("erp_orders_at") + point("written") - pl.col("erp_point"),
        "is_switched_off": switch("written") == 0,
        "outcome": pl.when("was_decided").then(pl.lit("held")).otherwise("outcome"),
        "needs_review": pl.col("was_decided") | pl.col("needs_review"),
    }
    return ErpLines.cast(
        lines.join(restored, KEY, "left", maintain_order="left").with_columns(
            pl.when(is_restored).then(value).otherwise(name).alias(name) for name, value in changes.items()
        )
    )
