"""What some series sold and were given before, for people to look at."""

from contextlib import suppress
from datetime import date, timedelta
from pathlib import Path

import polars as pl

from ...config.errors import ReorderError
from ...config.settings import Settings
from ...config.tables import KEY
from ...connectors.store import Store
from ...connectors.workspace import Workspace
from ...report.account import Row
from ...transforms.ordering.timeline import WEEKS_BACK, timeline
from .batches import load_batch
from .context import RunContext
from .read import read_inputs

_MOST_POINT_DATES = 52


def with_weekly_demand(
    rows: pl.DataFrame, day: date, settings: Settings, scratch: Path
) -> tuple[pl.DataFrame, list[str]]:
    """The stored numbers are worth showing even if the inputs are gone."""
    context = RunContext(settings, Workspace(scratch))
    try:
        inputs = read_inputs(context, day, day, only=rows.select(KEY))
        series = inputs.catalogue.series.join(rows, KEY, "semi").sort("series_id")
        if series.is_empty():
            raise ReorderError("The inputs have none of these series.")
    except ReorderError as error:
        return rows.with_columns(weekly_demand=pl.lit(None)), [f"Past demand is not shown. {error}"]
    sample = inputs.layout.sample
    batch = load_batch(inputs.files, sample, sample.lines(), {day: series}, day, settings)
    return rows.join(timeline(batch, series, day, settings), KEY, "left", maintain_order="left"), []


def past_points(keys: pl.DataFrame, store: Store, day: date) -> pl.DataFrame:
    """A row for each key, and a column for each of some stored dates, named after it."""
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
    found = store.read_before(day, lambda table: table.drop("season_profile").join(rows.lazy(), KEY, "semi"))
    return {} if found is None else {(row["item"], row["location"]): row for row in found.iter_rows(named=True)}


def previous_points(store: Store, day: date) -> pl.LazyFrame | None:
    found = store.read_before(day, lambda table: table.select("as_of", *KEY, "reorder_point"))
    return None if found is None else found.lazy()
