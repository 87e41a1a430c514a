"""What other service levels would take, for the terminal."""

from datetime import date
from typing import Any

from .text import amount, percent, text_table


def what_if_lines(
    levels: list[dict[str, Any]], today: dict[str, Any] | None, day: date, replayed: tuple[str, str] | None
) -> list[str]:
    def cells(label: str, figures: dict[str, Any]) -> tuple[str, ...]:
        money = (f"{figures[name]:,.0f}" for name in ("stock_value", "safety_stock_value"))
        value = figures.get("replayed_stock_value")
        past = ("–" if value is None else f"{value:,.0f}", percent(figures.get("replayed_fill_rate")))
        return (
            label,
            *money,
            amount(figures["stock_days"]),
            percent(figures["expected_fill_rate"]),
            *(past if replayed else ()),
        )

    named = [*([("as stored", today)] if today else []), *((percent(level["level"]), level) for level in levels)]
    rows = [
        row
        for label, total in named
        for row in (cells(label, total), *(cells(f"  class {name}", part) for name, part in total["classes"].items()))
    ]
    series = levels[0]["series"]
    unpriced = levels[0]["without_cost"]
    notes = ["No series has a unit_cost, so the values count units."] if unpriced == series else []
    notes += [f"{unpriced:,} series have no unit_cost, and are left out of the money."] if 0 < unpriced < series else []
    header = ("level", "stock value", "safety stock value", "days of demand", "expected fill rate")
    return [
        f"What other levels would take on {day}, for {series:,} series. An item's own service_level stays.",
        *text_table(header + (("replayed stock value", "replayed fill rate") if replayed else ()), rows),
        replay_note(replayed),
        *(f"Note: {note}" for note in notes),
    ]


def replay_note(replayed: tuple[str, str] | None) -> str:
    """Why the estimate and the backtest differ."""
    estimate = "The stock value is what that day's points hold if demand follows the forecast."
    if replayed:
        return (
            f"{estimate} The replayed one is the mean from {replayed[0]} to {replayed[1]}, with every season and with"
            " what was left when demand fell. Budget by that."
        )
    return (
        f"{estimate} A year's mean is often higher, with every season and with what is left when demand falls."
        " To see it here, run `reorder backtest` with the same settings."
    )


def shortfall_warnings(levels: list[dict[str, Any]]) -> list[str]:
    """
    >>> shortfall_warnings([{"level": 0.95, "expected_fill_rate": 0.919}])[0][:52]
    'The expected fill rate is over a point below 95.0 %.'
    """
    short = [percent(row["level"]) for row in levels if (row["expected_fill_rate"] or 1) < row["level"] - 0.01]
    why = (
        "Either the past had demand that no sensible stock would have served, or items have limits or levels of their"
        " own. `reorder explain` says which."
    )
    return [f"The expected fill rate is over a point below {' and '.join(short)}. {why}"] if short else []
