"""Which of the user's columns is which of ours."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cache, lru_cache

import polars as pl

from ...config.columns import Column
from ...config.errors import InputError, did_you_mean
from ...config.export_profile import ExportProfile, named_profile, shipped_profiles
from ...config.qualifiers import SHIPPED
from ...config.settings import Settings
from ...config.tables import COLUMNS, TABLES
from ...config.toml_files import SHIPPED_FOLDER, read_toml

_FREE_TEXT_COLUMNS = ("description", "reason")  # a wrong guess changes no number
_OWN_NAMES = {"forecasts": {"quantity": ["quantity", "forecast", "forecast qty", "prognos", "prognose"]}}  # beat sales
_BEST = ("best_in_base_unit", "best")
_WORSE = ("vague", "last", "if_nothing_else")
ITEM_HEADER = re.compile(r"sku|item|article|artikel|produ[ck]t|material")
_SUPPLIER_HEADER = re.compile(r"suppl|vendor|leverant|lieferant|name|company|factory")
REPEAT_MARK = " #"  # numbers a header that occurs again
_PIVOT_PREFIX = re.compile(r"^(sum of|summa av|summe von|somme de|suma de|som van) ")
_ORDER = re.compile(
    r"(sales|purchase)?(po|order|invoice|document|receipt|transaction|auftrags?|belegs?|faktura)(no|nr|num|number|nummer|id|ref|reference|name)?"
)


@lru_cache(10_000)
def folded(header: str) -> str:
    """A header as it is compared: in lower case, without spaces, punctuation or a pivot table's "Sum of"."""
    plain = unicodedata.normalize("NFKC", header.partition(REPEAT_MARK)[0]).casefold()
    return re.sub(r"[\W_]", "", _PIVOT_PREFIX.sub("", plain))


def find_header(spellings: Iterable[str], headers: Iterable[str]) -> str | None:
    """The header with the first of these spellings that is there."""
    by_name = {folded(header): header for header in reversed(list(headers))}
    return next((by_name[name] for name in map(folded, spellings) if name and name in by_name), None)


@cache
def _common_names(tier: str, column: str) -> set[str]:
    return {folded(name) for name in _name_lists()[tier].get(column, "").split(",")} - {""}


@cache
def _name_lists() -> dict[str, dict[str, str]]:
    return read_toml(SHIPPED_FOLDER / "headers.toml")


@dataclass(frozen=True)
class TableSpec:
    """The table that a source should hold, and what the settings and a profile call its columns."""

    name: str
    pinned: dict[str, str] = field(default_factory=dict[str, str])  # the settings under columns.NAME
    also_called: dict[str, list[str]] = field(default_factory=dict[str, list[str]])  # the best name first
    profile: ExportProfile | None = None
    detectable: tuple[ExportProfile, ...] = ()  # the profiles to look for, where none is named
    known_codes: pl.Series | None = field(default=None, compare=False)  # of items, by which their column is told
    # For each column, the tier of each folded name. Kept, since each of a sheet's first rows is tried as the header.
    _ranks: dict[str, dict[str, int]] = field(default_factory=dict[str, dict[str, int]], init=False, compare=False)

    @classmethod
    def table(
        cls,
        name: str,
        settings: Settings,
        also_called: dict[str, list[str]] | None = None,
        known_codes: pl.Series | None = None,
    ) -> "TableSpec":
        names = also_called or _OWN_NAMES.get(name, {})
        spec = cls(name, settings.columns.get(name, {}), names, known_codes=known_codes)
        named = settings.input.profile_of(name)
        if (named or "").lower() == "none":
            return spec
        if named:
            return spec._with(named_profile(named, name, spec.profile_key))
        return replace(spec, detectable=tuple(shipped_profiles(name).values()))

    @property
    def profile_key(self) -> str:
        return "input.profile" if self.name == "demand" else f"input.{self.name}_profile"

    def pinned_headers(self, name: str, label: str, headers: list[str]) -> list[str]:
        """The headers in a setting such as "Damaged + Blocked". An empty one names none."""
        text = self.pinned[name]
        found = list[str]()
        for part in [text] if text in headers else filter(None, text.split(" + ")):
            if not (header := find_header([part], headers)):
                raise InputError(
                    f"{label}: has no column {part} for columns.{self.name}.{name}.{did_you_mean(part, headers)}"
                )
            found.append(header)
        return found

    def is_open_quantity(self, header: str) -> bool:
        """Whether it is what remains of an order, from which nothing more is taken off."""
        return self.name.endswith("_orders") and any(folded(header) in _common_names(tier, "open") for tier in _BEST)

    def _with(self, profile: ExportProfile) -> "TableSpec":
        return replace(self, profile=profile, also_called=profile.columns)

    def with_detected_profile(self, headers: list[str]) -> "TableSpec":
        """The spec with the profile whose columns these are, if there is just one."""
        fitting = [profile for profile in self.detectable if not self.lacking(profile, headers)]
        return self._with(fitting[0]) if len(fitting) == 1 else self

    def lacking(self, profile: ExportProfile, headers: list[str]) -> list[str]:
        needed = (name for name in profile.required if name not in self.pinned)
        present = set(map(folded, headers)) - {""}
        return [name for name in needed if present.isdisjoint(map(folded, profile.spellings(name)))]

    def order_column(self, headers: list[str]) -> str | None:
        """The header of the order number, which tells which lines belong together."""
        if self.profile and "order" in self.profile.columns:
            return find_header(self.profile.columns["order"], headers)
        return next((header for header in headers if _ORDER.fullmatch(folded(header))), None)

    @property
    def columns(self) -> tuple[Column, ...]:
        return COLUMNS[self.name]

    @property
    def keys(self) -> set[str]:
        """The columns that all files of a table must have if any has, or their rows would be misread."""
        needed = {column.name for column in self.columns if column.required or column.must_exist}
        return needed | {"item", "location", "group"}

    def candidates(self, column: str, headers: Iterable[str]) -> list[str]:
        """The headers that fit one of our columns best: those with its exact name, or else of its best tier."""
        if column in self.pinned:
            exact_names = [self.pinned[column]]
        elif self.profile and not self.profile.spellings(column):
            return []
        else:
            exact_names = self.also_called.get(column, [column])
            headers = [header for header in headers if header not in self.pinned.values()]
            if self._is_order_quantity(column):
                exact_names = []
                headers = [header for header in headers if not re.fullmatch(SHIPPED.sure, folded(header))]
        headers = list(headers)
        for name in exact_names:
            if exact := [header for header in headers if name in (header, header.partition(REPEAT_MARK)[0])]:
                return exact
        if column not in self._ranks:
            ranked = reversed(list(enumerate(self._tiers(column))))
            self._ranks[column] = {name: rank for rank, names in ranked for name in names if name}
        ranks = self._ranks[column]
        fitting = [header for header in headers if folded(header) in ranks]
        best = min((ranks[folded(header)] for header in fitting), default=None)
        return [header for header in fitting if ranks[folded(header)] == best]

    def _tiers(self, column: str) -> list[set[str]]:
        """The folded names of a column, the best first. headers.toml explains the tiers."""
        if column in self.pinned:
            return [{folded(self.pinned[column])}]
        pinned = set(map(folded, self.pinned.values()))
        # A profile's "No." may be a document's number, which is then no vague name for the item.
        profiled = self.profile.columns if self.profile else {}
        taken = pinned | {folded(name) for other, names in profiled.items() if other != column for name in names}
        best: list[set[str]] = []
        if self._is_order_quantity(column):
            best = [*(_common_names(tier, "open") for tier in _BEST), {column}]
        elif column == "on_hand" and not self.profile:
            best = [_common_names("best", column)]
        common = [{folded(column)} | _common_names("usual", column), *(_common_names(tier, column) for tier in _WORSE)]
        return [
            *(names - taken for names in best),
            *({folded(name)} - pinned for name in self.also_called.get(column, [])),
            *(names - taken for names in common),
        ]

    def _is_order_quantity(self, column: str) -> bool:
        """Whether the column is an order's quantity.

        For this one, what remains open beats what was ordered, and what was shipped is never meant.
        """
        return column == "quantity" and self.name.endswith("_orders") and not self.profile

    def recognised(self, headers: list[str]) -> set[str]:
        return {column.name for column in self.columns if self.candidates(column.name, headers)}

    def matched(self, label: str, headers: list[str]) -> dict[str, str]:
        """Our name to theirs, for each of our columns that the table has."""
        found: dict[str, str] = {}
        for column in self.columns:
            if self.pinned.get(column.name) == "" and not column.required:
                continue
            candidates = self.candidates(column.name, (header for header in headers if header not in found.values()))
            setting = f"columns.{self.name}.{column.name}"
            if len(candidates) > 1 and column.name not in _FREE_TEXT_COLUMNS:
                choices = " or ".join(f'"{header}"' for header in candidates)
                raise InputError(f"{label}: {column.name} could be the column {choices}. Name one as {setting}.")
            if candidates:
                found[column.name] = candidates[0]
            elif column.required or column.must_exist or column.name in self.pinned:
                listed = ", ".join(header[:40] for header in headers[:20]) + (", …" if len(headers) > 20 else "")
                raise InputError(
                    f"{label}: has no column {self.pinned.get(column.name, column.name)}; its columns are {listed}."
                    f" Name the right one as {setting}."
                    + (f' For a column a site, set columns.{self.name}.sites = "A + B".' * (column.name == "on_hand"))
                )
        self._refuse_misreading(label, headers, found)
        return found

    def _refuse_misreading(self, label: str, headers: list[str], found: dict[str, str]) -> None:
        """Refuses a table that seems to have a key under an unknown header.

        A row without a key counts for all, so a key under a header that we do not know must not be passed over.
        """
        unused = [header for header in headers if header not in found.values()]
        if self.name == "closures" and "supplier" not in found:
            for header in (one for one in unused if _SUPPLIER_HEADER.search(folded(one))):
                raise InputError(
                    f"{label}: has no column supplier, so each row would close all suppliers, whatever {header} says."
                    " Name that column as columns.closures.supplier, or remove it."
                )
        elif self.name in TABLES and not {"item", "group", "kit", "supplier"} & set(found):
            for header in (one for one in unused if ITEM_HEADER.search(folded(one))):
                raise InputError(
                    f"{label}: has no column item, so each row would count for all items, whatever {header} says."
                    f" Name that column as columns.{self.name}.item, or remove it."
                )
        if "%" in found.get("uplift", "") and "uplift" not in self.pinned:
            raise InputError(
                f"{label}: {found['uplift']} seems to be in per cent, and uplift is a factor: 1.5 for 50 % more."
                " Convert it, and call it uplift."
            )
