"""Odoo's external API: /json/2 from 19 on, and JSON-RPC before."""

import re
import time
from collections.abc import Generator, Sequence
from contextlib import contextmanager
from http import HTTPStatus
from typing import Any

import httpx
import polars as pl

from ...config.errors import ErpError, SettingsError, TransientError
from ...config.secrets import masked
from ...config.targets import OdooTarget, password_variable

Domain = Sequence[object]

OLDEST_VERSION = 17
JSON_2_SINCE = 19
PAGE_ROWS = 5000
_KNOWN_SERIES = ("17.0", "18.0", "19.0")
_MOST_WAITS = 8
_MOST_WAIT_SECONDS = 60
_APPS = {"stock": "Inventory", "product": "Inventory", "uom": "Inventory", "purchase": "Purchase", "sale": "Sales"}
_TYPES: dict[str, pl.DataType] = {
    **dict.fromkeys(["integer", "many2one"], pl.Int64()),
    **dict.fromkeys(["float", "monetary"], pl.Float64()),
    **dict.fromkeys(["one2many", "many2many"], pl.List(pl.Int64)),
    "boolean": pl.Boolean(),
}


class RefusedError(ErpError):
    """Odoo understood the call, and raised an error of its own."""


@contextmanager
def connected(target: OdooTarget, name: str, key: str | None) -> Generator["Odoo"]:
    with httpx.Client(timeout=target.timeout_seconds) as http:
        yield Odoo(http, target, name, (key or "").strip())


def home_of(url: str) -> str:
    """People paste the address of the page that they have open.

    >>> home_of("https://firm.example.com/odoo/action-12?debug=1"), home_of("http://db:8069/web#menu_id=4")
    ('https://firm.example.com', 'http://db:8069')
    """
    if not (found := re.match(r"(?i)(https?://)(?:.*@)?([\w.:\[\]-]+[^?#]*?)(/(odoo|web)\b[^?#]*|/)?([?#]|$)", url)):
        raise SettingsError("Odoo's url must begin with https:// or http://, as in the browser.")
    return found[1] + found[2]


class Odoo:
    """Sees every company that the key's user may work in, and archived records too."""

    def __init__(self, http: httpx.Client, target: OdooTarget, name: str, key: str) -> None:
        self._http = http
        self._target = target
        self._section = f"publish.{name}"
        self._key = key
        self._key_variable = password_variable(name)
        self._fields: dict[str, dict[str, str]] = {}
        self.url = home_of(target.url)
        if not re.fullmatch(r"[ -~]+", key):
            raise SettingsError(f"{self.url}: needs an API key. {self._how_to_get_a_key}")
        self.version, self._series = self._version()
        self._user_id = None if self.version >= JSON_2_SINCE else self._log_in()
        self.timezone: str = self.call("res.users", "context_get").get("tz") or "UTC"

    def call(self, model: str, method: str, company: int | None = None, **arguments: object) -> Any:
        """One call is one transaction."""
        arguments["context"] = {"active_test": False} | ({"allowed_company_ids": [company]} if company else {})
        if self._user_id:
            login = (self._target.database, self._user_id, self._key)
            leading = [arguments.pop(name) for name in ("ids", "vals_list") if name in arguments]
            return self._json_rpc(model, "object", "execute_kw", *login, model, method, leading, arguments)
        headers = {"Authorization": f"bearer {self._key}"}
        headers |= {"X-Odoo-Database": self._target.database} if self._target.database else {}
        status, answer = self._post(f"/json/2/{model}/{method}", arguments, headers)
        if status != HTTPStatus.OK:
            raise self._error(model, answer)
        return answer

    def fields(self, model: str) -> dict[str, str]:
        """The type of each."""
        if model not in self._fields:
            described = self.call(model, "fields_get", attributes=["type"])
            self._fields[model] = {name: field["type"] for name, field in described.items()}
        return self._fields[model]

    def may(self, operation: str, model: str) -> bool:
        if self._user_id:
            return self.call(model, "check_access_rights", operation=operation, raise_exception=False)
        return self.call(model, "has_access", operation=operation)

    def read(
        self, model: str, domain: Domain, *fields: str, company: int | None = None, page_rows: int | None = None
    ) -> pl.DataFrame:
        """With `id`. A field that ends in ? is one that some versions or apps lack, and is then null."""
        known = self.fields(model)
        names = ["id", *(field.removesuffix("?") for field in fields)]
        for field in (field for field in fields if field not in known and not field.endswith("?")):
            if self._series not in _KNOWN_SERIES:
                raise ErpError(
                    f"{self.url}: is Odoo {self._series}, whose {model} has no field {field}. This release knows the"
                    f" fields of {', '.join(_KNOWN_SERIES)}. Upgrade reorder, or use Odoo's exports and an import file."
                )
            raise ErpError(f"{self.url}: {model} has no field {field} that this user may see.")
        types = {name: known[name] for name in names if name in known}
        pages = list[pl.DataFrame]()
        limit = page_rows or PAGE_ROWS
        while not pages or pages[-1].height == limit:
            after = ("id", ">", pages[-1]["id"][-1] if pages else 0)
            page = {"domain": [after, *domain], "fields": list(types), "order": "id", "limit": limit, "load": None}
            records = self.call(model, "search_read", company, **page)
            pages.append(pl.DataFrame([_column(name, kind, records) for name, kind in types.items()]))
        return pl.concat(pages).with_columns(pl.lit(None, pl.Int64).alias(name) for name in names if name not in known)

    def _version(self) -> tuple[int, str]:
        status, answer = self._post("/web/webclient/version_info", {"jsonrpc": "2.0", "params": {}})
        if status != HTTPStatus.OK or not (found := re.search(r"'server_serie': '\D*((\d+)[\d.]*)", str(answer))):
            raise ErpError(f"{self.url}: does not answer as Odoo. Check {self._section}.url.")
        if int(found[2]) < OLDEST_VERSION:
            raise ErpError(f"{self.url}: is Odoo {found[1]}, and {OLDEST_VERSION} is the oldest that can be used live.")
        return int(found[2]), found[1]

    def _log_in(self) -> int:
        database = self._target.database
        user = self._target.user
        if not (database and user):
            raise SettingsError(
                f"{self.url}: is Odoo {self.version}, which also needs the database and the login of the key's user."
                f" Give them as {self._section}.database and user, or to init as --database and --user."
            )
        if not (user_id := self._json_rpc("res.users", "common", "authenticate", database, user, self._key, {})):
            raise ErpError(f"{self.url}: refused the user {user} or the API key. {self._how_to_get_a_key}")
        return user_id

    def _json_rpc(self, model: str, service: str, method: str, *arguments: object) -> Any:
        params = {"service": service, "method": method, "args": arguments}
        _, answer = self._post("/jsonrpc", {"jsonrpc": "2.0", "method": "call", "params": params})
        if "error" in answer:
            raise self._error(model, answer["error"].get("data", answer["error"]))
        return answer.get("result")

    def _post(self, path: str, body: object, headers: dict[str, str] | None = None) -> tuple[int, Any]:
        try:
            response = self._paced_post(path, body, headers)
        except httpx.InvalidURL:
            raise SettingsError(f"{self.url}: is not an address. Check {self._section}.url.") from None
        except httpx.TimeoutException:
            raise TransientError(
                f"{self.url}: gave no answer in {self._target.timeout_seconds} s."
                f" Try again, or raise {self._section}.timeout_seconds."
            ) from None
        except httpx.TransportError as error:
            if "CERTIFICATE_VERIFY_FAILED" in str(error):
                raise SettingsError(
                    f"{self.url}: its certificate is not trusted. If your company has signed it, name the file with"
                    " your authority's certificate as SSL_CERT_FILE."
                ) from None
            raise TransientError(
                f"{self.url}: the connection failed ({type(error).__name__}). Check the url, and that Odoo is up."
            ) from None
        finally:
            self._http.cookies.clear()  # a session would tie later calls to a database
        if response.status_code in (429, 502, 503, 504):
            raise TransientError(f"{self.url}: the connection failed ({response.reason_phrase}). Try again shortly.")
        if response.is_redirect or "json" not in response.headers.get("content-type", ""):
            raise ErpError(
                f"{self.url}: answered {response.reason_phrase}, not as Odoo's API. Check {self._section}.url,"
                f" and {self._section}.database, which a server with several databases needs."
            )
        return response.status_code, response.json()

    def _paced_post(self, path: str, body: object, headers: dict[str, str] | None) -> httpx.Response:
        """Odoo Online turns away calls that come too fast. Such a call was not carried out, so it is safe to repeat."""
        response = self._http.post(self.url + path, json=body, headers=headers)
        for waits in range(_MOST_WAITS):
            if response.status_code != HTTPStatus.TOO_MANY_REQUESTS:
                break
            asked = response.headers.get("retry-after", "")
            time.sleep(min(int(asked) if asked.isdecimal() else 2**waits, _MOST_WAIT_SECONDS))
            response = self._http.post(self.url + path, json=body, headers=headers)
        return response

    def _error(self, model: str, fault: dict[str, Any]) -> ErpError:
        kind = str(fault.get("name")).rpartition(".")[2]
        words = " ".join(masked(str(fault.get("message")), self._key).split())
        if kind in ("Unauthorized", "AccessDenied"):
            return ErpError(f"{self.url}: refused the API key, which may have expired. {self._how_to_get_a_key}")
        if kind == "AccessError":
            return self.lacks_right("read", model)
        if re.search(rf"{re.escape(model)}'? does(n't| not) exist", words):
            app = _APPS.get(model.partition(".")[0], "that has it")
            return ErpError(f"{self.url}: has no {model}. Install the app {app} in Odoo.")
        return RefusedError(f"{self.url}: {words}")

    def lacks_right(self, action: str, model: str) -> ErpError:
        role = "a User of Purchase" if action == "create" and "purchase" in model else "an Administrator of Inventory"
        return ErpError(
            f"{self.url}: the key's user may not {action} {model}. In Odoo's Settings, Users, make them {role}."
        )

    @property
    def _how_to_get_a_key(self) -> str:
        return f"Make one in Odoo under My Preferences, Security, and give it as {self._key_variable}."


def _column(name: str, kind: str, records: list[dict[str, Any]]) -> pl.Series:
    """Odoo writes false for an empty value, and times in UTC."""
    values = [None if record[name] is False and kind != "boolean" else record[name] for record in records]
    column = pl.Series(name, values, _TYPES.get(kind, pl.String), strict=False)
    if kind == "datetime":
        return column.str.to_datetime("%F %T", time_zone="UTC")
    return column.str.to_date("%F") if kind == "date" else column
