"""The data dictionary of the manual, made from the declarations so that the two cannot drift."""

from collections.abc import Iterator

import dataframely as dy

from ..config.tables import TABLES
from .inputs import declared
from .parameters import Parameters
from .results import Decisions, ErpLines, JournalRows, Orders, ServiceDelivered, StockStates
from .series import Rejects

_INTRODUCTION = """\
# Data dictionary

A *series* is one item at one location. Each input table has a flag (`--ignore-days`) and a setting
(`input.ignore_days`). Required columns are in bold, and other columns are ignored. [Inputs](inputs.md) has the formats.
"""
_HEADER = ["", "| column | type | unit | meaning |", "|---|---|---|---|"]
_STORED = (Parameters, Rejects, Orders, StockStates, ServiceDelivered, Decisions, ErpLines, JournalRows)
_TYPE_WORDS = {"String": "text", "Float64": "number", "Int64": "whole number", "Bool": "yes or no", "Struct": "values"}


def dictionary_page() -> str:
    lines = [_INTRODUCTION, "## What you give"]
    for name, table in TABLES.items():
        required = {column.name for column in table.columns if column.required or column.must_exist}
        lines += ["", f"### `{name}`", "", table.meaning, *_HEADER, *_rows(declared(name, traced=False), required)]
    lines += ["", "## What the store holds"]
    for schema in _STORED:
        path, _, meaning = str(schema.__doc__).partition(": ")
        lines += ["", f"### {path}", "", meaning[0].upper() + meaning[1:], *_HEADER, *_rows(schema, set())]
    return "\n".join(lines) + "\n"


def _rows(schema: type[dy.Schema], required: set[str]) -> Iterator[str]:
    for name, column in schema.columns().items():
        kind, unit = type(column).__name__, (column.metadata or {}).get("unit", "")
        shown = f"**`{name}`**" if name in required else f"`{name}`"
        yield f"| {shown} | {_TYPE_WORDS.get(kind, kind.lower())} | {unit} | {column.description} |"


if __name__ == "__main__":
    print(dictionary_page(), end="")
