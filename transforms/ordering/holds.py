"""The order lines that must wait for a planner."""

from datetime import date, timedelta

import polars as pl

from ..dates import YEAR_DAYS
from ..publishing.doubts import SELLING_DAYS, is_approved, is_far_more_than_sells
from ..quantities import without_float_noise
from .stock import first_that_fits

NO_HOLD = {
    "is_doubtful": pl.lit(False),
    "hold": pl.lit(None, pl.String),
    "held_quantity": pl.lit(0.0),
    "left_over_units": pl.lit(0.0),
}
MOVE_DAYS = 28  # a point that has stood for so long has no longer moved
_MOVE_FACTOR = 2
_SLIP_FACTOR = 5


def held_lines(series: pl.DataFrame, day: date) -> pl.DataFrame:
    """The columns of `NO_HOLD`, from what is `wanted` of each series today.

    One that is not at its point is judged by its next `lot`, since a top-up would bring that forward. What customers
    are owed is never in doubt, and neither is what a person's point calls for.
    """
    wanted = pl.col("wanted")
    point = pl.col("point").fill_null(0).clip(0)
    quantity = without_float_noise(pl.when(wanted > 0).then(wanted).otherwise("lot"))
    goes_on = pl.col("is_bought") & (pl.col("end_date") > day + timedelta(YEAR_DAYS)).fill_null(True)
    # Our point would rather let an ending item run out than buy a lot that is far too large. That is for a planner.
    is_last_chance = pl.col("is_bought") & ~goes_on & (pl.col("units_short") > 0) & (pl.col("first_order_days") == 0)
    is_last_chance &= (pl.col("position") < pl.col("sellable")) & (pl.col("point_source") != "override")
    after = pl.when((wanted > 0) | is_last_chance).then("position").otherwise(point) + quantity
    unsold = pl.min_horizontal(quantity, after - pl.col("least_point").clip(0))
    is_ours = (pl.col("point_source") != "override") & ~pl.col("is_withheld").fill_null(False) & ~is_approved(point)
    is_ours &= pl.col("is_bought") & (point <= _MOVE_FACTOR * pl.col("reorder_point") + pl.col("unit_step"))

    is_told = pl.col("flags").str.contains("promotion|closure") | (pl.col("lead_time_forecast") > 0).fill_null(False)
    in_season = pl.col("earlier_up_to_per_index") * pl.col("season_factor")
    before = pl.max_horizontal("earlier_up_to", in_season, "position")
    move = pl.when(pl.col("earlier_up_to").is_not_null()).then((point + pl.col("lot")) / before)
    has_long_wait = pl.col("lead_time_days") + pl.col("review_days") > SELLING_DAYS
    may_be_slip = (pl.col("status") == "ok") & (has_long_wait | (move > _SLIP_FACTOR))

    left = pl.min_horizontal(unsold, after - pl.col("sellable") - (point + pl.col("unit_step")) * goes_on).clip(0)
    doubts = {
        "left_over": left > quantity / 2,
        "first_guess": is_ours & (pl.col("status") == "short_history") & ~is_told,
        "large_order": is_ours & is_far_more_than_sells(unsold),
        "large_move": is_ours & (move > _MOVE_FACTOR) & ~is_told,
    }
    is_passed = (pl.col("change") >= quantity).fill_null(False)
    least = pl.when(may_be_slip).then("slip_units").otherwise("material_units")
    doubt = pl.when(unsold >= least, ~is_passed).then(first_that_fits(doubts))
    is_held = pl.col("doubt").is_not_null() & ((wanted > 0) | (is_last_chance & (pl.col("doubt") == "left_over")))
    return series.with_columns(doubt=doubt).select(
        is_doubtful=pl.col("doubt").is_not_null(),
        hold=pl.when(is_held).then("doubt"),
        held_quantity=quantity * is_held,
        left_over_units=(left * is_held).round(2),
    )
