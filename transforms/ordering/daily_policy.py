"""By which point and lot each series is bought on each coming day: the policy in force, carried forward."""

from datetime import date, timedelta

import numpy as np
import polars as pl

from ...config.tables import KEY
from ..catalogue.matching import with_matches
from ..dates import days_after
from ..grids import Grid
from ..policy.stocking import BELOW_ZERO, IS_TO_ORDER, LEAST_ORDER
from ..publishing.decisions import own_points, with_own_points, with_own_stocking
from ..publishing.doubts import with_approved_points
from ..publishing.in_force import with_point_in_force

# All that a decision, a publish or a placed order can change about a series.
_IN_FORCE = [
    *("point", "point_source", "order_quantity", "replenish", "override", "override_reason", "override_until", "fault"),
    *("policy", "later_policy", "change", "changed_by", "placed", "was_bought", "backorders", "stocking"),
]


def with_policy_in_force(
    series: pl.DataFrame, decisions: pl.DataFrame, erp_points: pl.DataFrame, day: date
) -> pl.DataFrame:
    """Adds today's `point`, the `policy` until `override_until`, the `later_policy`, and a `policy_hash` of them all.

    `series` have the overrides table and the changes of today applied, and not yet the other standing `decisions`.
    """
    series = with_own_stocking(with_approved_points(series, decisions, day), decisions)
    own = own_points(decisions, day)
    lasting = pl.when(pl.col("override_until").is_null()).then("override")
    later = series.with_columns(override=lasting, replenish=pl.col("our_replenish") | lasting.is_not_null())
    later = with_point_in_force(with_own_points(later, decisions, date.max - timedelta(1)), erp_points)
    today = with_point_in_force(
        with_own_points(series.with_columns(our_lot="order_quantity"), decisions, day), erp_points
    )
    return (
        with_matches(today, own.select(*KEY, "until", is_decided=True), KEY)
        .with_columns(
            override_until=pl.when("is_decided").then("until").otherwise("override_until"),
            policy=_policy(day),
            later_policy=later.select(_policy(day)).to_series(),
        )
        .with_columns(policy_hash=pl.struct(_IN_FORCE).hash())
    )


def _policy(day: date) -> pl.Expr:
    """A fixed `point` and `lot`, each null where it follows ours; and for how many more `days` the series is bought."""
    is_own = pl.col("point_source") == "override"
    is_withheld = pl.col("is_withheld").fill_null(False)
    days = (
        pl.when(pl.col("fault").is_not_null())
        .then(0)
        .when(is_own)
        .then(np.inf)
        .when(~pl.col("replenish") | pl.col("point").is_null())
        .then(0)
        .when(pl.col("min_point") > 0)
        .then(np.inf)
        .when((pl.col("status") == "stale") | pl.col("is_switched_off"))
        .then(0)
        .otherwise((days_after(day, pl.col("end_date")) + 1 - pl.col("lead_time_days")).fill_null(np.inf))
    )
    return pl.struct(
        point=pl.when(is_own | is_withheld).then("point"),
        lot=pl.when(~is_own & is_withheld).then("order_quantity"),
        days=days,
    )


def fixed_by_day(series: pl.DataFrame, day: date, count: int) -> tuple[Grid, Grid]:
    """The points and lots in force on so many days from that one. They are NaN where they follow ours.

    From tomorrow on, the ERP is taken to have our values, unless they are withheld from it. Where the point buys
    nothing, only what customers are owed today is ordered: a forecast owes nobody. What is bought to order
    follows its demand.
    """
    days = np.arange(count)[:, None]
    is_later = days > series.select(days_after(day, pl.col("override_until"))).to_series().to_numpy()
    is_later = is_later if is_later.any() else is_later[:1]

    def field(name: str) -> Grid:
        now, later = (series[column].struct[name].to_numpy() for column in ("policy", "later_policy"))
        return np.where(is_later, later, now)

    is_bought = days < field("days")
    points = np.where(is_bought, field("point"), -np.inf)
    lots = np.repeat(field("lot"), count // len(is_later), axis=0)
    only_owed = np.where(series["fault"].is_null().to_numpy(), BELOW_ZERO, -np.inf)
    points[0] = np.where(is_bought[0], series["point"].to_numpy(), only_owed)
    lots[0] = series["order_quantity"].to_numpy()
    if (is_to_order := series.select(IS_TO_ORDER & pl.col("fault").is_null()).to_series().to_numpy()).any():
        waits = is_to_order & ~is_bought[1:]  # a path's demand is not in whole steps, so it is rounded
        points[1:] = np.where(waits, -series["unit_step"].to_numpy() / 2, points[1:])
        lots[1:] = np.where(waits, series.select(LEAST_ORDER).to_series().to_numpy(), lots[1:])
    return points, lots
