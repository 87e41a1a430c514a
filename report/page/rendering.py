"""The templates, with the filters and assets that both forms of the page use."""

import base64
import hashlib
from collections.abc import Mapping
from functools import cache
from importlib.resources import files
from typing import Any, Literal, cast
from urllib.parse import urlencode

import jinja2
import polars as pl
from markupsafe import Markup

from ...transforms.ordering.service import service_by_class
from ..account import changes, rule, steps
from ..backtest import asked_for, cheaper_sentence, fill_rate_range
from ..budgets import setting_for, stock_sentence
from ..purchases import RANGE_NOTE
from ..text import Row, amount, counted, percent
from ..what_if import MEAN_STOCK, SERVED, levels_notes
from .listing import FILTERS
from .menu import VIEWS
from .replay import accuracy, replayed_levels
from .series_lists import NO_HISTORY
from .stock_lists import by_route
from .wording import day, told, with_code, with_days
from .worklist import NO_ERP

Form = Literal["live", "saved"]
METHOD_NAMES = {"current": "Your ERP's points", "textbook": "Textbook formula", "handbook": "Handbook", "auto": "Auto"}


def render(template: str, form: Form, **values: Any) -> str:
    currency = values["overview"].currency if "overview" in values else ""
    return _environment(form, currency).get_template(template).render(values)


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
        "rule": rule(row, settings),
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
def _environment(form: Form, currency: str) -> jinja2.Environment:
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

    def sum_of_money(value: float | None, is_signed: bool = False) -> str:
        """In a sentence. In a table, the heading has the currency."""
        return f"{(_signed if is_signed else _money)(value)} {currency if value is not None else ''}".strip()

    filters: dict[str, object] = {
        "amount": amount,
        "counted": counted,
        "percent": percent,
        "money": _money,
        "sum_of_money": sum_of_money,
        "rounded": _money,
        "units": _units,
        "quantity": _quantity,
        "signed": _signed,
        "signed_percent": _signed_percent,
        "day": day,
        "told": told,
        "with_code": with_code,
        "with_days": with_days,
        "setting_for": setting_for,
        "stock_sentence": stock_sentence,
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
        "currency": currency,
        "in_currency": currency and f", {currency}",
        "served": SERVED,
        "filters": FILTERS,
        "method_names": METHOD_NAMES,
        "no_erp": NO_ERP,
        "no_history": NO_HISTORY,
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


def _units(value: float | None, step: float | None = 1) -> str:
    """An estimate, in what the item is counted in. A part of one is one.

    >>> _units(124.7), _units(0.2), _units(2.26, 0.1), _units(0)
    ('125', '1', '2.3', '0')
    """
    step = step or 1
    return (
        "–"
        if value is None
        else _quantity(max(round(value / step), value > 1e-6) * step if value > 0 else round(value))
    )


def _trend(weeks: list[float] | None) -> str:
    """The path of a small bar chart of 26 weeks, 78 wide and 22 high."""
    recent = weeks or []
    return "".join(
        f"M{3 * week + 1} 22v-{1 + 21 * units / max(recent):.0f}" for week, units in enumerate(recent) if units > 0
    )


def _by_class(service: pl.DataFrame) -> list[dict[str, Any]]:
    return service_by_class(service).to_dicts()
