"""Forecast adjustments: the spans of days on which a forecast is not rate × season. The column is `departures`."""

import numpy as np
import polars as pl

from ...schemas.parameters import DEPARTURE, Parameters
from ..grids import Grid, IntArray
from .lifts import Lifts

MOST_DAYS_AHEAD = 731


def silent_spans(off_season_days: Grid) -> pl.DataFrame:
    columns = np.flatnonzero(off_season_days > 0)
    spans = pl.DataFrame({"column": columns, "stop": np.ceil(off_season_days[columns]).astype(np.int64)})
    return spans.with_columns(cause=pl.lit("off_season"), first=0, lift=0.0)


def promoted_spans(lifts: Lifts) -> pl.DataFrame:
    return lifts.events.rows.select(
        "column",
        cause=pl.lit("promotion"),
        first=pl.col("first").clip(0),
        stop=pl.col("first") + pl.col("days"),
        lift=pl.Series(lifts.expected),
        lift_sigma=pl.Series(lifts.expected * np.sqrt(lifts.variance)),
    ).filter(pl.col("stop") > 0)


def lifted_spans(cause: str, columns: IntArray, lifts: Grid, sigmas: Grid | None = None) -> pl.DataFrame:
    """The spans in which those columns of a daily grid of lifts differ from 1."""
    places, days = np.nonzero(np.abs(lifts[:, columns].T - 1) > 1e-9)
    cells = (days, columns[places])
    day = pl.col("day")
    rows = pl.DataFrame(
        {
            "column": cells[1],
            "day": days,
            "lift": lifts[cells],
            "lift_sigma": (0 * lifts if sigmas is None else sigmas)[cells],
        }
    )
    spans = rows.group_by(span=pl.struct("column", "lift", day - pl.int_range(pl.len())).rle_id(), maintain_order=True)
    return spans.agg(
        pl.col("column", "lift", "lift_sigma").first(), cause=pl.lit(cause), first=day.first(), stop=day.last() + 1
    )


def given_spans(days: pl.DataFrame) -> pl.DataFrame:
    """The spans of the user's forecasts and corrections. A later correction may cut an earlier one in two."""
    day = pl.col("day")
    return (
        days.sort("span", "day")
        .group_by(pl.struct("span", day - pl.int_range(pl.len())).rle_id(), maintain_order=True)
        .agg(pl.col("column", "cause").first(), pl.col("quantity").sum(), first=day.first(), stop=day.last() + 1)
    )


def adjustment_lists(spans: list[pl.DataFrame], series: int) -> pl.Series:
    """The column `departures`: a list of adjustments for each series that has any."""
    dtype = Parameters.departures.dtype
    spans = [part for part in spans if part.height]
    if not spans:
        return pl.repeat(None, series, dtype=dtype, eager=True).alias("departures")
    blank = pl.DataFrame(schema={name: column.dtype for name, column in DEPARTURE.items()})
    lists = pl.concat([blank, *spans], how="diagonal_relaxed").group_by("column").agg(departures=pl.struct(*DEPARTURE))
    columns = pl.DataFrame({"column": np.arange(series)})
    return columns.join(lists, "column", "left", maintain_order="left")["departures"].cast(dtype)
