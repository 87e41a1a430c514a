"""The data dictionary of the manual, made from the declarations so that the two cannot drift."""

from collections.abc import Iterator

import dataframely as dy

from ..config.tables import TABLES
from .fields import Keyed
from .forecast import PeriodForecast
from .inputs import declared
from .parameters import Parameters
from .results import (
    Decisions,
    ErpLines,
    JournalRows,
    LeadTimes,
    Orders,
    PlacedLines,
    PurchasePlan,
    ServiceDelivered,
    StockStates,
    Transfers,
    Uncounted,
)
from .series import Rejects

_INTRODUCTION = """\
# Data dictionary

A *series* is one item at one location. A column with a unit is a number. The type *values* holds the five ERP fields:
`reorder_point`, `safety_stock`, `order_up_to`, `order_quantity` and `replenish`.

## What you give

Name each table with a flag (`--ignore-days`) or a setting (`input.ignore_days`). Required columns are in bold, and
unlisted ones are ignored. [Inputs](inputs.md) has the formats."""
_HEADER = ["", "| column | type or unit | meaning |", "|---|---|---|"]
_STORED = (
    Parameters,
    Rejects,
    PeriodForecast,
    Orders,
    Transfers,
    PlacedLines,
    Uncounted,
    LeadTimes,
    StockStates,
    PurchasePlan,
    ServiceDelivered,
    Decisions,
    ErpLines,
    JournalRows,
)
_TYPE_WORDS = {"String": "text", "Float64": "number", "Int64": "whole number", "Bool": "yes or no", "Struct": "values"}
_FROM_ITEMS = "From the items table."

_Column = tuple[str, str, str]  # name, type or unit, meaning


def dictionary_page() -> str:
    lines = [_INTRODUCTION]
    for name, table in TABLES.items():
        required = {column.name for column in table.columns if column.required or column.must_exist}
        lines += ["", f"### `{name}`", "", *_section(table.meaning, declared(name, traced=False), required, {})]
    lines += ["", "## What the store holds"]
    first_in = dict.fromkeys([*_columns(Keyed), *_columns(declared("items", traced=False))], "items")
    for schema in _STORED:
        path, _, meaning = str(schema.__doc__).partition(": ")
        lines += ["", f"### {path}", "", *_section(meaning[0].upper() + meaning[1:], schema, set(), first_in)]
        first_in = dict.fromkeys(_columns(schema), path.strip("`").partition("/")[0]) | first_in
    return "\n".join(lines) + "\n"


def _section(meaning: str, schema: type[dy.Schema], required: set[str], first_in: dict[_Column, str]) -> Iterator[str]:
    """Columns that an earlier table explains are only named, and those with one meaning share a row."""
    named: dict[str, list[str]] = {}
    rows: dict[tuple[str, str], list[str]] = {}
    for column in _columns(schema):
        name, kind, description = column
        shown = f"**`{name}`**" if name in required else f"`{name}`"
        if source := "items" if description == _FROM_ITEMS else first_in.get(column):
            named.setdefault(source, []).append(shown)
        else:
            rows.setdefault((kind, description), []).append(shown)
    yield from (meaning, *_HEADER)
    yield from (f"| {', '.join(names)} | | As in `{source}`. |" for source, names in named.items())
    yield from (f"| {', '.join(names)} | {kind} | {description} |" for (kind, description), names in rows.items())


def _columns(schema: type[dy.Schema]) -> Iterator[_Column]:
    for name, column in schema.columns().items():
        kind = type(column).__name__
        unit = (column.metadata or {}).get("unit", "")
        units = {"Float64": unit, "Int64": unit and f"whole {unit}"}
        yield name, units.get(kind) or _TYPE_WORDS.get(kind, kind.lower()), str(column.description)


if __name__ == "__main__":
    print(dictionary_page(), end="")
