"""Read a database URL as people write it, and keep its password out of messages."""

import re
from dataclasses import dataclass, field
from urllib.parse import unquote

import sqlalchemy as sa
from sqlalchemy import exc

from ...config.errors import SettingsError
from ...config.secrets import masked

# A password may hold any character, so the login ends at the last @, unless that stands in the options of /name?key=.
_URL = re.compile(
    r"""(?P<scheme>[\w+]+)://
    (?: (?P<user>[^:/]*?) (?: :(?P<password>.*?) )? @ )??
    (?P<place> (?: \[[^]@]*] | [^@:/?]* ) (?::\d+)? (?: /[^@?]*\?\w+=.* | [/?][^@]* )? )""",
    re.VERBOSE | re.DOTALL,
)
_SECRET_OPTION = re.compile(r"(?i)pass|pwd|secret|token|odbc_connect")


@dataclass(frozen=True)
class Address:
    url: sa.URL = field(repr=False)
    label: str
    secrets: tuple[str, ...] = field(repr=False)

    def error_text(self, error: Exception) -> str:
        """The first line of a driver's error, fit to be shown. Oracle gives the cause on the second."""
        cause = getattr(error, "orig", error)
        match cause.args:
            case (int() as number, str() as message):
                text = f"{message.rstrip('.')} (error {number})"
            case _:
                text = str(cause)
        first, *rest = masked(text, *self.secrets).strip().split("\n")
        second = rest[:1] if re.match(r"(ORA|DPY|DPI)-\d+:", first) else []
        return ": ".join(line.rstrip(".") for line in (first, *second) if not line.startswith("Help:"))


def address_of(url: str, password: str | None = None) -> Address:
    """
    >>> address = address_of("postgresql://planner@corp:p@ss/w#rd?@db:5432/erp?sslmode=require")
    >>> address.label, address.url.password
    ('postgresql://planner@corp:***@db:5432/erp', 'p@ss/w#rd?')
    """
    if url.startswith("sqlite"):
        return Address(_parsed(url), url, ())
    parts = _URL.fullmatch(url)
    if parts is None:
        raise _not_a_url()
    scheme, user, written, place = parts.group("scheme", "user", "password", "place")
    decoded = _decoded(written) if written else None
    parsed = _parsed(f"{scheme}://:@{place}")._replace(
        username=_decoded(user) if user else None, password=password or decoded
    )
    options = (
        value for key, values in parsed.normalized_query.items() if _SECRET_OPTION.search(key) for value in values
    )
    secrets = sorted(filter(None, {password, written, decoded, *options}), key=len, reverse=True)
    login = f"{user}{':***' if written else ''}@" if user else ""
    return Address(parsed, f"{scheme}://{login}{place.partition('?')[0]}", tuple(secrets))


def _decoded(text: str) -> str:
    try:
        return unquote(text, errors="strict")
    except UnicodeDecodeError:  # then its % was meant as itself
        return text


def _parsed(url: str) -> sa.URL:
    try:
        return sa.make_url(url)
    except (exc.ArgumentError, ValueError):
        raise _not_a_url() from None


def _not_a_url() -> SettingsError:
    """The error for a text that is no URL. It quotes nothing, since there is no telling which part is the password."""
    return SettingsError("A database's url cannot be read. Write it like postgresql://user@host:5432/name.")
