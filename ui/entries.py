"""What a planner sends, and the message that goes beside a field that is wrong."""

import re
from contextlib import suppress
from datetime import date, timedelta
from typing import Literal

import polars as pl
from pydantic import BaseModel

from ..config.limits import EARLIEST_DATE, LATEST_DATE, MAX_QUANTITY
from ..transforms.publishing.decisions import MARKS
from ..transforms.quantities import without_float_noise

_MOST_MARKED_DAYS = 366
_MOST_LETTERS = 500


class EntryError(Exception):
    """Without a field, it concerns the whole entry."""

    def __init__(self, message: str, field: str | None = None) -> None:
        super().__init__(message)
        self.field = field


class ConflictError(EntryError):
    """What the planner saw is no longer so, and the page must be drawn again."""


class Entry(BaseModel):
    """One POST from the page. Each action uses some of the fields."""

    action: Literal[
        "accept", "keep", "override", "mark", "correct", "order", "undo", "preview", "publish", "rollback", "confirm",
        "unconfirm", "place", "draft", "booked", "cancel", "stocked", "to_order"
    ]  # fmt: skip
    who: str = ""
    night: str = ""  # whose points the planner saw
    last_decision: int = 0  # that had been made by then
    version: str = ""  # of the publish view that they saw
    view: str = ""  # the list in which lines were ticked
    ids: list[str] = []
    matching: dict[str, str] | None = None  # or all that this address lists
    digest: str = ""  # of those, of the orders to place, or of the stopped table
    number: int | None = None  # of the decision to undo
    target: str = ""  # an ERP, or the table to confirm
    confirms_move: bool = False
    confirms_age: bool = False
    point: str = ""
    units: str = ""  # of a corrected forecast, or of a changed order
    shown_units: float | None = None  # of that order's line
    item: str = ""  # the id of the series to add to an order
    order: str = ""  # the number of a placed one
    kind: str = ""
    first: str = ""
    until: str = ""
    why: str = ""

    @property
    def name(self) -> str | None:
        return self.who.strip()[:80] or None

    def reason(self, *, is_needed: bool) -> str | None:
        if is_needed and not self.why.strip():
            raise EntryError("Say why, for whoever looks at it next.", "why")
        if len(self.why) > _MOST_LETTERS:
            raise EntryError(f"Keep it to {_MOST_LETTERS} letters.", "why")
        return self.why.strip() or None

    def own_point(self) -> pl.Expr:
        """A number, or a change from our `reorder_point` such as +20 %, before it is rounded to the item's unit."""
        number, factor = _number_or_factor(self.point, "point")
        return without_float_noise(pl.col("reorder_point") * factor) if number is None else pl.lit(number)

    def own_forecast(self) -> tuple[float | None, float]:
        return _number_or_factor(self.units, "units")

    def ordered_units(self, item: str) -> float:
        try:
            units = _number(self.units, "units")
        except EntryError as error:
            raise EntryError(f"{item}: {error}") from error
        if units is None:
            raise EntryError(f'{item}: "{self.units[:20]}" is not a quantity. Give a number, or 0 to drop the line.')
        return round(units, 6)

    def period(self, edges: list[date]) -> tuple[date, date]:
        """Its first day, and the day after its last."""
        if (first := _day(self.first, "first")) not in edges[:-1]:
            raise EntryError(f"Choose one of the periods from {edges[0]} to {edges[-1] - timedelta(1)}.", "first")
        return first, edges[edges.index(first) + 1]

    def last_day(self, today: date) -> date | None:
        if not self.until.strip():
            return None
        if (until := _day(self.until, "until")) < today:
            raise EntryError(f"That day has passed. Give {today} or later, or leave it empty.", "until")
        return until

    def marked_days(self, today: date) -> tuple[date, date]:
        if self.kind not in MARKS:
            raise EntryError("Choose what these days were.", "kind")
        first = _day(self.first, "first")
        last = _day(self.until, "until") if self.until.strip() else first
        if last < first:
            raise EntryError("The last day is before the first.", "until")
        if last - first >= timedelta(_MOST_MARKED_DAYS):
            raise EntryError("Mark at most a year at a time.", "until")
        if self.kind != "promotion" and first > today:
            raise EntryError("Only a promotion can be in the future.", "first")
        return first, last


def budget_of(given: str) -> float:
    """
    >>> budget_of("1,200,000"), budget_of("250 000")
    (1200000.0, 250000.0)
    """
    if not re.fullmatch(r"[1-9]\d{0,14}|[1-9]\d{0,2}([\s,.']\d{3}){1,4}", given.strip()):
        raise EntryError("Give a whole sum above 0, such as 250,000.")
    return float(re.sub(r"\D", "", given))


def _number(given: str, field: str) -> float | None:
    text = re.sub(r"\s", "", given)
    if re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", text):
        raise EntryError(f"Write {re.sub('[.,]', '', text)} without the mark, or add a 0 if those are decimals.", field)
    if re.fullmatch(r"\d+([.,]\d+)?", text) and (number := float(text.replace(",", "."))) <= MAX_QUANTITY:
        return number
    return None


def _number_or_factor(given: str, field: str) -> tuple[float | None, float]:
    """
    >>> _number_or_factor("12,5", ""), _number_or_factor("+20 %", "")
    ((12.5, 1), (None, 1.2))
    """
    if (number := _number(given, field)) is not None:
        return number, 1
    text = re.sub(r"\s", "", given).replace("−", "-")
    if re.fullmatch(r"[+-]\d{1,4}([.,]\d)?%", text) and (percent := float(text[:-1].replace(",", "."))) >= -100:
        return None, 1 + percent / 100
    raise EntryError("Give a number, 0 or more, or a change such as +20% or -20%.", field)


def _day(text: str, field: str) -> date:
    with suppress(ValueError):
        if EARLIEST_DATE <= (day := date.fromisoformat(text.strip())) <= LATEST_DATE:
            return day
    raise EntryError("Give a date, such as 2026-03-31.", field)
