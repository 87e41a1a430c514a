"""The workbook behind each view's "Export to Excel"."""

import re
import tempfile
from collections.abc import Mapping
from pathlib import Path

import polars as pl

from ..config.errors import ReorderError
from ..connectors.files import write_workbook
from ..report.orders import order_to_send
from ..report.page.rendering import VIEWS
from ..report.page.worklist import Worklist
from .forecasts import Scope
from .views import Views


def export(views: Views, query: Mapping[str, str]) -> tuple[str, bytes] | None:
    """The file's name and content. The name has the supplier or route, so that one's list is not sent to another."""
    view = query.get("view", "today")
    worklist = views.worklists.current()
    if (table := _table(view, query, worklist, views)) is None:
        return None
    whose = query.get("kind") or query.get("from_location", "") if view == "transfers" else query.get("supplier", "")
    name = " ".join([VIEWS[view], *re.findall(r"\w+", whose[:60]), f"{worklist.overview.day}.xlsx"])
    with tempfile.TemporaryDirectory() as scratch:
        write_workbook({VIEWS[view]: table}, path := Path(scratch) / "list.xlsx")
        return name, path.read_bytes()


def _table(view: str, query: Mapping[str, str], worklist: Worklist, views: Views) -> pl.DataFrame | None:
    if view == "forecast":
        return _forecast(Scope.of(query, worklist), worklist, views)
    listing = worklist.listing(view)
    supplier = query.get("supplier", "")
    if view == "plan":
        return worklist.purchases and worklist.purchases.for_export(supplier)
    if view == "orders" and supplier and listing and listing.rows.height:
        return order_to_send(listing.matching(query))
    if view == "transfers" and listing and listing.rows.height:
        labels = {"from_location": "From", "location": "To", "item": "Item", "description": "Description"}
        labels |= {column.name: column.label for column in listing.columns if column.name != "kind"}
        return listing.matching(query).select(*labels).rename(labels)
    return listing and listing.for_export(query)


def _forecast(scope: Scope, worklist: Worklist, views: Views) -> pl.DataFrame:
    shown = views.forecasts().shown(scope, worklist).result if scope.series.height else None
    if shown is None:
        raise ReorderError("No item matches, or the forecast is still being added up. Look at the page first.")
    days = {"first": "From", "last": "To"}
    units = {"last_year": "A year before", "quantity": "Forecast", "low": "Low", "high": "High"}
    units["uncorrected"] = "Before corrections"
    rows = pl.DataFrame(shown.periods).select(*days, pl.col(*units).cast(pl.Float64).round(2))
    return rows.rename(days | units)
