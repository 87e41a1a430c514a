"""The service and stock that a reorder point gives, exactly, for any lot and review interval.

After a review the position is spread evenly over s + 1 … s + Q. With D₀ the demand over the lead time, D₁ that over
the lead time and one review interval, and n(D, x) = ½·E[max(D − x, 0)²]:

    units short per review = [n(D₁, s + ½) − n(D₁, s + ½ + Q) − n(D₀, s + ½) + n(D₀, s + ½ + Q)] / Q

This has the undershoot in it. A min-max ERP fills up to s + Q, so after some of its reviews the position is just that.
Top-ups to a supplier's minimum widen the range, as a larger lot would.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import polars as pl

from ..forecast.gamma import Gamma
from ..grids import Grid, IntArray, ratio
from .options import PolicyOptions
from .price import Price
from .safety_stock import supply_variance

LEAST_REVIEW_SHARE = 1e-3  # of the lead-time demand, so that a review interval without demand has a fill rate
_TOPPED_UP = (pl.col("top_up_days") * pl.col("review_demand") / pl.col("review_days")).fill_null(0)


@dataclass(frozen=True)
class StockModel:
    """The shortage and stock that follow from a point. Quantities are in unit steps, with a value for each row."""

    lead_time: Gamma
    with_review: Gamma
    lot: Grid
    filled_share: Grid  # of the reviews, after which the position is at the top of its range
    has_undershoot: bool
    loses_sales: bool

    @classmethod
    def of(cls, frame: pl.DataFrame, options: PolicyOptions) -> Self:
        """The model of each row. Variance grows in step with the mean from the lead time to the review after it."""
        names = "lead_time_demand", "review_demand", "order_quantity", "unit_step", "dispersion"
        lead, review, lot, step, dispersion = (frame[name].to_numpy() for name in names)
        review = np.maximum(review, np.maximum(LEAST_REVIEW_SHARE * lead, 1e-9))
        late = frame.select(supply_variance()).to_series().to_numpy()

        def gamma(mean: Grid) -> Gamma:
            return Gamma.of(mean / step, (dispersion * mean + late) / step**2)

        has_undershoot = options.undershoot != "off"
        loses_sales = options.service.shortages == "lost"
        filled_share = np.zeros(frame.height)
        if options.service.ordering == "up_to":
            # An order is a lot and the undershoot, which is by how much longer the position stays at the top.
            undershoot = (review + dispersion) / 2
            pack = frame["pack_size"].fill_null(frame["unit_step"]).to_numpy()
            filled_share = undershoot / (lot + undershoot) * (1 - pack / lot).clip(0)
        lot = lot + frame.select(_TOPPED_UP).to_series().to_numpy()
        return cls(gamma(lead), gamma(lead + review), lot / step, filled_share, has_undershoot, loses_sales)

    def __getitem__(self, rows: IntArray) -> Self:
        names = "lead_time", "with_review", "lot", "filled_share"
        return replace(self, **{name: getattr(self, name)[rows] for name in names})

    @property
    def sigma(self) -> Grid:
        return np.sqrt(self.with_review.variance)

    def backorders(self, points: Grid) -> tuple[Grid, Grid]:
        """The mean and mean square of the backorders, just after the day's receipts."""
        demand = self.lead_time
        lowest = points + 0.5
        highest = points + 0.5 + self.lot
        mean = (demand.losses(lowest)[0] - demand.losses(highest)[0]) / self.lot
        return mean, 2 * (demand.third_loss(lowest) - demand.third_loss(highest)) / self.lot

    def outcome(self, points: Grid) -> tuple[Grid, Grid, Grid]:
        """The share of demand that is short, how fast that falls with the point, and the mean stock on hand."""
        lowest = points + 0.5
        position = points + 0.5 + self.lot * (1 + self.filled_share) / 2

        def mean_losses(demand: Gamma) -> Grid:
            """Over the positions: the expected backorders, and their next two derivatives."""
            losses = demand.losses(np.stack([lowest, lowest + self.lot]))
            spread = (losses[:3, 0] - losses[:3, 1]) / self.lot
            return spread + self.filled_share * (losses[1:, 1] - spread) if self.filled_share.any() else spread

        before = mean_losses(self.lead_time)
        on_arrival = position - self.lead_time.mean + before[0]
        if self.has_undershoot:
            after = mean_losses(self.with_review)
            short, fall = (after[:2] - before[:2]) / (self.with_review.mean - self.lead_time.mean)
            stock = position - self.with_review.mean + after[0]
        else:
            short = before[1]
            fall = before[2]
            stock = on_arrival
        short = short.clip(0, 1)
        return (
            self._with_sales_lost(short, fall, stock, position, on_arrival)
            if self.loses_sales
            else (short, fall, stock)
        )

    def _with_sales_lost(
        self, short: Grid, fall: Grid, stock: Grid, position: Grid, on_arrival: Grid
    ) -> tuple[Grid, Grid, Grid]:
        """The outcome where customers do not wait, approximately.

        What is lost is never reordered, so more is on the shelf.

        With many orders on their way, stock and sales are scaled until shelf and pipeline add up to the position, which
        gives Erlang's loss formula for single units. With one at a time, a shortage only makes its cycle longer.
        """
        pipeline = self.lead_time.mean
        scaled = ratio(position, pipeline * (1 - short) + on_arrival, 1).clip(1, 1 / np.maximum(1 - short, 1e-6))
        many = (1 - self.lot / pipeline).clip(0) ** 2
        large_lots = self.lot / (self.lot + self.with_review.mean - pipeline)
        lost = many * (1 - scaled * (1 - short)) + (1 - many) * short / (1 + large_lots * short)
        return lost, fall * ratio(lost, short), stock * (1 + many * (scaled - 1))


def with_expected_fill_rate(frame: pl.DataFrame, price: Price, options: PolicyOptions) -> pl.DataFrame:
    """Adds the expected fill rate and stock on hand, at the point as it was rounded and limited.

    Where the replay fell short of the forecast's word, the surprises are taken to strike every series alike.
    """
    points = (frame["reorder_point"] / frame["unit_step"]).to_numpy()
    short, _, stock = StockModel.of(frame, options).outcome(points)
    if frame["top_up_days"].count():  # they prevent more shortage than a lot would that added as much stock
        held = frame.with_columns(pl.col("top_up_days").clip(upper_bound=2 * pl.col("minimum_days")))
        stock = StockModel.of(held, options).outcome(points)[2]
    surprise = max(price.expected_ratio - price.forecast_ratio, 0) * (1 - pl.col("service_level"))
    served = (1 - surprise).clip(0) * pl.Series(1 - short * min(price.expected_ratio / price.forecast_ratio, 1))
    has_demand = (pl.col("status") != "no_demand") & (pl.col("lead_time_demand") + pl.col("review_demand") > 0)
    return frame.with_columns(
        expected_fill_rate=pl.when(has_demand, ~pl.col("season_ends")).then(served.round(6)),
        expected_on_hand=pl.when("replenish")
        .then(pl.Series(stock).clip(0) * pl.col("unit_step"))
        .otherwise(0.0)
        .round(6),
    )


@dataclass(frozen=True)
class CycleModel:
    """The chance that an order cycle runs short.

    An order cycle runs short if the undershoot and the lead time's demand together exceed the point.
    """

    demand: Gamma

    @classmethod
    def of(cls, frame: pl.DataFrame) -> Self:
        step = frame["unit_step"].to_numpy()
        undershoot = (pl.col("undershoot_mean") - _TOPPED_UP / 2).clip(-pl.col("lead_time_demand") / 2)
        mean = frame.select(pl.col("lead_time_demand") + undershoot).to_series().to_numpy()
        return cls(Gamma.of(mean / step, (frame["sigma_total"].to_numpy() / step) ** 2))

    def __getitem__(self, rows: IntArray) -> Self:
        return type(self)(self.demand[rows])

    @property
    def sigma(self) -> Grid:
        return np.sqrt(self.demand.variance)

    def outcome(self, points: Grid) -> tuple[Grid, Grid, Grid]:
        """As for `StockModel`, with cycles in the place of units."""
        _, excess, tail, density = self.demand.losses(points + 0.5)
        return tail, density, points + 0.5 - self.demand.mean + excess


Model = StockModel | CycleModel
