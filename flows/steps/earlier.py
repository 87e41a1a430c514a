"""The points that some series were given before."""

from contextlib import suppress
from datetime import date, timedelta

import polars as pl

from ...config.errors import ReorderError
from ...config.tables import KEY
from ...connectors.store import Store
from ...report.text import Row
from ...report.timeline import WEEKS_BACK
from ...transforms.catalogue.matching import with_matches

_MOST_POINT_DATES = 52


def past_points(keys: pl.DataFrame, store: Store, day: date) -> pl.DataFrame:
    """Earlier reorder points, with a row for each key, and a column for each of some stored dates."""
    dates = [earlier for earlier in store.dates() if day - timedelta(weeks=WEEKS_BACK) <= earlier <= day]
    points: list[pl.Series] = []
    for earlier in dates[:: -(len(dates) // _MOST_POINT_DATES + 1)][::-1]:
        with suppress(ReorderError):  # a damaged date is left out of the chart
            found = store.read(
                earlier,
                lambda table: keys.lazy().join(table, KEY, "left", maintain_order="left").select("reorder_point"),
            )
            points.append(found.to_series().alias(str(earlier)))
    return pl.DataFrame(points)


def previous_rows(rows: pl.DataFrame, store: Store, day: date) -> dict[tuple[str, str], Row]:
    found = store.read_before(
        day, lambda table: table.drop("season_profile", "departures").join(rows.lazy(), KEY, "semi")
    )
    return {} if found is None else {(row["item"], row["location"]): row for row in found.iter_rows(named=True)}


def previous_points(store: Store, day: date) -> pl.LazyFrame | None:
    found = store.read_before(day, lambda table: table.select("as_of", *KEY, "reorder_point"))
    return None if found is None else found.lazy()


def with_earlier_levels(table: pl.DataFrame, store: Store, dates: list[date]) -> pl.DataFrame:
    """Adds the lowest `order_up_to` of each series on those dates, also for a season's index of 1."""
    levels = {
        "earlier_up_to": pl.col("order_up_to"),
        "earlier_up_to_per_index": pl.col("order_up_to") / pl.col("season_factor"),
    }
    table = table.with_columns(pl.lit(None, pl.Float64).alias(name) for name in levels)
    for day in dates:
        with suppress(ReorderError):  # a damaged date is not compared with
            then = with_matches(table.select(KEY), store.read(day, lambda rows: rows.select(*KEY, **levels)), KEY)
            table = table.with_columns(pl.min_horizontal(name, then[name].fill_nan(None)) for name in levels)
    return table
