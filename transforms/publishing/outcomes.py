"""Decide what a publish does with each line. The same for every kind of target."""

from dataclasses import dataclass

import dataframely as dy
import polars as pl

from ...config.tables import KEY
from ...config.targets import Trigger
from ...schemas.results import ErpLines
from ..quantities import tidy
from .erp_values import lot_of, point, switch, within
from .journal import with_sent_recognised
from .leeway import leeway

OUTCOMES = ("written", "exported", "override", "unchanged", "held", "edited", "missing", "failed")
_KEPT_FACTOR, _KEPT_STEPS = 1.5, 2  # a move of our point beyond both is a new fact
_WILD_LOT_FACTOR = 10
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
    approves_under: float | None  # the held lines that move less money
    has_leeway: bool  # unless the user has set min_change


def with_outcomes(rows: pl.DataFrame, rules: Rules) -> pl.DataFrame:
    """`outcome`, `reason`, the values to be `written`, `needs_review`, and the journal's memory brought up to date.

    `rows` has the parameters, with overrides, the ERP's row, `ours`, the memory, and any new decision.
    """
    fields, outcome = rules.fields, pl.col("outcome")
    rows = _with_standing_decisions(with_sent_recognised(rows, rules.remembered_fields), rules)
    is_kept, is_edited = (
        pl.col("is_kept"),
        pl.col("known").is_not_null() & ~within("known", "seen", rules.remembered_fields),
    )
    # An acceptance is of the change that was reviewed, not of one from a value that a person has set since.
    as_reviewed = (
        (pl.col("reviewed_erp_point") - point("seen").fill_null(-1)).abs() <= 1e-6 * point("seen").clip(1).fill_null(1)
    ).fill_null(False)
    rows = rows.with_columns(
        _reason_to_hold(rules).struct.unnest(),
        is_edited=is_edited,
        is_accepted=pl.col("decision").eq_missing("accept") & (~is_edited | as_reviewed) & ~pl.col("has_lapsed"),
    )
    is_edited, is_accepted = pl.col("is_edited"), pl.col("is_accepted")
    hold = pl.when(is_kept).then(pl.lit("a planner chose to keep it")).otherwise("hold")
    is_approved = pl.lit(rules.approves_held)
    if rules.approves_under is not None:
        is_approved |= (_move_value("ours").abs() < rules.approves_under) & (pl.col("status") != "stale")
    is_close = within("ours", "seen", fields, rules.min_change, leeway() if rules.has_leeway else None)
    writes = pl.lit("written" if rules.reads_back else "exported")

    first_that_fits: list[tuple[pl.Expr, pl.Expr, pl.Expr | None]] = [
        (pl.col("seen").is_null(), pl.lit("missing"), pl.col("absence")),
        (pl.col("fault").is_not_null(), pl.lit("held"), pl.col("fault")),
        (pl.col("override").is_not_null(), pl.lit("override"), pl.col("override_reason")),
        (is_accepted & ~within("reviewed", "seen", fields), writes, pl.lit("accepted")),
        (is_accepted | is_close, pl.lit("unchanged"), None),
        (is_edited, pl.lit("edited"), pl.lit("changed by a person in the ERP")),
        (hold.is_not_null() & (is_kept | ~is_approved), pl.lit("held"), hold),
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
    is_acknowledged = (
        (outcome == "held") & pl.col("accepted_status").eq_missing(pl.col("status")) & (pl.col("status") == "stale")
    )
    was_decided = pl.col("needed_approval") & changes & (outcome != "override")
    return rows.with_columns(
        needs_review=outcome.is_in(["held", "edited"]) & ~is_kept & ~is_acknowledged & pl.col("fault").is_null(),
        cause=pl.when(outcome == "edited").then(pl.lit("edited")).when(outcome == "held").then("cause"),
        was_approved=was_decided & ~is_accepted,
        was_written=changes | (pl.col("was_written").fill_null(False) & ~is_edited),
        accepted_point=pl.when(was_decided).then(
            pl.coalesce(pl.when(is_accepted).then("reviewed_point"), "reorder_point")
        ),
        # A series on the edge of dead may cross it again and again, with no sale in between.
        accepted_status=pl.when(was_decided & (pl.col("status") != "ok"))
        .then("status")
        .when((pl.col("accepted_status") == pl.col("status")) | (pl.col("accepted_status") == "no_demand"))
        .then("accepted_status"),
        known=pl.when(pl.col("seen").is_not_null() & is_ours_now).then("seen").otherwise("known"),
        known_season=pl.when(is_settled).then("season_factor").otherwise(pl.coalesce("known_season", "season_factor")),
        kept_point=pl.when((is_kept & ~changes) | (outcome == "unchanged")).then("kept_point"),
        accepted=pl.when(pl.col("needed_approval") & (outcome != "override")).then("written"),
        table_point="reorder_point",
        undo=pl.coalesce(cut_short, pl.when(changes).then("seen")),
    )


def _with_standing_decisions(rows: pl.DataFrame, rules: Rules) -> pl.DataFrame:
    """New decisions join those that the journal remembers. `is_kept`, and whether an acceptance `has_lapsed`."""
    decision, ours = pl.col("decision"), pl.col("reorder_point")
    remembered = ("kept_point", "accepted", "accepted_status")
    rows = rows.with_columns(pl.when(decision.is_null()).then(name) for name in remembered).with_columns(
        kept_point=pl.when(decision == "keep")
        .then(pl.col("reviewed_point") + point("ours") - ours)
        .otherwise("kept_point"),
        # An earlier approval stands until its values have arrived, or a person changes the row.
        decision=pl.coalesce(decision, pl.when(pl.col("accepted").is_not_null()).then(pl.lit("accept"))),
        reviewed=pl.coalesce("reviewed", "accepted"),
        reviewed_point=pl.coalesce("reviewed_point", "accepted_point", "table_point"),
    )
    then, now = pl.col("kept_point"), point("ours")
    most = rules.min_change * then
    if rules.has_leeway:
        most = pl.max_horizontal((_KEPT_FACTOR - 1) * pl.min_horizontal(then, now), _KEPT_STEPS * pl.col("unit_step"))
    # An approval may be from before the switch was mapped.
    with_switch = pl.col("reviewed").struct.with_fields(replenish=pl.coalesce(switch("reviewed"), switch("ours")))
    has_moved = (ours - pl.col("reviewed_point")).abs() > rules.min_change * pl.col("reviewed_point")
    return rows.with_columns(
        reviewed=pl.when(pl.col("reviewed").is_not_null()).then(with_switch),
        is_kept=((now - then).abs() <= most).fill_null(False),
        has_lapsed=((decision == "accept") & has_moved).fill_null(False),
    )


def _reason_to_hold(rules: Rules) -> pl.Expr:
    """A struct of the `cause`, which lines share, and the `hold` in words."""
    ours, theirs = point("ours"), point("seen")
    move = ours / theirs
    out_of_season = (move * pl.col("known_season") / pl.col("season_factor")).fill_null(move)
    is_wild = pl.all_horizontal(
        ~times.is_between(1 / rules.hold_factor, rules.hold_factor) for times in (move, out_of_season)
    )
    is_run_down = pl.col("flags").str.split(" ").list.contains("ending").fill_null(False) & (ours < theirs)
    status = pl.col("status")
    reasons = [
        (
            (status == "stale") | ((status != "ok") & status.ne_missing(pl.col("accepted_status"))),
            status,
            pl.format("the status is {}", status),
        ),
        (
            (theirs == 0) & switch("ours").ne_missing(0) & ~pl.col("was_written").fill_null(False),
            pl.lit("zero"),
            pl.lit("the ERP holds 0, which often means do not stock"),
        ),
        (
            (switch("seen") == 0) & (switch("ours") == 1),
            pl.lit("switched_off"),
            pl.lit("it is switched off in the ERP"),
        ),
        (
            is_wild & ~is_run_down & ((ours - theirs).abs() > pl.col("order_quantity")),
            pl.when(ours > theirs).then(pl.lit("large_rise")).otherwise(pl.lit("large_fall")),
            pl.format("the point would be {} times the ERP's", move.round(2)).replace(
                "the point would be inf times the ERP's", "the point would rise from 0"
            ),
        ),
        (
            # A lot of one unit is what an item without demand has.
            pl.col("was_written")
            & (lot_of("seen") > pl.col("unit_step"))
            & (lot_of("ours") > _WILD_LOT_FACTOR * lot_of("seen")),
            pl.lit("large_rise"),
            pl.format("the lot would be {} times the ERP's", (lot_of("ours") / lot_of("seen")).round(1)),
        ),
    ]
    return pl.coalesce(pl.when(fits).then(pl.struct(cause=cause, hold=words)) for fits, cause, words in reasons)


def is_changed() -> pl.Expr:
    return pl.col("written").is_not_null() & (pl.col("outcome") != "failed")


def to_switch_off(rows: pl.DataFrame, fields: list[str], trigger: Trigger) -> pl.DataFrame:
    """The series that should not be bought again, and that the ERP would buy after this publish."""
    rows = rows.with_columns(erp_point=pl.when(is_changed()).then(point("written")).otherwise(point("seen")))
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
    return rows.with_columns(move_value=_move_value(to)).sort(-pl.col("move_value").abs(), maintain_order=True)


def _move_value(to: str) -> pl.Expr:
    return ((point(to) - point("seen").fill_null(0)) * pl.col("unit_cost").fill_null(1)).round(2)


def erp_lines(rows: pl.DataFrame, trigger: Trigger, *, has_written: bool) -> dy.DataFrame[ErpLines]:
    """What the ERP now holds. An import file has not changed it yet."""
    has_changed = is_changed() & has_written
    rows = rows.with_columns(held=pl.when(has_changed).then("written").otherwise("seen"))
    return ErpLines.cast(
        rows.with_columns(
            erp_point=point("held"),
            erp_orders_at=tidy(point("held") - (pl.col("unit_step") if trigger == "below" else 0)),
            is_switched_off=switch("held") == 0,
            our_point="reorder_point",
            move_value=_move_value("ours"),
        )
    )
