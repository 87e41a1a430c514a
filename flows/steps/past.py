"""What some series sold and were given before, for people to look at."""

from datetime import date
from pathlib import Path

import polars as pl

from ...config.errors import ReorderError
from ...config.settings import Settings
from ...config.tables import KEY
from ...connectors.store import Store
from ...connectors.workspace import Workspace
from ...report.account import Row
from ...transforms.demand.history import history_before
from ...transforms.planning.timeline import weekly_demand
from .batches import load_batch
from .context import RunContext
from .read import read_inputs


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
    matrix = load_batch(inputs.files, sample, sample.lines(), {day: series}, day, settings).matrix
    demand = series.select(*KEY, weekly_demand=weekly_demand(history_before(day, matrix, series, settings)))
    return rows.join(demand, KEY, "left", maintain_order="left"), []


def previous_rows(rows: pl.DataFrame, store: Store, day: date) -> dict[tuple[str, str], Row]:
    found = store.read_before(day, lambda table: table.drop("season_profile").join(rows.lazy(), KEY, "semi"))
    return {} if found is None else {(row["item"], row["location"]): row for row in found.iter_rows(named=True)}


def previous_points(store: Store, day: date) -> pl.LazyFrame | None:
    found = store.read_before(day, lambda table: table.select("as_of", *KEY, "reorder_point"))
    return None if found is None else found.lazy()
