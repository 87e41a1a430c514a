"""The templates, with the filters and assets that both forms of the page use."""

import base64
import hashlib
import re
from collections.abc import Mapping
from datetime import date
from functools import cache
from importlib.resources import files
from typing import Any, Literal, cast
from urllib.parse import urlencode

import jinja2
import polars as pl
from markupsafe import Markup, escape

from ...transforms.ordering.service import service_by_class
from ..account import changes, rule, steps
from ..backtest import asked_for, cheaper_sentence, fill_rate_range
from ..purchases import RANGE_NOTE
from ..text import Row, amount, counted, percent
from ..what_if import MEAN_STOCK, levels_notes
from .listing import FILTERS
from .replay import accuracy, replayed_levels
from .stock_lists import by_route
from .worklist import NO_ERP

Form = Literal["live", "saved"]
METHOD_NAMES = {"current": "Your ERP's points", "textbook": "Textbook formula", "handbook": "Handbook", "auto": "Auto"}
VIEWS = {
    "today": "Today",
    "shortages": "Running out",
    "orders": "To order",
    "transfers": "Transfers",
    "placed": "Placed orders",
    "decide": "To decide",
    "publish": "Publish",
    "forecast": "Forecast",
    "plan": "Purchase plan",
    "items": "All items",
    "excess": "Stuck money",
    "cost": "Cost of service",
    "service": "Service delivered",
    "moves": "Points that moved",
    "decided": "Decisions made",
    "late": "Late suppliers",
    "unknown": "Stock not known",
    "rejects": "Rejected rows",
}


def render(template: str, form: Form, **values: Any) -> str:
    return _environment(form).get_template(template).render(values)


def content_policy(form: Form) -> str:
    """Only our own script runs, and nothing is loaded from anywhere."""
    digest = base64.b64encode(hashlib.sha256(_script(form).encode()).digest()).decode()
    policy = (
        f"default-src 'none'; script-src 'sha256-{digest}'; style-src 'unsafe-inline'; img-src data:; base-uri 'none'"
    )
    return policy + ("; connect-src 'self'; form-action 'self'; frame-ancestors 'none'" if form == "live" else "")


def item_values(row: Row, before: Row | None, settings: Row, points: Mapping[str, float | None]) -> dict[str, Any]:
    """For item.html. `row` has the parameters, and the timeline where that is known."""
    chart = {name: row.get(name) for name in ("weekly_demand", "weekly_marks", "weekly_expected")}
    chart |= {"as_of": str(row["as_of"]), "points": [pair for pair in points.items() if pair[1] is not None]}
    return {
        "row": row,
        "rule": rule(row),
        "steps": steps(row, settings),
        "changes": changes(row, before),
        "chart": chart,
    }


@cache
def _script(form: Form) -> str:
    own = ("live.js", "orders.js") if form == "live" else ("saved.js",)
    return "\n".join(_asset(name) for name in ("charts.js", "page.js", *own))


def _asset(name: str) -> str:
    return files("reorder.report.page").joinpath("assets", name).read_text("utf-8")


@cache
def _environment(form: Form) -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(_asset),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )

    def link(query: Mapping[str, object], **changes: object) -> str:
        return ("?" if form == "live" else "#") + urlencode(
            {name: value for name, value in {**query, **changes}.items() if value}
        )

    filters: dict[str, object] = {
        "amount": amount,
        "counted": counted,
        "percent": percent,
        "money": _money,
        "rounded": _money,
        "quantity": _quantity,
        "signed": _signed,
        "signed_percent": _signed_percent,
        "day": _day,
        "backticks_as_code": _backticks_as_code,
        "trend": _trend,
        "by_class": _by_class,
        "by_route": by_route,
        "asked_for": asked_for,
        "cheaper_sentence": cheaper_sentence,
        "fill_rate_range": fill_rate_range,
        "accuracy": accuracy,
        "replayed_levels": replayed_levels,
        "levels_notes": levels_notes,
    }
    cast("dict[str, object]", environment.filters).update(filters)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "default": str}
    names: dict[str, Any] = {
        "is_live": form == "live",
        "link": link,
        "views": VIEWS,
        "filters": FILTERS,
        "method_names": METHOD_NAMES,
        "no_erp": NO_ERP,
        "mean_stock_note": MEAN_STOCK,
        "range_note": RANGE_NOTE,
        "style": Markup(_asset("page.css")),
        "script": Markup(_script(form)),
        "policy": content_policy(form),
    }
    environment.globals |= names
    return environment


def _money(value: float | None) -> str:
    return "–" if value is None else f"{value:,.0f}" if abs(value) >= 10 or value == 0 else amount(value)


def _quantity(value: float | None) -> str:
    """What is bought or counted is never rounded."""
    return "–" if value is None else f"{round(value, 6) + 0.0:,.6f}".rstrip("0").rstrip(".")


def _signed(value: float | None) -> str:
    return ("+" if value and value > 0 else "") + _money(value).replace("-", "−")


def _signed_percent(share: float | None) -> str:
    return "–" if share is None else f"{100 * share:+.1f} %".replace("-", "−")


def _day(day: date | None, this_year: int | None = None) -> str:
    return "–" if day is None else f"{day.day} {day:%b}" + ("" if day.year == this_year else f" {day.year}")


def _backticks_as_code(message: str) -> Markup:
    """Escapes the message, and puts `text in backticks` in a <code> element."""
    return Markup(re.sub(r"`([^`]+)`", r"<code>\1</code>", str(escape(message))))


def _trend(weeks: list[float] | None) -> str:
    """The path of a small bar chart of 26 weeks, 78 wide and 22 high."""
    recent = weeks or []
    return "".join(
        f"M{3 * week + 1} 22v-{1 + 21 * units / max(recent):.0f}" for week, units in enumerate(recent) if units > 0
    )


def _by_class(service: pl.DataFrame) -> list[dict[str, Any]]:
    return service_by_class(service).to_dicts()
