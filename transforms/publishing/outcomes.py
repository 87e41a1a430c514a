"""Decide what a publish does with each line. The same for every kind of target."""

from dataclasses import dataclass

import polars as pl

from ...config.tables import KEY
from ...config.targets import Trigger
from .erp_values import for_the_erp, point, switch, within
from .journal import with_sent_recognised

OUTCOMES = ("written", "exported", "override", "unchanged", "held", "edited", "missing", "failed")
_MOST_MEDIAN_MOVE, _FEWEST_LINES_FOR_MEDIAN = 0.25, 100


@dataclass(frozen=True)
class Rules:
    fields: list[str]
    remembered_fields: list[str]  # those that were mapped last time too
    trigger: Trigger
    min_change: float
    hold_factor: float
    reads_back: bool  # False for an import file
    approves_held: bool


def with_outcomes(rows: pl.DataFrame, rules: Rules) -> pl.DataFrame:
    """`outcome`, `reason`, the values to be `written`, `needs_review`, and the journal's memory brought up to date.

    `rows` has the parameters, with overrides, the ERP's row, the memory, and any `decision` with what was reviewed.
    """
    fields, outcome = rules.fields, pl.col("outcome")
    kept_point = pl.when(pl.col("decision") == "keep").then(point("reviewed")).otherwise("kept_point")
    rows = with_sent_recognised(rows, rules.remembered_fields).with_columns(
        ours=for_the_erp(fields, rules.trigger),
        kept_point=kept_point,
        # An earlier approval stands until its values have arrived, or a person changes the row.
        decision=pl.coalesce("decision", pl.when(pl.col("accepted").is_not_null()).then(pl.lit("accept"))),
        reviewed=pl.coalesce("reviewed", "accepted"),
    )
    # An approval may be from before the switch was mapped.
    with_switch = pl.col("reviewed").struct.with_fields(replenish=pl.coalesce(switch("reviewed"), switch("ours")))
    rows = rows.with_columns(reviewed=pl.when(pl.col("reviewed").is_not_null()).then(with_switch))
    is_kept = ((point("ours") - pl.col("kept_point")).abs() <= rules.min_change * pl.col("kept_point")).fill_null(False)
    is_edited = pl.col("known").is_not_null() & ~within("known", "seen", rules.remembered_fields)
    # An acceptance is of the change that was reviewed, not of one from a value that a person has set since.
    as_reviewed = (
        (pl.col("reviewed_erp_point") - point("seen").fill_null(-1)).abs() <= 1e-6 * point("seen").clip(1).fill_null(1)
    ).fill_null(False)
    is_accepted = pl.col("decision").eq_missing("accept") & (~is_edited | as_reviewed)
    hold = pl.when(is_kept).then(pl.lit("a planner chose to keep it")).otherwise(_reason_to_hold(rules))
    writes = pl.lit("written" if rules.reads_back else "exported")

    first_that_fits: list[tuple[pl.Expr, pl.Expr, pl.Expr | None]] = [
        (pl.col("seen").is_null(), pl.lit("missing"), pl.col("absence")),
        (pl.col("fault").is_not_null(), pl.lit("held"), pl.col("fault")),
        (pl.col("override").is_not_null(), pl.lit("override"), pl.col("override_reason")),
        (is_accepted & ~within("reviewed", "seen", fields), writes, pl.lit("accepted")),
        (is_accepted | within("ours", "seen", fields, rules.min_change), pl.lit("unchanged"), None),
        (is_edited, pl.lit("edited"), pl.lit("changed by a person in the ERP")),
        (hold.is_not_null() & (is_kept | (not rules.approves_held)), pl.lit("held"), hold),
        (pl.lit(True), writes, None),
    ]
    verdict = pl.coalesce(
        pl.when(fits).then(pl.struct(outcome=name, reason=pl.lit(None, pl.String) if why is None else why))
        for fits, name, why in first_that_fits
    )
    rows = rows.with_columns(verdict.struct.unnest(), needed_approval=is_accepted | hold.is_not_null())
    changes = outcome.is_in(["written", "exported"]) | ((outcome == "override") & ~within("ours", "seen", fields))
    rows = rows.with_columns(
        written=pl.when(changes).then(pl.when(is_accepted & (outcome != "override")).then("reviewed").otherwise("ours"))
    )
    is_ours_now = ~is_edited | is_accepted | changes | within("ours", "seen", fields)
    is_settled = ~outcome.is_in(["held", "edited", "missing"])
    # What a publish that was cut short had changed is undone together with this one.
    cut_short = pl.when(~within("undo", "seen", fields) & ~is_edited).then("undo")
    return rows.with_columns(
        needs_review=outcome.is_in(["held", "edited"]) & ~is_kept & pl.col("fault").is_null(),
        known=pl.when(pl.col("seen").is_not_null() & is_ours_now).then("seen").otherwise("known"),
        known_season=pl.when(is_settled).then("season_factor").otherwise(pl.coalesce("known_season", "season_factor")),
        kept_point=pl.when(is_kept & ~changes).then("kept_point"),
        accepted=pl.when(pl.col("needed_approval") & (outcome != "override")).then("written"),
        table_point="reorder_point",
        undo=pl.coalesce(cut_short, pl.when(changes).then("seen")),
    )


def _reason_to_hold(rules: Rules) -> pl.Expr:
    ours, theirs = point("ours"), point("seen")
    move = ours / theirs
    out_of_season = (move * pl.col("known_season") / pl.col("season_factor")).fill_null(move)
    is_wild = pl.all_horizontal(
        ~times.is_between(1 / rules.hold_factor, rules.hold_factor) for times in (move, out_of_season)
    )
    is_run_down = pl.col("flags").str.split(" ").list.contains("ending").fill_null(False) & (ours < theirs)
    return (
        pl.when(pl.col("status") != "ok")
        .then(pl.format("the status is {}", "status"))
        .when((theirs == 0) & switch("ours").ne_missing(0))
        .then(pl.lit("the ERP holds 0, which often means do not stock"))
        .when((switch("seen") == 0) & (switch("ours") == 1))
        .then(pl.lit("it is switched off in the ERP"))
        .when(is_wild & ~is_run_down & ((ours - theirs).abs() > pl.col("order_quantity")))
        .then(pl.format("the point would be {} times the ERP's", move.round(2)))
    )


def to_switch_off(rows: pl.DataFrame, fields: list[str], trigger: Trigger) -> pl.DataFrame:
    """The series that should not be bought again, and that the ERP would buy after this publish."""
    is_changed = pl.col("written").is_not_null() & (pl.col("outcome") != "failed")
    rows = rows.with_columns(erp_point=pl.when(is_changed).then(point("written")).otherwise(point("seen")))
    would_buy = pl.col("seen").is_not_null() & ((pl.col("erp_point") > 0) | (trigger == "at_or_below"))
    listed = rows.filter(~pl.col("replenish") & would_buy & ("replenish" not in fields))
    return listed.select(*KEY, "description", "status", "flags", "outcome", "erp_point").sort(KEY)


def sweeping_move(rows: pl.DataFrame) -> float | None:
    """The median line's change since the last published table, if that is too large to be news."""
    moves = rows.filter(pl.col("table_point") > 0).select(pl.col("reorder_point") / pl.col("table_point") - 1)
    if moves.height < _FEWEST_LINES_FOR_MEDIAN:
        return None
    median: float = moves.median().item()
    return median if abs(median) > _MOST_MEDIAN_MOVE else None


def point_moves(rows: pl.DataFrame, to: str) -> pl.DataFrame:
    """With `move_value`, in money or else in units, and the largest first."""
    move_value = (point(to) - point("seen").fill_null(0)) * pl.col("unit_cost").fill_null(1)
    return rows.with_columns(move_value=move_value.round(2)).sort(-pl.col("move_value").abs(), maintain_order=True)
