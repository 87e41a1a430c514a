"""Decide what a publish does with each line. The same for every kind of target."""

from dataclasses import dataclass, replace

import dataframely as dy
import polars as pl

from ...config.tables import KEY
from ...config.targets import Trigger
from ...schemas.results import ErpLines
from ..quantities import without_float_noise
from .deadband import deadband
from .erp_values import lot_of, point, switch, within
from .holds import reason_to_hold
from .states import holds_own_point, is_accepted, is_edit, is_kept, state_after

OUTCOMES = ("written", "exported", "override", "unchanged", "held", "edited", "missing", "failed")
_DOUBTS = ["short_history", "large_rise", "large_fall", "large_order"]  # of our number; the other causes are facts
# A kept line is listed again once our point has moved beyond both.
_KEPT_FACTOR = 1.5
_KEPT_STEPS = 2


@dataclass(frozen=True)
class Rules:
    fields: list[str]
    min_change: float
    hold_factor: float
    reads_back: bool  # False for an import file
    approves_held: bool
    approves_under: float | None  # the held lines that move less money
    has_deadband: bool  # unless the user has set min_change
    min_value: float | None  # a doubtful point that moves less money passes


def with_outcomes(rows: pl.DataFrame, rules: Rules) -> pl.DataFrame:
    """Adds each line's `outcome`, `reason`, the values to be `written`, and whether it `needs_review`, by its state.

    An overridden line has the `cause` that it would wait for without its own point, which may be undone at any time.
    """
    judged = _with_verdicts(rows, rules)
    if rows["is_overridden"].any():
        plain = rows.filter("is_overridden").with_columns(ours="proposed", is_overridden=False)
        plain = _with_verdicts(plain, replace(rules, approves_held=False, approves_under=None))
        causes = plain.select(pl.when("needs_review").then("cause")).to_series()
        judged = judged.with_columns(judged["cause"].scatter(rows["is_overridden"].arg_true(), causes))
    return _with_memory(judged, rules.fields)


def _with_verdicts(rows: pl.DataFrame, rules: Rules) -> pl.DataFrame:
    fields = rules.fields
    outcome = pl.col("outcome")
    hold = pl.col("hold")
    status = pl.col("status")
    rows = rows.with_columns(
        reason_to_hold(rules.hold_factor).struct.unnest(), state_after("match", within("ours", "seen", fields))
    )
    if rules.min_value is not None:
        is_small = pl.col("cause").is_in(_DOUBTS) & (money_at_stake().abs() < rules.min_value)
        rows = rows.with_columns(pl.when(~is_small).then(pl.col("cause", "hold")))
    is_approved = pl.lit(rules.approves_held)
    if rules.approves_under is not None:
        is_approved |= (money_at_stake().abs() < rules.approves_under) & (status != "stale")
    is_close = within("ours", "seen", fields, rules.min_change, deadband() if rules.has_deadband else None)
    writes = pl.lit("written" if rules.reads_back else "exported")

    first_that_fits: list[tuple[pl.Expr, pl.Expr, pl.Expr | None]] = [
        (pl.col("seen").is_null(), pl.lit("missing"), pl.col("absence")),
        (pl.col("fault").is_not_null(), pl.lit("held"), pl.col("fault")),
        (pl.col("is_overridden"), pl.lit("override"), pl.col("override_reason")),
        (is_accepted() & ~within("accepted", "seen", fields), writes, pl.lit("accepted")),
        (is_accepted() | is_close, pl.lit("unchanged"), None),
        (is_edit(), pl.lit("edited"), pl.lit("changed by a person in the ERP")),
        (is_kept(), pl.lit("held"), pl.lit("a planner chose to keep it")),
        (hold.is_not_null() & ~is_approved, pl.lit("held"), hold),
        (pl.lit(True), writes, None),
    ]
    verdict = pl.coalesce(
        pl.when(fits).then(pl.struct(outcome=name, reason=pl.lit(None, pl.String) if why is None else why))
        for fits, name, why in first_that_fits
    )
    changes = is_written() | ((outcome == "override") & ~within("ours", "seen", fields))
    was_approved = is_written() & hold.is_not_null() & ~is_accepted()
    is_acknowledged = (outcome == "held") & (status == "stale") & pl.col("accepted_status").eq_missing("stale")
    return rows.with_columns(verdict.struct.unnest()).with_columns(
        written=pl.when(changes).then(pl.when(is_written() & is_accepted()).then("accepted").otherwise("ours")),
        was_approved=was_approved,
        needs_review=_is_withheld() & ~_is_still_kept(rules) & ~is_acknowledged & pl.col("fault").is_null(),
        cause=pl.when(outcome == "edited")
        .then(pl.lit("edited"))
        .when(_is_withheld())
        .then(pl.col("cause").fill_null("kept")),
    )


def _is_still_kept(rules: Rules) -> pl.Expr:
    """Whether a kept line stays off the list.

    It is never written over, but is listed again once our point moves far.
    """
    then = pl.col("kept_point")
    now = pl.col("reorder_point") + pl.col("erp_offset")
    most = rules.min_change * then
    if rules.has_deadband:
        most = pl.max_horizontal((_KEPT_FACTOR - 1) * pl.min_horizontal(then, now), _KEPT_STEPS * pl.col("unit_step"))
    return is_kept() & ((now - then).abs() <= most).fill_null(False)


def _with_memory(rows: pl.DataFrame, fields: list[str]) -> pl.DataFrame:
    """The journal's memory as it stands before the write. An approval is an acceptance of what is written."""
    outcome = pl.col("outcome")
    status = pl.col("status")
    changes = pl.col("written").is_not_null()
    # What a publish that was cut short had changed is undone together with this one.
    was_cut_short = pl.col("undo").is_not_null() & ~within("undo", "seen", fields) & ~is_edit()
    rows = rows.with_columns(
        held_override=holds_own_point(),
        undo=pl.when(was_cut_short).then("undo").when(changes).then("seen"),
        undo_state=pl.when(was_cut_short).then("undo_state").when(changes).then("state_before"),
    ).with_columns(
        state_after("accept", pl.col("was_approved")),
        accepted=pl.when("was_approved").then("written").otherwise("accepted"),
        accepted_point=pl.when("was_approved").then("reorder_point").when(is_accepted()).then("accepted_point"),
    )
    is_settled = ~outcome.is_in(["held", "edited", "missing"])
    return rows.with_columns(
        state_after("write", is_settled & is_accepted() & ~changes),
        was_written=changes | (pl.col("was_written").fill_null(False) & ~is_edit()),
        # A series on the edge of dead may cross it again and again, with no sale in between.
        accepted_status=pl.when(is_accepted() & (status != "ok"))
        .then(status)
        .when((pl.col("accepted_status") == status) | (pl.col("accepted_status") == "no_demand"))
        .then("accepted_status"),
        known_season=pl.when(is_settled).then("season_factor").otherwise(pl.coalesce("known_season", "season_factor")),
        table_point="reorder_point",
        before_override=pl.when(outcome == "override", changes)
        .then(pl.coalesce(pl.when(~is_edit()).then("before_override"), point("seen"), 0))
        .when(~changes, ~is_edit())
        .then("before_override"),
    )


def is_written() -> pl.Expr:
    return pl.col("outcome").is_in(["written", "exported"])


def _is_withheld() -> pl.Expr:
    return pl.col("outcome").is_in(["held", "edited"])


def is_changed() -> pl.Expr:
    return pl.col("written").is_not_null() & (pl.col("outcome") != "failed")


def to_switch_off(rows: pl.DataFrame, fields: list[str], trigger: Trigger) -> pl.DataFrame:
    """The series that should not be bought again, and that the ERP would buy after this publish."""
    rows = rows.with_columns(erp_point=pl.when(is_changed()).then(point("written")).otherwise(point("seen")))
    would_buy = pl.col("seen").is_not_null() & ((pl.col("erp_point") > 0) | (trigger == "at_or_below"))
    listed = rows.filter(~pl.col("replenish") & would_buy & ("replenish" not in fields))
    return listed.select(*KEY, "description", "status", "flags", "outcome", "erp_point").sort(KEY)


def point_moves(rows: pl.DataFrame, to: str) -> pl.DataFrame:
    """The rows with `move_value`, in money or else in units, and the largest first."""
    return rows.with_columns(move_value=_move_value(to)).sort(-pl.col("move_value").abs(), maintain_order=True)


def _move_value(to: str) -> pl.Expr:
    return ((point(to) - point("seen").fill_null(0)) * pl.col("unit_cost").fill_null(1)).round(2)


def money_at_stake() -> pl.Expr:
    """The move of the point, or of the lot if that is larger."""
    of_point = _move_value("ours")
    of_lot = ((lot_of("ours") - lot_of("seen").fill_null(lot_of("ours"))) * pl.col("unit_cost").fill_null(1)).round(2)
    return pl.when(of_lot.abs() > of_point.abs()).then(of_lot).otherwise(of_point)


def erp_lines(rows: pl.DataFrame, trigger: Trigger, *, has_written: bool) -> dy.DataFrame[ErpLines]:
    """What the ERP now holds. An import file has not changed it yet."""
    rows = rows.with_columns(
        holds_override=pl.when(is_changed() & has_written)
        .then(pl.col("outcome") == "override")
        .otherwise("held_override"),
        values=pl.when(is_changed() & has_written).then("written").otherwise("seen"),
        step_below=pl.col("unit_step") * (trigger == "below"),
        ours=pl.coalesce("written", "ours"),
        our_point="reorder_point",
        move_value=money_at_stake(),
        overruled_override=pl.when(~pl.col("is_overridden") & pl.col("seen").is_not_null()).then("override"),
        is_withheld=_is_withheld() | pl.col("cause").is_not_null(),
    )
    return ErpLines.cast(with_erp_policy(rows))


def with_erp_policy(lines: pl.DataFrame) -> pl.DataFrame:
    """Adds the point and lot by which the ERP orders, from its `values` and the `step_below` its point."""
    orders_at = without_float_noise(point("values") - pl.col("step_below"))
    values = pl.col("values").struct
    return lines.with_columns(
        erp_point=point("values"),
        erp_orders_at=orders_at,
        erp_lot=pl.coalesce(values["order_quantity"], without_float_noise(values["order_up_to"] - orders_at)),
        is_switched_off=switch("values") == 0,
    )
