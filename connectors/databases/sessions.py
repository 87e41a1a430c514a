"""Run SQLAlchemy's statements on a database server, a SQLite file or a DuckDB file."""

from collections.abc import Generator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Protocol

import duckdb
import polars as pl
import sqlalchemy as sa
from sqlalchemy.dialects import postgresql

from ...config.errors import ErpError
from ...config.secrets import masked
from .address import address_of
from .connection import Link, RefusedError, connected
from .dialects import Dialect, dialect_named
from .duckdb_errors import refusal_to_open


class Database(Protocol):
    """An open database. Statements join one transaction until it is ended."""

    label: str
    dialect: Dialect

    def run(self, statement: Any) -> None: ...
    def frame(self, query: sa.Select[Any], schema: pl.Schema) -> pl.DataFrame: ...
    def columns(self, table: sa.TableClause) -> list[str] | None: ...
    def load(self, table: sa.Table, rows: pl.DataFrame) -> None: ...
    def insert(self, table: sa.Table, rows: pl.DataFrame) -> None: ...
    def end(self, *, commit: bool) -> None: ...


@contextmanager
def open_database(url: str, password: str | None, timeout_seconds: int, *, create: bool) -> Generator[Database]:
    if "://" in url and not url.startswith("duckdb:"):
        with connected(address_of(url, password), timeout_seconds, is_read_only=False, create=create) as link:
            yield _Server(link)
        return
    file = Path(url.removeprefix("duckdb:///"))
    if not create and not file.exists():
        raise ErpError(f"{masked(str(file), password)}: does not exist. Check the url.")
    try:
        connection = duckdb.connect(file)
    except duckdb.Error as error:
        raise refusal_to_open(file, error, ErpError) from error
    with connection:
        yield _DuckDb(connection, str(file))


class _Server:
    def __init__(self, link: Link) -> None:
        self._connection = link.connection
        self._refusals = link.refusals
        self.label = link.address.label
        self.dialect = dialect_named(link.connection.dialect.name)

    def run(self, statement: Any) -> None:
        with self._refusals():
            self._connection.execute(statement)

    def frame(self, query: sa.Select[Any], schema: pl.Schema) -> pl.DataFrame:
        cursor: Any = self._connection.execute(query).cursor
        rows = cursor.fetchall()  # the driver's tuples cost a fraction of SQLAlchemy's rows
        return pl.DataFrame({name: [row[place] for row in rows] for place, name in enumerate(schema)}, schema)

    def columns(self, table: sa.TableClause) -> list[str] | None:
        if not sa.inspect(self._connection).has_table(table.name, table.schema):
            return None
        with self._connection.execute(sa.select(sa.text("*")).select_from(table).where(sa.false())) as result:
            cursor: Any = result.cursor
            return [column[0] for column in cursor.description]  # SQLAlchemy's keys put Oracle's names in lower case

    def load(self, table: sa.Table, rows: pl.DataFrame) -> None:
        """Fills a temporary table, as fast as the driver allows."""
        if self._connection.dialect.driver != "psycopg":
            self.insert(table, rows)
            return
        with self._refusals():
            name = self._connection.dialect.identifier_preparer.format_table(table)
            cursor: Any = self._connection.connection.cursor()
            with cursor.copy(f"copy {name} from stdin (format csv, encoding 'utf8')") as copy:
                copy.write(rows.write_csv(include_header=False))
            self._connection.exec_driver_sql(f"analyze {name}")

    def insert(self, table: sa.Table, rows: pl.DataFrame) -> None:
        with self._refusals():
            self._connection.execute(table.insert(), rows.to_dicts())

    def end(self, *, commit: bool) -> None:
        (self._connection.commit if commit else self._connection.rollback)()


class _DuckDb:
    """A DuckDB file. Statements are compiled for PostgreSQL, whose SQL it accepts."""

    def __init__(self, connection: duckdb.DuckDBPyConnection, label: str) -> None:
        self._connection = connection
        self.label = label
        self.dialect = dialect_named("duckdb")
        connection.begin()

    def run(self, statement: Any) -> None:
        with self._refusals():
            self._connection.execute(self._text(statement))

    def frame(self, query: sa.Select[Any], schema: pl.Schema) -> pl.DataFrame:
        with self._refusals():
            return self._connection.sql(self._text(query)).pl().cast(schema)

    def columns(self, table: sa.TableClause) -> list[str] | None:
        try:
            return list(self._connection.sql(self._text(sa.select(sa.text("*")).select_from(table))).columns)
        except duckdb.CatalogException:
            return None

    def load(self, table: sa.Table, rows: pl.DataFrame) -> None:
        self._connection.from_arrow(rows.to_arrow()).insert_into(table.name)

    def insert(self, table: sa.Table, rows: pl.DataFrame) -> None:
        self._connection.register("reorder_rows", rows.to_arrow())
        self.run(
            table.insert().from_select(rows.columns, sa.select(sa.table("reorder_rows", *map(sa.column, rows.columns))))
        )

    def end(self, *, commit: bool) -> None:
        (self._connection.commit if commit else self._connection.rollback)()
        self._connection.begin()

    def _text(self, statement: Any) -> str:
        return str(
            statement.compile(dialect=postgresql.dialect(paramstyle="named"), compile_kwargs={"literal_binds": True})
        )

    @contextmanager
    def _refusals(self) -> Generator[None]:
        try:
            yield
        except duckdb.IOException as error:
            raise ErpError(f"{self.label}: {_first_line(error)}. Check the file and its disk.") from error
        except duckdb.Error as error:
            raise RefusedError(_first_line(error)) from error


def _first_line(error: duckdb.Error) -> str:
    return str(error).strip().partition("\n")[0].rstrip(".")
