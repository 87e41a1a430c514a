"""Stocked, or bought to order: a series is stocked if the shortage that this prevents is worth the stock."""

from dataclasses import replace

import numpy as np
import polars as pl

from ..dates import YEAR_DAYS
from ..quantities import round_up, without_float_noise
from .options import PolicyOptions
from .points import asked_per_day, has_floor, model_of
from .price import Price, price_days

BELOW_ZERO = -1e-6  # the point of a series that is bought only for what is owed
STOCKING_COLUMNS = ["stocking", "stocked_point"]
IS_TO_ORDER = pl.col("stocking").eq_missing("to_order") & ~pl.col("replenish")  # a planner's own point stocks it
LINES_A_YEAR = YEAR_DAYS * pl.col("demand_per_day") / pl.col("mean_line")
_PACK = pl.coalesce("pack_size", "unit_step")
LEAST_ORDER = round_up(pl.max_horizontal("min_order_quantity", _PACK), _PACK)
# What a replay buys by.
AS_BOUGHT = {
    "reorder_point": pl.when(IS_TO_ORDER).then(BELOW_ZERO).otherwise("reorder_point"),
    "order_quantity": pl.when(IS_TO_ORDER).then(LEAST_ORDER).otherwise("order_quantity"),
}
_BACK_IN_STOCK = 1.5  # the merit at which a series that is bought to order is stocked again
_OFTEN_LINES = 8  # a year. Only a budget keeps the customers of such a series waiting.


def with_merit(frame: pl.DataFrame, price: Price, options: PolicyOptions) -> pl.DataFrame:
    """Adds `stocking_merit`: what a bare stock serves, at the price, against that stock. Null where it is not asked.

    The season does not count, or a seasonal series would be switched off each year.
    """
    service = options.service
    if service.measure == "safety_days":
        return frame.with_columns(stocking_merit=pl.lit(None, pl.Float64))
    step = pl.col("unit_step")
    bare = frame.select(pl.min_horizontal(pl.col("reorder_point") / step, pl.col("lead_time_demand") // step))
    short, _, stock = model_of(frame, options).outcome(bare.to_series().to_numpy())
    if service.scope == "item":  # the floors may have left the price nothing to do
        price = replace(price, amount=max(price.amount, price.implied_amount))
    in_season = pl.col("review_demand") / pl.col("review_days")
    asked = asked_per_day(options) * (pl.col("demand_per_day") / in_season.clip(1e-12)).clip(1)
    merit = price_days(price, options) * asked * pl.Series((1 - short + 1e-9) / np.maximum(stock, 1e-9)) / step
    if service.budget is None:
        merit = pl.max_horizontal(merit, (LINES_A_YEAR / _OFTEN_LINES).fill_nan(0))
    is_required = (
        (pl.col("min_point") > 0).fill_null(False)
        | (pl.col("customer_share").fill_null(1) < 1)
        | (has_floor(options) & (service.scope == "catalogue"))
    )
    return frame.with_columns(stocking_merit=pl.when(~is_required, "replenish").then(merit.clip(0, 1e6).round(4)))


def with_stocking(frame: pl.DataFrame, options: PolicyOptions, were_to_order: pl.Series | None = None) -> pl.DataFrame:
    """Adds the advice and what is done, to rows in the order of their dates.

    Where the advice is followed, it stays `to_order` until the merit is well above the line. `were_to_order` are the
    ids of the series that had that advice before the first date.
    """
    merit = pl.col("stocking_merit")
    is_followed = options.service.scope == "catalogue"
    is_advised = (merit < 1).fill_null(False)
    if is_followed:
        is_clear = ~merit.is_between(1, _BACK_IN_STOCK).fill_null(False)
        before = False if were_to_order is None else pl.col("series_id").is_in(were_to_order.implode())
        is_advised = pl.when(is_clear).then(is_advised).forward_fill().over("series_id").fill_null(before)
    frame = frame.with_columns(
        stocking_advice=_named(is_advised | ~pl.col("replenish")),
        stocking=pl.when("replenish").then(pl.lit("stocked")).otherwise(pl.lit("none")),
        stocked_point="reorder_point",
    )
    is_to_order = pl.coalesce(~pl.col("stocked"), (pl.col("stocking_advice") == "to_order") & is_followed)
    return switched(frame, is_to_order)


def switched(frame: pl.DataFrame, is_to_order: pl.Expr) -> pl.DataFrame:
    """The rows, bought to order or stocked. One that is dead or has ended, or for which that is null, stays."""
    stocking = pl.when(pl.col("stocking") != "none", is_to_order.is_not_null()).then(_named(is_to_order))
    frame = frame.with_columns(switch=pl.when(stocking != pl.col("stocking")).then(stocking))
    if not frame["switch"].count():
        return frame.drop("switch")
    is_stocked = pl.col("switch") == "stocked"
    move = (pl.col("stocked_point") * is_stocked - pl.col("reorder_point")).fill_null(0)
    return frame.with_columns(
        without_float_noise(pl.col("reorder_point", "order_up_to") + move),
        pl.col("safety_stock") + move,
        stocking=pl.coalesce("switch", "stocking"),
        replenish=pl.coalesce(is_stocked, "replenish"),
    ).drop("switch")


def with_nothing_expected(frame: pl.DataFrame) -> pl.DataFrame:
    """What is bought to order holds nothing, and serves nothing from stock."""
    sigma = pl.col("sigma_total")
    return frame.with_columns(
        pl.col("expected_on_hand", "expected_fill_rate") * ~IS_TO_ORDER,
        stocked_on_hand="expected_on_hand",
        safety_factor=pl.when(IS_TO_ORDER, sigma > 0).then(pl.col("safety_stock") / sigma).otherwise("safety_factor"),
    )


def _named(is_to_order: pl.Expr) -> pl.Expr:
    return pl.when(is_to_order).then(pl.lit("to_order")).otherwise(pl.lit("stocked"))
