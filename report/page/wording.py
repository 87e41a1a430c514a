"""The page has one form of date, and its readers use no terminal. Messages are shared with those who do."""

import re
from contextlib import suppress
from datetime import date

from markupsafe import Markup, escape

_DATE = re.compile(r"(?<![\w/\\-])\d{4}-\d\d-\d\d(?![\w/\\-]|\.\w)")
_SENTENCE_END = re.compile(r"(?<=[.?])(?= +[A-Z`])|(?=\n)")
_FOR_A_TERMINAL = re.compile(r"`reorder |(?<![\w\"-])--[a-z]")


def day(value: date | str | None) -> str:
    value = date.fromisoformat(value) if isinstance(value, str) else value
    return "–" if value is None else f"{value.day} {value:%b} {value.year}"


def with_days(text: str | None) -> str:
    """
    >>> with_days("P1, due 2026-01-09, is in 2026-01-09.csv. Since 2026-03-02.")
    'P1, due 9 Jan 2026, is in 2026-01-09.csv. Since 2 Mar 2026.'
    """

    def written(found: re.Match[str]) -> str:
        with suppress(ValueError):
            return day(found[0])
        return found[0]

    return _DATE.sub(written, text or "")


def for_planners(message: str) -> str:
    """Without the sentences that name a command or a flag, unless it has no other.

    >>> for_planners("It is stopped. Mend it. If it is right, say `reorder confirm stock`. Or use --stock.")
    'It is stopped. Mend it.'
    """
    kept = "".join(part for part in _SENTENCE_END.split(message) if not _FOR_A_TERMINAL.search(part))
    return with_days(kept.strip() or message)


def told(message: str) -> Markup:
    return with_code(for_planners(message))


def with_code(message: str) -> Markup:
    """Escapes the message, and puts `text in backticks` in a <code> element."""
    return Markup(re.sub(r"`([^`]+)`", r"<code>\1</code>", str(escape(message))))
