"""What is remembered about each ERP row from one publish to the next. Every journal entry holds all of it.

known           the values that we last saw or wrote; anything else there is a person's edit
known_season    the season factor that they belong to
sent            values that may have reached the ERP without our seeing it: an import file, or a publish cut short
accepted        values that a planner approved, for as long as they are only sent
kept_point      our point when a planner chose to keep theirs
table_point     our point in the last table that was published
seen, written   what this entry found, and what it set out to write
undo            what a rollback of this entry restores
"""

import polars as pl

from ..config.schemas import KEY
from .erp_values import VALUES, point, within

ENTRY = pl.Schema(
    {
        **dict.fromkeys([*KEY, "outcome", "reason"], pl.String()),
        **dict.fromkeys(["seen", "written", "undo", "known", "accepted"], VALUES),
        "sent": pl.List(VALUES),
        **dict.fromkeys(["known_season", "kept_point", "table_point"], pl.Float64()),
    }
)
MEMORY = [*KEY, "known", "sent", "accepted", "known_season", "kept_point", "table_point"]
_MOST_SENT = 30


def with_erp_rows(series: pl.DataFrame, erp: pl.DataFrame) -> pl.DataFrame:
    """`seen` and `erp_row` where a series and a row of the ERP have only each other, else why not, as `absence`."""
    keys = [name for name in KEY if name in erp.columns]
    rows = erp.group_by(keys).agg(pl.col("seen", "erp_row").first(), erp_rows=pl.len())
    absence = (
        pl.when(pl.col("erp_rows").is_null())
        .then(pl.lit("the ERP has no row for it"))
        .when(pl.col("erp_rows") > 1)
        .then(pl.lit("the ERP has several rows for it"))
        .when(pl.col("erp_row").is_duplicated())
        .then(pl.lit("several series share one row of the ERP"))
    )
    return (
        series.join(rows, keys, "left", maintain_order="left")
        .with_columns(absence=absence)
        .with_columns(pl.when(pl.col("absence").is_null()).then(pl.col("seen", "erp_row")))
        .drop("erp_rows")
    )


def with_sent_recognised(lines: pl.DataFrame, fields: list[str]) -> pl.DataFrame:
    """Values that we sent and now find in the ERP are our own, not an edit."""
    lines = lines.with_row_index("place")
    sent = lines.filter(pl.col("sent").list.len() > 0).select("place", "seen", "sent").explode("sent")
    arrived = pl.col("place").is_in(sent.filter(within("sent", "seen", fields))["place"].implode())
    return lines.with_columns(
        known=pl.when(arrived).then("seen").otherwise("known"),
        accepted=pl.when(~within("accepted", "seen", fields)).then("accepted"),
    ).drop("place")


def as_pending(lines: pl.DataFrame) -> pl.DataFrame:
    """Before the ERP is touched: whatever happens next, `written` may be found there."""
    earlier = pl.col("sent").fill_null([])
    sent = pl.concat_list(earlier.list.tail(_MOST_SENT), "written")
    return lines.with_columns(sent=pl.when(pl.col("written").is_not_null()).then(sent).otherwise(earlier))


def as_confirmed(lines: pl.DataFrame, after: pl.DataFrame, refusals: pl.DataFrame, fields: list[str]) -> pl.DataFrame:
    """`after` has what was read back as `seen`, line for line. `refusals` has erp_row and the ERP's `refusal`."""
    lines = lines.with_columns(after=after["seen"]).join(refusals, "erp_row", "left", maintain_order="left")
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
        .otherwise(pl.format("changed to {} in the ERP during the publish, and left so", point("after").fill_null(0)))
    )
    failed = tried & ~arrived
    return lines.with_columns(
        outcome=pl.when(failed).then(pl.lit("failed")).otherwise("outcome"),
        reason=pl.when(failed).then(failure).otherwise("reason"),
        known=pl.when(tried & (arrived | rounded)).then("after").otherwise("known"),
        sent=pl.when(pl.col("after").is_null()).then("sent"),
        accepted=pl.when(failed & untouched).then("accepted"),
        undo=pl.when(~within("undo", "after", fields)).then("undo"),
    )


def as_entry(lines: pl.DataFrame, before: pl.DataFrame) -> pl.DataFrame:
    """Series that have no line this time stay remembered."""
    others = before.select(MEMORY).join(lines, KEY, "anti")
    return pl.concat([lines.select(ENTRY.names()), others], how="diagonal")


def rollback_lines(lines: pl.DataFrame, fields: list[str], *, reads_back: bool) -> pl.DataFrame:
    """`lines` has the `undo` of the entry to undo, and the ERP's rows.

    The export of an ERP that is fed by files may be older than its last import, so there an old value is sent again.
    """
    lines = with_sent_recognised(lines.with_columns(accepted=pl.lit(None, VALUES)), fields)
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
    lines = lines.with_columns(outcome=outcome)
    return lines.with_columns(
        written=pl.when(pl.col("outcome").is_in(["written", "exported"])).then("undo"),
        known=pl.when(is_back).then("seen").otherwise("known"),
        reason=pl.when(pl.col("outcome") == "edited").then(pl.lit("changed in the ERP since")).otherwise("absence"),
    )
