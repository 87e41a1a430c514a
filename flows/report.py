"""Gather what the page and `explain` show: from the store, and the demand itself from the inputs."""

import tempfile
from datetime import date, timedelta
from difflib import get_close_matches
from pathlib import Path

import polars as pl

from ..config.errors import ReorderError
from ..config.schemas import KEY
from ..config.settings import Settings
from ..connectors.files import whole_file, write_workbook, writing_to_disk
from ..connectors.journal import Journal
from ..connectors.store import Store
from ..connectors.tables.reader import read_sheet
from ..connectors.workspace import Workspace
from ..report import attention
from ..report.account import Row
from ..report.explain import explain_lines
from ..report.page import Page, most_important, rendered
from ..report.summary import Summary
from ..transforms.history import history_before
from ..transforms.matching import few, respelt
from ..transforms.timeline import WEEKS_BACK, weekly_demand, weekly_expected
from .inputs import Inputs, read_inputs
from .job import Job
from .passes import block_of
from .stored import table_in_force

_MOST_POINT_DATES = 60
_SHEET_ROWS = 1_000_000


def report(settings: Settings, as_of: date | None, *, with_workbook: bool = False) -> Summary:
    store = Store(settings.out)
    day = as_of or store.latest(date.today())
    with writing_to_disk(), tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        table, warnings = table_in_force(day, settings, scratch, with_season=False)
        listings = _listings(table, day, settings, scratch)
        shown = most_important(table, listings)
        profiles = store.scan(day).select(*KEY, "season_profile").join(shown.lazy(), KEY, "semi").collect()
        shown, notes = _with_demand(shown.join(profiles, KEY, maintain_order="left"), day, settings, scratch)
        dates, past_points = _past_points(shown, store, day)
        shown = shown.with_columns(weekly_expected=weekly_expected(shown, day), past_points=past_points)
        page = Page(
            table, shown, _previous(shown, store, day), dates, store.settings(day), listings, store.backtest(), notes
        )
        with whole_file(store.folder / "report.html") as partial:
            partial.write_text(rendered(page), "utf-8")
        lines = [f"The planner's page is {store.folder / 'report.html'}"]
        if with_workbook:
            slices = enumerate(table.iter_slices(_SHEET_ROWS), 1)
            write_workbook({f"Parameters {number}": rows for number, rows in slices}, store.folder / "report.xlsx")
            lines.append(f"The table is {store.folder / 'report.xlsx'}")
    return Summary(lines, warnings + notes)


def explain(settings: Settings, item: str, location: str | None, as_of: date | None) -> Summary:
    store = Store(settings.out)
    day = as_of or store.latest(date.today())
    with tempfile.TemporaryDirectory() as name:
        table, _ = table_in_force(day, settings, Path(name), with_season=False)
        rows = _rows_of(table, item, location, read_sheet("rejects", store.rejects_path(day), Path(name)))
        rows, notes = _with_demand(rows, day, settings, Path(name))
    previous = _previous(rows, store, day)
    accounts = (
        explain_lines(row, previous.get((row["item"], row["location"])), store.settings(day))
        for row in rows.iter_rows(named=True)
    )
    return Summary([line for account in accounts for line in [*account, ""]][:-1], notes * bool(settings.input.demand))


def _rows_of(table: pl.DataFrame, item: str, location: str | None, rejects: pl.DataFrame | None) -> pl.DataFrame:
    asked = pl.DataFrame({"item": [item.strip()], "location": [location]}, dict.fromkeys(KEY, pl.String))
    item, location = respelt(respelt(asked, "item", table["item"]), "location", table["location"]).row(0)
    rows = table.filter(item=item)
    if (found := rows.filter(location=location) if location else rows).height:
        return found
    if rejects is not None and (reasons := rejects.filter(item=item)).height:
        raise ReorderError(f"{item} has no parameters, because it was rejected. {reasons['why'][0]}")
    if rows.height:
        raise ReorderError(f"{item} is not planned at {location}, but at {few(rows['location'], 10)}.")
    codes = {code.lower(): code for code in table["item"].unique().sort()}
    nearest = get_close_matches(item.lower(), codes, 5, 0.6) or get_close_matches(
        item.lower(), list(codes)[:5000], 3, 0
    )
    raise ReorderError(f"No item is called {item}. The nearest are {', '.join(codes[code] for code in nearest)}.")


def _listings(table: pl.DataFrame, day: date, settings: Settings, scratch: Path) -> list[attention.Listing]:
    store = Store(settings.out)
    reviews = {
        path.parent.name: (str(path), lines)
        for path in sorted(store.folder.glob(f"review/*/{day}*.csv"), key=lambda path: path.stat().st_mtime)
        if (lines := read_sheet("review", path, scratch)) is not None
    }
    journals = Journal.all_in(settings.out)
    published = [journal.target for journal in journals if any(entry.as_of == str(day) for entry in journal.entries())]
    return [
        *attention.waiting_lines(reviews, published, list(settings.publish)),
        attention.rejected_rows(read_sheet("rejects", store.rejects_path(day), scratch)),
        attention.largest_moves(table, store.scan_before(day)),
        attention.orders_due(read_sheet("orders", store.orders_path(day), scratch)),
    ]


def _with_demand(rows: pl.DataFrame, day: date, settings: Settings, scratch: Path) -> tuple[pl.DataFrame, list[str]]:
    """The stored numbers are worth showing even if the inputs are gone."""
    job = Job(settings, Workspace(scratch))
    try:
        sample = read_inputs(job, day, day, only=rows.select(KEY)).sample
        series = job.workspace.kept(Inputs).catalogue.series.join(rows, KEY, "semi").sort("series_id")
        if series.is_empty():
            raise ReorderError("The inputs have none of these series.")
    except ReorderError as error:
        return rows.with_columns(weekly_demand=pl.lit(None)), [f"Past demand is not shown. {error}"]
    ledger = block_of(job, sample, job.workspace.lines(sample), {day: series}, day).ledger
    demand = series.select(*KEY, weekly_demand=weekly_demand(history_before(day, ledger, series, settings)))
    return rows.join(demand, KEY, "left", maintain_order="left"), []


def _previous(rows: pl.DataFrame, store: Store, day: date) -> dict[tuple[str, str], Row]:
    previous = store.scan_before(day)
    if previous is None:
        return {}
    found = previous.drop("season_profile").join(rows.lazy(), KEY, "semi").collect()
    return {(row["item"], row["location"]): row for row in found.iter_rows(named=True)}


def _past_points(rows: pl.DataFrame, store: Store, day: date) -> tuple[list[date], pl.Series]:
    dates = [earlier for earlier in store.dates() if day - timedelta(weeks=WEEKS_BACK) <= earlier <= day]
    dates = [
        earlier for earlier in dates[:: -(len(dates) // _MOST_POINT_DATES + 1)][::-1] if store.is_readable(earlier)
    ]
    keys = rows.lazy().select(KEY)
    points = (
        keys.join(store.scan(earlier), KEY, "left", maintain_order="left").select(
            pl.col("reorder_point").alias(str(earlier))
        )
        for earlier in dates
    )
    return dates, pl.concat([frame.collect() for frame in points], how="horizontal").select(
        pl.concat_list(pl.all())
    ).to_series()
