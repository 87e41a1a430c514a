"""Tell an items table or optional table that has broken since the last night from a planner's ordinary edits."""

from collections.abc import Collection
from dataclasses import dataclass

import polars as pl

from ...config.settings import Calendar
from ...config.tables import KEY

_GROSS_FACTOR, _WILD_FACTOR = 2, 5
_SLIGHT_DAYS, _HOLIDAY_DAYS = 2, 14  # one working day is three days on a Friday, and more before a holiday
_FEWEST_SERIES, _SERIES_SHARE = 4, 0.1
_LOT_COLUMNS = {"order_quantity", "order_days", "ordering_cost", "pack_size", "min_order_quantity"}
_LIMITS = ("min_point", "max_point", "shelf_life_days")


@dataclass(frozen=True)
class Change:
    table: str
    words: str
    of_series: pl.Expr  # true where a series shows it
    needs_many: bool = True


def _was(name: str) -> pl.Expr:
    return pl.col(f"{name}_then")


def _is_gross(name: str) -> pl.Expr:
    return pl.max_horizontal(name, _was(name)) > _GROSS_FACTOR * pl.min_horizontal(name, _was(name))


def _is_lost(name: str) -> pl.Expr:
    return (_was(name) > 0) & (pl.col(name).fill_null(0) == 0)


def suspect_changes(emptied: Collection[str], set_anew: Collection[str], days: int, calendar: Calendar) -> list[Change]:
    """`emptied` tables have no row. Since the earlier parameters, `days` have passed and defaults were `set_anew`."""
    lead_days, was_own = pl.col("lead_time_days"), _was("lead_time_source") == "items"
    slack = _HOLIDAY_DAYS if calendar.lead_time_unit == "working_days" else _SLIGHT_DAYS
    has_moved = ((lead_days - _was("lead_time_days")).abs() > slack) | (lead_days == 0)
    was_given, lot = _was("lot_source") == "given", pl.col("order_quantity")
    least_lot = pl.max_horizontal("min_order_quantity", pl.when(lot.is_null()).then("pack_size"))
    was_plain = (_was("status") == "ok") & ~_was("flags").str.contains("dormant|level|ending|shelf_life|season_ends")
    lot_has_jumped = (was_given & _is_gross("order_quantity")) | (
        was_plain & (least_lot > _WILD_FACTOR * _was("order_quantity"))
    )
    lot_has_jumped |= lot.is_null() & (_was("lot_source") == "order_days") & _is_gross("order_days")
    has_same_default_lot = _LOT_COLUMNS.isdisjoint(set_anew)
    gross = "has more than doubled or halved"
    of_items = {
        f"lead_time_days {gross}": was_own & has_moved & _is_gross("lead_time_days"),
        "lead_time_days has become empty": was_own
        & (pl.col("lead_time_source") == "defaults")
        & (lead_days != _was("lead_time_days")),
        f"the lot {gross}": lot_has_jumped & has_same_default_lot,
        "order_quantity has become empty": was_given & lot.is_null() & has_same_default_lot,
        "service_level has become empty": _was("has_own_level")
        & ~pl.col("has_own_level")
        & (pl.col("service_level") != _was("service_level"))
        & ("service_level" not in set_anew),
        "max_point has become 0": (pl.col("max_point") == 0) & _was("max_point").ne_missing(0),
        **{f"{name} has become empty or 0": _is_lost(name) for name in _LIMITS if name not in set_anew},
    }
    # The earlier parameters show what each table did for a series. Days that may have grown too old do not count.
    of_emptied = {
        "promotions": ((_was("promotion_demand") > 0) | (_was("promoted_days") > days)) & ~pl.col("is_marked"),
        "forecasts": _was("lead_time_forecast") > 0,
        "stock_history": _was("out_of_stock_days") > days,
        "kits": _was("in_kits").is_not_null(),
        "receipts": _was("lead_time_source") == "receipts",
    }
    return [Change("items", words, shows) for words, shows in of_items.items()] + [
        Change(name, "has no rows, and had some", shows, needs_many=False)
        for name, shows in of_emptied.items()
        if name in emptied
    ]


def found_changes(now: pl.LazyFrame, then: pl.LazyFrame, changes: list[Change]) -> list[tuple[Change, pl.Series]]:
    """Between the earlier parameters and tonight's series, with `is_marked`. Each has the items concerned."""
    shown = (
        now.join(then.select(*KEY, pl.exclude(KEY).name.suffix("_then")), KEY)
        .select("item", *(change.of_series.alias(str(number)) for number, change in enumerate(changes)))
        .collect(engine="streaming")
    )
    many = max(2, min(_FEWEST_SERIES, shown.height), _SERIES_SHARE * shown.height)
    found = ((change, shown["item"].filter(shown[str(number)])) for number, change in enumerate(changes))
    return [(change, items) for change, items in found if len(items) >= (many if change.needs_many else 1)]
