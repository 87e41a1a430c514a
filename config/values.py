"""How single values of settings may be written."""

import codecs
from typing import Annotated, Literal, get_args
from urllib.parse import urlsplit
from zoneinfo import available_timezones

from pydantic import AfterValidator, BeforeValidator

MOST_SAFETY_FACTOR = 6  # a level from 1 up to this is someone's k, not a percentage

Weekday = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
WEEKDAYS: tuple[Weekday, ...] = get_args(Weekday)


def as_share(level: object) -> float:
    """A level as a share. 0.98, 98 and "98%" are the same one.

    >>> as_share("98 %"), as_share(98), as_share(0.98)
    (0.98, 0.98, 0.98)
    """
    text = str(level).strip()
    try:
        number = float(text.removesuffix("%").replace(",", "."))
    except ValueError:
        number = 0
    if 1 < number <= MOST_SAFETY_FACTOR and not text.endswith("%"):
        raise ValueError(f"expected a level such as 0.95 or 95%; {text} is a safety factor, not a level")
    share = round(number / 100, 12) if number > 1 or text.endswith("%") else number
    if not 0 < share < 1:
        raise ValueError("expected a level above 0 and below 100 %, such as 0.98, 98 or 98%")
    return share


def _known_zone(name: str) -> str:
    if name not in available_timezones():
        raise ValueError("expected a zone such as Europe/Stockholm")
    return name


def as_whole(number: object) -> object:
    return int(number) if isinstance(number, str) and number.lstrip("+-").isdigit() else number


def _as_list(values: object) -> object:
    return [values] if isinstance(values, str | int) else values


def as_host_names(hosts: str | list[object]) -> list[str]:
    """
    >>> as_host_names("Plan.example.com, https://other.example.com:8443/")
    ['plan.example.com', 'other.example.com']
    """
    words = map(str, hosts if isinstance(hosts, list) else str(hosts).replace(",", " ").split())
    names = [urlsplit(word if "//" in word else f"//{word}").hostname or "*" for word in words]
    if any("*" in name for name in names):
        raise ValueError("expected whole names, such as reorder.example.com")
    return names


def as_weekdays(days: str | list[object]) -> list[str]:
    """Weekdays, from names in any case and length, or ISO numbers with Monday as 1."""
    words = days if isinstance(days, list) else str(days).replace(",", " ").split()
    numbered = {str(number): name for number, name in enumerate(WEEKDAYS, 1)}
    return list(dict.fromkeys(numbered.get(str(word), str(word)[:3].lower()) for word in words))


def _known_encoding(name: str) -> str:
    try:
        return codecs.lookup(name).name
    except LookupError:
        raise ValueError("expected an encoding such as utf-8, utf-16 or cp1252") from None


Level = Annotated[float, BeforeValidator(as_share)]
Zone = Annotated[str, AfterValidator(_known_zone)]
Encoding = Annotated[str, AfterValidator(_known_encoding)]
Values = Annotated[list[str], BeforeValidator(_as_list)]  # a list, or one value alone
