"""Every way in which a text can be read as a date."""

import re
from contextlib import suppress
from datetime import date, datetime, timedelta

import polars as pl

ORDERS = {"dmy": "%d/%m/%Y", "mdy": "%m/%d/%Y", "ymd": "%y-%m-%d"}

_MONTHS = (
    "jan jän ene,feb fév,mar mär mrz mrt maa,apr avr abr,may maj mai mei,jun juin,jul juil,"
    "aug aoû aou ago,sep,oct okt,nov,dec dez déc dic"
)
_MONTH_NUMBERS = {name: number for number, names in enumerate(_MONTHS.split(","), 1) for name in names.split()}
_TIME = (
    r"(?i)(,?\s+(at\s+)?|T)(\d{1,2}:\d{2}|\d{1,2}\s?[ap]m\b|\d{2}\.\d{2}\.\d{2}(\.\d+)?$|\d{6}).*$"
    r"|(:\d{2}){3}$|(Z|[+-]\d{2}:\d{2})$"
)
_WEEKDAY = re.compile(
    r"^(mon|tue|wed|thu|fri|sat|sun|mån|tis|ons|tor|fre|lör|sön|mo|di|mi|do|fr|sa|so)\w*\W+(?=.*\w\W+\w+\W+\w)"
)
_EXCEL_DAYS = range(32_874, 73_051)  # 1990 to 2099
_EXCEL_EPOCH = date(1899, 12, 30)


def day_part(text: pl.Expr) -> pl.Expr:
    """A timestamp's date as it is written, whatever its zone."""
    return text.str.replace(_TIME, "")


def looks_like_a_date(header: str) -> bool:
    day = re.sub(_TIME, "", header)
    return not re.fullmatch(r"[\d.]{1,5}", day) and any(read_date(day, order) for order in ORDERS)


def order_of(date_format: str) -> str:
    """
    >>> order_of("%d.%m.%Y"), order_of("MM/DD/YY")
    ('dmy', 'mdy')
    """
    return "".join(dict.fromkeys(re.findall("[dmy]", date_format.lower().replace("%b", "%m"))))


def read_date(text: str, order: str, date_format: str | None = None) -> date | None:
    """The date in a text.

    `order` decides only where the text does not. A month or an ISO week stands for its first day.
    """
    if date_format:
        with suppress(ValueError, re.error):
            return datetime.strptime(text, re.sub(r"[ T]%[HI].*", "", date_format)).date()
    text = re.sub(r"(?<=\d)(st|nd|rd|th)\b| de(?= )", "", _WEEKDAY.sub("", text.lower()))
    with suppress(ValueError, OverflowError):
        if re.fullmatch(r"\d{5}([.,]\d+)?", text):
            return _EXCEL_EPOCH + timedelta(int(text[:5])) if int(text[:5]) in _EXCEL_DAYS else None
        if week := re.fullmatch(r"(\d{4})\W?[wv](\d\d?)", text):
            return date.fromisocalendar(int(week[1]), int(week[2]), 1)
        if fields := _fields(text, order):
            year = int(fields["y"])
            if len(fields["y"]) == 2:
                year += 2000 if year < 70 else 1900
            return date(year, int(fields["m"]), int(fields.get("d", 1))) if len(fields["y"]) in (2, 4) else None
    return None


def _fields(text: str, order: str) -> dict[str, str] | None:
    """The digits of y, m and perhaps d."""
    if re.fullmatch(r"(19|20|99)\d{6}(\d{6})?", text) and text[4:6] <= "12":
        return {"y": text[:4], "m": text[4:6], "d": text[6:8]}
    parts: list[str] = re.findall(r"\d+|[^\W\d]+", text)
    numbers = [part for part in parts if part.isdigit()]
    words = [part for part in parts if not part.isdigit()]
    if words:
        month = _MONTH_NUMBERS.get(words[0][:4]) or _MONTH_NUMBERS.get(words[0][:3])
        if not month or len(words) > 1 or len(numbers) not in (1, 2) or (len(numbers) == 1 and len(numbers[0]) != 4):
            return None
        return dict(zip("yd" if len(numbers[0]) == 4 else "dy", numbers, strict=False)) | {"m": str(month)}
    if len(numbers) == 2 and 4 in map(len, numbers):
        return dict(zip("ym" if len(numbers[0]) == 4 else "my", numbers, strict=True))
    if len(numbers) != 3:
        return None
    if len(numbers[0]) == 4:
        order = "ymd"
    elif order == "ymd" and "-" not in text:
        return None
    return dict(zip(order, numbers, strict=True))
