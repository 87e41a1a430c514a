"""What has sold, beside the forecast: in recent periods, a year before, and on the days that planners corrected."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import pairwise
from typing import Any

import polars as pl

from ...config.tables import KEY
from ...transforms.dates import days_after
from ...transforms.forecast.periods import By, period_edges
from ...transforms.grids import Grid, running_totals
from ..timeline import YEAR_OF_WEEKS

_RECENT_WEEKS = 13
_RECENT_MONTHS = 6


@dataclass(frozen=True)
class Sales:
    """Of some series together, on each day before `as_of`."""

    as_of: date
    by_day: Grid

    def between(self, first: date, stop: date) -> float | None:
        """None for days that are all before the first sale."""
        start, end = (max(len(self.by_day) + (day - self.as_of).days, 0) for day in (first, stop))
        return float(self.by_day[start:end].sum()) if self.by_day[:end].any() else None

    def periods(self, edges: Sequence[date], by: By) -> list[dict[str, Any]]:
        return [
            {
                "first": first,
                "last": stop - timedelta(1),
                "sold": self.between(first, stop) if stop <= self.as_of else None,
                "last_year": self.between(_year_before(first, by), _year_before(stop, by)),
            }
            for first, stop in pairwise(edges)
        ]


def recent_edges(as_of: date, by: By) -> list[date]:
    """The first days of the last whole periods, and the day after them.

    >>> [str(day) for day in recent_edges(date(2026, 3, 20), "month")[-2:]]
    ['2026-02-01', '2026-03-01']
    """
    if by == "week":
        return period_edges(as_of - timedelta(7 * _RECENT_WEEKS), by, _RECENT_WEEKS)
    return period_edges(date(as_of.year - 1, as_of.month, 1), by, 12)[-_RECENT_MONTHS - 1 :]


def _year_before(day: date, by: By) -> date:
    """A week keeps its weekdays, and a month its dates."""
    if by == "week":
        return day - timedelta(YEAR_OF_WEEKS)
    return date(day.year - 1, day.month, 1) + timedelta(day.day - 1)


def finished(corrections: pl.DataFrame, as_of: date) -> pl.DataFrame:
    """The corrections whose days are over, and that no later one has replaced on any of them."""
    over = corrections.filter(pl.col("to") < as_of)
    replaced = over.join(corrections, KEY, suffix="_later").filter(
        pl.col("number_later") > pl.col("number"),
        pl.col("from_later") <= pl.col("to"),
        pl.col("to_later") >= pl.col("from"),
    )
    return over.join(replaced, [*KEY, "number"], "anti")


def with_sold(corrections: pl.DataFrame, series: pl.DataFrame, sold: Grid, as_of: date) -> pl.DataFrame:
    """The finished corrections of these series, whose days before `as_of` are in the grid."""
    rows = corrections.join(series.select(KEY).with_row_index("column"), KEY)
    first, last = ((days_after(as_of, pl.col(name)) + len(sold)).clip(0) for name in ("from", "to"))
    column, start, stop = rows.select(pl.col("column").cast(pl.Int64), first, last + 1).to_numpy().T
    totals = running_totals(sold)
    return rows.with_columns(sold=pl.Series(totals[stop, column] - totals[start, column]))


def errors(corrections: pl.DataFrame) -> dict[str, Any]:
    """As shares of what `sold`: of the planner's forecast, and of ours for the same days."""
    sold = pl.col("sold")
    figures = dict[str, pl.Expr]()
    for name, forecast in {"corrected": pl.col("quantity"), "ours": pl.col("our_forecast")}.items():
        figures[f"{name}_error"] = pl.when(sold.sum() > 0).then((forecast - sold).abs().sum() / sold.sum())
        figures[f"{name}_bias"] = pl.when(sold.sum() > 0).then(forecast.sum() / sold.sum() - 1)
    return corrections.select(periods=pl.col("number").n_unique(), **figures).row(0, named=True)
