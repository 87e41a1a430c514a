"""What the demand's status columns lead to. Its rows are never left out unasked, so the run stops or warns."""

from collections.abc import Iterable

import polars as pl

from ...config.errors import InputError
from ...config.toml_files import as_toml
from ..tables.guesses import Guess
from ..tables.headers import folded
from ..tables.meaning.statuses import Verdict, counted_all_the_same, is_not_set, vocabulary

_UNDONE: tuple[Verdict, ...] = ("left_out", "mixed")
_NO_SALE: tuple[Verdict, ...] = (*_UNDONE, "movement")


def may_be_a_sale(header: str, value: str) -> bool:
    return vocabulary("demand").verdict(header, value) not in _NO_SALE


def unknown_statuses(sales_by_value: dict[str, dict[str, int]]) -> list[Guess]:
    """For each header that divides the sales, the values that we cannot tell to be sales."""
    words = vocabulary("demand")
    guesses: list[Guess] = []
    for header, sales in sales_by_value.items():
        sold = {value: count for value, count in sales.items() if count}
        unknown = [
            (value, count)
            for value, count in sold.items()
            if not (is_not_set(value) or words.counts.search(value.lower()))
        ]
        if unknown and len(sold) > 1 and words.tells_movements(header):
            values = pl.DataFrame(unknown, ["value", "len"], orient="row")
            is_doubt = len(unknown) < len(sold) or not words.vague.fullmatch(folded(header))
            guesses.append(counted_all_the_same("demand", header, values, [], is_doubt=is_doubt))
    return guesses


def refuse_unfiltered(label: str, sales_by_value: dict[str, dict[str, int]], filtered: Iterable[str]) -> None:
    """Refuses lines that are no sales and would count as such, with the filter to write.

    Each header comes with its values and their lines. `filtered` are the user's own filters.
    """
    words = vocabulary("demand")
    problems: list[str] = []
    filters: list[str] = []
    for header, sales in sales_by_value.items():
        verdicts = {value: words.verdict(header, value) for value in sorted(sales)}
        harmless = [value for value, verdict in verdicts.items() if verdict not in _NO_SALE]
        # A till calls every sale a receipt, so such a value is suspect only if the column also has a harmless one.
        suspect = _NO_SALE if any(harmless) else _UNDONE
        wrong = [value for value, verdict in verdicts.items() if verdict in suspect and sales[value]]
        if wrong:
            shown = ", ".join(f'"{value[:40]}"' for value in wrong[:8])
            problems.append(f"{header} is {shown} on {sum(sales[value] for value in wrong):,} rows")
            if words.is_flag(header):
                kept = as_toml(harmless or [""])
            else:
                movements = [value for value, verdict in verdicts.items() if verdict == "movement" and any(harmless)]
                kept = f"{{ not = {as_toml(sorted({*wrong, *movements}))} }}"
            filters.append(f"{as_toml(header)} = {kept}")
    if problems:
        beside = " Keep the columns that you filter now." if list(filtered) else ""
        raise InputError(
            f"{label}: {'; '.join(problems)}, which would count as demand. To leave them out, set\n"
            f"  input.demand_filter = {{ {', '.join(filters)} }}\n"
            f"If they are demand, write {{ not = [] }} for that column.{beside}"
        )
