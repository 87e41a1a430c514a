"""The changes that must wait for a planner."""

import polars as pl

from ..policy.stocking import IS_TO_ORDER
from .doubts import is_approved, is_far_more_than_sells
from .erp_values import lot_of, point, switch
from .states import holds_own_point

_WILD_LOT_FACTOR = 10
_MOST_MEDIAN_MOVE = 0.25
_FEWEST_LINES_FOR_MEDIAN = 100


def reason_to_hold(hold_factor: float) -> pl.Expr:
    """A struct of the `cause`, which lines share, and the `hold` in words.

    An own point that has ended is no measure for ours: a fall from it passes, and a rise is from the point before it.
    """
    ours = point("ours")
    has_ended = holds_own_point()
    theirs = pl.when(has_ended).then(pl.max_horizontal(point("seen"), "before_override")).otherwise(point("seen"))
    rise = ours - theirs.fill_null(0)
    move = ours / theirs
    out_of_season = (move * pl.col("known_season") / pl.col("season_factor")).fill_null(move)
    is_wild = pl.all_horizontal(~times.is_between(1 / hold_factor, hold_factor) for times in (move, out_of_season))
    is_run_down = pl.col("flags").str.split(" ").list.contains("ending").fill_null(False) & (ours < theirs)
    status = pl.col("status")
    is_switch = IS_TO_ORDER & ((theirs > 0) | (switch("seen") == 1))
    is_new_status = (status != "ok") & status.ne_missing(pl.col("accepted_status"))
    reasons = [
        (
            (status == "stale") | (is_new_status & ~(is_switch & (status == "short_history")).fill_null(False)),
            status,
            pl.format("the status is {}", status),
        ),
        (is_switch, pl.lit("to_order"), pl.lit("it would no longer be stocked")),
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
        (
            is_far_more_than_sells(rise) & (rise >= pl.col("material_units")) & ~is_approved(pl.col("reorder_point")),
            pl.lit("large_order"),
            pl.format("the point would rise by {}, which is far more than it sells", rise.round(2)),
        ),
    ]
    found = pl.coalesce(pl.when(fits).then(pl.struct(cause=cause, hold=words)) for fits, cause, words in reasons)
    return pl.when(~(has_ended & (ours <= theirs) & (status != "stale"))).then(found)


def sweeping_move(rows: pl.DataFrame) -> float | None:
    """The median line's change since the last published table, if that is so large that the data is suspect."""
    moves = rows.select((pl.col("reorder_point") / pl.col("table_point") - 1).filter(pl.col("table_point") > 0))
    if moves.height < _FEWEST_LINES_FOR_MEDIAN:
        return None
    median: float = moves.median().item()
    return median if abs(median) > _MOST_MEDIAN_MOVE else None
