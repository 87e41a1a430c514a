"""The workbook behind each view's "Export to Excel"."""

import re
import tempfile
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

import polars as pl

from ..config.errors import ReorderError
from ..connectors.files import as_file_name, write_workbook
from ..connectors.order_workbook import write_order
from ..connectors.placed import PlacedOrders
from ..flows.place import Request, new_lines
from ..report.page.menu import VIEWS
from ..report.page.todays_orders import choice_of
from ..report.page.worklist import Worklist
from ..report.placing import whose
from .forecasts import Scope
from .views import Views


def export(views: Views, query: Mapping[str, str]) -> tuple[str, bytes] | None:
    """The file's name and content. The name has the supplier or route, so that one's list is not sent to another."""
    view = query.get("view", "today")
    worklist = views.worklists.current()
    settings = views.settings
    order = _order(view, query, views)
    if order is not None and order.height:
        first = order.row(0, named=True)
        name = f"{first['order'] or 'Order'} {as_file_name(whose(first))} {first['placed_on']}.xlsx"
        return name, _content(partial(write_order, order, settings.company, settings.defaults.location))
    if (table := _table(view, query, worklist, views)) is None:
        return None
    owner = query.get("kind") or query.get("from_location", "") if view == "transfers" else query.get("supplier", "")
    name = " ".join([VIEWS[view], *re.findall(r"\w+", owner[:60]), f"{worklist.overview.day}.xlsx"])
    return name, _content(partial(write_workbook, {VIEWS[view]: table}))


def _content(write: Callable[[Path], None]) -> bytes:
    with tempfile.TemporaryDirectory() as scratch:
        write(path := Path(scratch) / "list.xlsx")
        return path.read_bytes()


def _order(view: str, query: Mapping[str, str], views: Views) -> pl.DataFrame | None:
    """The lines of the one order that an address names. It is whole, whatever else is filtered."""
    if view == "placed":
        return PlacedOrders(views.settings.out).named(query.get("order", ""))
    if view == "orders" and query.get("supplier") and not isinstance(projection := views.worklists.projection(), str):
        return new_lines(projection, Request(choice_of(query))).with_columns(who=None)
    return None


def _table(view: str, query: Mapping[str, str], worklist: Worklist, views: Views) -> pl.DataFrame | None:
    if view == "forecast":
        return _forecast(Scope.of(query, worklist), worklist, views)
    listing = worklist.listing(view)
    if view == "published":
        listing = views.publishing.history(worklist, query.get("entry", ""))["lines"]
    if view == "publish":
        query = {**query, "target": views.shown_target(query)}
    supplier = query.get("supplier", "")
    if view == "plan":
        return worklist.purchases and worklist.purchases.for_export(supplier)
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
