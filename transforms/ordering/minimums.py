"""Reach a supplier's minimum by bringing its next orders forward."""

from datetime import date, timedelta

import numpy as np
import polars as pl

from ...config.tables import KEY
from ..dates import YEAR_DAYS, days_after
from ..grids import Grid, total_until
from ..quantities import without_float_noise
from .outlook import EXCESS_DAYS
from .stock import first_that_fits

FORWARD_DAYS = EXCESS_DAYS  # so that topping up makes no excess
HAS_MINIMUM = pl.col("min_order_value").is_not_null() | pl.col("min_order_size").is_not_null()
_MEASURES = {"value": "unit_cost", "size": "unit_size"}
_TOP_UP_COLUMNS = [
    *("as_of", *KEY, "supplier", "min_order_value", "min_order_size", "release", "quantity", "order_quantity"),
    *("due_date", "cover_days", "run_out_date", "coming_lots", *_MEASURES.values()),
]
_LOTS = pl.List(pl.Struct({"days": pl.Int16, "lots": pl.Float32}))


def coming_lots(series: pl.DataFrame, purchases: Grid, cum_demand: Grid, day: date) -> pl.Series:
    """For each series, its next orders that may be brought forward to today: after how many `days`, how many `lots`.

    The series have their states, and row t of `cum_demand` is the demand of the next t days.
    """
    may_come = (
        HAS_MINIMUM
        & pl.col("next_order_date").is_null()
        & pl.col("is_bought")
        & ~pl.col("state").is_in(["dead", "excess"])
        & (pl.col("end_date") > day + timedelta(YEAR_DAYS)).fill_null(True)
    )
    chosen = series.select(may_come).to_series().to_numpy()
    if not chosen.any():
        return pl.repeat(None, series.height, dtype=_LOTS, eager=True)
    fresh_days = series.select(pl.col("delivery_days") + pl.col("shelf_life_days")).to_series().to_numpy()
    sold_fresh = np.where(np.isnan(fresh_days), np.inf, total_until(cum_demand, np.nan_to_num(fresh_days)[None])[0])
    lot = series["order_quantity"].to_numpy()
    room = sold_fresh - series["position"].to_numpy() - purchases[0]
    so_far = np.ceil(purchases[1 : FORWARD_DAYS + 1].cumsum(axis=0) / lot - 1e-9)
    lots = np.diff(np.minimum(so_far, np.floor(room.clip(0) / lot + 1e-9)), axis=0, prepend=0) * chosen
    places, days = np.nonzero(lots.T > 0)
    lists = (
        pl.DataFrame({"place": places, "days": days + 1, "lots": lots[days, places]})
        .group_by("place")
        .agg(coming=pl.struct("days", "lots"))
    )
    every = pl.DataFrame({"place": np.arange(series.height)})
    return every.join(lists, "place", "left", maintain_order="left")["coming"].cast(_LOTS)


def top_ups(rows: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """From a Proposal without any: each series' `top_up`, and each supplier's `minimum` and `reached_on`."""
    rows = rows.select(_TOP_UP_COLUMNS).filter(HAS_MINIMUM)
    # The days until half of the safety stock is used, which is as long as an order may be put off.
    lasts = (pl.col("cover_days") + days_after(pl.col("as_of"), pl.col("run_out_date")).fill_null(np.inf)) / 2
    orders = (
        rows.filter("release")
        .group_by("supplier")
        .agg(
            *(
                (pl.col(f"min_order_{name}").first().fill_null(0) - _sum("quantity", name)).alias(f"lacks_{name}")
                for name in _MEASURES
            ),
            *(pl.col(unit).has_nulls().alias(f"unknown_{name}") for name, unit in _MEASURES.items()),
            as_of=pl.col("as_of").first(),
            spare_days=(lasts - days_after(pl.col("as_of"), pl.col("due_date"))).min(),
        )
    )
    is_lacking = {name: pl.col(f"lacks_{name}") > 1e-6 for name in _MEASURES}
    lots = (
        rows.select(*KEY, "supplier", "order_quantity", "cover_days", "coming_lots", *_MEASURES.values())
        .join(orders.filter(pl.any_horizontal(is_lacking.values())), "supplier")
        .explode("coming_lots")
        .drop_nulls("coming_lots")
        .unnest("coming_lots")
        .sort("days", "cover_days", *KEY)
        .with_columns(units=pl.col("lots").cast(pl.Float64) * pl.col("order_quantity"))
        .with_columns(needed=pl.max_horizontal(map(_lots_needed, _MEASURES)).clip(upper_bound=pl.col("lots")))
        .filter(pl.col("needed") > 0)
        .with_columns(units=pl.col("needed") * pl.col("order_quantity"))
    )
    added = lots.group_by("supplier").agg(*(_sum("units", name).alias(name) for name in _MEASURES), pl.max("days"))
    verdicts = {
        "met": ~pl.any_horizontal(is_lacking.values()),
        "unknown": pl.any_horizontal(lacks & pl.col(f"unknown_{name}") for name, lacks in is_lacking.items()),
        "out_of_reach": pl.any_horizontal(
            pl.col(f"lacks_{name}") - pl.col(name).fill_null(0) > 1e-6 for name in _MEASURES
        ),
        "wait": pl.col("days") <= pl.col("spare_days"),
        "topped_up": pl.lit(True),
    }
    suppliers = (
        orders.join(added, "supplier", "left")
        .with_columns(minimum=first_that_fits(verdicts))
        .select(
            "supplier",
            "minimum",
            reached_on=pl.when(pl.col("minimum").is_in(["wait", "topped_up"])).then(
                pl.col("as_of") + pl.duration(days="days")
            ),
        )
    )
    lots = lots.join(suppliers.filter(minimum="topped_up"), "supplier", "semi")
    return lots.group_by(KEY).agg(top_up=without_float_noise(pl.col("units").sum())), suppliers


def _sum(units: str, measure: str) -> pl.Expr:
    return (pl.col(units) * pl.col(_MEASURES[measure])).sum()


def _lots_needed(measure: str) -> pl.Expr:
    """How many of a row's lots reach the minimum, after those of the supplier's earlier rows."""
    unit = pl.col(_MEASURES[measure]).fill_null(0)
    own = pl.col("units") * unit
    lacking = pl.col(f"lacks_{measure}") - (own.cum_sum().over("supplier") - own)
    return pl.when(unit > 0).then(((lacking - 1e-6) / (pl.col("order_quantity") * unit)).ceil()).otherwise(0)


def supplier_orders(rows: pl.DataFrame) -> pl.DataFrame:
    """From rows of the Proposal: each supplier's order of today against its minimums, the most urgent first."""
    return (
        rows.lazy()
        .filter("release")
        .group_by("supplier")
        .agg(
            pl.col("min_order_value", "min_order_size", "minimum", "reached_on").first(),
            pl.col("run_out_date").min(),
            lines=pl.len(),
            value=pl.col("value").sum().round(2),
            size=without_float_noise(_sum("quantity", "size")),
            top_up_value=_sum("top_up", "value").round(2),
        )
        .sort("run_out_date", "supplier", nulls_last=True)
        .collect()
    )
