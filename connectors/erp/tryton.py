"""Tryton's order points, for purchases and for a branch's transfers, over JSON-RPC."""

import base64
from collections.abc import Generator
from contextlib import contextmanager, suppress
from functools import reduce
from typing import Any

import httpx
import polars as pl

from ...config.errors import ErpError, ReorderError, SettingsError, TransientError, did_you_mean
from ...config.secrets import masked
from ...config.tables import KEY
from ...config.targets import TrytonTarget
from .target import Erp, Refusals, TargetContext, finite_rows, refused_rows

_MODEL = "stock.order_point"
_WRITE_ROWS = 200
_READ_ROWS = 2000
_ROUTES = ("rpc/", "")  # after the database: in the current series, and in 7.0
# Archiving a product or a warehouse leaves its order points, and frees its code for another.
_IN_USE = ["product.active", "location.active"]


class _FaultError(ErpError):
    """Tryton answered with an error, which it does under HTTP 200."""


class _NotTrytonError(ErpError):
    """Something answered, but no Tryton listens at that address."""


@contextmanager
def opened(target: TrytonTarget, context: TargetContext) -> Generator[Erp]:
    if not target.url.startswith(("http://", "https://")):
        raise SettingsError(f"publish.{context.name}.url must begin with https:// or http://.")
    url = httpx.URL(f"{target.url.rstrip('/')}/{target.database or ''}".rstrip("/") + "/")
    with httpx.Client(timeout=target.timeout_seconds) as client:
        session = _Session(client, url.copy_with(userinfo=b""), context.password or url.password)
        session.log_in(url.username or target.user)
        try:
            yield TrytonErp(target, session)
        finally:
            with suppress(ReorderError):  # the session expires anyway, and the publish's own result matters more
                session.call("common.db.logout")


class _Session:
    def __init__(self, client: httpx.Client, database_url: httpx.URL, password: str | None) -> None:
        self._client = client
        self.url = database_url
        self._password = password
        self._route = _ROUTES[0]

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
                return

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
            raise _FaultError(f"{self.url}: {refusal}")
        return answer["result"]


class TrytonErp(Erp):
    def __init__(self, target: TrytonTarget, session: _Session) -> None:
        super().__init__(target.columns, target.trigger, target)
        self._call = session.call
        self._url = session.url
        self._timestamps: dict[int, str] = {}
        self._context = {"company": self._call("model.res.user.get_preferences", True, {}).get("company")}
        present = self._call(f"model.{_MODEL}.fields_get", [], 0, self._context)
        for name in (name for theirs in target.columns.values() if (name := theirs.partition(".")[0]) not in present):
            raise ErpError(f"{session.url}: {_MODEL} has no field {name}.{did_you_mean(name, present)}")

    def _order_points(self) -> list[dict[str, Any]]:
        names = [*self.columns.values(), *_IN_USE, "type", "location", "provisioning_location", "_timestamp"]
        is_read = ["OR", ["type", "=", "purchase"], [["type", "=", "internal"], ["provisioning_location", "!=", None]]]
        records = list[dict[str, Any]]()
        while True:
            after = ["id", ">", records[-1]["id"] if records else 0]
            domain = [after, is_read, ["company", "=", self._context["company"]]]
            page = self._call(
                f"model.{_MODEL}.search_read", domain, 0, _READ_ROWS, [["id", "ASC"]], names, self._context
            )
            records += page
            if len(page) < _READ_ROWS:
                return [record for record in records if all(_value(record, path) for path in _IN_USE)]

    def read(self, series: pl.DataFrame) -> pl.DataFrame:
        records = self._order_points()
        self._timestamps = {record["id"]: record["_timestamp"] for record in records}
        columns = {ours: [_value(record, theirs) for record in records] for ours, theirs in self.columns.items()}
        schema = {ours: pl.Float64 if ours in self.quantities else pl.String for ours in columns}
        rows = pl.DataFrame(
            {"erp_row": list(self._timestamps), **columns}, {"erp_row": pl.UInt32, **schema}, strict=False
        )
        rows = rows.with_columns(
            is_internal=pl.Series([record["type"] == "internal" for record in records], dtype=pl.Boolean)
        )
        relation, _, attribute = self.columns.get("location", "").partition(".")
        if relation != "location" or not attribute:
            return rows.filter(~pl.col("is_internal"))
        sites = self._sites_by_storage_zone(attribute)
        site = pl.Series([sites.get(record["location"]) for record in records], dtype=pl.String)
        source = pl.Series([sites.get(record["provisioning_location"]) for record in records], dtype=pl.String)
        return _for_series(rows.with_columns(location=pl.coalesce(site, "location"), source=source), series)

    def _sites_by_storage_zone(self, attribute: str) -> dict[int, str]:
        """The warehouse of each storage location.

        An internal point names storage locations, and a series names their warehouse.
        """
        domain = [["type", "=", "warehouse"]]
        names = ["storage_location", attribute]
        found = self._call("model.stock.location.search_read", domain, 0, None, None, names, self._context)
        return {warehouse["storage_location"]: _value(warehouse, attribute) for warehouse in found}

    def write(self, changes: pl.DataFrame) -> Refusals:
        changes, refusals = finite_rows(changes, self.fields)
        for batch in changes.iter_slices(_WRITE_ROWS):
            refusals |= refused_rows(batch, self._try_write)
        return refusals

    def _try_write(self, rows: pl.DataFrame) -> str | None:
        """Writes a batch, and returns any refusal.

        One call is one transaction. The timestamps make it fail if a row has changed, so it is safe to repeat.
        """
        ids = rows["erp_row"].to_list()
        values = rows.select(self.fields).rename(self.columns, strict=False).to_dicts()
        pairs = [part for row_id, row in zip(ids, values, strict=True) for part in ([row_id], row)]
        timestamps = {f"{_MODEL},{row_id}": self._timestamps[row_id] for row_id in ids}
        try:
            self._call(f"model.{_MODEL}.write", *pairs, self._context | {"_timestamp": timestamps})
        except _FaultError as fault:
            return str(fault).removeprefix(f"{self._url}: ")
        return None


def _for_series(rows: pl.DataFrame, series: pl.DataFrame) -> pl.DataFrame:
    """The order point that belongs to each series.

    A site with a purchase point buys, whatever else it has. Our point is unfit for another source than its own.
    """
    is_internal = pl.col("is_internal")
    ours = pl.col("supplied_by")
    theirs = pl.col("source")
    rows = rows.filter(~is_internal | is_internal.all().over(KEY))
    if "supplied_by" not in series.columns:
        return rows
    return rows.join(series, KEY, "left", maintain_order="left").with_columns(
        unfit=pl.when(is_internal & ours.is_null())
        .then(pl.lit("its order point is internal, and it has no supplied_by"))
        .when(~is_internal)
        .then(pl.format("it has a purchase order point, and is supplied by {}", ours))
        .when(ours != theirs)
        .then(pl.format("its order point is provisioned from {}, and it is supplied by {}", theirs, ours))
    )


def _value(record: dict[str, Any], path: str) -> Any:
    """A field of a record. Tryton returns product.code as {"product.": {"code": …}}."""
    *relations, name = path.split(".")
    return reduce(lambda inner, relation: inner.get(f"{relation}.") or dict[str, Any](), relations, record).get(name)
