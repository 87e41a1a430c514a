"""The price of a shortage: for how many days one unit may be held, to prevent one unit short."""

from dataclasses import astuple, dataclass
from typing import Self

import polars as pl

from ..dates import YEAR_DAYS
from ..simulation.engine import EXCESS_DAYS
from .options import PolicyOptions

_SURELY_REACHED = 0.75  # of the days ahead from which lots are brought forward


@dataclass(frozen=True)
class Price:
    """What the points of a catalogue share. A shortage ratio is the shortage against what the levels allow."""

    amount: float = 1e-9  # a series' price in days is amount × what a unit counts for / (unit cost × (1 − level))
    implied_amount: float = 1e-9  # at which the median unit asked for would just get its level
    usual_cost: float = 1  # stands in for a missing one
    floor_exponent: float = 1  # on the shortage that a level allows: below 1 where the floors would deliver too much
    warehouse_shortage: float = 0.15  # the share of their branches' orders that warehouses may be late with
    top_up_spread: float = 0.5  # how far top-ups widen the range of the position, against the supplier's minimum
    forecast_ratio: float = 1  # the shortage ratio at this price, by the forecast alone
    expected_ratio: float = 1  # the same, with what the replay showed
    unreached_ratio: float = 1  # above 1 where more stock would buy next to nothing
    left_over_share: float = 1e-3  # of the replayed stock, what fallen points had left within a year

    def towards(self, newer: Self, share: float) -> Self:
        pairs = zip(astuple(self), astuple(newer), strict=True)
        return type(self)(*(float(f"{old * (new / old) ** share:.5g}") for old, new in pairs))


def unit_cost(usual_cost: float) -> pl.Expr:
    """Each series' cost, or the usual one. A cost of 0 is an ERP's placeholder, and would make stock free."""
    return pl.when(pl.col("unit_cost") > 0).then("unit_cost").otherwise(usual_cost)


def counted_per_unit(options: PolicyOptions, usual_cost: float) -> pl.Expr:
    """What one unit, or one order cycle, counts for in the catalogue's level."""
    return {"units": pl.lit(1.0), "value": unit_cost(usual_cost), "lines": 1 / pl.col("mean_line")}[
        options.service.counted
    ]


def price_days(price: Price, options: PolicyOptions) -> pl.Expr:
    """Each series' shortage price, in days of holding. It is higher for a cheap series, and for a high level."""
    if options.service.measure == "shortage_cost":
        return pl.col("shortage_cost") * YEAR_DAYS / (options.service.holding_rate * unit_cost(price.usual_cost))
    worth = counted_per_unit(options, price.usual_cost) / unit_cost(price.usual_cost)
    return price.amount * worth / (1 - pl.col("service_level"))


def with_price(frame: pl.DataFrame, price: Price, options: PolicyOptions) -> pl.DataFrame:
    """Adds all that a series' point takes from the catalogue's price.

    The first series to reach its point sets off an order that tops up the others. The first of n comes about √ln n
    times the spread early, but each is the first in one order of n. A minimum that is well below the purchases of one
    review interval is seldom topped up to, and one that may be out of reach is not counted on.
    """
    days = pl.col("minimum_days") * (pl.col("minimum_days") <= _SURELY_REACHED * EXCESS_DAYS)
    sharing = pl.col("minimum_series")
    topped_up = days**2 / (days**2 + pl.col("review_days") ** 2)
    with_others = days * pl.min_horizontal(price.top_up_spread * sharing.log().sqrt() * topped_up, sharing / 2)
    alone = days - pl.col("order_quantity") / (pl.col("review_demand") / pl.col("review_days")).clip(1e-9)
    return frame.with_columns(
        shortage_price_days=None if options.service.measure == "safety_days" else price_days(price, options),
        floor_exponent=price.floor_exponent,
        top_up_days=pl.max_horizontal(with_others, alone).round(2),
    )
