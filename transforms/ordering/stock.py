"""Where stock is short, what to do about it, and where money is stuck."""

from datetime import date
from typing import Any

import dataframely as dy
import polars as pl
import polars.selectors as cs

from ...config.tables import KEY
from ...schemas.results import StockStates
from ..catalogue.matching import with_matches
from ..policy.stocking import IS_TO_ORDER
from ..quantities import without_float_noise


def with_states(series: pl.DataFrame, day: date) -> pl.DataFrame:
    """Adds each series' state, its action and the money, from its outlook and today's order."""
    cost = pl.col("unit_cost")
    net = pl.col("on_hand") - pl.col("backorders")
    is_empty = pl.when(IS_TO_ORDER).then(net < 0).otherwise(net <= 0)
    is_dead = (pl.col("status") == "no_demand") | (pl.col("end_date") < day).fill_null(False)
    above = without_float_noise(pl.col("position") - pl.col("most_wanted"))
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
        "approve": pl.col("hold").is_not_null(),
        "run_down": is_ending,
        "on_its_way": IS_TO_ORDER & (pl.col("position") >= 0),
        "not_bought": ~pl.col("is_bought"),
        "no_order_day": pl.col("next_order_date").is_not_null(),
        "order_early": pl.lit(True),
    }
    return rows.with_columns(
        state=first_that_fits(states),
        action=pl.when(is_at_risk).then(first_that_fits(actions)),
        run_down_date=pl.when(pl.col("excess_units") > 0).then("run_down_date"),
        excess_in_a_year=(pl.col("excess_units") - pl.col("year_ahead")).clip(0),
        excess_value=(pl.col("excess_units") * cost).round(2),
        short_value=(pl.col("units_short") * cost).round(2),
        risk_value=(pl.col("units_at_risk") * cost).round(2),
        stock_value=(pl.col("on_hand").clip(0) * cost).round(2),
    )


def running_out(rows: pl.LazyFrame) -> pl.LazyFrame:
    """Those rows of the Proposal that are out or at risk, each with its `kind`."""
    is_out = pl.col("state") == "out"
    kind = first_that_fits({"Out now": is_out, "Runs out": pl.lit(True)})
    return rows.filter(is_out | pl.col("action").is_not_null()).with_columns(kind=kind)


def stuck(rows: pl.LazyFrame) -> pl.LazyFrame:
    """From rows of the Proposal: the `units` and `value` of each `kind` of stock that will not sell soon, or at all."""
    kinds = {"Dead": pl.col("state") == "dead", "Excess": pl.lit(True)}
    parts = [
        rows.select(*KEY, "unit_cost", "run_down_date", units="excess_units", kind=first_that_fits(kinds)),
        rows.select(
            *KEY, "unit_cost", run_down_date=pl.lit(None, pl.Date), units="expiring_units", kind=pl.lit("Expires")
        ),
    ]
    value = (pl.col("units") * pl.col("unit_cost")).round(2)
    return pl.concat(parts).filter(pl.col("units") > 0).with_columns(value=value)


def stock_in_money(rows: pl.LazyFrame) -> dict[str, Any]:
    """From rows of the Proposal: what is on hand and in excess, and when items with half of that have none left."""
    excess = pl.col("excess_value").fill_null(0)
    by_date = rows.select("stock_value", "excess_value", "excess_in_a_year", "unit_cost", "run_down_date")
    return (
        by_date.sort("run_down_date", nulls_last=True)
        .select(
            on_hand=pl.sum("stock_value"),
            excess=excess.sum(),
            excess_in_a_year=(pl.col("excess_in_a_year") * pl.col("unit_cost")).sum(),
            half_gone=pl.col("run_down_date").filter(excess.cum_sum() >= excess.sum() / 2).first(),
        )
        .collect()
        .row(0, named=True)
    )


def first_that_fits(conditions: dict[str, pl.Expr]) -> pl.Expr:
    """The name of the first condition that holds."""
    return pl.coalesce(pl.when(fits).then(pl.lit(name)) for name, fits in conditions.items())


def stock_states(proposal: pl.LazyFrame, mean_stock: pl.DataFrame) -> dy.DataFrame[StockStates]:
    """From rows of the Proposal, and each key's mean stock: the most money at risk first, then the most in excess."""
    money = [pl.coalesce("risk_value", "units_at_risk"), pl.coalesce("excess_value", "excess_units")]
    rows = proposal.select(cs.by_name(*StockStates.column_names(), "unit_cost", require_all=False)).collect()
    rows = with_matches(rows, mean_stock, KEY).with_columns(
        planned_value=(pl.col("mean_stock") * pl.col("unit_cost")).round(2)
    )
    return StockStates.cast(StockStates.cast(rows).sort(*(-amount for amount in money), *KEY))
