"""A backtest's totals, for the terminal and the page."""

from pathlib import Path
from typing import Any

from .text import amount, percent, text_table

_SERVICE_HEADER = ("method", "fill rate", "another year", "of value", "of lines", "cycle service")
_STOCK_HEADER = ("method", "stock units", "days", "value", "days at cost", "orders")
_NAMED_LEVELS = 4


def asked_for(service: dict[str, Any]) -> str:
    """The service that a run or a backtest was asked for, in words. Only a backtest has `levels`.

    >>> asked_for({"measure": "fill_rate", "level": 0.98, "scope": "catalogue", "counts": "lines"})
    'a fill rate of 98.0 % over the whole catalogue, counted in lines'
    >>> levels = [{"level": 0.99, "series": 20}, {"level": 0.9, "series": 1300}]
    >>> asked_for({"measure": "cycle", "levels": levels, "scope": "item", "counts": "units"})
    'a cycle service of 99.0 % for 20 series and 90.0 % for 1,300 series'
    """
    if service["measure"] in ("shortage_cost", "safety_days"):
        return f"each item's {service['measure']}"
    measure = "a fill rate" if service["measure"] == "fill_rate" else "a cycle service"
    scope = " over the whole catalogue" if service["scope"] == "catalogue" else ""
    counts = service["counts"] if service["measure"] == "fill_rate" else "units"
    if budget := service.get("budget"):
        return f"the most service that a stock of {budget:,.0f} buys, counted in {counts}"
    levels: list[dict[str, Any]] = service.get("levels") or [service]
    if len(levels) == 1:
        told = percent(levels[0]["level"]) + (scope or " for each item")
    elif len(levels) <= _NAMED_LEVELS:
        *others, last = (f"{percent(row['level'])} for {row['series']:,} series" for row in levels)
        told = f"{', '.join(others)} and {last}{scope and ','}{scope}"
    else:
        told = f"{percent(levels[-1]['level'])} to {percent(levels[0]['level'])}, by series{scope and ','}{scope}"
    return f"{measure} of {told}" + ("" if counts == "units" else f", counted in {counts}")


def cheaper_sentence(summary: dict[str, Any]) -> str:
    """A sentence on the setting that served as many lines on much less money, or nothing."""
    if not (other := summary["cheaper"]):
        return ""
    ours = next(row for row in summary["total"] if row["method"] == "auto")
    return (
        f"Another setting served {percent(other['line_fill_rate'])} of the lines on"
        f" {100 * (1 - other['stock_value'] / ours['stock_value']):.0f} % less stock value"
        f" ({amount(other['stock_value'])}): service.scope = catalogue, service.counts = lines,"
        f" service.level = {other['level']}, and no other level but an item's own. It gives dear items less, and served"
        f" {percent(other['fill_rate'])} of the units and {percent(other['value_fill_rate'])} of the value."
    )


def fill_rate_range(total: dict[str, Any]) -> str:
    """Another year's likely fill rate, in words. Empty where it was not measured.

    >>> fill_rate_range({"fill_rate_low": 0.9412, "fill_rate_high": 0.968})
    '94.1–96.8 %'
    """
    low = total["fill_rate_low"]
    return "" if low is None else f"{100 * low:.1f}–{percent(total['fill_rate_high'])}"


def backtest_lines(summary: dict[str, Any], folder: Path) -> list[str]:
    totals = summary["total"]
    service = [
        (
            row["method"],
            percent(row["fill_rate"]),
            fill_rate_range(row),
            *(percent(row[name]) for name in ("value_fill_rate", "line_fill_rate", "cycle_service")),
        )
        for row in totals
    ]
    stock_columns = "stock_units", "stock_days", "stock_value", "stock_days_at_cost", "orders"
    stock = [(row["method"], *(amount(row[name]) for name in stock_columns)) for row in totals]
    series = totals[-1]["series"]
    notes = list[str](summary["notes"])
    if totals[0]["series"] != series:
        notes.append(f"current covers only the {totals[0]['series']:,} series that have a current_reorder_point.")
    if summary["rejected_rows"]:
        notes.append(f"{summary['rejected_rows']:,} bad rows kept their series out; `reorder run` lists them.")
    return [
        f"Backtest of {series:,} series from {summary['counted_from']} to {summary['to']},"
        f" asked for {asked_for(summary['service'])}",
        *text_table(_SERVICE_HEADER, service),
        "The fill rate is of the units. Another such year's should fall in that range nine times in ten.",
        *text_table(_STOCK_HEADER, stock),
        *filter(None, [cheaper_sentence(summary)]),
        *_accuracy_lines(summary),
        *(f"Note: {note}" for note in notes),
        f"By group and by series: {folder}",
    ]


def _accuracy_lines(summary: dict[str, Any]) -> list[str]:
    rows = [row for row in [*summary["total"], *summary["classes"]] if row["forecast_error"] is not None]
    if not rows:
        return ["No lead time lay within the known days of the replay, so the forecast's error is not measured."]
    errors = (f"{percent(row['forecast_error'])} ({100 * row['forecast_bias']:+.1f})" for row in rows)
    cells = {(row["method"], row.get("abc_class", "all")): error for row, error in zip(rows, errors, strict=True)}
    methods, classes = (list(dict.fromkeys(names)) for names in zip(*cells, strict=True))
    header = ("class", *(f"{method}: plain mean" if method == "textbook" else method for method in methods))
    return [
        "The forecast's error over the lead time, as a share of demand, and its bias, which is above 0 if too high:",
        *text_table(header, ((name, *(cells.get((method, name), "–") for method in methods)) for name in classes)),
    ]
