"""Connect to a database by its URL. Errors leave without their causes, which may quote the password."""

from collections.abc import Generator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import sqlalchemy as sa
from sqlalchemy import event, exc

from ...config.errors import ErpError, InputError, SettingsError, TransientError
from .address import Address
from .drivers import Driver, driver_for


class RefusedError(ErpError):
    """The database rejected a statement. For an input, it is caught and raised again as an `InputError`."""


@dataclass(frozen=True)
class Link:
    """An open connection, with what is needed to word its errors."""

    connection: sa.Connection
    address: Address
    driver: Driver

    @contextmanager
    def refusals(self) -> Generator[None]:
        """Turns a driver's error into a `TransientError` or a `RefusedError`."""
        try:
            yield
        except (exc.DBAPIError, self.connection.dialect.loaded_dbapi.Error) as error:
            if self._is_disconnect(error) or self.driver.is_transient(getattr(error, "orig", error)):
                raise _transient_error(self.address, error) from None
            raise RefusedError(self.address.error_text(error)) from None

    def _is_disconnect(self, error: Any) -> bool:
        if isinstance(error, exc.DBAPIError):
            return error.connection_invalidated
        return self.connection.dialect.is_disconnect(error, self.connection.connection, None)


@contextmanager
def connected(address: Address, timeout_seconds: int, *, is_read_only: bool, create: bool = False) -> Generator[Link]:
    """Opens a connection. Inputs are opened read-only and ERPs are not, which decides the type of a permanent error."""
    url = address.url
    error_type = InputError if is_read_only else ErpError
    if url.get_backend_name() == "sqlite" and not create and not Path(url.database or "").is_file():
        raise error_type(f"{url.database}: does not exist. Check the url.")
    driver = driver_for(url)(timeout_seconds, is_read_only)
    engine = _engine(address, driver)
    try:
        connection = engine.connect()
    except Exception as error:  # for a wrong option, drivers raise whatever they like
        if getattr(error, "connection_invalidated", False) or driver.is_transient(getattr(error, "orig", error)):
            raise _transient_error(address, error) from None
        raise error_type(_with_advice(address, address.error_text(error))) from None
    link = Link(connection, address, driver)
    try:
        with link.refusals(), connection:
            yield link
    except RefusedError as refusal:
        raise error_type(_with_advice(address, str(refusal))) from None


def _engine(address: Address, driver: Driver) -> sa.Engine:
    url = address.url
    if driver.scheme and "+" not in url.drivername:
        url = url.set(drivername=driver.scheme)
    try:
        engine = sa.create_engine(url, poolclass=sa.NullPool, hide_parameters=True)
    except ImportError as error:
        is_ours = driver.scheme and driver.scheme.endswith(f"+{url.get_driver_name()}")
        wanted = f"the extra reorder[{driver.extra}]" if is_ours else f"the package {error.name}"
        raise SettingsError(f"{address.label}: its driver is not installed. Install {wanted}.") from None
    except (exc.ArgumentError, ValueError, TypeError):
        raise SettingsError(f"{address.label}: is not a database URL such as postgresql://user@host/name.") from None

    def connect(dialect: Any, _record: Any, arguments: list[Any], options: dict[str, Any]) -> Any:
        return driver.connect(dialect, arguments, options)

    def begin(connection: sa.Connection) -> None:
        for statement in driver.at_begin(connection.dialect):
            connection.exec_driver_sql(statement)

    event.listen(engine, "do_connect", connect)
    event.listen(engine, "begin", begin)
    return engine


def _transient_error(address: Address, error: Exception) -> TransientError:
    trouble = "the connection failed, the table is locked, or the answer took too long"
    return TransientError(f"{address.label}: {trouble}: {address.error_text(error)}.")


def _with_advice(address: Address, problem: str) -> str:
    return f"{address.label}: {problem}. Check the url, the password and this user's rights."
