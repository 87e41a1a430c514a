"""How a business buys, laid out for the replay: when it may order, how long that takes, and what is booked by then."""

from dataclasses import dataclass, replace
from datetime import date
from typing import Self

import numpy as np
import polars as pl

from ..calendars import Calendars
from ..grids import Grid, IntArray, Mask, running_totals
from ..history.matrix import DemandMatrix
from ..network import Network


@dataclass(frozen=True)
class Replenishment:
    """Grids with a row for each period."""

    lead_periods: IntArray  # of an order that is placed in it
    reviews: Mask  # whether stock is compared with the point as it starts
    booked: Grid | None = None  # the customers' orders that the ERP then takes off the position
    network: Network | None = None

    @classmethod
    def of(
        cls,
        series: pl.DataFrame,
        edges: list[date],
        period_days: float,
        lead_days: Grid,
        first_period: int,
        calendars: Calendars | None,
    ) -> Self:
        """`edges` are the periods' first days, and the day after the last. `lead_days` are as if nobody closed."""
        reviews = review_calendar(first_period, len(edges) - 1, series["review_days"].to_numpy() / period_days)
        if calendars:
            starts = np.array([(edge - edges[0]).days for edge in edges])[:, None]
            calendar = calendars.laid_out(series, edges[0], int(starts[-1, 0]))
            placed = calendar.next_order_day(starts[:-1])
            whole_days = np.rint(lead_days).astype(np.int64)
            reviews = (reviews | calendar.has_order_days) & (placed < starts[1:])
            lead_days = lead_days + calendar.arrival(placed, whole_days) - placed - whole_days
        return cls(np.broadcast_to(np.rint(lead_days / period_days).astype(np.int64), reviews.shape), reviews)

    def with_booked(self, matrix: DemandMatrix, series_ids: IntArray, edges: list[date], known: Mask) -> Self:
        """A line is netted from the period after its order, or once a purchase would not arrive before it is due."""
        periods, count = self.reviews.shape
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


def review_calendar(first_period: int, periods: int, review_periods: Grid) -> Mask:
    """Reviews keep to the calendar, whenever a replay begins."""
    distinct, places = np.unique(np.maximum(review_periods, 1), return_inverse=True)
    return (np.diff((first_period + np.arange(-1, periods)[:, None]) // distinct, axis=0) > 0)[:, places]
