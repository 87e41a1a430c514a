"""How one system lays out its export of a table. Those in `exports/` are shipped, and users write their own."""

import re
from functools import cache, cached_property
from pathlib import Path
from typing import Literal, Self

from pydantic import model_validator

from .errors import SettingsError, did_you_mean
from .row_filter import RowFilter
from .section import Section
from .toml_files import SHIPPED_FOLDER, read_profile
from .values import Values


class ExportProfile(Section):
    name: str  # what input.profile calls it
    title: str = "the profile"
    table: str = "demand"  # the table in which a shipped profile is looked for
    columns: dict[str, Values] = {}  # ours, `order`, and any that the rules below name; the best spelling first
    optional: Values = []
    if_lacking: dict[str, str] = {}  # what follows where an optional column is missing
    demand_sign: Literal[1, -1] = 1
    filter: dict[str, RowFilter] = {}
    in_base_unit: Values = []  # spellings of the quantity that go with `base_unit`, and not with `unit`
    returns: dict[str, Values] = {}  # such rows count as returns, whatever their sign
    fill_down: Values = []  # from the line of the same `order` that has a value, or else from the row above
    item_pattern: str | None = None  # its first group is the code, where it matches

    @model_validator(mode="after")
    def _pattern_has_a_group(self) -> Self:
        try:
            if self.item_pattern and not re.compile(self.item_pattern).groups:
                raise ValueError("item_pattern needs brackets around the code")
        except re.error as error:
            raise ValueError(f"item_pattern is no regular expression: {error}") from None
        return self

    @cached_property
    def required(self) -> list[str]:
        named = dict.fromkeys([*self.columns, *self.filter, *self.returns, *self.fill_down])
        return [name for name in named if name not in self.optional and self.spellings(name)]

    def spellings(self, column: str) -> list[str]:
        return self.columns.get(column, [column])


@cache
def _all_shipped() -> list[ExportProfile]:
    return [read_profile(file, ExportProfile, name=file.stem) for file in sorted(SHIPPED_FOLDER.glob("exports/*.toml"))]


def shipped_profiles(table: str) -> dict[str, ExportProfile]:
    return {profile.name: profile for profile in _all_shipped() if profile.table == table}


def named_profile(name: str, table: str, key: str) -> ExportProfile:
    """A shipped profile or the user's file. `key` is the setting that named it."""
    if name.lower() in shipped_profiles(table):
        return shipped_profiles(table)[name.lower()]
    if not name.endswith(".toml") and not Path(name).is_file():
        choices = [*shipped_profiles(table), "none"]
        raise SettingsError(
            f'{key} is "{name}"; expected {", ".join(choices)} or a .toml file.{did_you_mean(name, choices)}'
        )
    return read_profile(Path(name), ExportProfile, name=name)
