"""The planner's page: one HTML file that needs nothing else."""

import base64
import gzip
import json
from dataclasses import dataclass
from datetime import date
from importlib.resources import files
from typing import Any

import jinja2
import polars as pl

from ..config.tables import KEY
from .account import Row, changes, rule, steps
from .attention import Listing
from .backtest import asked_for
from .text import amount, percent

MOST_SERIES = 8000
_MOST_BYTES = 7_000_000  # so that it is under 10 MB even as a mail attachment
_METHOD_NAMES = {"current": "Your ERP's points", "textbook": "Textbook formula", "handbook": "Handbook", "auto": "Auto"}
_INDEX_COLUMNS = [*KEY, "description", "status", "demand_per_day", "lead_time_days", "safety_stock", "reorder_point"]


@dataclass(frozen=True)
class Page:
    table: pl.DataFrame  # every series
    shown: pl.DataFrame  # the most important first, with their past
    previous: dict[tuple[str, str], Row]
    point_dates: list[date]
    settings: Row
    listings: list[Listing]
    backtest: dict[str, Any] | None
    notes: list[str]


def most_important(table: pl.DataFrame, listings: list[Listing]) -> pl.DataFrame:
    """Those that need attention today, then those with the most money, or units, at stake."""
    listed = pl.DataFrame(
        [row[:2] for listing in listings for row in listing.rows], dict.fromkeys(KEY, pl.String), orient="row"
    )
    lot = pl.when(pl.col("status") != "no_demand").then("order_quantity").otherwise(0)
    stake = (pl.col("reorder_point") + lot) * pl.col("unit_cost").fill_null(1)
    flagged = table.join(listed.unique().with_columns(is_listed=True), KEY, "left")
    return flagged.top_k(MOST_SERIES, by=["is_listed", stake]).sort(pl.col("is_listed").is_null(), -stake, *KEY)


def rendered(page: Page) -> str:
    shown = page.shown
    while len((html := _html(page, shown)).encode()) > _MOST_BYTES and shown.height:
        shown = shown.head(int(0.7 * shown.height))
    return html


def _html(page: Page, shown: pl.DataFrame) -> str:
    folder, first = files("reorder.report").joinpath("assets"), page.table.row(0, named=True)
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    value = pl.col("reorder_point") * pl.col("unit_cost")
    index = shown.with_columns(pl.col("description").str.head(120)).select(*_INDEX_COLUMNS, value=value)
    details = json.dumps([_detail(row, page) for row in shown.iter_rows(named=True)], separators=(",", ":"))
    data = {
        "asOf": str(first["as_of"]),
        "pointDates": list(map(str, page.point_dates)),
        "series": index.with_columns(pl.selectors.float().round(3)).rows(),
        "details": base64.b64encode(gzip.compress(details.encode(), mtime=0)).decode(),
        "backtest": page.backtest and {key: page.backtest[key] for key in ("service", "total", "curve")},
        "methodNames": _METHOD_NAMES,
    }
    return environment.from_string(folder.joinpath("page.html").read_text("utf-8")).render(
        page=page,
        first=first,
        data=data,
        shown=shown.height,
        has_costs=index["value"].is_not_null().any(),
        method_names=_METHOD_NAMES,
        style=folder.joinpath("page.css").read_text("utf-8"),
        script="\n".join(folder.joinpath(name).read_text("utf-8") for name in ("charts.js", "page.js")),
        amount=amount,
        percent=percent,
        asked_for=asked_for,
    )


def _detail(row: Row, page: Page) -> dict[str, object]:
    return {
        "rule": rule(row),
        "steps": steps(row, page.settings),
        "changes": changes(row, page.previous.get((row["item"], row["location"]))),
        "parts": [round(row[name], 3) for name in ("lead_time_demand", "undershoot_mean", "safety_stock")],
        "demand": row["weekly_demand"],
        "expected": row["weekly_expected"],
        "points": row["past_points"],
    }
