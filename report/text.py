"""Numbers and tables as plain text, which reads the same in a terminal, a log and a mail."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

Row = Mapping[str, Any]  # of a table, or a section of the settings


def amount(number: float | None) -> str:
    """A number with as many decimals as matter at its size.

    >>> amount(12345.6), amount(41.0), amount(7.2462), amount(0.0123), amount(None)
    ('12,346', '41', '7.25', '0.012', '–')
    """
    if number is None:
        return "–"
    decimals = 0 if abs(number) >= 1000 else 1 if abs(number) >= 10 else 2 if abs(number) >= 0.1 else 3
    text = f"{round(number, decimals) + 0.0:,.{decimals}f}"
    return text.rstrip("0").rstrip(".") if decimals else text


def counted(number: int, noun: str) -> str:
    """
    >>> counted(1, "line"), counted(1200, "line")
    ('1 line', '1,200 lines')
    """
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def percent(share: float | None) -> str:
    return "–" if share is None else f"{100 * share:.1f} %"


def text_table(header: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int = 1) -> list[str]:
    """Indented lines, with the first columns to the left and the rest to the right."""
    table = [header, *rows]
    widths = [max(len(row[column]) for row in table) for column in range(len(header))]
    aligns = ["<" if column < text_columns else ">" for column in range(len(header))]
    return [
        "  "
        + "  ".join(f"{cell:{align}{width}}" for cell, align, width in zip(row, aligns, widths, strict=True)).rstrip()
        for row in table
    ]
