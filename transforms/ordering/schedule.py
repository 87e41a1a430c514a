"""When each series may be ordered in the coming days, and when that order would arrive."""

from dataclasses import dataclass
from datetime import date
from typing import Self

import numpy as np
import polars as pl

from ..calendars import Calendars
from ..grids import Grid, IntArray, Mask

_TIMING = ["supplier", "supplied_by", "lead_time_days", "review_days"]


@dataclass(frozen=True)
class Schedule:
    """Grids with a row for each day from today. Today is a day of review."""

    may_order: Mask
    arrivals: IntArray  # of an order that is placed on that day, or on the first order day after it
    first_order_days: IntArray  # for each series
    # Those of the order for which a run on that day would set its point. Without calendars, one row stands for all.
    lead_days: Grid
    review_days: Grid

    @classmethod
    def of(cls, series: pl.DataFrame, calendars: Calendars, day: date, count: int, refresh_days: int) -> Self:
        plain = series.select(
            "supplier",
            "supplied_by",
            lead_time_days=pl.coalesce("usual_lead_time_days", "lead_time_days").cast(pl.Int64),
            review_days=pl.coalesce("usual_review_days", "review_days"),
        )
        days = np.arange(count)[:, None]
        stored_lead, stored_review = series.select("lead_time_days", "review_days").to_numpy().T[:, None]
        if calendars.with_order_days.is_empty() and calendars.closures.is_empty() and not series["order_day"].count():
            arrivals = days + plain["lead_time_days"].to_numpy()
            return cls(days % stored_review.clip(1) < 1, arrivals, 0 * arrivals[0], stored_lead, stored_review)

        # Many series share their timing.
        kinds = plain.unique(maintain_order=True).with_row_index("kind")
        kind = plain.join(kinds, _TIMING, "left", nulls_equal=True, maintain_order="left")["kind"].to_numpy()
        lead = kinds["lead_time_days"].to_numpy()
        review = kinds["review_days"].to_numpy()
        calendar = calendars.laid_out(kinds, day, count + refresh_days + int(review.max()))
        review = np.where(calendar.has_order_days, 1, review)
        last_reviews = days - (days % review.clip(1)).astype(np.int64)
        placed = calendar.next_order_day(days)
        covers = [calendar.cover(first, first + refresh_days, lead, review) for first in range(1, count)]
        return cls(
            (calendar.next_order_day(last_reviews) == days)[:, kind],
            calendar.arrival(placed, lead)[:, kind],
            placed[0, kind],
            np.vstack([stored_lead, *(cover.lead_days[kind] for cover in covers)]).astype(float),
            np.vstack([stored_review, *(cover.review_days[kind] for cover in covers)]),
        )
