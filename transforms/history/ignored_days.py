"""Days whose demand is unknown, not zero: stockouts and one-off events."""

from datetime import date, timedelta

import dataframely as dy
import polars as pl

from ...config.tables import KEY
from ...schemas.series import ClosedLocations, IgnoredSpans
from ..catalogue.refusals import rejecting


def with_backwards_rejected(rows: pl.DataFrame) -> pl.DataFrame:
    message = pl.format("{}, row {}: from is after to; swap them", "file", "row")
    return rejecting(rows, pl.col("from") > pl.col("to"), "from_after_to", message)


def for_locations(closures: dy.DataFrame[ClosedLocations], locations: pl.Series) -> pl.DataFrame:
    """Spans without an item, each with the `column` of every entry of `locations` that it is about."""
    numbered = pl.DataFrame({"location": locations}).with_row_index("column")
    everywhere = closures.filter(pl.col("location").is_null()).join(numbered.select("column"), how="cross")
    return pl.concat(
        spans.select("column", "from", "to") for spans in (closures.join(numbered, "location"), everywhere)
    )


def empty_shelves(balances: pl.DataFrame, with_own_rows: pl.Series) -> dy.DataFrame[IgnoredSpans]:
    """The days that began and ended with nothing. `balances` is the stock history with its series_id.

    A series that replaces another has the `shelf` of each. The old one's last balance says nothing about the new one.
    """
    is_empty = pl.col("on_hand") <= 1e-6
    series = "series_id"
    closing = (
        balances.group_by(series, *KEY, "shelf", "date")
        .agg(pl.col("on_hand").sum().clip(0))
        .sort(series, "date")
        .with_columns(change=pl.col("on_hand") - pl.col("on_hand").shift(fill_value=0).over(series, "shelf"))
        .group_by(series, *KEY, "date", maintain_order=True)
        .agg(pl.col("change").sum())
        .with_columns(on_hand=pl.col("change").cum_sum().over(series))
    )
    turns = closing.filter(is_empty.ne_missing(is_empty.shift().over(series)))
    to = (pl.col("date").shift(-1).over(series) - timedelta(1)).fill_null(date.max)
    spans = turns.with_columns((pl.col("date") + timedelta(1)).alias("from"), to=to, made_on="date")
    return IgnoredSpans.cast(
        spans.filter(
            is_empty,
            (pl.col("to") < date.max) | pl.col(series).is_in(with_own_rows.implode()),
            pl.col("from") <= pl.col("to"),
        )
    )
