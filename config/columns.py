"""The kinds of column that a user's table can have, and the values that each accepts."""

from dataclasses import dataclass
from datetime import date
from typing import Literal

from .limits import EARLIEST_DATE, LATEST_DATE, MAX_DAYS, MAX_QUANTITY

Kind = Literal["text", "date", "number", "level", "yes_no"]


@dataclass(frozen=True)
class Column:
    name: str
    kind: Kind
    meaning: str
    expected: str  # completes the sentence "expected …"
    unit: str = ""
    required: bool = False
    lowest: float | date = -MAX_QUANTITY
    highest: float | date = MAX_QUANTITY
    is_share: bool = False  # so it may be written as a percentage
    is_discount: bool = False  # so 20 is 20 %
    zero_is_empty: bool = False  # ERPs write 0 for "none", which is plain where 0 cannot be meant
    must_exist: bool = False  # though its cells may be empty
    not_after: str | None = None  # another date of its row


def code(name: str, meaning: str = "", *, required: bool = False) -> Column:
    return Column(name, "text", meaning, "a code", required=required)


def day(
    name: str, meaning: str = "", *, required: bool = False, earliest: date = EARLIEST_DATE, latest: date = LATEST_DATE
) -> Column:
    expected = f"a date in the years {earliest.year} to {latest.year}"
    return Column(name, "date", meaning, expected, "", required, earliest, latest)


def day_count(name: str, meaning: str, lowest: float = 0) -> Column:
    expected = f"a number of days from {lowest} to {MAX_DAYS}"
    return Column(name, "number", meaning, expected, "days", lowest=lowest, highest=MAX_DAYS, zero_is_empty=lowest > 0)


def signed(name: str, meaning: str = "", unit: str = "units", *, required: bool = False) -> Column:
    return Column(name, "number", meaning, "a number", unit, required)


def not_negative(name: str, meaning: str = "", unit: str = "units", *, required: bool = False) -> Column:
    return Column(name, "number", meaning, "a number, 0 or more", unit, required, lowest=0)


def positive(name: str, meaning: str, unit: str = "units", highest: float = MAX_QUANTITY) -> Column:
    return Column(name, "number", meaning, "a number above 0", unit, lowest=1e-9, highest=highest, zero_is_empty=True)
