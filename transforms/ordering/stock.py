"""Where stock is short, and where money is stuck."""

from datetime import date

import dataframely as dy
import polars as pl

from ...config.tables import KEY
from ...schemas.results import StockStates
from ..quantities import tidy


def stock_states(outlook: pl.DataFrame, day: date) -> dy.DataFrame[StockStates]:
    """The most money at risk first, and then the most in excess."""
    position, cost = pl.col("position"), pl.col("unit_cost")
    is_dead = (pl.col("status") == "no_demand") | (pl.col("end_date") < day).fill_null(False)
    wanted = (
        pl.when("replenish")
        .then(pl.coalesce(pl.col("override") + pl.col("order_quantity"), "order_up_to"))
        .otherwise(0)
    )
    above = tidy(position - wanted)
    rows = outlook.with_columns(excess_units=pl.when(above > pl.col("later_demand")).then(above).otherwise(0.0))
    states = {
        "dead": is_dead,
        "out": pl.col("on_hand") - pl.col("backorders") <= 0,
        "runs_out": pl.col("units_short") > 0,
        "excess": pl.col("excess_units") > 0,
        "ok": pl.lit(True),
    }
    rows = rows.with_columns(
        state=pl.coalesce(pl.when(fits).then(pl.lit(name)) for name, fits in states.items()),
        excess_value=(pl.col("excess_units") * cost).round(2),
        short_value=(pl.col("units_short") * cost).round(2),
        stock_value=(pl.col("on_hand").clip(0) * cost).round(2),
        planned_value=(pl.col("expected_on_hand") * cost).round(2),
    )
    money = [pl.coalesce("short_value", "units_short"), pl.coalesce("excess_value", "excess_units")]
    return StockStates.cast(StockStates.cast(rows).sort(*(-amount for amount in money), *KEY))
