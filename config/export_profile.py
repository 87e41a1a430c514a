"""How one system lays out its export of demand. Those in `exports/` are shipped, and users write their own."""

import re
from functools import cache
from pathlib import Path
from typing import Literal, Self

from pydantic import ValidationError, model_validator

from .demand_filter import Kept, Values
from .errors import SettingsError, did_you_mean
from .loading import read_toml
from .section import Section

_SHIPPED = Path(__file__).with_name("exports")


class ExportProfile(Section):
    name: str  # what input.profile calls it
    title: str = "the profile"
    columns: dict[str, Values] = {}  # ours, `order`, and any that the rules below name; the best spelling first
    optional: Values = []
    demand_sign: Literal[1, -1] = 1
    demand_filter: dict[str, Kept] = {}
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

    @property
    def required(self) -> list[str]:
        named = dict.fromkeys([*self.columns, *self.demand_filter, *self.returns, *self.fill_down])
        return [name for name in named if name not in self.optional and self.spellings(name)]

    def spellings(self, column: str) -> list[str]:
        return self.columns.get(column, [column])


@cache
def shipped_profiles() -> dict[str, ExportProfile]:
    return {file.stem: _read(file, file.stem) for file in sorted(_SHIPPED.glob("*.toml"))}


def named_profile(name: str) -> ExportProfile:
    if name.lower() in shipped_profiles():
        return shipped_profiles()[name.lower()]
    if not name.endswith(".toml") and not Path(name).is_file():
        choices = [*shipped_profiles(), "none"]
        raise SettingsError(
            f'input.profile is "{name}"; expected {", ".join(choices)} or a .toml file.{did_you_mean(name, choices)}'
        )
    return _read(Path(name), name)


def _read(file: Path, name: str) -> ExportProfile:
    try:
        return ExportProfile.model_validate(read_toml(file) | {"name": name})
    except ValidationError as error:
        first = error.errors()[0]
        key, problem = ".".join(map(str, first["loc"])), first["msg"].removeprefix("Value error, ")
        if first["type"] == "extra_forbidden":
            problem = f"is not a key of a profile.{did_you_mean(key, ExportProfile.model_fields)}"
        raise SettingsError(": ".join(filter(None, [str(file), key, problem]))) from None
