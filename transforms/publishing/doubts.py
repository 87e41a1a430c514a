"""What makes a purchase doubtful and worth a planner's time, whether it leaves as a point or as an order."""

from datetime import date, timedelta

import polars as pl

from ...config.tables import KEY
from ..catalogue.matching import with_matches
from .decisions import ACCEPTANCES

DOUBT_COLUMNS = [
    *("supplied_by", "demand_per_day", "season_factor", "review_days", "year_demand", "min_point"),
    *("promotion_demand", "lead_time_forecast"),
]
_USUAL_LINES = 6
_SLIP_SHARE = 0.05
_SPENDING_DAYS = 30
_SMALL_CHANGE = 100  # in any currency
SELLING_DAYS = 182
_APPROVED_DAYS = 91
_APPROVED_FACTOR = 1.5


def with_material_units(table: pl.DataFrame, min_value: float | None) -> pl.DataFrame:
    """Adds how many units of each series are worth a review, and how many are where a slip of the finger is likely.

    Unless it is given, that value is a few usual order lines, or a month's purchases if those are less. One slip may
    raise all of a supplier's lines, so there far less is enough. A series without a cost has the median one.
    """
    cost = pl.coalesce("unit_cost", pl.col("unit_cost").median(), 1)
    rate = pl.col("demand_per_day") * (pl.col("supplied_by").is_null() & (pl.col("status") == "ok"))
    daily_value = (rate * cost).sum()
    daily_lines = (rate / pl.max_horizontal("order_quantity", rate * pl.col("review_days"))).sum()
    usual = pl.min_horizontal((_USUAL_LINES * daily_value / daily_lines).fill_nan(0), _SPENDING_DAYS * daily_value)
    values = {"material_units": usual, "slip_units": _SLIP_SHARE * usual}
    return table.with_columns(
        ((value.clip(_SMALL_CHANGE) if min_value is None else min_value) / cost).fill_nan(0).alias(name)
        for name, value in values.items()
    )


def with_approved_points(table: pl.DataFrame, decisions: pl.DataFrame, day: date) -> pl.DataFrame:
    """Adds our point as a planner has lately accepted it, for an ERP or with an order: nobody is asked twice."""
    is_recent = pl.coalesce("from", pl.col("decided_at").dt.date(), day) > day - timedelta(_APPROVED_DAYS)
    approvals = decisions.filter(pl.col("decision").is_in([*ACCEPTANCES, "order"]), is_recent).drop_nulls("our_point")
    return with_matches(table, approvals.group_by(KEY).agg(approved_point=pl.col("our_point").last()), KEY)


def is_approved(point: pl.Expr) -> pl.Expr:
    """Whether the point is one that a person stands behind: near one that was approved, or the item's own minimum."""
    is_near = point <= _APPROVED_FACTOR * pl.col("approved_point") + pl.col("unit_step")
    return (is_near | (point <= pl.col("min_point"))).fill_null(False)


def is_far_more_than_sells(units: pl.Expr) -> pl.Expr:
    """Whether that is several lots, and more than half a year's sales beside what is promoted or forecast."""
    told = pl.sum_horizontal("promotion_demand", "lead_time_forecast")
    expected = SELLING_DAYS * pl.col("demand_per_day") * pl.col("season_factor").clip(1)
    sells = pl.max_horizontal(expected, pl.col("year_demand") / 2) + told
    return (sells > 0) & (units > pl.max_horizontal(sells, 2 * pl.col("order_quantity")))
