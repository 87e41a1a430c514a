"""Two things that libpq lacks: a limit on the wait for an answer, and a code on the error of a failed login."""

import socket
import threading
from contextlib import suppress
from typing import Any

import psycopg
from psycopg import conninfo, errors, pq


class _Connection(psycopg.Connection[Any]):
    """A connection that gives up on a silent server.

    statement_timeout is no help when the server is frozen, or PgBouncer has no session to give.
    """

    answer_seconds: float | None = None

    def wait(self, *arguments: Any, **options: Any) -> Any:
        if self.answer_seconds is None:
            return super().wait(*arguments, **options)
        is_overdue = threading.Event()
        alarm = threading.Timer(self.answer_seconds, self._close_socket, [is_overdue])
        alarm.start()
        try:
            return super().wait(*arguments, **options)
        except psycopg.OperationalError:
            if is_overdue.is_set():
                raise errors.ConnectionFailure(f"no answer in {self.answer_seconds} seconds") from None
            raise
        finally:
            alarm.cancel()

    def _close_socket(self, is_overdue: threading.Event) -> None:
        is_overdue.set()
        with suppress(OSError, psycopg.Error), socket.socket(fileno=socket.dup(self.fileno())) as line:
            line.shutdown(socket.SHUT_RDWR)


def connect(options: dict[str, Any], answer_seconds: float) -> psycopg.Connection[Any]:
    options = {key: options[key] for key in options.keys() - {"prepare_threshold"}}
    try:
        connection = _Connection.connect(prepare_threshold=None, **options)
    except psycopg.OperationalError as error:
        if isinstance(error, errors.ConnectionTimeout) or _is_unreachable(options):
            raise errors.ConnectionFailure(str(error)) from None
        raise
    connection.answer_seconds = answer_seconds
    return connection


def _is_unreachable(options: dict[str, Any]) -> bool:
    """Whether the server cannot be reached.

    Asks as pg_isready does. A server that is ready has refused the login for good.
    """
    place = {key: options[key] for key in options.keys() - {"context", "password"}}
    return pq.PGconn.ping(conninfo.make_conninfo(**place).encode()) in (pq.Ping.REJECT, pq.Ping.NO_RESPONSE)
