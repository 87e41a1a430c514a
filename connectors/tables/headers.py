"""Which of the user's columns is which of ours."""

import re
import tomllib
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cache
from importlib.resources import files

from ...config.columns import Column
from ...config.errors import ReorderError
from ...config.tables import COLUMNS

_ONLY_FOR_PEOPLE = ("description", "reason")  # a wrong guess changes no number
REPEAT_MARK = " #"  # numbers a header that occurs again


def folded(header: str) -> str:
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", header.partition(REPEAT_MARK)[0]).casefold())


@cache
def _common_names(tier: str, column: str) -> set[str]:
    return {folded(name) for name in _name_lists()[tier].get(column, "").split(",")} - {""}


@cache
def _name_lists() -> dict[str, dict[str, str]]:
    return tomllib.loads(files("reorder.config").joinpath("headers.toml").read_text("utf-8"))


@dataclass(frozen=True)
class Wanted:
    """The table that a source should hold."""

    name: str
    pinned: dict[str, str] = field(default_factory=dict[str, str])
    also_called: dict[str, list[str]] = field(default_factory=dict[str, list[str]])  # the best name first

    @property
    def columns(self) -> tuple[Column, ...]:
        return COLUMNS[self.name]

    def candidates(self, column: str, headers: Iterable[str]) -> list[str]:
        """A pinned name is the only one. Our own, exactly as we spell it, beats the common ones."""
        if column in self.pinned:
            spelt, others = [self.pinned[column]], [{folded(self.pinned[column])}]
        else:
            spelt, taken = self.also_called.get(column, [column]), set(map(folded, self.pinned.values()))
            usual = {folded(column)} | _common_names("usual", column)
            others = [{folded(name)} - taken for name in self.also_called.get(column, [])]
            others += [usual - taken, _common_names("vague", column) - taken]
        headers = [header for header in headers if column in self.pinned or header not in self.pinned.values()]
        exact = ([one for one in headers if name in (one, one.partition(REPEAT_MARK)[0])] for name in spelt)
        tiers = ([header for header in headers if folded(header) in names - {""}] for names in others)
        return next((tier for tier in (*exact, *tiers) if tier), list[str]())

    def recognised(self, headers: list[str]) -> set[str]:
        return {column.name for column in self.columns if self.candidates(column.name, headers)}

    def matched(self, label: str, headers: list[str]) -> dict[str, str]:
        """Our name to theirs, for each of our columns that the table has."""
        found: dict[str, str] = {}
        for column in self.columns:
            candidates = self.candidates(column.name, (header for header in headers if header not in found.values()))
            setting = f"columns.{self.name}.{column.name}"
            if len(candidates) > 1 and column.name not in _ONLY_FOR_PEOPLE:
                choices = " or ".join(f'"{header}"' for header in candidates)
                raise ReorderError(f"{label}: {column.name} could be the column {choices}. Name one as {setting}.")
            if candidates:
                found[column.name] = candidates[0]
            elif column.required or column.must_exist or column.name in self.pinned:
                listed = ", ".join(header[:40] for header in headers[:20]) + (", …" if len(headers) > 20 else "")
                raise ReorderError(
                    f"{label}: has no column {self.pinned.get(column.name, column.name)}; its columns are {listed}."
                    f" Name the right one as {setting}."
                )
        return found
