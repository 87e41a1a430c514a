"""Tryton's JSON-RPC."""

import base64
from collections.abc import Generator
from contextlib import contextmanager, suppress
from functools import reduce
from typing import Any

import httpx

from ..config.errors import ErpError, ReorderError, SettingsError, TransientError
from ..config.secrets import masked
from ..config.targets import TrytonTarget

_ROUTES = ("rpc/", "")  # after the database: in the current series, and in 7.0


class FaultError(ErpError):
    """Tryton answered with an error, which it does under HTTP 200."""


class _NotTrytonError(ErpError):
    """Something answered, but no Tryton listens at that address."""


@contextmanager
def connected(target: TrytonTarget, name: str, password: str | None) -> Generator["Session"]:
    if not target.url.startswith(("http://", "https://")):
        raise SettingsError(f"publish.{name}.url must begin with https:// or http://.")
    url = httpx.URL(f"{target.url.rstrip('/')}/{target.database or ''}".rstrip("/") + "/")
    with httpx.Client(timeout=target.timeout_seconds) as client:
        session = Session(client, url.copy_with(userinfo=b""), password or url.password)
        session.log_in(url.username or target.user)
        try:
            yield session
        finally:
            with suppress(ReorderError):  # the session expires anyway, and the work's own result matters more
                session.call("common.db.logout")


class Session:
    def __init__(self, client: httpx.Client, database_url: httpx.URL, password: str | None) -> None:
        self._client = client
        self.url = database_url
        self._password = password
        self._route = _ROUTES[0]
        self.company: int | None = None

    def log_in(self, user: str) -> None:
        """Logs in, and finds the route on which this series of Tryton listens."""
        for route in _ROUTES:
            self._route = route
            try:
                user_id, key, *_ = self.call("common.db.login", user, {"password": self._password})
            except _NotTrytonError:
                if route == _ROUTES[-1]:
                    raise
            else:
                token = base64.b64encode(f"{user}:{user_id}:{key}".encode()).decode()
                self._client.headers["Authorization"] = f"Session {token}"
                self.company = self.call("model.res.user.get_preferences", True, {}).get("company")
                return

    def model(self, name: str, method: str, *params: object, **context: object) -> Any:
        """Calls a model's method in the user's current company. One call is one transaction."""
        return self.call(f"model.{name}.{method}", *params, {"company": self.company} | context)

    def read(self, name: str, domain: list[Any], *fields: str) -> list[dict[str, Any]]:
        return self.model(name, "search_read", domain, 0, None, [["id", "ASC"]], fields)

    def call(self, method: str, *params: object) -> Any:
        try:
            response = self._client.post(f"{self.url}{self._route}", json={"id": 0, "method": method, "params": params})
        except httpx.TransportError as error:
            raise TransientError(f"{self.url}: the connection failed ({type(error).__name__}).") from None
        if response.status_code in (401, 403, 429):
            raise ErpError(f"{self.url}: refused the user or password ({response.reason_phrase}). Check both.")
        if response.status_code in (502, 503, 504):
            raise TransientError(f"{self.url}: the connection failed ({response.reason_phrase}).")
        if not response.is_success or "json" not in response.headers.get("content-type", ""):
            raise _NotTrytonError(
                f"{self.url}: answered {response.reason_phrase}, not as Tryton. Check url and database."
            )
        answer = response.json()
        if "error" in answer:
            kind, detail = answer["error"][:2]
            refusal = masked(str(kind if isinstance(detail, str) else detail[0]), self._password)
            raise FaultError(f"{self.url}: {refusal}")
        return answer["result"]


def value_of(record: dict[str, Any], path: str) -> Any:
    """A field of a record. Tryton returns product.code as {"product.": {"code": …}}."""
    *relations, name = path.split(".")
    return reduce(lambda inner, relation: inner.get(f"{relation}.") or dict[str, Any](), relations, record).get(name)
