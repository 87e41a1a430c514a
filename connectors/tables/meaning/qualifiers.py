"""Find the columns that qualify a table's quantities, by a setting, the profile or their header."""

import re
from dataclasses import dataclass, field

import polars as pl

from ....config.qualifiers import SITES, UNIT, Qualifier, qualifiers_of
from ..guesses import Guess, listed
from ..headers import TableSpec, find_header, folded
from ..raw import RawTable

_NO_QUANTITY = re.compile(
    r"value|amount|cost|price|date|days|percent|wert|betrag|preis|datum|värde|valeur|valor|(by|lot|batch|no|nr|number|id|code|bin)$"
)
_NUMBER = r"^[-+()\s]*\d[\d\s.,']*[-)]?\s*\pL*\.?$"
_DATE = r"^\d+\.\d+\.\d{4}$|^(19|20)\d{6}$"


@dataclass(frozen=True)
class Qualifiers:
    """The headers that surely or maybe are each qualifier, by its name."""

    table: str
    pinned: frozenset[str] = frozenset()  # the names that the settings decide
    sure: dict[str, list[str]] = field(default_factory=dict[str, list[str]])
    maybe: dict[str, list[str]] = field(default_factory=dict[str, list[str]])

    @classmethod
    def of(cls, spec: TableSpec, raw: RawTable, taken: list[str]) -> "Qualifiers":
        found = cls(spec.name, frozenset(spec.pinned))
        qualifiers = [one for one in qualifiers_of(spec.name) if one != SITES]  # those are rows by now
        given = {one.name: _given(spec, one, raw) for one in qualifiers}
        taken = [*taken, *(header for headers in given.values() for header in headers or ())]
        free = raw.headers_besides(taken)
        for one in qualifiers:
            sure = given[one.name]
            maybe = list[str]()
            if sure is None:
                sure, maybe = (_fitting(one, pattern, raw, free) for pattern in (one.sure, one.maybe))
                sure = sure if one.is_summed else sure[:1]
                maybe = [header for header in maybe if header not in sure]
                free = [header for header in free if header not in sure + maybe]
            if sure:
                found.sure[one.name] = sure
            if maybe:
                found.maybe[one.name] = maybe
        return found

    def header(self, name: str) -> str | None:
        return next(iter(self.sure.get(name, ())), None)

    @property
    def sure_headers(self) -> list[str]:
        return [header for headers in self.sure.values() for header in headers]

    def setting(self, name: str, *headers: str) -> str:
        return f'columns.{self.table}.{name} = "{" + ".join(headers)}"'

    def doubt(self, name: str, header: str, values: pl.Series, effect: str, condition: str) -> Guess:
        """A warning that says what was done with the column, and the settings for and against applying it."""
        return Guess(
            f"{header} is {listed(values)}, and {effect}. If {condition}, set {self.setting(name, header)};"
            f" if not, {self.setting(name, *self.sure.get(name, ()))}",
            is_doubt=True,
        )


def _given(spec: TableSpec, qualifier: Qualifier, raw: RawTable) -> list[str] | None:
    """The headers that the settings or the profile give for a qualifier, or None where neither speaks of it."""
    if qualifier.name in spec.pinned:
        return spec.pinned_headers(qualifier.name, raw.label, list(raw.schema))
    if spec.profile is None or qualifier.name not in spec.profile.columns:
        return None
    headers = [header for name in spec.profile.columns[qualifier.name] if (header := find_header([name], raw.schema))]
    return headers if qualifier.is_summed else headers[:1]


def _fitting(qualifier: Qualifier, pattern: str, raw: RawTable, free: list[str]) -> list[str]:
    headers = [header for header in free if pattern and re.fullmatch(pattern, folded(header))]
    if not qualifier.is_number:
        return [header for header in headers if qualifier != UNIT or not holds_numbers(raw, header)]
    return [
        one for one in headers if "%" not in one and not _NO_QUANTITY.search(folded(one)) and holds_numbers(raw, one)
    ]


def is_an_amount(table: str, raw: RawTable, header: str) -> bool:
    """Whether a column is a quantity, applied or not. One that is called Received is then no flag."""
    return any(_fitting(one, one.sure, raw, [header]) for one in qualifiers_of(table) if one.is_number)


def holds_numbers(raw: RawTable, header: str) -> bool:
    """Whether most of a column's cells are numbers. Received may be a quantity, a date or a yes."""
    texts = raw.filled_texts(header).filter(pl.col("text") != "-").head(1000).collect()["text"]
    return 2 * (texts.str.contains(_NUMBER) & ~texts.str.contains(_DATE)).sum() > len(texts)
