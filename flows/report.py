"""Save the planner's page as one file."""

import tempfile
from collections.abc import Callable
from contextlib import suppress
from datetime import date
from functools import partial
from pathlib import Path

import polars as pl

from ..config.errors import ReorderError
from ..config.settings import Settings
from ..config.tables import KEY
from ..connectors.decisions import DecisionLog
from ..connectors.files import read_back, whole_file, write_workbook, writing_to_disk
from ..connectors.store import Store
from ..connectors.workspace import Workspace
from ..report.page.rendering import item_values, render
from ..report.page.replay import LEVELS
from ..report.page.saved import MOST_SERIES, SWITCHED_COLUMNS, most_important, saved_page
from ..report.page.stock_lists import ProjectedStock
from ..report.page.worklist import LISTED_COLUMNS, Overview, Worklist
from ..report.summary import Summary
from ..report.timeline import weekly_expected
from ..schemas.results import ServiceDelivered
from ..transforms.network import with_branches
from .runtime.tasks import task
from .steps.earlier import past_points, previous_rows
from .steps.kept import Kept
from .steps.proposal import Projection, StockProposal, project, project_last_stock
from .steps.stored import table_in_force
from .steps.worklist import StoredNight, build_worklist, projected_stock, shown_mean_stock, stock_day
from .timeline import PastDemand, with_timeline
from .what_if import WhatIf, what_if

_SHEET_ROWS = 1_000_000
_BRANCH_COLUMNS = [*KEY, "supplied_by", "demand_per_day", "order_quantity"]


def report(
    settings: Settings, as_of: date | None, today: date, *, with_workbook: bool = False, with_levels: bool = False
) -> Summary:
    day = as_of or Store(settings.out).latest(today)
    shown_day = as_of or stock_day(day, today, settings)
    return write_report(settings, day, shown_day, with_workbook=with_workbook, with_levels=with_levels)


@task("report")
def write_report(
    settings: Settings,
    day: date,
    shown_day: date,
    proposal: StockProposal | None = None,
    demand: PastDemand | None = None,
    mean_stock: pl.Series | None = None,
    *,
    with_workbook: bool = False,
    with_levels: bool = False,
) -> Summary:
    """Saves the page with the points of `day` and the stock of `shown_day`.

    A night hands in its `proposal`, `demand` and `mean_stock`; otherwise the sources are read. Other service levels
    take a run each, so only a small catalogue's copy can be made `with_levels`.
    """
    store = Store(settings.out)
    page = store.folder / "report.html"
    workbook = store.folder / "report.xlsx"
    with writing_to_disk(), tempfile.TemporaryDirectory() as name:
        projected = proposal or _proposal_or_why_not(settings, shown_day, Path(name))
        stock, warnings = projected_stock(projected), [] if isinstance(projected, str) else projected.warnings
        held = shown_mean_stock(settings, day) if mean_stock is None else mean_stock
        # The lists are made twice, so that they and the demand are never in memory together.
        worklist = _worklist(settings, day, shown_day, held, stock, warnings)
        shown, overview = most_important(worklist), worklist.overview
        del worklist
        panels, notes = _panels(
            shown, overview, store, lambda: demand or PastDemand.read(shown, day, settings, Path(name))
        )
        worklist = _worklist(settings, day, shown_day, held, stock, warnings)
        levels = None
        if with_levels and worklist.series.height <= MOST_SERIES:
            with suppress(ReorderError):  # the page then names the command, which says what is wrong
                levels = usual_levels(settings, day)
        with whole_file(page) as file:
            file.write_text(saved_page(worklist, panels, notes, levels), "utf-8")
        lines = [f"The planner's page is {page}"]
        if with_workbook:
            table = table_in_force(day, settings, Path(name)).drop("season_profile", "departures")
            sheets = enumerate(table.iter_slices(_SHEET_ROWS), 1)
            write_workbook({f"Parameters {number}": rows for number, rows in sheets}, workbook)
            lines.append(f"The table is {workbook}")
    return Summary(lines, worklist.overview.warnings + notes)


def usual_levels(settings: Settings, as_of: date) -> WhatIf:
    return what_if(settings, sorted({*LEVELS, settings.service.level}), as_of, as_of)


def projection_or_why_not(settings: Settings, day: date) -> Projection | str:
    try:
        if not settings.input.source("stock"):
            return project_last_stock(settings, day)
        return project(settings, day)
    except ReorderError as error:
        return str(error)


def _proposal_or_why_not(settings: Settings, day: date, scratch: Path) -> StockProposal | str:
    projection = projection_or_why_not(settings, day)
    return projection if isinstance(projection, str) else StockProposal.of(projection, Workspace(scratch))


def _worklist(
    settings: Settings, as_of: date, day: date, held: pl.Series, stock: ProjectedStock | str, warnings: list[str]
) -> Worklist:
    service = read_back(Store(settings.out).service_path(day), ServiceDelivered)  # as `reorder stock` wrote it
    night = StoredNight.read(settings, as_of, day, held, service, warnings, LISTED_COLUMNS)
    return build_worklist(settings, night, stock, DecisionLog(settings.out).rows(), Kept(), pl.col("is_withheld"))


def _panels(
    in_force: pl.DataFrame, overview: Overview, store: Store, demand: Callable[[], PastDemand]
) -> tuple[dict[str, str], list[str]]:
    """Each series' panel by its id, and a note if the demand cannot be read."""
    day = overview.as_of
    keys = in_force.select(KEY)
    stored = store.read(day, lambda rows: rows.drop(SWITCHED_COLUMNS).join(keys.lazy(), KEY, "semi"))
    branches = store.read(day, lambda rows: rows.select(_BRANCH_COLUMNS).drop_nulls("supplied_by"))
    rows = in_force.join(with_branches(stored, branches), KEY, maintain_order="left")
    rows, notes = with_timeline(rows, day, demand)
    unshown = ["season_profile", "departures", "daily_demand", "daily_marks"]
    rows = rows.with_columns(weekly_expected=weekly_expected(rows, day)).drop(unshown, strict=False)
    made_with = store.settings(day)
    previous = previous_rows(rows, store, day)
    points = past_points(keys, store, day)
    panel = partial(render, "item.html", "saved", overview=overview)
    return {
        row["id"]: panel(**item_values(row, previous.get((row["item"], row["location"])), made_with, own))
        for row, own in zip(rows.iter_rows(named=True), points.iter_rows(named=True), strict=True)
    }, notes
