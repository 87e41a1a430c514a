"""Where stock is short, what to do about it, and where money is stuck."""

from datetime import date

import dataframely as dy
import polars as pl

from ...config.tables import KEY
from ...schemas.results import StockStates
from ..quantities import without_float_noise


def with_states(series: pl.DataFrame, day: date) -> pl.DataFrame:
    """Adds each series' state, its action and the money, from its outlook and today's order."""
    cost = pl.col("unit_cost")
    is_empty = pl.col("on_hand") - pl.col("backorders") <= 0
    is_dead = (pl.col("status") == "no_demand") | (pl.col("end_date") < day).fill_null(False)
    wanted = pl.when("replenish").then(pl.coalesce("override", "reorder_point") + pl.col("our_lot")).otherwise(0)
    above = without_float_noise(pl.col("position") - wanted)
    rows = series.with_columns(excess_units=pl.when(above > pl.col("later_demand")).then(above).otherwise(0.0))
    states = {
        "dead": is_dead,
        "out": is_empty,
        "runs_out": pl.col("units_short") > 0,
        "excess": pl.col("excess_units") > 0,
        "ok": pl.lit(True),
    }
    is_chased = pl.col("chase").is_not_null()
    is_at_risk = ~is_dead & ((pl.col("units_at_risk") > 0) | (is_empty & is_chased))
    is_ending = pl.col("flags").str.contains("ending") | (
        pl.col("end_date") < pl.lit(day) + pl.duration(days="lead_time_days")
    )
    actions = {
        "chase": is_chased,
        "order": pl.col("release"),
        "transfer": pl.col("transfer") > 0,
        "source_short": pl.col("transfer_short") > 0,
        "run_down": is_ending,
        "not_bought": ~pl.col("is_bought"),
        "no_order_day": pl.col("next_order_date").is_not_null(),
        "order_early": pl.lit(True),
    }
    return rows.with_columns(
        state=first_that_fits(states),
        action=pl.when(is_at_risk).then(first_that_fits(actions)),
        excess_value=(pl.col("excess_units") * cost).round(2),
        short_value=(pl.col("units_short") * cost).round(2),
        risk_value=(pl.col("units_at_risk") * cost).round(2),
        stock_value=(pl.col("on_hand").clip(0) * cost).round(2),
    )


def first_that_fits(conditions: dict[str, pl.Expr]) -> pl.Expr:
    """The name of the first condition that holds."""
    return pl.coalesce(pl.when(fits).then(pl.lit(name)) for name, fits in conditions.items())


def stock_states(rows: pl.DataFrame) -> dy.DataFrame[StockStates]:
    """From rows of the Proposal with their `mean_stock`: the most money at risk first, and then the most in excess."""
    money = [pl.coalesce("risk_value", "units_at_risk"), pl.coalesce("excess_value", "excess_units")]
    rows = rows.with_columns(planned_value=(pl.col("mean_stock") * pl.col("unit_cost")).round(2))
    return StockStates.cast(StockStates.cast(rows).sort(*(-amount for amount in money), *KEY))
