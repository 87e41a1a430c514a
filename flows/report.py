"""Write the planner's page: from the store, and the demand itself from the inputs."""

import tempfile
from contextlib import suppress
from datetime import date, timedelta
from pathlib import Path

import polars as pl

from ..config.errors import ReorderError
from ..config.settings import Settings
from ..config.tables import KEY
from ..connectors.files import whole_file, write_workbook, writing_to_disk
from ..connectors.journal import Journal
from ..connectors.store import Store
from ..connectors.tables.reader import read_sheet
from ..report import attention
from ..report.page import Page, most_important, rendered
from ..report.summary import Summary
from ..transforms.planning.timeline import WEEKS_BACK, weekly_expected
from .steps.past import previous_points, previous_rows, with_weekly_demand
from .steps.stored import table_in_force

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
        profiles = store.read(day, lambda rows: rows.select(*KEY, "season_profile").join(shown.lazy(), KEY, "semi"))
        shown, notes = with_weekly_demand(shown.join(profiles, KEY, maintain_order="left"), day, settings, scratch)
        dates, past_points = _past_points(shown, store, day)
        shown = shown.with_columns(weekly_expected=weekly_expected(shown, day), past_points=past_points)
        page = Page(
            table,
            shown,
            previous_rows(shown, store, day),
            dates,
            store.settings(day),
            listings,
            store.backtest(),
            notes,
        )
        with whole_file(store.folder / "report.html") as partial:
            partial.write_text(rendered(page), "utf-8")
        lines = [f"The planner's page is {store.folder / 'report.html'}"]
        if with_workbook:
            slices = enumerate(table.iter_slices(_SHEET_ROWS), 1)
            write_workbook({f"Parameters {number}": rows for number, rows in slices}, store.folder / "report.xlsx")
            lines.append(f"The table is {store.folder / 'report.xlsx'}")
    return Summary(lines, warnings + notes)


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
        attention.largest_moves(table, previous_points(store, day)),
        attention.orders_due(read_sheet("orders", store.orders_path(day), scratch)),
    ]


def _past_points(rows: pl.DataFrame, store: Store, day: date) -> tuple[list[date], pl.Series]:
    dates = [earlier for earlier in store.dates() if day - timedelta(weeks=WEEKS_BACK) <= earlier <= day]
    keys, points = rows.lazy().select(KEY), dict[date, pl.Series]()
    for earlier in dates[:: -(len(dates) // _MOST_POINT_DATES + 1)][::-1]:
        with suppress(ReorderError):  # a damaged date is left out of the chart
            found = store.read(
                earlier, lambda table: keys.join(table, KEY, "left", maintain_order="left").select("reorder_point")
            )
            points[earlier] = found.to_series().alias(str(earlier))
    return list(points), pl.DataFrame(list(points.values())).select(pl.concat_list(pl.all())).to_series()
