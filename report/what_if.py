"""What other service levels would take, for the terminal and the page."""

from datetime import date
from typing import Any

from .text import amount, percent, text_table

SERVED = {"units": "expected_fill_rate", "value": "expected_value_rate", "lines": "expected_line_rate"}
MEAN_STOCK = (
    "The stock that points hold is the mean on hand over the coming year, with its seasons, suppliers' terms, and what"
    " is left when demand falls short. Today's excess and goods on their way are not in it."
)


def what_if_lines(
    levels: list[dict[str, Any]], today: dict[str, Any] | None, day: date, replayed: tuple[str, str] | None, counts: str
) -> list[str]:
    """A level that `counts` other than units has its own column."""
    rates = ({} if counts == "units" else {f"of {counts}": SERVED[counts]}) | {"expected fill rate": SERVED["units"]}

    def cells(label: str, figures: dict[str, Any]) -> tuple[str, ...]:
        money = (f"{figures[name]:,.0f}" for name in ("stock_value", "safety_stock_value"))
        past = [percent(figures.get("replayed_fill_rate"))] if replayed else []
        return (
            label,
            *money,
            amount(figures["stock_days_at_cost"]),
            *(percent(figures[name]) for name in rates.values()),
            *past,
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
    header = ("level", "stock value", "safety stock value", "days of demand", *rates)
    return [
        f"What other levels would take from {day}, for {series:,} series.",
        *text_table(header + (("replayed fill rate",) if replayed else ()), rows),
        MEAN_STOCK,
        *levels_notes(levels, replayed),
        *(f"Note: {note}" for note in notes),
    ]


def levels_notes(levels: list[dict[str, Any]], replayed: tuple[str, str] | None) -> list[str]:
    """What the replayed fill rate is, and which levels were really asked for."""
    notes = [f"The replayed fill rate is what your demand from {replayed[0]} to {replayed[1]} got."] if replayed else []
    spans = [
        f"{' to '.join(dict.fromkeys(map(percent, asked)))} at {percent(row['level'])}"
        for row in levels
        if (asked := [row["lowest_level"], row["highest_level"]]) != [row["level"]] * 2
    ]
    return notes + ([f"Items' and classes' own levels shift too, and are {'; '.join(spans)}."] if spans else [])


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
