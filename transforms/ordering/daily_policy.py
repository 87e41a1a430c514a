"""By which point and lot each series is bought on each coming day: the policy in force, carried forward."""

from dataclasses import dataclass
from datetime import date, timedelta
from typing import Self

import numpy as np
import polars as pl

from ...config.tables import KEY
from ..catalogue.matching import with_matches
from ..dates import days_after
from ..grids import Grid
from ..publishing.decisions import with_own_points
from ..publishing.in_force import with_point_in_force

_IN_FORCE = ["point", "point_source", "order_quantity", "replenish", "override", "override_reason", "fault"]


def with_policy_in_force(
    series: pl.DataFrame, decisions: pl.DataFrame, erp_points: pl.DataFrame, day: date
) -> pl.DataFrame:
    """Adds today's `point`, the `policy` until `override_until`, the `later_policy`, and a `policy_hash` of them all.

    `series` have the overrides table applied, and not yet the standing `decisions`.
    """
    own = decisions.filter((pl.col("until") >= day).fill_null(True), decision="override").unique(KEY, keep="last")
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
        .with_columns(policy_hash=pl.struct(*_IN_FORCE, "override_until", "policy", "later_policy").hash())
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


@dataclass(frozen=True)
class DailyPolicy:
    """The policy in force, as grids with a row for each day from today."""

    points: Grid  # −∞ where the point buys nothing
    lots: Grid
    increments: Grid  # by which an order grows beyond one lot
    netted: Grid  # the customers' orders that come off the position

    @classmethod
    def of(
        cls, series: pl.DataFrame, our_points: Grid, our_lots: Grid, netted: Grid, day: date, *, is_up_to: bool
    ) -> Self:
        """From tomorrow on, the ERP is taken to have our values, unless they are withheld from it."""
        days = np.arange(len(our_points))[:, None]
        is_later = days > series.select(days_after(day, pl.col("override_until"))).to_series().to_numpy()

        def field(name: str, otherwise: Grid | float) -> Grid:
            now, later = (series[column].struct[name].to_numpy() for column in ("policy", "later_policy"))
            given = np.where(is_later, later, now)
            return np.where(np.isnan(given), otherwise, given)

        points = field("point", our_points)
        lots = field("lot", our_lots)
        points[0] = series["point"].to_numpy()
        lots[0] = series["order_quantity"].to_numpy()
        points[days >= field("days", 0)] = -np.inf
        pack = series["pack_size"].fill_null(series["unit_step"]).to_numpy()
        return cls(points, lots, np.broadcast_to(pack, lots.shape) if is_up_to else lots, netted)
