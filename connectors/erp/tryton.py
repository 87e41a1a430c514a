"""Tryton's purchase order points, over JSON-RPC."""

import base64
from collections.abc import Generator
from contextlib import contextmanager
from functools import reduce
from typing import Any

import httpx
import polars as pl

from ...config.errors import ReorderError, TransientError, did_you_mean
from ...config.secrets import masked
from ...config.targets import TrytonTarget, spellings
from .target import Erp, Refusals, Visit, refused_rows

_MODEL = "stock.order_point"
_WRITE_ROWS, _READ_ROWS = 200, 2000


class _FaultError(ReorderError):
    """Tryton answered with an error, which it does under HTTP 200."""


@contextmanager
def opened(target: TrytonTarget, visit: Visit) -> Generator[Erp]:
    if not target.url.startswith(("http://", "https://")):
        raise ReorderError(f"publish.{visit.name}.url must begin with https:// or http://.")
    with httpx.Client(timeout=target.timeout_seconds) as client:
        yield TrytonErp(target, visit.password, client)


class TrytonErp(Erp):
    def __init__(self, target: TrytonTarget, password: str | None, client: httpx.Client) -> None:
        super().__init__(target.columns, target.trigger, target)
        url = httpx.URL(f"{target.url.rstrip('/')}/{target.database or ''}".rstrip("/") + "/rpc/")
        self._url, self._client, self._password = url.copy_with(userinfo=b""), client, password or url.password
        self._timestamps: dict[int, str] = {}
        user = url.username or target.user
        user_id, session, *_ = self._call("common.db.login", user, {"password": self._password})
        client.headers["Authorization"] = "Session " + base64.b64encode(f"{user}:{user_id}:{session}".encode()).decode()
        self._context = {"company": self._call("model.res.user.get_preferences", True, {}).get("company")}
        present = self._call(f"model.{_MODEL}.fields_get", [], 0, self._context)
        for name in (name for theirs in target.columns.values() if (name := theirs.partition(".")[0]) not in present):
            raise ReorderError(f"{self._url}: {_MODEL} has no field {name}.{did_you_mean(name, present)}")
        self._switch_values: dict[float, object] = {}
        if switch := target.columns.get("replenish"):
            if switch not in present:
                raise ReorderError(f"{self._url}: {switch} cannot be written. Map replenish to a field of {_MODEL}.")
            self._switch_values = {number: _typed(word, present[switch]) for number, word in self.words.items()}
            if switch == "active":  # or a row that we switch off could not be read back
                self._context["active_test"] = False

    def read(self, series: pl.DataFrame) -> pl.DataFrame:
        names, records = [*self.columns.values(), "_timestamp"], list[dict[str, Any]]()
        while True:
            after = ["id", ">", records[-1]["id"] if records else 0]
            domain = [after, ["type", "=", "purchase"], ["company", "=", self._context["company"]]]
            page = self._call(
                f"model.{_MODEL}.search_read", domain, 0, _READ_ROWS, [["id", "ASC"]], names, self._context
            )
            records += page
            if len(page) < _READ_ROWS:
                break
        self._timestamps = {record["id"]: record["_timestamp"] for record in records}
        columns = {ours: [_value(record, theirs) for record in records] for ours, theirs in self.columns.items()}
        schema = {ours: pl.Float64 if ours in self.quantities else pl.String for ours in columns}
        rows = pl.DataFrame(
            {"erp_row": list(self._timestamps), **columns}, {"erp_row": pl.UInt32, **schema}, strict=False
        )
        return rows.with_columns(replenish=self.switch_as_number()) if "replenish" in columns else rows

    def write(self, changes: pl.DataFrame) -> Refusals:
        refusals: Refusals = {}
        for batch in changes.iter_slices(_WRITE_ROWS):
            refusals |= refused_rows(
                batch["erp_row"].to_list(), lambda first, stop, rows=batch: self._written(rows[first:stop])
            )
        return refusals

    def _written(self, rows: pl.DataFrame) -> str | None:
        """One call is one transaction. The timestamps make it fail if a row has changed, so it is safe to repeat."""
        ids, values = rows["erp_row"].to_list(), rows.select(self.fields).rename(self.columns, strict=False).to_dicts()
        if switch := self.columns.get("replenish"):
            values = [row | {switch: self._switch_values.get(row[switch])} for row in values]
        pairs = [part for row_id, row in zip(ids, values, strict=True) for part in ([row_id], row)]
        timestamps = {f"{_MODEL},{row_id}": self._timestamps[row_id] for row_id in ids}
        try:
            self._call(f"model.{_MODEL}.write", *pairs, self._context | {"_timestamp": timestamps})
        except _FaultError as fault:
            return str(fault).removeprefix(f"{self._url}: ")
        return None

    def _call(self, method: str, *params: object) -> Any:
        try:
            response = self._client.post(self._url, json={"id": 0, "method": method, "params": params})
        except httpx.TransportError as error:
            raise TransientError(f"{self._url}: the connection failed ({type(error).__name__}).") from None
        if response.status_code in (401, 403, 429):
            raise ReorderError(f"{self._url}: refused the user or password ({response.reason_phrase}). Check both.")
        if response.status_code in (502, 503, 504):
            raise TransientError(f"{self._url}: the connection failed ({response.reason_phrase}).")
        if not response.is_success or "json" not in response.headers.get("content-type", ""):
            raise ReorderError(
                f"{self._url}: answered {response.reason_phrase}, not as Tryton. Check url and database."
            )
        answer = response.json()
        if "error" in answer:
            kind, detail = answer["error"][:2]
            raise _FaultError(masked(f"{self._url}: {kind if isinstance(detail, str) else detail[0]}", self._password))
        return answer["result"]


def _typed(word: str, field: dict[str, Any]) -> object:
    digit = spellings(word)[0]
    if field["type"] not in ("boolean", "integer"):
        return word
    if field["type"] == "boolean" and digit in ("0", "1"):
        return digit == "1"
    if field["type"] == "integer" and digit.removeprefix("-").isdecimal():
        return int(digit)
    raise ReorderError(f'Tryton\'s {field["type"]} field cannot hold "{word}". Check replenish_yes and replenish_no.')


def _value(record: dict[str, Any], path: str) -> Any:
    """Tryton returns product.code as {"product.": {"code": …}}."""
    *relations, name = path.split(".")
    return reduce(lambda inner, relation: inner.get(f"{relation}.") or dict[str, Any](), relations, record).get(name)
