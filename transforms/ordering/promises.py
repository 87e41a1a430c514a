"""The stock and the fill rate that a parameter table promises."""

from collections.abc import Callable
from typing import Any

import numpy as np
import polars as pl
import polars.selectors as cs

from ...config.tables import KEY
from ..calendars import MINIMUM_MEASURES
from ..dates import YEAR_DAYS
from ..grids import Grid, take_rows
from ..simulation.engine import Opening
from ..simulation.parts import with_shares_of_minimums
from .ahead import Ahead, Terms
from .service import SOLD_PER_DAY

Query = Callable[[pl.LazyFrame], pl.LazyFrame]

PROMISED = [
    "abc_class",
    "unit_cost",
    "safety_stock",
    "expected_fill_rate",
    "demand_per_day",
    "customer_share",
    "mean_line",
    "stocking",
]
_SIMULATED_SERIES = 1000  # the dearest of a large catalogue, and about as many others
_PATHS = 8
_SHIFTS = 10
_MOST_LEFT_OVER = 0.5
_NO_ORDERS = {"place": pl.UInt32, "due_date": pl.Date, "quantity": pl.Float64}


def mean_stock(read: Callable[[Query], pl.DataFrame], terms: Terms, weights: pl.Series | None = None) -> pl.Series:
    """The units that each series holds on average over the coming year, in the parameter table that is `read`.

    Of a large catalogue some items are simulated. The others' `expected_on_hand` is scaled as that of their class was.
    If the table is a sample, each row stands for as many as its weight.
    """
    rows = read(
        lambda table: table.select("item", "supplier", "supplied_by", "abc_class", "expected_on_hand", "unit_cost")
    ).with_columns(weight=1.0 if weights is None else weights)
    cost = pl.col("unit_cost").fill_null(pl.col("unit_cost").median()).fill_null(1)
    share = _SIMULATED_SERIES / max(rows.height, 1)
    value = (pl.col("expected_on_hand") * cost).sum().over("item")
    rows = rows.with_columns(value=value).with_columns(
        is_drawn=pl.col("item").hash() % 10**6 < share * 10**6,
        is_dear=(pl.col("value") * pl.col("weight")).rank("ordinal", descending=True) <= _SIMULATED_SERIES,
    )
    is_simulated = rows.select(pl.col("is_drawn") | pl.col("is_dear").any().over("item")).to_series()
    chosen = read(lambda table: table.with_row_index().filter(pl.col("index").is_in(is_simulated.arg_true().implode())))
    shares = with_shares_of_minimums(terms.calendars.with_minimums(rows), is_simulated)
    shares = shares.with_columns(pl.col(MINIMUM_MEASURES) / pl.mean("weight").over("supplier")).filter(is_simulated)
    on_hand, left_over = _simulated(chosen.hstack(shares.select(list(MINIMUM_MEASURES))), terms)
    worth = rows.select(cost * pl.col("weight")).to_series().filter(is_simulated).to_numpy()
    # Real items fade and die more than a forecast foresees. The replay has shown how much that leaves.
    foreseen = left_over @ worth / max(on_hand @ worth, 1e-300)
    replayed = min(chosen["left_over_share"].fill_null(0).to_numpy().max(initial=0), _MOST_LEFT_OVER)
    held = np.full(rows.height, np.nan)
    held[is_simulated] = on_hand * max((1 - foreseen) / (1 - replayed), 1)

    def of_drawn(units: str) -> pl.Expr:
        return (pl.col(units) * cost * pl.col("weight")).filter("is_drawn", ~pl.col("is_dear")).sum().over("abc_class")

    scale = of_drawn("held") / of_drawn("expected_on_hand")
    scaled = pl.col("expected_on_hand") * pl.when(scale.is_finite()).then(scale).otherwise(1)
    rows = rows.with_columns(held=pl.Series(held, nan_to_null=True))
    return rows.select(mean_stock=pl.coalesce("held", scaled).round(4)).to_series()


def _simulated(series: pl.DataFrame, terms: Terms) -> Grid:
    """The mean on hand, and of that what is left over.

    Each series starts with its point and half a lot, of which the lead time's demand is on its way.
    """
    series = series.with_columns(our_lot="order_quantity")
    ahead = Ahead.of(series, pl.DataFrame(schema=_NO_ORDERS), terms, YEAR_DAYS)
    days = np.arange(YEAR_DAYS + 1)[:, None]
    lead_days = ahead.buying.lead_periods[0].clip(max=YEAR_DAYS)
    due = ahead.forecast.daily.quantity[: YEAR_DAYS + 1] * (days < lead_days) * series["replenish"].to_numpy()
    position = series.select((pl.col("reorder_point") + (pl.col("order_quantity") / 2).ceil()) * pl.col("replenish"))
    position = position.to_series() + series["booked_demand"].fill_null(0)
    net = (position.to_numpy() - take_rows(ahead.totals, lead_days)).clip(0)
    opening = Opening(net, due, (days == 0) * due.sum(axis=0))
    stop_days = np.where(series["min_point"].to_numpy() > 0, np.inf, ahead.forecast.end_days - lead_days)
    is_bought = series["replenish"].to_numpy() & (days[:-1] < stop_days)
    fixed = np.where(is_bought, np.nan, -np.inf), np.full(is_bought.shape, np.nan)
    means = [[one.on_hand.mean(axis=0), one.left_over.mean(axis=0)] for one in ahead.outcomes(opening, _PATHS, fixed)]
    return np.concatenate(means, axis=1).reshape(2, _PATHS, -1).mean(axis=1)


def cost_or_one(table: pl.DataFrame) -> pl.Expr:
    """Where no series has a cost, units stand in for money."""
    return pl.col("unit_cost") if table["unit_cost"].count() else pl.lit(1.0)


def promises(table: pl.DataFrame) -> dict[str, Any]:
    """The totals of a table with its `mean_stock`, and those of each class. Without costs, a value counts units."""
    cost = cost_or_one(table)
    demand = pl.when(pl.col("expected_fill_rate").is_not_null()).then(SOLD_PER_DAY)

    def served(asked: pl.Expr) -> pl.Expr:
        asked = asked.fill_nan(0)
        return ((asked * pl.col("expected_fill_rate")).sum() / asked.sum()).round(5)

    figures = {
        "series": pl.len(),
        "without_cost": pl.col("unit_cost").null_count(),
        "stock_value": (pl.col("mean_stock") * cost).sum().round(2),
        "safety_stock_value": (pl.col("safety_stock").clip(0) * cost).sum().round(2),
        "stock_days": (pl.col("mean_stock").sum() / demand.sum()).round(1),
        "stock_days_at_cost": ((pl.col("mean_stock") * cost).sum() / (demand * cost).sum()).round(1),
        "expected_fill_rate": served(demand),
        "expected_value_rate": served(demand * pl.col("unit_cost")),
        "expected_line_rate": served(demand / pl.col("mean_line")),
        "to_order": (pl.col("stocking") == "to_order").sum(),
    }
    finite = pl.when(cs.float().is_finite()).then(cs.float())
    by_class = table.drop_nulls("abc_class").group_by("abc_class").agg(**figures).with_columns(finite).sort("abc_class")
    total = table.select(**figures).with_columns(finite).row(0, named=True)
    return total | {"classes": {row.pop("abc_class"): row for row in by_class.to_dicts()}}


def shifts(before: pl.DataFrame, after: pl.DataFrame) -> dict[str, list[dict[str, Any]]]:
    """The series that gain and lose most stock value, and service with it, between tables with `mean_stock`."""
    change = (pl.col("mean_stock") - pl.col("held_before")) * pl.col("unit_cost")
    rows = after.join(before.select(*KEY, held_before="mean_stock", rate_before="expected_fill_rate"), KEY).select(
        *KEY, "description", "stocking", "rate_before", "expected_fill_rate", change=change.round(2)
    )
    gain = (pl.col("expected_fill_rate") - pl.col("rate_before")).fill_null(0)
    return {
        name: rows.filter(sign * pl.col("change") >= 1, sign * gain >= 0)
        .sort(-sign * pl.col("change"), *KEY)
        .head(_SHIFTS)
        .to_dicts()
        for name, sign in {"gains": 1, "losses": -1}.items()
    }


def held_if_stocked() -> pl.Expr:
    return pl.when(pl.col("expected_on_hand") > 0).then("mean_stock").otherwise("stocked_on_hand")


def held_in_force() -> pl.Expr:
    """The `mean_stock` of a table that is `with_own_points`: a higher point holds as much more."""
    return (held_if_stocked() + (pl.col("override") - pl.col("stocked_point")).fill_null(0)).clip(0) * pl.col(
        "replenish"
    )
