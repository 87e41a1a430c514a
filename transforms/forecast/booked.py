"""How much of the demand ahead is not yet booked, going by the notice that customers have given."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import polars as pl

from ..dates import PERIOD_DAYS, YEAR_DAYS
from ..grids import Grid, StoredGrid, ratio, running_totals, total_until
from ..history.daily import DailyHistory
from ..history.matrix import DemandMatrix

_PEER_LINES = 8  # the catalogue's notice counts for as much as so many lines of a series' own


@dataclass(frozen=True)
class Notices:
    """The notice that each series' customers give.

    Row k has the share of a series' units that came with k days' notice or less: those not booked k days ahead.
    """

    by_units: Grid
    by_squares: Grid  # of each line's units, which is how lines count in a variance
    line_units: Grid  # the line that the mean unit is on
    lines: Grid  # how many equal lines say as much

    @classmethod
    def of(cls, matrix: DemandMatrix, history: DailyHistory) -> Self:
        stop = (history.as_of - matrix.first_day).days
        count = history.series.height
        first = stop - int(history.window_days.max(initial=0))
        lines = matrix.sales_of(history.series["series_id"].to_numpy(), first, stop)
        columns = lines["column"].to_numpy()
        rows = lines["row"].to_numpy() - stop
        counts = history.known[rows.clip(-len(history.known)), columns] & (-rows <= history.window_days[columns])
        limits = history.outlier_limits[columns] * PERIOD_DAYS[history.period]
        units = np.minimum(lines["quantity"].to_numpy(), limits) * counts
        notice = lines["notice_days"].fill_null(0).to_numpy().astype(np.int64).clip(max=YEAR_DAYS)
        days = int(notice.max(initial=0)) + 1
        total, squares = (
            running_totals(
                np.bincount(notice * count + columns, values, days * count).reshape(days, count).astype(float)
            )[1:]
            for values in (units, units**2)
        )
        return cls(
            ratio(total, total[-1:] + 0 * total, 1),
            ratio(squares, squares[-1:] + 0 * total, 1),
            ratio(squares[-1], total[-1]),
            ratio(total[-1] ** 2, squares[-1]),
        )

    def pooled(self) -> "UsualNotices":
        weights = self.lines / (self.lines + _PEER_LINES)
        shares = [1 - (1 - grid) @ weights / max(weights.sum(), 1e-9) for grid in (self.by_units, self.by_squares)]
        return UsualNotices(np.array(shares).round(4))


@dataclass(frozen=True)
class UsualNotices:
    shares: StoredGrid  # by units and by squares, for each day of notice


def unbooked_shares(own: Notices, usual: UsualNotices | None, series: pl.DataFrame) -> pl.DataFrame:
    """The shares of the demand ahead, and of its variance, that are not yet booked.

    The ERP nets what is due by the day on which a purchase would arrive. Later days count in full. With p for the share
    of a day's units that is not booked, and v for that of its squared lines, the unbooked demand has the variance p² ×
    that of all demand + (v − p²) × line size × mean.
    """
    lead_days, review_days = (series[name].to_numpy()[None].astype(float) for name in ("lead_time_days", "review_days"))
    days = np.arange(int(lead_days.max(initial=0)) + 2)[:, None]
    horizon_days = lead_days + review_days
    shares = [grid[days.ravel().clip(max=len(grid) - 1)] for grid in (own.by_units, own.by_squares)]
    if usual:
        trust = own.lines / (own.lines + _PEER_LINES)
        peers = usual.shares[:, days.clip(max=usual.shares.shape[1] - 1)]
        shares = [trust * grid + (1 - trust) * theirs for grid, theirs in zip(shares, peers, strict=True)]
    own_shares = series["customer_share"].to_numpy() if "customer_share" in series else 1
    units, squares = (1 - own_shares * (1 - grid) for grid in shares)  # a warehouse's branches give no notice

    def until(grid: Grid, stop: Grid) -> Grid:
        netted_days = np.minimum(stop, lead_days + 1)
        return (total_until(running_totals(grid), netted_days) + stop - netted_days)[0]

    in_lead_time = until(units, lead_days)
    squared = until(units**2, horizon_days) / horizon_days[0]
    return pl.DataFrame(
        {
            "unbooked_share": ratio(in_lead_time, lead_days[0], 1),
            "unbooked_review_share": (until(units, horizon_days) - in_lead_time) / review_days[0],
            "unbooked_variance_share": squared,
            "booking_dispersion": (until(squares, horizon_days) / horizon_days[0] - squared) * own.line_units,
        }
    )


def booked_shares(series: pl.DataFrame) -> Grid:
    """Of the demand over a lead time, what is usually known as it begins."""
    booked = series["booked_demand"].fill_null(0).to_numpy()
    return ratio(booked, booked + series["lead_time_demand"].to_numpy())
