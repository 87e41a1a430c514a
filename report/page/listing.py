"""A list on the page, and the part of it that an address asks for."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, NamedTuple, cast

import polars as pl

from ...config.tables import KEY

ABOUT = ["id", *KEY, "description", "supplier", "group", "abc_class", "unit_step", "words"]  # every list's columns
_PAGE_ROWS = 50
FILTERS = {
    "from_location": "From",
    "location": "Location",
    "supplier": "Supplier",
    "group": "Group",
    "abc_class": "Class",
    "target": "ERP",
}
_CHOSEN = ("kind", *FILTERS)
_MOST_CHIPS = 9


class Column(NamedTuple):
    name: str
    label: str
    kind: Literal["text", "tag", "number", "quantity", "units", "money", "change", "date", "trend"] = "number"
    is_spare: bool = False  # left out where there is little room

    @property
    def classes(self) -> str:
        return ("number" if self.kind in ("quantity", "units") else self.kind) + (" spare" if self.is_spare else "")


class Choice(NamedTuple):
    value: str
    lines: int
    money: float


@dataclass(frozen=True)
class Listing:
    """`rows` have an `id`, the series' key and `words`, a `kind`, and `money`, by which they are sorted."""

    name: str
    title: str
    note: str
    empty: str
    columns: tuple[Column, ...]
    rows: pl.DataFrame = field(default_factory=pl.DataFrame, repr=False)
    missing: str | None = None  # what must be supplied before the list can be made
    may_be_small: pl.Expr = field(default_factory=lambda: pl.lit(True))  # the rows that `under` may choose
    chips_by: str = "kind"  # the column whose largest values are offered as buttons
    is_counted: pl.Expr | None = None  # the other rows are shown, but count as no line and are not exported

    @cached_property
    def counted(self) -> pl.DataFrame:
        return self.rows if self.is_counted is None else self.rows.filter(self.is_counted)

    @property
    def lines(self) -> int:
        return self.counted.height

    @cached_property
    def money(self) -> float:
        return _money(self.rows)

    def choices(self, column: str) -> list[Choice]:
        return self._choices.get(column, [])

    def chips(self, query: Mapping[str, str]) -> list[Choice]:
        """The buttons above the list, the first of which is for all. They count what its other filters leave."""
        by = self.chips_by
        if not (self.choices(by) or query.get(by)) or by not in self.rows:
            return []
        others = {name: value for name, value in query.items() if value and name in (*_CHOSEN, "q", "under")}
        others.pop(by, None)
        found = self._sums(self.matching(others), by).collect() if others else None
        choices = self.choices(by) if found is None else [Choice(*row) for row in found.rows()]
        lines = self.lines if found is None else sum(choice.lines for choice in choices)
        return [Choice("", lines, sum(choice.money for choice in choices)), *choices[:_MOST_CHIPS]]

    @cached_property
    def _choices(self) -> dict[str, list[Choice]]:
        names = [name for name in _CHOSEN if name in self.rows]
        return {
            name: [Choice(*row) for row in found.rows()]
            for name, found in zip(names, pl.collect_all(self._sums(self.rows, name) for name in names), strict=True)
            if found.height > 1
        }

    def _sums(self, rows: pl.DataFrame, by: str) -> pl.LazyFrame:
        """The values to filter by, the most money first."""
        lines = pl.len() if self.is_counted is None else self.is_counted.sum().alias("len")
        sums = rows.lazy().drop_nulls(by).group_by(by).agg(lines, pl.col("money").sum())
        return sums.sort("money", by, descending=[True, False])

    @cached_property
    def limits(self) -> list[int]:
        """Round sums of money that part the small lines from the large."""
        money = self.rows.filter(self.may_be_small)["money"].drop_nulls()
        steps = (digit * 10**power for power in range(12) for digit in (1, 5))
        return [limit for limit in steps if 0 < (money < limit).sum() < len(money)][-6:]

    def matching(self, query: Mapping[str, str]) -> pl.DataFrame:
        """By the words `q`, the filters and money `under` a sum, in the order of `sort`, which a minus reverses."""
        if self.rows.is_empty():
            return self.rows
        chosen = (pl.col(name) == query[name] for name in _CHOSEN if query.get(name) and name in self.rows)
        under = query.get("under", "")
        small = [self.may_be_small, pl.col("money") < int(under[:15])] if under.isdecimal() else []
        rows = found_by(self.rows.filter(True, *chosen, *small), query.get("q", ""), "item", "description")
        order = query.get("sort", "")
        if order.lstrip("-") in ("item", *(column.name for column in self.columns if column.kind != "trend")):
            rows = rows.sort(order.lstrip("-"), descending=order.startswith("-"), nulls_last=True, maintain_order=True)
        return rows

    def for_export(self, query: Mapping[str, str]) -> pl.DataFrame:
        if (rows := self.matching(query)).is_empty():
            return pl.DataFrame(schema=["Item"])
        rows = rows if self.is_counted is None else rows.filter(self.is_counted)
        labels = {"item": "Item", "description": "Description", "location": "Location", "supplier": "Supplier"}
        labels |= {column.name: column.label for column in self.columns if column.kind != "trend"}
        return rows.select(pl.col(name).alias(label) for name, label in labels.items())


def searchable(*columns: str | pl.Expr) -> pl.Expr:
    """Their words in lower case, and without accents."""
    text = pl.concat_str(columns, separator=" ", ignore_nulls=True)
    return text.str.to_lowercase().str.normalize("NFKD").str.replace_all(r"\p{Mn}", "")


def found_by(rows: pl.DataFrame, text: str, *names: str) -> pl.DataFrame:
    """The rows whose `words` have all of those in the text. One whose name is just that text comes first."""
    if not (words := cast("str", pl.select(searchable(pl.lit(text))).item()).split()):
        return rows
    rows = rows.filter(*(pl.col("words").str.contains(word, literal=True) for word in words))
    is_other = [searchable(name) != " ".join(words) for name in names]
    return rows.sort(is_other, maintain_order=True)


def by_money(rows: pl.DataFrame) -> pl.DataFrame:
    return rows.sort("money", "id", descending=[True, False], nulls_last=True)


def _money(rows: pl.DataFrame) -> float:
    return float(rows["money"].sum()) if rows.height else 0


def digest_of(rows: pl.DataFrame) -> str:
    """Lets a decision on "all that match" check that those are still the lines that were shown."""
    return str((rows["id"].hash() // 2**32).sum()) if rows.height else ""


@dataclass(frozen=True)
class Selection:
    """One page of the rows that an address asks for."""

    rows: pl.DataFrame
    first: int
    page: int
    lines: int  # on all pages
    money: float
    digest: str = ""  # of all its pages

    @classmethod
    def of(cls, listing: Listing, query: Mapping[str, str], page_rows: int = _PAGE_ROWS) -> "Selection":
        rows = listing.matching(query)
        asked = query.get("page", "")
        page = max(min(int(asked[:9]) if asked.isdecimal() else 1, -(-rows.height // page_rows)), 1)
        first = (page - 1) * page_rows
        return cls(rows.slice(first, page_rows), first, page, rows.height, _money(rows), digest_of(rows))
