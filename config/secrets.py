"""Keep passwords out of messages."""

import os
import re
import traceback
from collections.abc import Generator, Iterable
from contextlib import contextmanager
from urllib.parse import quote, quote_plus, unquote

from .errors import ReorderError

_URL = r"\b[A-Za-z][\w+.-]+:/+"  # a path object turns :// into :/
_SECRET_KEY = r"(?i:[\w.-]*(?:password|passwd|pwd|secret|token|key|signature|credential|odbc_connect)\w*(?:=|%3D))"
_IN_QUERY = re.compile(rf"(?<=[?&;])({_SECRET_KEY})(\{{.*\}}|.+?(?=&[\w.-]+=|$))")
_IN_TEXT = re.compile(rf"({_SECRET_KEY})('[^']*'|\{{[^}}]*\}}|[^&;\s]+)")


def _password_span(url: str) -> tuple[int, int] | None:
    """Where a URL's password lies.

    From the user's colon to the last @, since people do not escape what they paste. A user may have an @ too.
    """
    found = re.match(rf"{_URL}[^:/?]*:(.*)@", _IN_QUERY.sub(lambda key: key[1] + "*" * len(key[2]), url), re.DOTALL)
    is_drive = re.match(r"\w+:///[A-Za-z]:", url)
    return found.span(1) if found and not is_drive else None


def secrets_in(text: str) -> list[str]:
    """The passwords, tokens and keys in a URL or connection string.

    >>> secrets_in("postgresql://planner@corp:p@/ s:s@db/erp?sslpassword=x&sslmode=require")
    ['p@/ s:s', 'x']
    """
    span = _password_span(text)
    keyed = _IN_QUERY if re.match(_URL, text) else _IN_TEXT
    return [*([text[span[0] : span[1]]] if span else []), *(found[2] for found in keyed.finditer(text))]


def bucket_secrets() -> list[str]:
    names = ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN")
    return [value for name in names if len(value := os.environ.get(name, "")) >= 8]  # "test" is part of many texts


def masked(text: str, *passwords: str | None) -> str:
    """The text with *** for each password. It may be a URL, or a message that quotes one.

    >>> masked("postgresql://planner@corp:p@ss w@db/erp?sslpassword=x&sslmode=require")
    'postgresql://planner@corp:***@db/erp?sslpassword=***&sslmode=require'
    >>> masked("no entry with open%20sesame", "open sesame")
    'no entry with ***'
    """
    text = _mask_passwords(text, filter(None, passwords))
    for url in reversed(list(re.finditer(rf"{_URL}.*", text))):
        if span := _password_span(text[url.start() :].partition("\n")[0]):
            text = f"{text[: url.start() + span[0]]}***{text[url.start() + span[1] :]}"
    if re.match(_URL, text) and "\n" not in text and ": " not in text:
        text = _IN_QUERY.sub(r"\1***", text)
    return _IN_TEXT.sub(r"\1***", text)


def _mask_passwords(text: str, passwords: Iterable[str]) -> str:
    spellings = {
        spelling
        for given in passwords
        for plain in (given, unquote(given))
        for spelling in (plain, quote(plain, safe=""), quote_plus(plain), repr(plain)[1:-1])
    }
    for spelling in sorted(filter(None, spellings), key=len, reverse=True):
        text = text.replace(spelling, "***")
    return text


@contextmanager
def guarding(secrets: Iterable[str]) -> Generator[None]:
    """Masks the secrets in any error that would show one, and drops its causes. Our own errors keep their code."""
    try:
        yield
    except Exception as error:
        trace = "".join(traceback.format_exception(error))
        long_secrets = [secret for secret in secrets if len(secret) > 3]  # a shorter one is part of any text
        if _mask_passwords(trace, long_secrets) == trace:
            raise
        if isinstance(error, ReorderError):
            error.args = (_mask_passwords(str(error), long_secrets),)
            raise error from None
        raise ReorderError(
            f"This was not expected:\n{_mask_passwords(trace, long_secrets)}", code="unexpected"
        ) from None
