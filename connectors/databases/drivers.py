"""How each kind of database is reached: its driver, its time limits, and which of its errors are transient."""

import sqlite3
from dataclasses import dataclass
from typing import Any, ClassVar

import sqlalchemy as sa

# A server that still answers gets this long to report its own timeout, before the connection is closed.
_GRACE_SECONDS = 2


@dataclass(frozen=True)
class Driver:
    """The base class, which also serves any other database that SQLAlchemy knows."""

    timeout_seconds: int
    is_read_only: bool

    scheme: ClassVar[str | None] = None  # for a URL that names no driver
    extra: ClassVar[str | None] = None  # which installs that driver

    def connect(self, dialect: Any, arguments: list[Any], options: dict[str, Any]) -> Any:
        return dialect.connect(*arguments, **options)

    def at_begin(self, dialect: Any) -> list[str]:
        """The first statements of every transaction."""
        return []

    def is_transient(self, error: Any) -> bool:
        """Whether a retry may succeed, by the error's code. Its text may be translated, or be the user's own."""
        return False


class _Sqlite(Driver):
    def connect(self, dialect: Any, arguments: list[Any], options: dict[str, Any]) -> Any:
        return super().connect(dialect, arguments, options | {"timeout": self.timeout_seconds})

    def at_begin(self, dialect: Any) -> list[str]:
        return ["PRAGMA query_only = ON"] if self.is_read_only else []

    def is_transient(self, error: Any) -> bool:
        return getattr(error, "sqlite_errorcode", 0) & 0xFF in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED)


class _PostgreSql(Driver):
    """PostgreSQL's driver.

    Behind PgBouncer each transaction may get another session, so nothing is set or prepared for longer.
    """

    scheme = "postgresql+psycopg"
    extra = "postgresql"
    # Connection lost; serialization failure, deadlock; too many connections; lock timeout; statement timeout; shutdown.
    _TRANSIENT = ("08", "40001", "40P01", "53300", "55P03", "57014", "57P01", "57P02", "57P03")

    def connect(self, dialect: Any, arguments: list[Any], options: dict[str, Any]) -> Any:
        if dialect.driver != "psycopg":
            return super().connect(dialect, arguments, options)
        from .psycopg_connection import connect

        options = options | {"connect_timeout": self.timeout_seconds}
        return connect(options, answer_seconds=self.timeout_seconds + _GRACE_SECONDS)

    def at_begin(self, dialect: Any) -> list[str]:
        limit = f"SET LOCAL statement_timeout = '{self.timeout_seconds}s'"
        return ["SET TRANSACTION READ ONLY", limit] if self.is_read_only else [limit]

    def is_transient(self, error: Any) -> bool:
        return (getattr(error, "sqlstate", None) or getattr(error, "pgcode", None) or "").startswith(self._TRANSIENT)


class _MariaDb(Driver):
    """The driver of MariaDB and MySQL."""

    scheme = "mysql+pymysql"
    extra = "mariadb"
    _BUSY = (1040, 1203, 1205, 1213, 1317, 1969, 3024)  # too many connections, lock wait, deadlock, interrupted
    _LOST = (1053, 1927, 2002, 2003, 2006, 2013)  # shutdown, killed, no connection, connection lost

    def connect(self, dialect: Any, arguments: list[Any], options: dict[str, Any]) -> Any:
        if dialect.driver == "pymysql":
            waits = dict.fromkeys(("read_timeout", "write_timeout"), self.timeout_seconds + _GRACE_SECONDS)
            password = options.get("password", "").encode()  # left as text, it would be sent as Latin-1
            options = options | waits | {"connect_timeout": self.timeout_seconds, "password": password}
        return super().connect(dialect, arguments, options)

    def at_begin(self, dialect: Any) -> list[str]:
        seconds = self.timeout_seconds
        waits = f"SET SESSION innodb_lock_wait_timeout = {seconds}, lock_wait_timeout = {seconds}"
        if self.is_read_only:  # for the session, because DDL ends the transaction before it runs
            return [waits, "SET SESSION TRANSACTION READ ONLY"]
        # Unless it is strict, the server cuts a value down to what fits the column.
        strict = "SET SESSION sql_mode = CONCAT(@@sql_mode, ',STRICT_ALL_TABLES')"
        return [waits, strict, *([f"SET SESSION max_statement_time = {seconds}"] if dialect.is_mariadb else [])]

    def is_transient(self, error: Any) -> bool:
        return next(iter(error.args), None) in self._BUSY + self._LOST


class _SqlServer(Driver):
    scheme = "mssql+mssqlpython"
    extra = "mssql"
    # pyodbc gives the SQLSTATE. mssql-python gives only its own fixed name for each.
    _TRANSIENT: ClassVar = {
        "08001": "Client unable to establish connection",
        "08007": "Connection failure during transaction",
        "08S01": "Communication link failure",
        "40001": "Serialization failure",
        "HYT00": "Timeout expired",
        "HYT01": "Connection timeout expired",
    }

    def connect(self, dialect: Any, arguments: list[Any], options: dict[str, Any]) -> Any:
        connection = super().connect(dialect, arguments, options | {"timeout": self.timeout_seconds})  # of the login
        if dialect.driver != "pymssql":
            connection.timeout = self.timeout_seconds  # of each statement
        return connection

    def is_transient(self, error: Any) -> bool:
        name = getattr(error, "driver_error", None)
        return name in self._TRANSIENT.values() or next(iter(error.args), None) in self._TRANSIENT


class _Oracle(Driver):
    scheme = "oracle+oracledb"
    extra = "oracle"
    _BUSY = ("ORA-00018", "ORA-00020", "ORA-00054", "ORA-00060", "ORA-08177", "ORA-30006", "DPY-4024", "DPI-1067")
    _LOST = ("ORA-01033", "ORA-01089", "ORA-03113", "ORA-12170", "ORA-12541", "DPY-4011", "DPY-6000", "DPY-6005")

    def connect(self, dialect: Any, arguments: list[Any], options: dict[str, Any]) -> Any:
        if dialect.driver == "oracledb":
            options = options | {"tcp_connect_timeout": self.timeout_seconds}
        connection = super().connect(dialect, arguments, options)
        connection.call_timeout = self.timeout_seconds * 1000
        return connection

    def at_begin(self, dialect: Any) -> list[str]:
        return ["SET TRANSACTION READ ONLY"] if self.is_read_only else []

    def is_transient(self, error: Any) -> bool:
        return getattr(next(iter(error.args), None), "full_code", None) in self._BUSY + self._LOST


_DRIVERS: dict[str, type[Driver]] = {
    "sqlite": _Sqlite,
    "postgresql": _PostgreSql,
    "postgres": _PostgreSql,
    "mariadb": _MariaDb,
    "mysql": _MariaDb,
    "mssql": _SqlServer,
    "oracle": _Oracle,
}


def driver_for(url: sa.URL) -> type[Driver]:
    return _DRIVERS.get(url.get_backend_name(), Driver)
