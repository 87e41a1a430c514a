"""The input tables. Flags, settings, readers, schemas, guards, `check` and the data dictionary follow from these."""

from dataclasses import dataclass, replace
from datetime import date

from .columns import Column, code, day, day_count, not_negative, positive, signed
from .guards import Guard
from .limits import MAX_DAYS

KEY = ["item", "location"]
TODAYS_TABLES = ("stock", "open_orders", "customer_orders")  # each is a snapshot
ERP_QUANTITIES = ["reorder_point", "safety_stock", "order_up_to", "order_quantity"]
ERP_FIELDS = [*ERP_QUANTITIES, "replenish"]
# These are read from an ERP's export, and never written.
ERP_ROW_RULES = ["policy", "lot_policy", "order_multiple", "pack_factor", "unit_factor"]


@dataclass(frozen=True)
class InputTable:
    meaning: str
    columns: tuple[Column, ...]
    guard: Guard
    shapes_points: bool = True  # else only the commands after a run read it


_ITEM = code("item", "The item's code.", required=True)
_LOCATION = code("location", "Where it is stocked.")
_ANY_ITEM = code("item", "Empty means all.")
_ANY_LOCATION = code("location", "Empty means all.")
_FROM = day("from", "The first day.", required=True, earliest=date.min)
_TO = day("to", "The last day.", required=True, latest=date.max)
_YES_OR_NO = "yes or no, such as Yes, x, TRUE, 1 or ja"
_REASON = code("reason", "For people.")

TABLES: dict[str, InputTable] = {
    "demand": InputTable(
        "Demand by day or by order line.",
        (
            _ITEM,
            code("location", "Where it is stocked. Empty means `defaults.location`."),
            day("date", "When it was asked for.", required=True),
            signed("quantity", "Below 0 for a return.", required=True),
            code("unit", "A series in two units is rejected."),
            replace(
                day("ordered_on", "When the customer ordered. Empty means on `date`."),
                not_after="date",
                expected="a date that is not after the line's own date",
            ),
        ),
        Guard(),  # too large to keep, so its snapshot is each series' weeks: see flows/steps/compare.py
    ),
    "items": InputTable(
        "What is planned, with lead times and order quantities.",
        (
            _ITEM,
            code("location", "Without this column, a row applies wherever the item has demand."),
            day_count(
                "lead_time_days",
                "From order to delivery. A fraction rounds up. Needed here, from receipts or as a default.",
            ),
            positive("order_quantity", "The lot. 0 is none."),
            positive("order_days", "Or a lot of so many days of demand.", "days", MAX_DAYS),
            code("description", "For people."),
            code("group", "Whose season it may borrow."),
            code("supplier", "Whose order days and closures apply, and whose lead time it may borrow."),
            code("supplier_item", "The supplier's own code, for its orders."),
            code("supplied_by", "The location that replenishes this one. The lead time is then the transport alone."),
            not_negative("unit_cost", "Puts money on moves and stock.", "money a unit"),
            Column(
                "service_level",
                "level",
                "Its own target: 0.98, 98 or 98%.",
                "a level above 0 and below 100 %, such as 0.98, 98 or 98%, and not a safety factor such as 1.65",
                "share",
                is_share=True,
            ),
            day_count("review_days", "How often the ERP compares stock with the point.", lowest=1),
            day_count("safety_days", "For `service.measure = safety_days`."),
            positive("shortage_cost", "For `service.measure = shortage_cost`.", "money a unit short"),
            day_count("lead_time_sigma_days", "The standard deviation of the lead time."),
            Column(
                "trend_per_year",
                "number",
                "Growth that you know of: 0.1 or 10%.",
                "a share from -0.99 to 4, such as 0.1 for +10 %",
                "share a year",
                lowest=-0.99,
                highest=4,
                is_share=True,
            ),
            positive("unit_step", "The smallest quantity: 1, or 0.001 for kilograms."),
            not_negative("pack_size", "The lot is rounded up to whole packs. 0 is none."),
            not_negative("min_order_quantity", "The smallest lot. 0 is none."),
            not_negative("unit_size", "Weight, volume or pallets of one unit.", "that of `min_order_size`"),
            not_negative(
                "ordering_cost", "With `unit_cost`, gives the economic lot where no other is given.", "money an order"
            ),
            day_count("shelf_life_days", "Limits the lot and the point to what sells in that time. 0 is none."),
            not_negative("min_point", "The lowest reorder point."),
            not_negative("max_point", "The highest reorder point. Where most rows have 0, that is none."),
            day("launch_date", "When its demand begins.", earliest=date.min),
            day("end_date", "The last day of its demand.", latest=date.max),  # ERPs write 9999-12-31 for "never"
            Column("discontinued", "yes_no", "Like an `end_date` in the past.", _YES_OR_NO),
            Column("stocked", "yes_no", "No: bought only for what is owed. Empty leaves it to the rule.", _YES_OR_NO),
            code("replaces", "The item whose history, stock and orders it takes over."),
            code("replaces_location", "The location whose history, stock and orders of this item it takes over."),
            signed("current_reorder_point", "What the ERP holds, for the backtest."),
        ),
        Guard(
            steady=(
                *("lead_time_days", "lead_time_sigma_days", "review_days", "safety_days", "shelf_life_days"),
                *("order_quantity", "order_days", "pack_size", "min_order_quantity", "unit_step"),
                *("unit_cost", "shortage_cost", "ordering_cost"),
                *("service_level", "min_point", "max_point", "group", "supplier", "end_date", "replaces"),
                *("supplied_by", "unit_size"),
            ),
            limits=("end_date", "discontinued", "stocked", "max_point"),
            floors=dict.fromkeys(("min_order_quantity", "pack_size", "min_point"), "order_quantity"),
        ),
    ),
    "seasonal_indices": InputTable(
        "Your own indices, by month or ISO week.",
        (
            _ANY_ITEM,
            _ANY_LOCATION,
            code("group", "Empty means all."),
            Column("month", "number", "Give this or the week.", "a month from 1 to 12", lowest=1, highest=12),
            Column("week", "number", "The ISO week.", "an ISO week from 1 to 53", lowest=1, highest=53),
            replace(
                not_negative("index", "Demand then, against other periods.", "ratio", required=True), is_share=True
            ),
        ),
        Guard(key=(*KEY, "group", "month", "week"), steady=("index",)),
    ),
    "forecasts": InputTable(
        "Your own forecasts.",
        (
            _ITEM,
            _ANY_LOCATION,
            day("date", "A day of the period, which `input.forecast_period` sets.", required=True),
            not_negative("quantity", "For the whole period.", required=True),
            day("made_on", "It counts only after this day."),
        ),
        Guard(steady=("quantity",), share=0.3, dated_by="date", expires=True),  # they are made anew, and move more
    ),
    "receipts": InputTable(
        "Past purchase orders, for lead times and their variation.",
        (
            _ITEM,
            _LOCATION,
            code("supplier", "Who delivered it."),
            day("order_date", "When it was ordered.", required=True),
            replace(day("receipt_date", "When it came. Empty for an open order.", latest=date.max), must_exist=True),
        ),
        Guard(dated_by="order_date"),
    ),
    "ignore_days": InputTable(
        "Stockouts and one-off events, which count as unknown.",
        (_ANY_ITEM, _ANY_LOCATION, _FROM, _TO, _REASON),
        Guard(key=(*KEY, "from"), dated_by="to"),
    ),
    "promotions": InputTable(
        "Promotions, past and planned.",
        (
            _ANY_ITEM,
            _ANY_LOCATION,
            code("group", "Where no item is given. Empty means all."),
            _FROM,
            _TO,
            code("kind", "Such as leaflet or display. Each kind's lift is learnt."),
            Column(
                "discount",
                "number",
                "Off the usual price: 0.2, 20 or 20%.",
                "a discount from 0 to 99 %, such as 0.2, 20 or 20%",
                "share",
                lowest=0,
                highest=0.99,
                is_share=True,
                is_discount=True,
            ),
            Column(
                "uplift",
                "number",
                "3 is three times the usual demand. Empty, it is learnt.",
                "a factor above 0 and up to 100, such as 3 for three times the usual demand",
                "ratio",
                lowest=1e-9,
                highest=100,
            ),
            day("known_on", "It counts only after this day."),
        ),
        Guard(key=(*KEY, "group", "from"), steady=("discount", "uplift"), dated_by="to"),
    ),
    "stock_history": InputTable(
        "Past stock, so that days with an empty shelf count as unknown.",
        (
            _ITEM,
            _LOCATION,
            day("date", "The balance holds until the series' next row.", required=True),
            signed("on_hand", "At the close of that day.", required=True),
        ),
        Guard(steady=("on_hand",), share=0.3, dated_by="date"),
    ),
    "kits": InputTable(
        "What kits are made of. A kit's demand, stock and orders count for its components.",
        (
            code("kit", "The kit's code in the demand.", required=True),
            code("component", "An item, or another kit.", required=True),
            replace(positive("quantity", "In one kit."), required=True),
        ),
        Guard(key=("kit", "component"), steady=("quantity",)),
    ),
    "suppliers": InputTable(
        "When each supplier takes orders, and how large they must be.",
        (
            code("supplier", "As in the items table.", required=True),
            code("order_weekdays", "Such as `Mon, Thu` or `1-5`. Without order days, any day is one."),
            code("order_days_of_month", "Such as `5, 20`. 31 is a shorter month's last day."),
            not_negative("min_order_value", "Of one order, at `unit_cost`. 0 is none.", "money"),
            not_negative("min_order_size", "Of one order, at `unit_size`. 0 is none.", "any one unit"),
        ),
        Guard(
            ("run", "orders"),
            key=("supplier",),
            steady=("order_weekdays", "order_days_of_month", "min_order_value", "min_order_size"),
        ),
    ),
    "closures": InputTable(
        "When suppliers are closed. They take no order then, and those days do not count towards a lead time.",
        (
            code("supplier", "Empty means all."),
            replace(_FROM, not_after="to", expected="a date that is not after the closure's last day"),
            _TO,
        ),
        Guard(("run", "orders"), key=("supplier", "from"), dated_by="to", expires=True),
    ),
    "overrides": InputTable(
        "Planners' own reorder points, for publish and orders.",
        (
            _ITEM,
            _ANY_LOCATION,
            not_negative("reorder_point", "Takes the place of ours.", required=True),
            day("until", "Its last day.", latest=date.max),
            _REASON,
        ),
        Guard(("publish", "orders"), steady=("reorder_point",), dated_by="until", expires=True),
        shapes_points=False,
    ),
    "stock": InputTable(
        "Today's stock. Several rows for one series, such as its batches, are added.",
        (
            _ITEM,
            _LOCATION,
            signed("on_hand", "On the shelf.", required=True),
            signed("on_order", "Ordered and not yet delivered, unless `open_orders` is given. Below 0 counts as 0."),
            not_negative("backorders", "Owed to customers."),
            day("expiry_date", "The last day on which this batch can be sold.", earliest=date.min, latest=date.max),
        ),
        Guard(("orders", "stock"), on_hand="on_hand", owed="backorders", on_order="on_order"),
        shapes_points=False,
    ),
    "open_orders": InputTable(
        "Purchase orders that are not yet delivered.",
        (
            _ITEM,
            _LOCATION,
            signed("quantity", "What is still to come. Below 0 counts as 0.", required=True),
            day("due_date", "When it should arrive. Empty means in half the lead time.", latest=date.max),
            code("order", "Its number, for chasing it."),
            code("supplier", "Who is to deliver it."),
        ),
        Guard(("orders", "stock"), on_order="quantity", dated_by="due_date"),
        shapes_points=False,
    ),
    "customer_orders": InputTable(
        "Customers' orders that are confirmed and not yet shipped. A series' take the place of its `backorders`.",
        (
            _ITEM,
            _LOCATION,
            signed("quantity", "What is still to be shipped. Below 0 counts as 0.", required=True),
            day("due_date", "When it is to be shipped.", required=True, latest=date.max),
            code("order", "Its number."),
        ),
        Guard(
            ("orders", "stock"),
            key=(*KEY, "due_date"),
            steady=("quantity",),
            share=0.3,
            dated_by="due_date",
            expires=True,
            turns_over=True,
        ),
        shapes_points=False,
    ),
}
# Read like the input tables: an ERP's export, and our own sheets, which a spreadsheet may have saved again.
_OTHER_COLUMNS: dict[str, tuple[Column, ...]] = {
    "current": (
        code("id"),
        code("item"),
        _LOCATION,
        code("variant"),
        code("policy"),
        code("lot_policy"),
        *map(signed, ("order_multiple", "pack_factor", "unit_factor")),
        *(signed(name) for name in ERP_QUANTITIES),
        code("replenish"),
    ),
    "rejects": (code("item"), _LOCATION, code("why")),
    "review": (
        code("item"),
        _LOCATION,
        _REASON,
        Column("decision", "text", "", "accept or keep", must_exist=True),
        Column("line", "text", "", "the code that was there", must_exist=True),
        signed("erp_point"),
        signed("our_point"),
        code("why"),
        day("until", latest=date.max),
        *(not_negative(name) for name in ERP_QUANTITIES),
        code("replenish"),
    ),
}

COLUMNS = {name: table.columns for name, table in TABLES.items()} | _OTHER_COLUMNS
