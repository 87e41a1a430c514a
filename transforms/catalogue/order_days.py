"""Read a supplier's order days as people write them."""

import re
from collections.abc import Callable

_WEEKDAY_NAMES = (
    "monday montag måndag lundi",
    "tuesday dienstag tisdag mardi",
    "wednesday weds mittwoch onsdag mercredi",
    "thursday donnerstag torsdag jeudi",
    "friday freitag fredag vendredi",
    "saturday samstag sonnabend lördag samedi",
    "sunday sonntag söndag dimanche",
)
_PHRASES = {"weekdays": "1-5", "workdays": "1-5", "working days": "1-5", "daily": "1-7", "every day": "1-7"}
_RANGE = r"\s*(?:[-–—]|\.\.|\b(?:to|through|thru|bis|till)\b)\s*"
_BETWEEN = r"[\s,;/|&+]+|\b(?:and|und|och|et)\b"


def weekdays_in(text: str) -> list[int] | None:
    """The weekdays that a text names, with Monday as 1, or None if it cannot be read.

    >>> weekdays_in("Mon, thursday"), weekdays_in("Mo-Mi"), weekdays_in("Sat to Mon"), weekdays_in("T")
    ([1, 4], [1, 2, 3], [1, 6, 7], None)
    """

    def weekday(word: str) -> int | None:
        word = re.sub(r"(?<=day)s$", "", word)
        if word.isdecimal():
            return int(word)
        if len(word) < 2:
            return {"m": 1, "w": 3, "f": 5}.get(word)
        # English comes first, where a short word begins the names of two days.
        by_language = sorted(
            (name != names.split()[0], day)
            for day, names in enumerate(_WEEKDAY_NAMES, 1)
            for name in names.split()
            if name.startswith(word)
        )
        return by_language[0][1] if by_language else None

    return _days_in(_PHRASES.get(text.casefold(), text), weekday, 7)


def month_days_in(text: str) -> list[int] | None:
    """
    >>> month_days_in("5th and 20th"), month_days_in("1., last"), month_days_in("5.2")
    ([5, 20], [1, 31], None)
    """

    def month_day(word: str) -> int | None:
        number = re.fullmatch(r"(\d+)(st|nd|rd|th|:[ae])?", word)
        return int(number[1]) if number else 31 if word in ("last", "eom", "ultimo", "sista") else None

    return _days_in(text, month_day, 31)


def _days_in(text: str, day_of: Callable[[str], int | None], last: int) -> list[int] | None:
    days: set[int] = set()
    for part in filter(None, re.split(_BETWEEN, re.sub(_RANGE, "-", text.casefold().strip("[]")))):
        ends = [day_of(word.strip("\"'").removesuffix(".")) or 0 for word in part.split("-")]
        if len(ends) > 2 or not all(1 <= day <= last for day in ends):
            return None
        days |= {(ends[0] - 1 + step) % last + 1 for step in range((ends[-1] - ends[0]) % last + 1)}
    return sorted(days) or None
