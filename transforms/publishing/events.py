"""Bring each line's state up to date: first with what the ERP now holds, then with what planners have decided."""

import polars as pl

from .erp_values import has_arrived, point, switch, within
from .states import is_accepted, is_kept, state_after


def with_erp_events(
    rows: pl.DataFrame, fields: list[str], snapshot_fields: list[str], last_decision: int
) -> pl.DataFrame:
    """Updates each line's state with what the ERP now holds.

    `rows` has the journal's memory, and as `snapshot_*` that of the last publish or dry run. Only `fields` that were
    mapped alike last time are compared. `seen_at_decision` and `seen_at_override` tell which decisions had been made
    when the row's present values were first seen. Only a later one may replace them.
    """
    is_new = pl.col("known").is_null()
    is_there = pl.col("seen").is_not_null()
    is_as_in_snapshot = within("snapshot_values", "seen", snapshot_fields)
    # Before its first publish, a line has only the dry runs to go by.
    rows = rows.with_columns(
        state=pl.coalesce(pl.when(~is_new).then("state"), "snapshot_state", pl.lit("ours")),
        has_changed=is_there
        & pl.when(is_new)
        .then(pl.col("snapshot_values").is_not_null() & ~is_as_in_snapshot)
        .otherwise(~within("known", "seen", fields)),
        is_first_sight=is_new & pl.col("snapshot_values").is_null(),
        seen_at_decision=pl.when(is_as_in_snapshot).then("seen_at_decision").otherwise(last_decision),
        seen_at_override=pl.when(is_as_in_snapshot).then("seen_at_override").otherwise("listed_override"),
    )
    arrived = pl.lit(has_arrived(rows, fields, among=pl.col("has_changed")))
    return (
        rows.with_columns(state_after("withdraw", is_new & is_accepted()))
        .with_columns(state_after("edit", pl.col("has_changed") & ~arrived))
        .with_columns(state_after("write", arrived & (~is_accepted() | within("accepted", "seen", fields))))
        .with_columns(known=pl.coalesce("seen", "known"))
    )


def with_decision_events(rows: pl.DataFrame, min_change: float, *, is_remapped: bool) -> pl.DataFrame:
    """Updates each line's state with what planners have decided.

    `rows` has each line's latest new `decision`. Adds `is_overridden`, and whether an acceptance `has_lapsed`.
    """
    decision = pl.col("decision")
    ours = pl.col("reorder_point")
    seen_at = pl.col("seen_at_decision")
    theirs = point("seen").fill_null(-1)
    saw_this_point = (pl.col("reviewed_erp_point") - theirs).abs() <= 1e-6 * theirs.clip(1)
    # A review file says what the planner saw, and may be all that does.
    counts = saw_this_point & ((pl.col("decision_number") > seen_at) | ~pl.col("has_changed") | pl.col("is_from_file"))
    accepts = (decision == "accept") & counts
    keeps = (decision == "keep") & saw_this_point
    has_moved = (ours - pl.col("accepted_point")).abs() > min_change * pl.col("accepted_point")
    # An acceptance may be from before the switch was mapped.
    with_switch = pl.col("accepted").struct.with_fields(replenish=pl.coalesce(switch("accepted"), switch("ours")))
    is_later = pl.when(pl.col("own_number").is_null()).then(pl.col("override").ne_missing(pl.col("seen_at_override")))
    return (
        rows.with_columns(state_after("withdraw", (decision == "undo") | (is_accepted() & is_remapped)))
        .with_columns(state_after("edit", pl.col("is_first_sight") & ~saw_this_point & pl.col("seen").is_not_null()))
        .with_columns(state_after("accept", accepts))
        .with_columns(
            state_after("keep", keeps),
            accepted=pl.when(accepts).then("reviewed").otherwise("accepted"),
            accepted_point=pl.when(accepts)
            .then("reviewed_point")
            .otherwise(pl.coalesce("accepted_point", "table_point")),
            accepted_status=pl.when(decision.is_null()).then("accepted_status"),
            kept_point=pl.when(keeps).then(pl.col("reviewed_point") + pl.col("erp_offset")).otherwise("kept_point"),
            seen_at_decision=pl.when(keeps).then("decision_number").otherwise(seen_at),
            seen_at_override=pl.when(keeps).then("listed_override").otherwise("seen_at_override"),
        )
        .with_columns(has_lapsed=(is_accepted() & has_moved).fill_null(False))
        .with_columns(state_after("withdraw", pl.col("has_lapsed")))
        .with_columns(
            accepted=pl.when(is_accepted()).then(with_switch),
            kept_point=pl.when(is_kept()).then("kept_point"),
            is_overridden=pl.col("override").is_not_null()
            & ((pl.col("state") == "ours") | is_accepted() | pl.coalesce(is_later, pl.col("own_number") > seen_at)),
        )
    )
