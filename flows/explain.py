"""One reorder point, step by step."""

import tempfile
from datetime import date
from difflib import get_close_matches
from functools import partial
from pathlib import Path

import polars as pl

from ..config.errors import ReorderError
from ..config.settings import Settings
from ..config.tables import KEY
from ..connectors.store import Store
from ..connectors.tables.reader import read_sheet
from ..report.explain import explain_lines
from ..report.summary import Summary
from ..transforms.catalogue.matching import some_of, with_known_keys, with_matches
from ..transforms.network import with_branches
from ..transforms.ordering.promises import held_if_stocked
from .steps.earlier import previous_rows
from .steps.mean_stock import stored_mean_stock
from .steps.stored import table_in_force
from .timeline import PastDemand, with_timeline


def explain(settings: Settings, item: str, location: str | None, as_of: date | None, today: date) -> Summary:
    store = Store(settings.out)
    day = as_of or store.latest(today)
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        table = table_in_force(day, settings, scratch)
        rows = _rows_of(table, item, location, read_sheet("rejects", store.rejects_path(day), scratch))
        if (rows["stocking_advice"] == "to_order").any() or (rows["stocking"] == "to_order").any():
            held = table.hstack([stored_mean_stock(settings, day)]).select(*KEY, held_if_stocked=held_if_stocked())
            rows = with_matches(rows, held, KEY).with_columns(currency=pl.lit(settings.company.currency or ""))
        demand = partial(PastDemand.read, rows, day, settings, scratch)
        rows, notes = with_timeline(with_branches(rows, table), day, demand)
    previous = previous_rows(rows, store, day)
    accounts = (
        explain_lines(row, previous.get((row["item"], row["location"])), store.settings(day))
        for row in rows.iter_rows(named=True)
    )
    return Summary(
        [line for account in accounts for line in [*account, ""]][:-1], notes if settings.input.source("demand") else []
    )


def _rows_of(table: pl.DataFrame, item: str, location: str | None, rejects: pl.DataFrame | None) -> pl.DataFrame:
    asked = pl.DataFrame({"item": [item.strip()], "location": [location]}, dict.fromkeys(KEY, pl.String))
    item, location = with_known_keys(asked, table).row(0)
    rows = table.filter(item=item)
    if (found := rows.filter(location=location) if location else rows).height:
        return found
    if rejects is not None and (reasons := rejects.filter(item=item)).height:
        raise ReorderError(f"{item} has no parameters, because it was rejected. {reasons['why'][0]}")
    if rows.height:
        raise ReorderError(f"{item} is not planned at {location}, but at {some_of(rows['location'], 10)}.")
    codes = {code.lower(): code for code in table["item"].unique().sort()}
    nearest = get_close_matches(item.lower(), codes, 5, 0.6) or get_close_matches(
        item.lower(), list(codes)[:5000], 3, 0
    )
    raise ReorderError(f"No item is called {item}. The nearest are {', '.join(codes[code] for code in nearest)}.")
