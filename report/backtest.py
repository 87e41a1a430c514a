"""A backtest's totals, for the terminal."""

from pathlib import Path
from typing import Any

from .text import amount, percent, text_table

_HEADER = ("method", "fill rate", "another year", "cycle service", "stock units", "days", "value", "orders")


def asked_for(service: dict[str, Any]) -> str:
    """
    >>> asked_for({"measure": "fill_rate", "level": 0.98, "scope": "catalogue"})
    'a fill rate of 98.0 % over the whole catalogue'
    """
    if service["measure"] in ("shortage_cost", "safety_days"):
        return f"each item's {service['measure']}"
    measure = "a fill rate" if service["measure"] == "fill_rate" else "a cycle service"
    scope = "over the whole catalogue" if service["scope"] == "catalogue" else "for each item"
    return f"{measure} of {percent(service['level'])} {scope}"


def fill_rate_range(total: dict[str, Any]) -> str:
    """Empty for a backtest that an earlier release stored.

    >>> fill_rate_range({"fill_rate_low": 0.9412, "fill_rate_high": 0.968})
    '94.1–96.8 %'
    """
    low = total.get("fill_rate_low")
    return "" if low is None else f"{100 * low:.1f}–{percent(total['fill_rate_high'])}"


def backtest_lines(summary: dict[str, Any], folder: Path) -> list[str]:
    totals = summary["total"]
    rows = [
        (
            row["method"],
            percent(row["fill_rate"]),
            fill_rate_range(row),
            percent(row["cycle_service"]),
            *(amount(row[name]) for name in ("stock_units", "stock_days", "stock_value", "orders")),
        )
        for row in totals
    ]
    series, notes = totals[-1]["series"], list[str](summary["notes"])
    if totals[0]["series"] != series:
        notes.append(f"current covers only the {totals[0]['series']:,} series that have a current_reorder_point.")
    if summary["rejected_rows"]:
        notes.append(f"{summary['rejected_rows']:,} bad rows kept their series out; `reorder run` lists them.")
    return [
        f"Backtest of {series:,} series from {summary['counted_from']} to {summary['to']},"
        f" asked for {asked_for(summary['service'])}",
        *text_table(_HEADER, rows),
        "Another such year's fill rate should fall in that range nine times in ten.",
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
