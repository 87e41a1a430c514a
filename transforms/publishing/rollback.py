"""Put the lines that a publish changed back as they were: their values, and whose those were."""

import dataframely as dy
import polars as pl

from ...config.tables import KEY
from ...schemas.results import ErpLines
from .erp_values import has_arrived, point, within
from .outcomes import is_written, with_erp_policy
from .states import holds_own_point, is_accepted, is_edit, is_kept, state_after


def rollback_rows(rows: pl.DataFrame, fields: list[str], *, reads_back: bool, resumes: bool) -> pl.DataFrame:
    """Decides what a rollback restores.

    `rows` has the `undo` and `undo_state` of the entry to undo, and the ERP's rows. The export of an ERP that is fed by
    files may be older than its last import, so there an old value is sent again.
    """
    is_back = within("undo", "seen", fields)
    is_as_we_left_it = within("known", "seen", fields) & (~is_edit() | resumes | (not reads_back))
    is_ours = is_as_we_left_it | has_arrived(rows, fields)
    outcome = (
        pl.when(pl.col("undo").is_null())
        .then(None)
        .when(pl.col("seen").is_null())
        .then(pl.lit("missing"))
        .when(is_back & reads_back & resumes)
        .then(pl.lit("written"))
        .when(is_back & (reads_back | point("undo").is_null()))
        .then(pl.lit("unchanged"))
        .when(~is_ours & ~is_back)
        .then(pl.lit("edited"))
        .otherwise(pl.lit("written" if reads_back else "exported"))
    )
    rows = rows.with_columns(outcome=outcome, is_as_known=within("known", "seen", fields) | is_ours | is_back)
    is_restored = is_written() | (pl.col("outcome") == "unchanged")
    return rows.with_columns(
        written=pl.when(is_written() & (~is_back | (not reads_back))).then("undo"),
        state=pl.when(is_restored).then("undo_state").otherwise("state"),
        known=pl.when(is_restored).then("seen").otherwise("known"),
        kept_point=pl.when(is_restored).then("kept_point_then").otherwise("kept_point"),
        accepted=pl.when(pl.col("undo").is_null()).then("accepted"),
        reason=pl.when(pl.col("outcome") == "edited").then(pl.lit("changed in the ERP since")).otherwise("absence"),
    ).with_columns(state_after("withdraw", pl.col("undo").is_not_null() & is_accepted()))


def restored_lines(lines: pl.DataFrame, rolled_back: pl.DataFrame, last_decision: int) -> dy.DataFrame[ErpLines]:
    """The ERP snapshot's lines after a rollback.

    A line that `was_decided` for that publish waits again, and a person's value needs a new decision. So does a row
    that the rollback found edited, and left so.
    """
    is_found_edited = pl.col("seen").is_not_null() & ~pl.col("is_as_known") & pl.col("outcome").ne_missing("written")
    rolled_back = rolled_back.with_columns(
        undo=pl.when(is_found_edited).then("seen").when(outcome="written").then("undo"),
        state=pl.when(is_found_edited).then(pl.lit("edited")).otherwise("state"),
    )
    restored = rolled_back.drop_nulls("undo").select(
        *KEY,
        "undo",
        pl.col("was_decided").fill_null(False),
        restored_state="state",
        is_edit=is_edit(),
        is_kept=is_kept(),
        was_override=holds_own_point(),
    )
    is_withheld = pl.col("was_decided") | pl.col("is_edit") | pl.col("is_kept")
    changes = {
        "values": pl.col("undo"),
        "state": pl.col("restored_state"),
        "outcome": pl.when("is_edit")
        .then(pl.lit("edited"))
        .when(is_withheld)
        .then(pl.lit("held"))
        .otherwise("outcome"),
        "cause": pl.when("is_edit").then(pl.lit("edited")).otherwise("cause"),
        "needs_review": is_withheld & ~pl.col("is_kept"),
        "is_withheld": is_withheld,
        "holds_override": pl.col("was_override"),
        "seen_at_decision": pl.lit(last_decision),
        "seen_at_override": pl.col("listed_override"),
        "overruled_override": pl.when(pl.col("is_edit") | pl.col("is_kept")).then("override"),
    }
    lines = lines.join(restored, KEY, "left", maintain_order="left").with_columns(
        step_below=(pl.col("erp_point") - pl.col("erp_orders_at")).fill_null(0)
    )
    is_restored = pl.col("undo").is_not_null()
    changed = with_erp_policy(lines.with_columns(**changes))
    return ErpLines.cast(
        lines.with_columns(
            pl.when(is_restored).then(changed[name]).otherwise(name).alias(name) for name in ErpLines.column_names()
        )
    )
