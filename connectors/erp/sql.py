"""The ERP's own table, or a staging table of ours: set-based, and written in one transaction."""

import os
from collections.abc import Generator
from contextlib import contextmanager
from functools import partial
from typing import Any

import polars as pl
import sqlalchemy as sa
from sqlalchemy.schema import CreateTable

from ...config.errors import ErpError, did_you_mean
from ...config.tables import KEY
from ...config.targets import SqlTarget, switch_spellings
from ...schemas.results import UNKNOWN_SWITCH
from ..databases.connection import RefusedError
from ..databases.dialects import Value
from ..databases.sessions import Database, open_database
from .target import Erp, Refusals, TargetContext, finite_rows, refused_rows


@contextmanager
def opened(target: SqlTarget, context: TargetContext) -> Generator[Erp]:
    url = target.url
    is_staging = target.mode == "replace"
    if is_staging and not context.may_create and _is_absent_file(url):
        url = str(context.scratch / "empty.duckdb")
    with open_database(url, context.password, target.timeout_seconds, create=is_staging) as database:
        yield SqlErp(target, database)


def _is_absent_file(url: str) -> bool:
    path = url.removeprefix("sqlite:///").removeprefix("duckdb:///")
    return "://" not in path and not os.access(path, os.F_OK)


class SqlErp(Erp):
    def __init__(self, target: SqlTarget, database: Database) -> None:
        super().__init__(target.columns, target.trigger, target)
        self._target = target
        self._database = database
        self._dialect = database.dialect
        self._keys = [name for name in KEY if name in target.columns]
        self._rows = pl.DataFrame()
        schema, _, name = target.table.rpartition(".")
        present = database.columns(sa.table(name, schema=schema or None))
        self._exists = present is not None
        if present is None and target.mode == "update":
            raise ErpError(f"{database.label}: has no table {target.table}. Check the target's table.")
        code = self._dialect.code
        kinds: dict[str, Any] = {name: code if name in KEY else sa.Double() for name in target.columns}
        kinds["replenish"] = sa.Integer() if set(self.switch_words.values()) == {"0", "1"} else code
        columns = (
            sa.Column[Any](self._column_name(theirs, present), kinds[ours], key=ours, quote=True)
            for ours, theirs in target.columns.items()
        )
        self._table = sa.Table(name, sa.MetaData(), *columns, schema=schema or None)
        self._refuse_a_table_without_transactions()

    def _refuse_a_table_without_transactions(self) -> None:
        query = self._dialect.engine_without_transactions(self._table)
        if query is not None and (found := self._database.frame(query, pl.Schema({"engine": pl.String()}))).height:
            raise ErpError(
                f"{self._database.label}: {self._target.table} is a {found.item(0, 0)} table, where a write that fails"
                " halfway cannot be undone. Change its engine to InnoDB."
            )

    def _column_name(self, column: str, present: list[str] | None) -> str:
        if present is None or column in present:
            return column
        for name in (name for name in present if name.lower() == column.lower()):
            return name
        raise ErpError(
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

    def _as_read(self, name: str) -> Value:
        column = self._switch_as_read() if name == "replenish" else self._table.c[name]
        return self._dialect.as_text(column) if name in KEY else sa.cast(column, self._dialect.double)

    def _switch_as_read(self) -> Value:
        exact = self._dialect.exact
        text = sa.func.lower(sa.func.ltrim(sa.func.rtrim(self._dialect.as_text(self._table.c.replenish))))
        is_empty = sa.func.coalesce(sa.func.char_length(text), _literal(0)) == _literal(0)  # to Oracle, '' is null
        known = (
            (exact(text) == exact(sa.func.lower(_literal(spelling))) if spelling else is_empty, _literal(number))
            for number, word in self.switch_words.items()
            for spelling in switch_spellings(word)
        )
        return sa.case(*known, (~is_empty, _literal(UNKNOWN_SWITCH)))

    def _new_values(self, staged: sa.FromClause) -> dict[str, Value]:
        values: dict[str, Value] = {name: staged.c[f"new_{name}"] for name in self.fields}
        if "replenish" in values:
            words = (
                (values["replenish"] == _literal(number), _literal(word)) for number, word in self.switch_words.items()
            )
            # Bare literals take the type of the last branch, which is a null of the column's own type.
            empty = sa.select(self._table.alias().c.replenish).where(sa.false()).scalar_subquery()
            values["replenish"] = sa.case(*words, else_=None if self._dialect.casts_on_assignment else empty)
        return values

    def write(self, changes: pl.DataFrame) -> Refusals:
        changes, unsent = finite_rows(changes, self.fields)
        new_values = changes.rename({name: f"new_{name}" for name in self.fields})
        rows = self._rows.join(new_values.with_columns(is_change=True), "erp_row", "left")
        rows = rows.filter(pl.col("is_change") | pl.col("is_new")).sort("erp_row")
        return unsent | (self._write_rows(rows) if rows.height else {})

    def _write_rows(self, rows: pl.DataFrame) -> Refusals:
        if not self._exists:
            self._database.run(CreateTable(self._table))
            self._database.end(commit=True)
            self._exists = True
        if self._try_transaction(rows, commit=True) is None:
            return {}
        # Trials that are rolled back find the rows at fault, so that the others still go in one transaction.
        trial = partial(self._try_transaction, commit=False)
        refusals: Refusals = {}
        if not (refusal := trial(rows.clear())):  # a statement that fails without rows is no row's fault
            refusals = refused_rows(rows, trial)
            refusal = self._try_transaction(rows.filter(~pl.col("erp_row").is_in(list(refusals))), commit=True)
        if refusal:
            raise ErpError(f"{self._database.label}: refused the write, so nothing was changed: {refusal}.")
        return refusals

    def _try_transaction(self, rows: pl.DataFrame, *, commit: bool) -> str | None:
        """Writes in one transaction, which needs nothing from an earlier one.

        Returns the database's refusal, if any.
        """
        try:
            staged = self._stage_rows(rows)
            new_values = self._new_values(staged)
            same_row = [self._dialect.same_code(self._table.c[name], staged.c[name]) for name in self._keys]
            as_we_read_it = [self._as_read(name).is_not_distinct_from(staged.c[name]) for name in self.fields]
            self._database.run(self._dialect.update(self._table, staged, new_values, same_row, as_we_read_it))
            if self._target.mode == "replace":
                keys = (self._dialect.as_text(staged.c[name]) for name in self._keys)
                added = sa.select(*keys, *new_values.values()).where(staged.c.is_new == _literal(1))
                self._database.run(self._table.insert().from_select([*self._keys, *self.fields], added))
        except RefusedError as refusal:
            self._database.end(commit=False)
            return str(refusal)
        self._database.end(commit=commit)
        return None

    def _stage_rows(self, rows: pl.DataFrame) -> sa.FromClause:
        """The rows in a temporary table, with the values that were read and the new ones."""
        dialect = self._dialect
        columns: list[sa.Column[Any]] = [
            *(sa.Column[Any](name, dialect.staged_code, primary_key=not dialect.has_hash_joins) for name in self._keys),
            *(sa.Column[Any](name, dialect.double) for name in self.fields),
            *(sa.Column[Any](f"new_{name}", sa.Double()) for name in self.fields),
            sa.Column("is_new", sa.Integer()),
        ]
        staged = dialect.temporary_table(columns)
        for statement in dialect.creation_of_temporary(staged):
            self._database.run(statement)
        if rows.height:
            self._database.load(staged, rows.with_columns(pl.col("is_new").cast(pl.Int32)).select(staged.c.keys()))
        return staged.alias("reorder_staged")


def _literal(value: str | float) -> Value:
    """A value written into the statement, since a parameter inside CASE has no type that every driver agrees on."""
    return sa.literal(value, sa.Unicode() if isinstance(value, str) else None, literal_execute=True)
