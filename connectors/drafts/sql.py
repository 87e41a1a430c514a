"""Orders as rows of a staging table, from which the ERP imports."""

from collections.abc import Generator
from contextlib import contextmanager
from typing import Any

import polars as pl
import sqlalchemy as sa
from sqlalchemy.schema import CreateTable

from ...config.errors import ErpError
from ...config.targets import SqlTarget
from ..databases.connection import RefusedError
from ..databases.sessions import Database, open_database
from .desk import Delivery, Document, OrderDesk


@contextmanager
def opened(target: SqlTarget, name: str, password: str | None) -> Generator[OrderDesk]:
    with open_database(target.url, password, target.timeout_seconds, create=target.mode == "replace") as database:
        yield SqlDesk(target, database)


class SqlDesk(OrderDesk):
    refuses_repeats = True

    def __init__(self, target: SqlTarget, database: Database) -> None:
        self._database = database
        self._name = target.orders_table
        code = database.dialect.code
        kinds: dict[str, Any] = dict.fromkeys(("supplier", "from_location", "item", "location"), code)
        kinds |= {"quantity": sa.Double(), "unit_cost": sa.Double(), "due_date": sa.Date()}
        schema, _, name = target.orders_table.rpartition(".")
        self._table = sa.Table(
            name,
            sa.MetaData(),
            sa.Column("order", sa.String(20), primary_key=True, quote=True),
            sa.Column("line", sa.Integer(), primary_key=True, autoincrement=False),
            *(sa.Column[Any](column, kind) for column, kind in kinds.items()),
            schema=schema or None,
        )
        if (present := database.columns(sa.table(name, schema=schema or None))) is None:
            database.run(CreateTable(self._table))
        elif lacking := set(self._table.c.keys()) - {column.lower() for column in present}:
            raise ErpError(
                f"{database.label}: {self._name} has no column {', '.join(sorted(lacking))}."
                " Name a table that does not exist yet as orders_table."
            )
        database.end(commit=True)

    def find(self, delivery: Delivery) -> list[Document]:
        count = sa.select(sa.func.count().label("count")).where(*self._rows_of(delivery))
        found = self._database.frame(count, pl.Schema({"count": pl.Int64()})).item()
        self._database.end(commit=False)
        return [Document(0, self._name, is_draft=True)] if found else []

    def create(self, delivery: Delivery) -> None:
        try:
            self._database.insert(self._table, delivery.lines.select(self._table.c.keys()))
        except RefusedError:
            self._database.end(commit=False)
            if not self.find(delivery):  # else an earlier try has just gone through
                raise
        self._database.end(commit=True)

    def delete(self, delivery: Delivery, draft: Document) -> None:
        self._database.run(self._table.delete().where(*self._rows_of(delivery)))
        self._database.end(commit=True)

    def _rows_of(self, delivery: Delivery) -> list[sa.ColumnElement[bool]]:
        lines = delivery.lines["line"]
        return [self._table.c.order == delivery.order, self._table.c.line.between(lines.min(), lines.max())]
