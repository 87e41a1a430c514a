"""The Python API: frames in, frames out."""

import tempfile
import warnings
from collections.abc import Generator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Literal

import polars as pl

from ..config.clock import today_in
from ..config.errors import ReorderWarning, UsageError
from ..config.loading import settings_from
from ..config.tables import KEY, TABLES
from ..config.values import as_share
from ..connectors.tables.cells.column_types import as_frame
from ..connectors.workspace import Workspace, scan_files
from ..report.summary import lot_warnings, reach_warnings
from ..schemas.forecast import PeriodForecast
from ..transforms.forecast.periods import PERIOD_COLUMNS, By, period_forecast, with_range
from ..transforms.simulation.scores import service_and_stock
from .backtest import METHODS, replay_methods
from .forecast import checked_edges
from .steps.cache import Cache
from .steps.context import RunContext
from .steps.history import SHARD_SERIES
from .steps.read import read_inputs
from .steps.selection import SeriesSelection, select_series
from .steps.stages import policy_of
from .what_if import at_levels


def compute_parameters(
    demand: pl.DataFrame,
    items: pl.DataFrame | None = None,
    *,
    as_of: date,
    settings: Mapping[str, object] | None = None,
    seasonal_indices: pl.DataFrame | None = None,
    forecasts: pl.DataFrame | None = None,
    receipts: pl.DataFrame | None = None,
    ignore_days: pl.DataFrame | None = None,
    promotions: pl.DataFrame | None = None,
    stock_history: pl.DataFrame | None = None,
    kits: pl.DataFrame | None = None,
    suppliers: pl.DataFrame | None = None,
    closures: pl.DataFrame | None = None,
) -> pl.DataFrame:
    """The table that `reorder run` would store, without Prefect or a store.

    The frames have the columns of the input tables. `settings` has the keys of reorder.toml, nested or dotted; neither
    that file nor the environment is read. A rejected series is left out, with a ReorderWarning, and what the command
    would refuse raises ReorderError.

    >>> demand = pl.DataFrame({"item": "A", "date": pl.date_range(date(2026, 1, 1), date(2026, 2, 28), eager=True)})
    >>> items = pl.DataFrame({"item": ["A"], "lead_time_days": [10], "order_quantity": [50]})
    >>> table = compute_parameters(demand.with_columns(quantity=5), items, as_of=date(2026, 3, 1))
    >>> table.select("demand_per_day", "lead_time_demand").row(0)
    (5.0, 50.0)
    """
    given = {"demand": demand, "items": items, "seasonal_indices": seasonal_indices, "forecasts": forecasts}
    given |= {"receipts": receipts, "ignore_days": ignore_days, "promotions": promotions}
    given |= {"stock_history": stock_history, "kits": kits, "suppliers": suppliers, "closures": closures}
    day = _as_date(as_of)
    parameters, selection = _computed(given, settings, day)
    doubts = reach_warnings(parameters.lazy()) + lot_warnings(parameters.lazy())
    _warn([*selection.warnings, *doubts, *_rejected(selection)])
    return parameters


def forecast(
    demand: pl.DataFrame,
    items: pl.DataFrame | None = None,
    *,
    as_of: date,
    by: By = "week",
    periods: int | None = None,
    settings: Mapping[str, object] | None = None,
    **tables: pl.DataFrame | None,
) -> pl.DataFrame:
    """The table that `reorder forecast` would write. The other arguments are those of `compute_parameters`."""
    day = _as_date(as_of)
    edges = checked_edges(day, by, periods)
    parameters, selection = _computed({"demand": demand, "items": items, **tables}, settings, day)
    _warn([*selection.warnings, *_rejected(selection)])
    slices = parameters.select(PERIOD_COLUMNS).iter_slices(SHARD_SERIES)
    parts = (with_range(period_forecast(rows, edges)) for rows in slices)
    return pl.concat(PeriodForecast.cast(part) for part in parts)


def backtest(
    demand: pl.DataFrame,
    items: pl.DataFrame | None = None,
    *,
    as_of: date | None = None,
    first: date | None = None,
    by: Literal["abc_class", "group", "series"] | None = None,
    settings: Mapping[str, object] | None = None,
    **tables: pl.DataFrame | None,
) -> pl.DataFrame:
    """The figures of `reorder backtest`: a row for each method, or for each method and class, group or series.

    It replays from `first`, or for about a year, until the day before `as_of`, or the last day with demand. The other
    arguments are those of `compute_parameters`.
    """
    if by not in (None, "abc_class", "group", "series"):
        raise UsageError(f"by is {by!r}; expected abc_class, group, series or None.")
    stop = _as_date(as_of or today_in(None))
    with _context({"demand": demand, "items": items, **tables}, settings) as context:
        past = replay_methods(context, read_inputs(context, stop), METHODS, first and _as_date(first), stop)
        if by:
            rows = service_and_stock(past.by_series, KEY if by == "series" else [by])
        else:
            rows = pl.DataFrame(past.summary(context.settings)["total"]).cast({pl.Null: pl.Float64})
    _warn(_rejected(past.latest))
    return rows


def what_if(
    demand: pl.DataFrame,
    items: pl.DataFrame | None = None,
    *,
    as_of: date,
    levels: Sequence[float] = (0.9, 0.95, 0.98, 0.99),
    by: Literal["abc_class"] | None = None,
    replay: bool | None = None,
    settings: Mapping[str, object] | None = None,
    **tables: pl.DataFrame | None,
) -> pl.DataFrame:
    """The figures of `reorder what-if`: a row for each level, or for each level and class.

    `replay` is as that command's flag. The other arguments are those of `compute_parameters`.
    """
    if by not in (None, "abc_class"):
        raise UsageError(f"by is {by!r}; expected abc_class or None.")
    try:
        shares = list(dict.fromkeys(as_share(str(level)) for level in levels))
    except ValueError as error:
        raise UsageError(f"levels is {list(levels)}: {error}.") from None
    if not shares:
        raise UsageError("levels is empty; expected some such as [0.95, 0.98].")
    with _context({"demand": demand, "items": items, **tables}, settings) as context:
        found = at_levels(context, shares, _as_date(as_of), None, replay)
    _warn(found.warnings)
    by_class = [
        {"level": total["level"], "abc_class": name} | figures
        for total in found.levels
        for name, figures in total.pop("classes").items()
    ]
    return pl.DataFrame(by_class if by else found.levels).cast({pl.Null: pl.Float64})


def _computed(
    tables: Mapping[str, pl.DataFrame | None], settings: Mapping[str, object] | None, day: date
) -> tuple[pl.DataFrame, SeriesSelection]:
    with _context(tables, settings) as context:
        inputs = read_inputs(context, day)
        [selection] = select_series(context, inputs, [day])
        policy = policy_of(context, inputs, selection)
        if spent := policy.spent(context.settings):
            selection = replace(selection, warnings=selection.warnings + spent.warnings())
        return selection.without_withheld(scan_files(policy.files)).collect(), selection


@contextmanager
def _context(tables: Mapping[str, pl.DataFrame | None], settings: Mapping[str, object] | None) -> Generator[RunContext]:
    known = [name for name, table in TABLES.items() if table.shapes_points]
    if unknown := [name for name in tables if name not in known]:
        raise TypeError(f"unexpected keyword argument {unknown[0]!r}; the tables are {', '.join(known)}")
    frames = {name: as_frame(frame) for name, frame in tables.items() if frame is not None}
    with tempfile.TemporaryDirectory() as name:
        yield RunContext(settings_from(settings or {}), Workspace(Path(name)), Cache(Path(name)), frames)


def _as_date(day: date) -> date:
    """The date of a date, a timestamp or a text."""
    try:
        return date.fromisoformat(str(day)[:10])
    except ValueError:
        raise UsageError(f'"{day}" is not a date; expected a datetime.date, or a text such as "2026-03-01".') from None


def _rejected(selection: SeriesSelection) -> list[str]:
    return selection.rejects["message"].head(20).to_list()


def _warn(messages: list[str]) -> None:
    for message in messages:
        warnings.warn(message, ReorderWarning, stacklevel=3)
