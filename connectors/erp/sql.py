"""The ERP's own table, or a staging table of ours: set-based, and written in one transaction."""

import os
from collections.abc import Generator
from contextlib import contextmanager
from typing import Any

import polars as pl
import sqlalchemy as sa
from sqlalchemy.schema import CreateIndex, CreateTable, DropTable

from ...config.errors import ReorderError, did_you_mean
from ...config.tables import KEY
from ...config.targets import SqlTarget, spellings
from ...schemas.results import UNKNOWN_SWITCH
from ..databases import Database, RefusedError, open_database
from .target import Erp, Refusals, Visit, refused_rows

_CODE = sa.Unicode(400)


@contextmanager
def opened(target: SqlTarget, visit: Visit) -> Generator[Erp]:
    url, is_staging = target.url, target.mode == "replace"
    if is_staging and not visit.may_create and _is_absent_file(url):
        url = str(visit.scratch / "empty.duckdb")
    with open_database(url, visit.password, target.timeout_seconds, create=is_staging) as database:
        yield SqlErp(target, database)


def _is_absent_file(url: str) -> bool:
    path = url.removeprefix("sqlite:///").removeprefix("duckdb:///")
    return "://" not in path and not os.access(path, os.F_OK)


class SqlErp(Erp):
    def __init__(self, target: SqlTarget, database: Database) -> None:
        super().__init__(target.columns, target.trigger, target)
        self._target, self._database = target, database
        self._keys = [name for name in KEY if name in target.columns]
        self._rows = pl.DataFrame()
        schema, _, name = target.table.rpartition(".")
        present = database.columns(sa.table(name, schema=schema or None))
        self._exists = present is not None
        if present is None and target.mode == "update":
            raise ReorderError(f"{database.label}: has no table {target.table}. Check the target's table.")
        kinds: dict[str, Any] = {name: _CODE if name in KEY else sa.Double() for name in target.columns}
        kinds["replenish"] = sa.Integer() if set(self.words.values()) == {"0", "1"} else _CODE
        columns = (
            sa.Column[Any](self._spelt(theirs, present), kinds[ours], key=ours, quote=True)
            for ours, theirs in target.columns.items()
        )
        self._table = sa.Table(name, sa.MetaData(), *columns, schema=schema or None)

    def _spelt(self, column: str, present: list[str] | None) -> str:
        if present is None or column in present:
            return column
        for name in (name for name in present if name.lower() == column.lower()):
            return name
        raise ReorderError(
            f"{self._database.label}: {self._target.table} has no column {column}.{did_you_mean(column, present)}"
        )

    def read(self, series: pl.DataFrame) -> pl.DataFrame:
        schema = pl.Schema({**dict.fromkeys(self._keys, pl.String()), **dict.fromkeys(self.fields, pl.Float64())})
        rows = pl.DataFrame(schema=schema)
        if self._exists:
            rows = self._database.frame(sa.select(*(self._as_read(name).label(name) for name in schema)), schema)
        self._database.end(commit=False)
        rows = rows.with_columns(is_new=False)
        if self._target.mode == "replace":
            absent = series.select(self._keys).unique(maintain_order=True).join(rows, self._keys, "anti")
            rows = pl.concat([rows, absent.with_columns(is_new=True)], how="diagonal")
        self._rows = rows.with_row_index("erp_row")
        return self._rows.with_columns(pl.col(self._keys).str.strip_chars()).drop("is_new")

    def _as_read(self, name: str) -> sa.Cast[Any]:
        column = self._switch_as_read() if name == "replenish" else self._table.c[name]
        return sa.cast(column, _CODE if name in KEY else sa.Double())

    def _switch_as_read(self) -> sa.Case[Any]:
        text = sa.func.lower(sa.func.trim(sa.func.coalesce(sa.cast(self._table.c.replenish, _CODE), "")))
        known = (
            (text.in_([sa.func.lower(spelling) for spelling in spellings(word)]), number)
            for number, word in self.words.items()
        )
        return sa.case(*known, (text != "", UNKNOWN_SWITCH))

    def _new_values(self, staged: sa.Table) -> dict[str, sa.ColumnElement[Any]]:
        values: dict[str, sa.ColumnElement[Any]] = {name: staged.c[f"new_{name}"] for name in self.fields}
        if "replenish" in values:
            # Bare literals take the type of the last branch, which is a null of the column's own type.
            words = (
                (values["replenish"] == number, sa.literal(word, literal_execute=True))
                for number, word in self.words.items()
            )
            empty = sa.select(self._table.alias().c.replenish).where(sa.false()).scalar_subquery()
            values["replenish"] = sa.case(*words, else_=empty)
        return values

    def write(self, changes: pl.DataFrame) -> Refusals:
        new_values = changes.rename({name: f"new_{name}" for name in self.fields})
        rows = self._rows.join(new_values.with_columns(is_change=True), "erp_row", "left")
        rows = rows.filter(pl.col("is_change") | pl.col("is_new")).sort("erp_row")
        if rows.is_empty():
            return {}
        staged, numbers = self._staged(rows), rows["erp_row"].to_list()

        def attempt(first: int, stop: int) -> str | None:
            return self._applied(staged, staged.c.erp_row.between(numbers[first], numbers[stop - 1]), commit=False)

        refusals: Refusals = {}
        if self._applied(staged, sa.true(), commit=True):
            # Trials that are rolled back find the rows at fault, so that the others still go in one transaction.
            general = self._applied(staged, staged.c.erp_row < 0, commit=False)
            refusals = {} if general else refused_rows(numbers, attempt)
            if refusal := general or self._applied(staged, staged.c.erp_row.not_in(list(refusals)), commit=True):
                raise ReorderError(f"{self._database.label}: refused the write, so nothing was changed: {refusal}.")
        self._database.run(DropTable(staged))
        self._database.end(commit=True)
        return refusals

    def _staged(self, rows: pl.DataFrame) -> sa.Table:
        kinds: dict[str, Any] = {"erp_row": sa.Integer(), "is_new": sa.Integer(), **dict.fromkeys(self._keys, _CODE)}
        kinds |= {prefix + name: sa.Double() for name in self.fields for prefix in ("", "new_")}
        columns = (sa.Column[Any](name, kind) for name, kind in kinds.items())
        staged = sa.Table("reorder_changes", sa.MetaData(), *columns, prefixes=["TEMPORARY"])
        if not self._exists:
            self._database.run(CreateTable(self._table))
        self._database.run(CreateTable(staged))
        self._database.load(staged, rows.with_columns(pl.col("is_new").cast(pl.Int32)).select(list(kinds)))
        if self._target.url.startswith("sqlite"):  # it has no hash joins
            self._database.run(CreateIndex(sa.Index("reorder_changes_key", *(staged.c[name] for name in self._keys))))
        self._database.end(commit=True)
        self._exists = True
        return staged

    def _applied(self, staged: sa.Table, chosen: sa.ColumnElement[bool], *, commit: bool) -> str | None:
        """Returns the database's refusal, if any."""
        new_values = self._new_values(staged)
        same_row = (self._as_read(name) == staged.c[name] for name in self._keys)
        as_we_read_it = (self._as_read(name).is_not_distinct_from(staged.c[name]) for name in self.fields)
        try:
            self._database.run(self._table.update().values(new_values).where(chosen, *same_row, *as_we_read_it))
            if self._target.mode == "replace":
                added = sa.select(*(staged.c[name] for name in self._keys), *new_values.values())
                names = [*self._keys, *self.fields]
                self._database.run(self._table.insert().from_select(names, added.where(chosen, staged.c.is_new == 1)))
        except RefusedError as refusal:
            self._database.end(commit=False)
            return str(refusal)
        self._database.end(commit=commit)
        return None
