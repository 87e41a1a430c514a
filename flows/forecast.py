"""The forecast behind the points, by week or month."""

import tempfile
from collections.abc import Iterable
from datetime import date
from pathlib import Path

import polars as pl

from ..config.errors import UsageError
from ..config.settings import Settings
from ..connectors.files import whole_file
from ..connectors.store import Store
from ..connectors.workspace import FrameFile, Workspace, scan_files
from ..report.forecast import forecast_lines
from ..report.summary import Summary
from ..schemas.forecast import PeriodForecast
from ..transforms.forecast.periods import (
    PERIOD_COLUMNS,
    By,
    added_up,
    of_own_customers,
    period_edges,
    period_forecast,
    with_range,
)
from .steps.context import RunContext
from .steps.history import SHARD_SERIES
from .steps.read import read_inputs
from .steps.selection import select_series
from .steps.stages import compute_policy
from .steps.stored import stored_date

_USUAL_AND_MOST_PERIODS = {"week": (26, 104), "month": (6, 24)}


def checked_edges(as_of: date, by: By, periods: int | None) -> list[date]:
    if by not in _USUAL_AND_MOST_PERIODS:
        raise UsageError(f"A forecast cannot be by {by}; expected week or month.")
    usual, most = _USUAL_AND_MOST_PERIODS[by]
    if periods is not None and periods not in range(1, most + 1):
        raise UsageError(f"A forecast cannot have {periods} periods; expected 1 to {most} {by}s.")
    return period_edges(as_of, by, int(periods or usual))


def forecast(settings: Settings, as_of: date | None, today: date, by: By, periods: int | None) -> Summary:
    """Writes the forecast of the stored parameters.

    A date that has none is computed from the inputs, and not stored.
    """
    store = Store(settings.out)
    has_demand = settings.input.source("demand") is not None
    is_stored = not has_demand or (as_of in store.dates() if as_of else store.last_date(today) is not None)
    day = stored_date(as_of, today, settings) if is_stored else as_of or today
    edges = checked_edges(day, by, periods)
    warnings = list[str]()
    with tempfile.TemporaryDirectory() as scratch:
        context = RunContext.on_store(settings, Path(scratch))
        if is_stored:
            slices = store.read_slices(day, PERIOD_COLUMNS, SHARD_SERIES)
        else:
            inputs = read_inputs(context, day)
            [selection] = select_series(context, inputs, [day])
            policy = compute_policy(context, inputs, selection).select(PERIOD_COLUMNS)
            slices = policy.collect_batches(chunk_size=SHARD_SERIES)
            warnings = selection.warnings
        total, series = _write(slices, edges, context.workspace, store.forecast_path(day))
    origin = "the points stored for that date" if is_stored else "the inputs, as no points are stored for that date"
    lines = [*forecast_lines(total, series, by), f"It is from {origin}.", f"Written to {store.forecast_path(day)}"]
    return Summary(lines, warnings)


def _write(
    slices: Iterable[pl.DataFrame], edges: list[date], workspace: Workspace, path: Path
) -> tuple[pl.DataFrame, int]:
    """Writes the forecast's file. Returns the total of each period, and how many series there are."""
    files = list[FrameFile[PeriodForecast]]()
    totals = list[pl.DataFrame]()
    series = 0
    for parameters in slices:
        rows = period_forecast(parameters, edges)
        files.append(workspace.write("periods", PeriodForecast.cast(with_range(rows))))
        totals.append(added_up(of_own_customers(rows)))
        series += parameters.height
    with whole_file(path) as partial:
        scan_files(files).sink_parquet(partial, compression_level=1)
    return with_range(added_up(pl.concat(totals))), series
