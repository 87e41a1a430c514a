"""The curve of service against money, for the terminal and the page."""

from dataclasses import dataclass
from datetime import date
from typing import Any

from .text import Row, percent, text_table
from .what_if import MEAN_STOCK, SERVED

_SHOWN_SHIFTS = 3


@dataclass(frozen=True)
class BudgetCurve:
    day: date
    counts: str  # what the budgets are spent on
    budgets: list[dict[str, Any]]  # the `promises` and `shifts` at each
    present: dict[str, Any]  # the promises of our points as they are, with planners' decisions
    in_erp: dict[str, Any] | None  # and of the ERP's, for the series that it has `given` one
    warnings: list[str]
    stock: dict[str, Any] | None = None  # today's, as `stock_in_money`


def stock_sentence(stock: Row, currency: str = "") -> str:
    def money(name: str) -> str:
        return f"{stock[name]:,.0f} {currency}".strip()

    text = f"Today's stock is worth {money('on_hand')}."
    if not stock["excess"]:
        return text
    when = f"Half of it should have sold by {stock['half_gone']}" if stock["half_gone"] else "Most of it lies for years"
    return (
        f"{text} Excess, on hand and on order, is {money('excess')}, and no budget counts it."
        f" {when}, and {money('excess_in_a_year')} is left in a year."
    )


def budget_lines(curve: BudgetCurve) -> list[str]:
    def cells(label: str, figures: Row) -> tuple[str, ...]:
        rates = (percent(figures[name]) for name in SERVED.values())
        return label, f"{figures['stock_value']:,.0f}", *rates, f"{figures['to_order']:,}"

    named = [("the points now", curve.present), *([("the ERP's points", curve.in_erp)] if curve.in_erp else [])]
    named += [(f"{one['budget']:,.0f}", one) for one in curve.budgets]
    rows = [
        row
        for label, total in named
        for row in (cells(label, total), *(cells(f"  class {name}", part) for name, part in total["classes"].items()))
    ]
    series = curve.budgets[0]["series"]
    lines = [
        f"What each budget would buy from {curve.day}, for {series:,} series, spent on serving {curve.counts}.",
        *text_table(("budget", "stock value", "fill rate", "of value", "of lines", "to order"), rows),
        MEAN_STOCK,
        *([stock_sentence(curve.stock)] if curve.stock else []),
    ]
    if curve.in_erp and curve.in_erp["given"] < series:
        lines.append(f"The ERP has no point for {series - curve.in_erp['given']:,} series, which count with ours.")
    for one in curve.budgets:
        shifts = [_shift(row) for side in ("gains", "losses") for row in one[side][:_SHOWN_SHIFTS]]
        lines.append(f"For {one['budget']:,.0f}, set {setting_for(one['budget'])}.")
        header = ("gains and loses most", "location", "stock value", "fill rate now", "then")
        lines += text_table(header, shifts, text_columns=2) if shifts else []
    return lines


def setting_for(budget: float) -> str:
    return f"service.budget = {budget:.0f}"


def _shift(row: Row) -> tuple[str, ...]:
    then = "to order" if row["stocking"] == "to_order" else percent(row["expected_fill_rate"])
    return row["item"], row["location"], f"{row['change']:+,.0f}", percent(row["rate_before"]), then
