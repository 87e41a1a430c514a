"""How a business buys, laid out for the simulation: when it may order, how long that takes, and on what terms."""

from dataclasses import dataclass, replace
from datetime import date
from typing import Any, Self

import numpy as np
import polars as pl
import scipy

from ...config.settings import Service
from ..calendars import Calendars
from ..grids import Grid, IntArray, Mask, ratio, running_totals, side_by_side
from ..history.matrix import DemandMatrix
from ..network import Network
from .minimums import Minimums


@dataclass(frozen=True)
class Buying:
    """The grids have a row for each period, which is a day, a week or a month."""

    may_order: Mask  # whether stock is compared with the point as it starts
    lead_periods: IntArray  # from then to the arrival of the next order
    idle_periods: IntArray  # of those, the ones until its supplier next takes an order
    pack: Grid  # for each series
    fills_up: bool = False  # to the point and a lot, as a min-max ERP does, in place of ordering whole lots
    loses_sales: bool = False
    network: Network | None = None
    minimums: Minimums | None = None
    booked: Grid | None = None  # the customers' orders that the ERP then takes off the position

    @classmethod
    def of(
        cls,
        series: pl.DataFrame,
        edges: list[date],
        period_days: float,
        calendars: Calendars | None,
        service: Service,
        first_period: int = 0,
        lead_days: Grid | None = None,
    ) -> Self:
        """`edges` are the periods' first days, and the day after the last. `lead_days` are as if nobody closed.

        Reviews keep to the calendar, in which the first period has the number `first_period`.
        """
        lead_days = series["lead_time_days"].to_numpy()[None] * 1.0 if lead_days is None else lead_days
        periods = np.arange(len(edges) - 1)[:, None]
        intervals, kinds = np.unique(np.maximum(series["review_days"].to_numpy() / period_days, 1), return_inverse=True)
        since_review = ((first_period + periods) % intervals).astype(np.int64)
        may_order = (since_review == 0)[:, kinds]
        idle_periods = np.broadcast_to(0, may_order.shape)
        if calendars and calendars.has_days:
            starts = np.array([(edge - edges[0]).days for edge in edges])
            calendar = calendars.laid_out(series, edges[0], int(starts[-1]))
            placed = calendar.next_order_day(starts[periods])
            # A review on a closed day is made up for on the next open one.
            reviews = periods - since_review[:, kinds] * ~calendar.has_order_days
            is_owed = (reviews >= 0) & (calendar.next_order_day(starts[reviews.clip(0)]) >= starts[periods])
            may_order = is_owed & (placed < starts[periods + 1])
            idle_periods = ((placed - starts[periods]) // period_days).astype(np.int64)
            whole_days = np.rint(lead_days).astype(np.int64)
            lead_days = lead_days + calendar.arrival(placed, whole_days) - placed - whole_days
            lead_days += idle_periods * period_days
        return cls(
            may_order,
            np.broadcast_to(np.rint(lead_days / period_days).astype(np.int64), may_order.shape),
            idle_periods,
            series["pack_size"].fill_null(series["unit_step"]).to_numpy(),
            fills_up=service.ordering == "up_to",
            loses_sales=service.shortages == "lost",
            network=Network.of(series),
            minimums=Minimums.of(series, edges[0], period_days),
        )

    def with_booked(self, matrix: DemandMatrix, series_ids: IntArray, edges: list[date], known: Mask) -> Self:
        """A line is netted from the period after its order, or once a purchase would not arrive before it is due."""
        periods, count = self.may_order.shape
        starts = np.array([(edge - matrix.first_day).days for edge in edges])
        lines = matrix.sales_of(series_ids, starts[0], starts[-1]).filter(pl.col("notice_days") > 0)
        columns = lines["column"].to_numpy()
        rows = lines["row"].to_numpy()
        due, ordered = (
            np.searchsorted(starts, days, "right") - 1 for days in (rows, rows - lines["notice_days"].to_numpy())
        )

        arrivals = self.lead_periods + np.indices((periods, 1))[0]
        arrived = np.zeros((periods + 1, count))
        np.add.at(arrived, (np.maximum.accumulate(arrivals).clip(max=periods), np.indices((1, count))[1]), 1)
        first = np.maximum(ordered + 1, running_totals(arrived)[due, columns].astype(np.int64))
        units = lines["quantity"].to_numpy() * known[due, columns]
        changes = np.zeros((periods + 1, count))
        np.add.at(changes, (first, columns), units)
        np.add.at(changes, (due + 1, columns), -units)
        return replace(self, booked=running_totals(changes)[1:-1].round(9))

    def repeated(self, times: int) -> Self:
        """The same for so many copies of the series, side by side."""
        grids: dict[str, Any] = {name: own for name, own in vars(self).items() if isinstance(own, np.ndarray)}
        return replace(
            self,
            **{name: side_by_side(grid, times) for name, grid in grids.items()},
            network=self.network and self.network.repeated(times),
            minimums=self.minimums and self.minimums.repeated(times),
        )


def drawn_lead_days(lead_days: Grid, series: pl.DataFrame, first_day: date) -> Grid:
    """Log-normal around each period's lead time. The series' key seeds it, so every method meets the same delays."""
    sigma_days = series["lead_time_sigma_days"].to_numpy()
    if not sigma_days.any():
        return lead_days
    bits = (
        series["key_hash"].to_numpy()
        ^ np.random.SeedSequence(first_day.toordinal()).generate_state(len(lead_days), np.uint64)[:, None]
    )
    for multiplier in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB):  # SplitMix64's mixing
        bits = (bits ^ (bits >> 31)) * np.uint64(multiplier)
    log_variance = np.log1p(ratio(sigma_days + np.zeros_like(lead_days), lead_days) ** 2)
    return lead_days * np.exp(
        np.sqrt(log_variance) * scipy.special.ndtri(((bits >> 11) + 0.5) / 2**53) - log_variance / 2
    )
