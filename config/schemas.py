"""The declared columns of each input table, and of what a run stores."""

from dataclasses import dataclass, replace
from datetime import date
from typing import Literal

from .limits import EARLIEST_DATE, LATEST_DATE, MAX_DAYS, MAX_QUANTITY

Kind = Literal["text", "date", "number", "level"]
KEY = ["item", "location"]
ERP_FIELDS = ["reorder_point", "safety_stock", "order_up_to", "order_quantity"]


@dataclass(frozen=True)
class Column:
    name: str
    kind: Kind
    expected: str  # completes the sentence "expected …"
    required: bool = False
    lowest: float | date = -MAX_QUANTITY
    highest: float | date = MAX_QUANTITY
    is_share: bool = False  # so it may be written as a percentage
    must_exist: bool = False  # though its cells may be empty


def _text(name: str, *, required: bool = False) -> Column:
    return Column(name, "text", "a code", required)


def _date(name: str, *, required: bool = False, earliest: date = EARLIEST_DATE, latest: date = LATEST_DATE) -> Column:
    return Column(name, "date", f"a date in the years {earliest.year} to {latest.year}", required, earliest, latest)


def _days(name: str, lowest: float = 0) -> Column:
    return Column(name, "number", f"a number of days from {lowest} to {MAX_DAYS}", lowest=lowest, highest=MAX_DAYS)


def _number(name: str, *, required: bool = False) -> Column:
    return Column(name, "number", "a number", required)


def _amount(name: str, *, required: bool = False) -> Column:
    return Column(name, "number", "a number, 0 or more", required, lowest=0)


def _positive(name: str, highest: float = MAX_QUANTITY) -> Column:
    return Column(name, "number", "a number above 0", lowest=1e-9, highest=highest)


_ITEM, _LOCATION = _text("item", required=True), _text("location")

TABLES: dict[str, tuple[Column, ...]] = {
    "demand": (
        _ITEM,
        _LOCATION,
        _date("date", required=True),
        _number("quantity", required=True),
        _text("unit"),
    ),
    "items": (
        _ITEM,
        _LOCATION,
        _days("lead_time_days"),
        _positive("order_quantity"),
        _positive("order_days", MAX_DAYS),
        _text("description"),
        _text("group"),
        _text("supplier"),
        _amount("unit_cost"),
        Column("service_level", "level", "a level above 0 and below 100 %, such as 0.98, 98 or 98%", is_share=True),
        _days("review_days", lowest=1),
        _days("safety_days"),
        _positive("shortage_cost"),
        _days("lead_time_sigma_days"),
        Column(
            "trend_per_year",
            "number",
            "a share from -0.99 to 4, such as 0.1 for +10 %",
            lowest=-0.99,
            highest=4,
            is_share=True,
        ),
        _positive("unit_step"),
        _positive("pack_size"),
        _amount("min_point"),
        _amount("max_point"),
        _date("launch_date", earliest=date.min),
        _date("end_date", latest=date.max),  # ERPs write 9999-12-31 for "never"
        _text("replaces"),
        _number("current_reorder_point"),
    ),
    "seasonal_indices": (
        _text("item"),
        _LOCATION,
        _text("group"),
        Column("month", "number", "a month from 1 to 12", lowest=1, highest=12),
        Column("week", "number", "an ISO week from 1 to 53", lowest=1, highest=53),
        Column("index", "number", "a number, 0 or more", required=True, lowest=0, is_share=True),
    ),
    "forecasts": (_ITEM, _LOCATION, _date("date", required=True), _amount("quantity", required=True), _date("made_on")),
    "receipts": (
        _ITEM,
        _LOCATION,
        _text("supplier"),
        _date("order_date", required=True),
        replace(_date("receipt_date", latest=date.max), must_exist=True),
    ),
    "ignore_days": (
        _text("item"),
        _LOCATION,
        _date("from", required=True, earliest=date.min),
        _date("to", required=True, latest=date.max),
        _text("reason"),
    ),
    "overrides": (
        _ITEM,
        _LOCATION,
        _amount("reorder_point", required=True),
        _date("until", latest=date.max),
        _text("reason"),
    ),
    "stock": (
        _ITEM,
        _LOCATION,
        _number("on_hand", required=True),
        _amount("on_order"),
        _amount("backorders"),
    ),
}
# Read like the input tables: an ERP's export, and our own sheets, which a spreadsheet may have saved again.
OTHER_TABLES: dict[str, tuple[Column, ...]] = {
    "current": (_text("id"), _text("item"), _LOCATION, _text("variant"), *(_number(name) for name in ERP_FIELDS)),
    "rejects": (_text("item"), _LOCATION, _text("why")),
    "orders": (_ITEM, _LOCATION, _number("cover_days"), _number("quantity"), _date("due_date")),
    "review": (
        _text("item"),
        _LOCATION,
        _text("reason"),
        Column("decision", "text", "accept or keep", must_exist=True),
        Column("line", "text", "the code that was there", must_exist=True),
        _number("erp_point"),
        *(_amount(name) for name in ERP_FIELDS),
    ),
}

SCHEMAS = TABLES | OTHER_TABLES

STATUSES = ("ok", "short_history", "stale", "no_demand")
REJECT_COLUMNS = [*KEY, "file", "row", "rule", "message"]

PARAMETER_COLUMNS = [
    "as_of",
    *KEY,
    "method",
    "status",
    "history_days",
    "demand_per_day",
    "sigma_per_day",
    "season_factor",
    "lead_time_days",
    "lead_time_demand",
    "sigma_method",
    "sigma_lead_time",
    "sigma_seasonal",
    "undershoot_mean",
    "undershoot_sigma",
    "sigma_total",
    "service_level",
    "safety_factor",
    "safety_stock",
    "reorder_point",
    "order_quantity",
    "order_up_to",
    # Kept so that the stored table is enough for the commands that follow a run.
    "has_own_level",
    "description",
    "lead_time_source",
    "group",
    "unit_cost",
    "unit_step",
    "review_days",
    "lead_time_sigma_days",
    "min_point",
    "max_point",
    "trend_per_year",
    "trend_factor",
    "window_per_day",
    "own_sigma",
    "peer_factor",
    "calibration",
    "season_source",
    "season_profile",
]
