"""Run SQLAlchemy's statements on a database server, a SQLite file or a DuckDB file, with errors that say what to do."""

from collections.abc import Generator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Protocol

import duckdb
import polars as pl
import sqlalchemy as sa
from sqlalchemy import exc
from sqlalchemy.dialects import postgresql

from ..config.errors import ReorderError, TransientError
from ..config.secrets import masked

_PASSING_TROUBLE = ("lock", "timeout", "timed out", "connection refused", "closed the connection", "starting up")


class RefusedError(ReorderError):
    """The database understood a statement, and said no."""


class Database(Protocol):
    """Statements join one transaction until it is ended."""

    label: str

    def run(self, statement: Any) -> None: ...
    def frame(self, query: sa.Select[Any], schema: pl.Schema) -> pl.DataFrame: ...
    def columns(self, table: sa.TableClause) -> list[str] | None: ...
    def load(self, table: sa.Table, rows: pl.DataFrame) -> None: ...
    def end(self, *, commit: bool) -> None: ...


@contextmanager
def open_database(url: str, password: str | None, timeout_seconds: int, *, create: bool) -> Generator[Database]:
    if "://" in url and not url.startswith("duckdb:"):
        with connected(url, password, timeout_seconds, create=create) as (connection, label):
            yield _Server(connection, label)
        return
    file = Path(url.removeprefix("duckdb:///"))
    if not create and not file.exists():
        raise ReorderError(f"{file}: does not exist. Check the url.")
    try:
        connection = duckdb.connect(file)
    except duckdb.Error as error:
        raise refusal_to_open(file, error) from error
    with connection:
        yield _DuckDb(connection, str(file))


@contextmanager
def connected(
    url: str, password: str | None, timeout_seconds: int, *, create: bool = False
) -> Generator[tuple[sa.Connection, str]]:
    """A connection, and its address for messages. Errors leave without their causes, which may quote the password."""
    label = masked(url)
    try:
        address = sa.make_url(url)
        address = address.set(password=password) if password else address
        backend = address.get_backend_name()
        if backend == "sqlite" and not create and not Path(address.database or "").is_file():
            raise ReorderError(f"{address.database}: does not exist. Check the url.")
        waits = {"sqlite": {"timeout": timeout_seconds}, "postgresql": {"connect_timeout": timeout_seconds}}
        engine = sa.create_engine(
            address, poolclass=sa.NullPool, hide_parameters=True, connect_args=waits.get(backend, {})
        )
    except ImportError as error:
        raise ReorderError(f"{label}: its driver is not installed. Install the package {error.name}.") from None
    except (exc.ArgumentError, ValueError):
        raise ReorderError(f"{label}: is not a database URL such as postgresql://user@host/name.") from None
    try:
        with engine.connect() as connection:
            if backend == "postgresql":
                connection.execute(sa.select(sa.func.set_config("lock_timeout", f"{timeout_seconds}s", False)))
                connection.commit()
            yield connection, label
    except (exc.DBAPIError, engine.dialect.loaded_dbapi.Error) as error:
        words = masked(_words(error), address.password)
        if _may_pass(error):
            raise TransientError(f"{label}: the connection failed, or the table is locked: {words}") from None
        raise ReorderError(f"{label}: {words}. Check the url, the password and this user's rights.") from None


def _words(error: Exception) -> str:
    return str(getattr(error, "orig", error)).strip().splitlines()[0].rstrip(".")


def _may_pass(error: Exception) -> bool:
    is_operational = "Operational" in " ".join(kind.__name__ for kind in type(error).__mro__)
    is_lost = getattr(error, "connection_invalidated", False)
    return is_lost or (is_operational and any(trouble in _words(error).lower() for trouble in _PASSING_TROUBLE))


class _Server:
    def __init__(self, connection: sa.Connection, label: str) -> None:
        self._connection, self.label = connection, label

    def run(self, statement: Any) -> None:
        try:
            self._connection.execute(statement)
        except exc.DBAPIError as error:
            if _may_pass(error):
                raise
            raise RefusedError(_words(error)) from None

    def frame(self, query: sa.Select[Any], schema: pl.Schema) -> pl.DataFrame:
        cursor: Any = self._connection.execute(query).cursor
        rows = cursor.fetchall()  # the driver's tuples cost a fraction of SQLAlchemy's rows
        return pl.DataFrame({name: [row[place] for row in rows] for place, name in enumerate(schema)}, schema)

    def columns(self, table: sa.TableClause) -> list[str] | None:
        if not sa.inspect(self._connection).has_table(table.name, table.schema):
            return None
        return list(self._connection.execute(sa.select(sa.text("*")).select_from(table).where(sa.false())).keys())

    def load(self, table: sa.Table, rows: pl.DataFrame) -> None:
        if self._connection.dialect.driver != "psycopg":
            self._connection.execute(table.insert(), rows.to_dicts())
            return
        name = self._connection.dialect.identifier_preparer.format_table(table)
        cursor: Any = self._connection.connection.cursor()
        with cursor.copy(f"copy {name} from stdin (format csv, encoding 'utf8')") as copy:
            copy.write(rows.write_csv(include_header=False))
        self._connection.exec_driver_sql(f"analyze {name}")

    def end(self, *, commit: bool) -> None:
        (self._connection.commit if commit else self._connection.rollback)()


class _DuckDb:
    """It speaks PostgreSQL's dialect."""

    def __init__(self, connection: duckdb.DuckDBPyConnection, label: str) -> None:
        self._connection, self.label = connection, label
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
        except duckdb.IOException:
            raise
        except duckdb.Error as error:
            raise RefusedError(_words(error)) from error


def refusal_to_open(file: Path, error: duckdb.Error) -> ReorderError:
    if "lock" in str(error).lower().replace("block", "") or "different configuration" in str(error):
        return TransientError(f"{file}: is locked by a program that has it open. Close that, or let it finish.")
    return ReorderError(f"{file}: cannot be opened as a DuckDB file: {str(error).splitlines()[0]}")
