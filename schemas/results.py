"""What the commands after a run make."""

import dataframely as dy
import polars as pl

from ..config.tables import ERP_FIELDS
from .fields import Keyed, count_field, date_field, flag_field, number_field, text_field

_POSITION = "On hand + on order − backorders, less any netted orders and what its branches ask for today."
_RUN_OUT = "The first day that lacks stock, with the open orders and no new one."
_AT_RISK_FROM = "`run_out_date`, if overdue orders do not come. The page and the summary show this one."
_AS_OF = "The day of the stock."
_NEXT_ORDER = "Its supplier's next order day, unless that is today."
_CHASE = "An open order that is overdue, or due after that day."


class Orders(Keyed):
    """`orders/DATE.csv`: a row for each series whose stock is known. Orders come first, by supplier and urgency."""

    position = number_field("units", _POSITION)
    cover_days = number_field("days", "How long the position lasts, less safety stock and undershoot. At most 999.")
    release = flag_field("Whether to order today.")
    quantity = number_field("units", "How much to order.")
    due_date = date_field("When that order, or a branch's transfer, would arrive.", nullable=True)
    description = text_field("From the items table.", nullable=True)
    status = text_field("Of its parameters.")
    unit_cost = number_field("money a unit", "From the items table.", nullable=True)
    supplier = text_field("From the items table, or its latest receipt.", nullable=True)
    value = number_field("money", "Of the order.", nullable=True)
    run_out_date = date_field(_RUN_OUT, nullable=True)
    point = number_field(
        "units", "The reorder point in force. Empty while ours waits for review, and the ERP has none.", nullable=True
    )
    point_source = text_field("`override`, `erp` or `ours`.")
    chase = text_field(_CHASE, nullable=True)
    as_of = date_field(_AS_OF)
    order_up_to = number_field("units", "`point` + the lot in force.", nullable=True)
    reason = text_field(
        "`point`; `owed` if only for customers' orders; `top_up` if only for a minimum; `added` by a planner.",
        nullable=True,
    )
    top_up = number_field("units", "The part of `quantity` that is brought forward to reach the supplier's minimum.")
    minimum = text_field("[How the supplier's order stands](orders.md#minimums) against that.", nullable=True)
    next_order_date = date_field(_NEXT_ORDER, nullable=True)
    hold = text_field("[Why the line waits](orders.md#lines-that-wait). `quantity` is then 0.", nullable=True)
    held_quantity = number_field("units", "What would be ordered if it were approved.")
    placed = number_field("units", "Of our own placed orders, what the ERP does not show yet. It is in `position`.")
    at_risk_from = date_field(_AT_RISK_FROM, nullable=True)


class PlacedLines(Keyed):
    """`placed/DATE.parquet`: the lines of the orders of that day. `placed/DATE.csv` has those that stand."""

    order = text_field("Its number.")
    number = count_field("", "The running part of that.")
    placed_on = date_field("The day of the stock that it was made from.")
    placed_at = dy.Datetime(time_zone="UTC", description="When.")
    who = text_field("The name that they gave, or their login.")
    supplier = text_field("Of a purchase.", nullable=True)
    from_location = text_field("Of a transfer.", nullable=True)
    description = text_field("From the items table.", nullable=True)
    supplier_item = text_field("From the items table.", nullable=True)
    quantity = number_field("units", "How much was ordered.")
    unit_cost = number_field("money a unit", "From the items table.", nullable=True)
    due_date = date_field("When it is wanted.")
    shown = number_field("units", "The part of it that has been seen in the ERP's tables.")
    state = text_field("`placed`, `booked` once the ERP has shown it, or `cancelled`.")
    settled_at = dy.Datetime(time_zone="UTC", nullable=True, description="When it was booked or cancelled.")
    settled_by = text_field("The person who said so, if any.", nullable=True)
    target = text_field("The ERP in which it is to be drafted.", nullable=True)
    draft = text_field("The ERP's name for that draft, or for its own proposal of the goods.", nullable=True)
    tried_at = dy.Datetime(time_zone="UTC", nullable=True, description="When a draft was last asked for.")
    seen_at = dy.Datetime(time_zone="UTC", description="When its series' tables were last read.")
    seen_on = date_field("The day that they were for.")
    seen_on_hand = number_field("units", "On hand then, less what was owed.")
    seen_orders = dy.List(
        dy.Struct({"name": dy.String(), "quantity": dy.Float64()}),
        nullable=True,
        description="The open orders then, by number or else by date.",
    )
    seen_at_source = number_field("units", "The source's stock then, until a transfer has left it.", nullable=True)


# The placed lines that still change a position: their own, or a transfer's source's.
IS_OPEN = (pl.col("state") == "placed") | pl.col("seen_at_source").is_not_null()


class Uncounted(dy.Schema):
    """`uncounted/DATE.csv`: the rows of stock and orders that are in no position, the dearest first."""

    table = text_field("`stock`, `open_orders` or `customer_orders`.")
    why = text_field("`no_series`, or `overdue` for an order that is no longer expected.")
    item = text_field("The item's code.", nullable=True)
    location = text_field("Where it is stocked.", nullable=True)
    quantity = number_field("units", "On hand, or in the order.", nullable=True)
    value = number_field("money", "If the item is planned anywhere, with a cost.", nullable=True)
    order = text_field("Its number.", nullable=True)
    due_date = date_field("Of the order.", nullable=True)
    file = text_field("Where the row came from.", nullable=True)
    row = count_field("", "Its number there, from 1.", nullable=True)


class LeadTimes(dy.Schema):
    """`lead_times/DATE.csv`: a row for each supplier, the dearest lateness first."""

    supplier = text_field("From the items table, or its latest receipt.", nullable=True)
    series = count_field("series", "Those that are bought from it.")
    receipts = count_field("receipts", "Those that count for them.")
    stated_days = number_field("days", "The mean stated lead time of those receipts, or series.", nullable=True)
    measured_days = number_field("days", "The mean that they took.", nullable=True)
    sigma_days = number_field("days", "Their standard deviation, around each series' own mean.", nullable=True)
    late_share = number_field("share", "Of them, those late by over two days and over a tenth.", nullable=True)
    planned_days = number_field("days", "The mean lead time behind its series' points.")
    stock_units = number_field("units", "About how much lower those would be if all orders took the stated time.")
    stock_value = number_field("money", "The same, at `unit_cost`.", nullable=True)


class Transfers(dy.Schema):
    """`transfers/DATE.csv`: a row for each series that asks its source for stock today, or sends excess back."""

    as_of = date_field(_AS_OF)
    item = Keyed.item
    from_location = text_field("The site that sends it.")
    location = Keyed.location
    quantity = number_field("units", "What to send.")
    short = number_field("units", "What the branch asks for beyond that, and the source cannot send.")
    description = text_field("From the items table.", nullable=True)
    due_date = date_field("When it would arrive.", nullable=True)
    run_out_date = date_field(_RUN_OUT, nullable=True)


class StockStates(Keyed):
    """`stock/DATE.csv`: a row for each series whose stock is known, the most money first."""

    position = number_field("units", _POSITION)
    state = text_field("`dead`, `out`, `runs_out`, `excess` or `ok`: the first that fits.")
    run_out_date = date_field(_RUN_OUT, nullable=True)
    units_short = number_field("units", "The most that will be lacking before a new order could arrive.")
    excess_units = number_field("units", "The position above point + lot, where that lasts over 90 days more.")
    excess_value = number_field("money", "At `unit_cost`, as are the other values.", nullable=True)
    short_value = number_field("money", "Of `units_short`.", nullable=True)
    on_hand = number_field("units", "Without `expiring_units`.")
    on_order = number_field("units", "What is due in time to count.")
    expiring_units = number_field("units", "What has expired, or will before it sells.")
    stock_value = number_field("money", "Of `on_hand`.", nullable=True)
    planned_value = number_field(
        "money", "Of [the mean stock](stock.md#how-much-stock-do-the-points-hold) under our points.", nullable=True
    )
    chase = text_field(_CHASE, nullable=True)
    description = text_field("From the items table.", nullable=True)
    supplier = text_field("From the items table, or its latest receipt.", nullable=True)
    abc_class = text_field("Of its parameters.", nullable=True)
    as_of = date_field(_AS_OF)
    units_at_risk = number_field("units", "`units_short`, if the overdue orders do not come.")
    risk_value = number_field("money", "Of `units_at_risk`.", nullable=True)
    at_risk_from = date_field(_AT_RISK_FROM, nullable=True)
    action = text_field(
        "[What to do](stock.md#what-will-run-out-and-where-is-money-stuck) about a risk.", nullable=True
    )
    next_order_date = date_field(_NEXT_ORDER, nullable=True)
    run_down_date = date_field("When the excess will have sold. Empty if that takes over 999 days.", nullable=True)


class PurchasePlan(dy.Schema):
    """`plan/DATE.csv`: a row for each series whose stock is known, and each month. Quantities are means of paths."""

    as_of = date_field(_AS_OF)
    item = Keyed.item
    location = Keyed.location
    supplier = text_field("From the items table, or its latest receipt.", nullable=True)
    month = date_field("Its first day. The first month counts from `as_of`.")
    demand = number_field("units", "Its own customers': the forecast, with their known orders.")
    purchases = number_field("units", "Ordered from the supplier in the month.")
    purchase_value = number_field("money", "Of `purchases`, at `unit_cost`.", nullable=True)
    receipts = number_field("units", "Arriving in the month, open orders included, less `transfers_out`.")
    closing_stock = number_field("units", "The last month's + `receipts` − `demand`. Below 0 it is owed.")
    closing_value = number_field("money", "Of `closing_stock`, and 0 where that is owed.", nullable=True)
    transfers_out = number_field("units", "Sent to other sites. Only a plan with branches has this column.")
    lost_sales = number_field("units", "Of `demand`, and so not taken off the stock. Only where sales are lost.")


class ServiceDelivered(dy.Schema):
    """`service/DATE.csv`: a row for each month of the last year and each class, from the stock history."""

    month = date_field("Its first day.")
    abc_class = text_field("`A`, `B`, `C` or `all`.")
    series = count_field("", "Those that have a stock history then.")
    days_in_stock = number_field("share", "Of their days, those that ended with stock.")
    fill_rate = number_field("share", "Of their usual demand, what fell on days with stock.", nullable=True)
    target = number_field("share", "Their service levels, weighed by that demand.", nullable=True)
    demand = number_field("units", "That demand.")
    first_day = date_field("The first day of the month that the history tells of.", nullable=True)


# In an ERP's values replenish is 1 or 0, or this where its switch holds some third word.
UNKNOWN_SWITCH = -1


def _erp_values(meaning: str) -> dy.Struct:
    inner: dict[str, dy.Column] = {name: dy.Float64(nullable=True) for name in ERP_FIELDS}
    return dy.Struct(inner, nullable=True, description=meaning, metadata={"unit": "units"})


class JournalRows(Keyed):
    """`journal/TARGET/NUMBER.parquet`: all that is remembered about each ERP row. Values have the five ERP fields."""

    outcome = text_field("What this publish or rollback did with it.", nullable=True)
    reason = text_field("Why.", nullable=True)
    state = text_field("[Whose value the row holds](erps.md#whose-value-counts), and what is decided.", nullable=True)
    undo_state = text_field("The state that a rollback of this entry restores.", nullable=True)
    seen = _erp_values("What it found in the ERP.")
    written = _erp_values("What it set out to write.")
    undo = _erp_values("What a rollback of this entry restores.")
    known = _erp_values("What we last saw or wrote. Anything else there is a person's edit.")
    accepted = _erp_values("What a planner approved, until it has arrived.")
    sent = dy.List(
        _erp_values(""),
        nullable=True,
        description="What may have reached the ERP unseen: by an import file, or a publish that was cut short.",
    )
    known_season = number_field("ratio", "The season factor that `known` belongs to.", nullable=True)
    kept_point = number_field("units", "Our point when a planner chose to keep theirs.", nullable=True)
    table_point = number_field("units", "Our point in the last table that was published.", nullable=True)
    accepted_point = number_field("units", "Our point when `accepted` was approved.", nullable=True)
    accepted_status = text_field(
        "A status that a planner has accepted, and that holds the line no more.", nullable=True
    )
    was_written = flag_field("Whether `known` is our own write, and not just what we found.", nullable=True)
    before_override = number_field("units", "Where that write is a planner's own point: the one before.", nullable=True)


class ErpLines(Keyed):
    """`erp/TARGET.parquet`: how each series stood after the last publish, dry run or rollback."""

    outcome = text_field("What was done with it, or would be.", nullable=True)
    reason = text_field("Why.", nullable=True)
    cause = text_field(
        "What a line that waits, or would without its override, has in common with others.", nullable=True
    )
    needs_review = flag_field("Whether it waits for a planner.")
    erp_point = number_field("units", "What the ERP holds.", nullable=True)
    erp_orders_at = number_field("units", "The highest position at which that makes it order.", nullable=True)
    is_switched_off = flag_field("Whether its switch says not to buy.", nullable=True)
    our_point = number_field("units", "Our reorder point then.", nullable=True)
    ours = _erp_values("What we would write.")
    move_value = number_field(
        "money",
        "From the ERP's point to ours, or its lot if that is more; in units where there is no cost.",
        nullable=True,
    )
    state = text_field("As in the journal.", nullable=True)
    values = _erp_values("All that the ERP holds.")
    erp_lot = number_field("units", "The lot that it orders, if that is mapped.", nullable=True)
    proposed = _erp_values("What we would write if there were no override.")
    is_withheld = flag_field("Whether ours is kept out of the ERP, for review or by a planner.", nullable=True)
    override = number_field("units", "The planner's own point then.", nullable=True)
    listed_override = number_field("units", "The one in the overrides table.", nullable=True)
    overruled_override = number_field("units", "The own point, if the ERP's was edited or kept since.", nullable=True)
    seen_at_decision = count_field("", "The last decision when `values` were first seen, or kept.", nullable=True)
    seen_at_override = number_field("units", "`listed_override` at that time.", nullable=True)
    holds_override = flag_field("Whether the ERP's point is a planner's own that we wrote.", nullable=True)


class Decisions(Keyed):
    """`decisions/NUMBER.parquet`: what a person decided at one time. Nothing in it is changed later."""

    number = count_field("", "Of the file.")
    decided_at = dy.Datetime(time_zone="UTC", description="When.")
    who = text_field("The name that they gave, or their login.")
    why = text_field("In their words.", nullable=True)
    decision = text_field(
        "`accept`, `keep`, `override`, `approve` (all held lines), `stockout`, `one_off`, `promotion`, `correction` (of"
        " the forecast), `order` (a change to a line), `stocked`, `to_order`, `undo`, or `rollback` of an acceptance."
    )
    target = text_field("The ERP, unless it holds for all.", nullable=True)
    our_point = number_field("units", "Our reorder point then.", nullable=True)
    erp_point = number_field("units", "What the ERP held then.", nullable=True)
    values = _erp_values("What was accepted.")
    override = number_field("units", "The planner's own reorder point.", nullable=True)
    first = dy.Date(
        alias="from", nullable=True, description="The first day that is marked or corrected, or that of an order."
    )
    until = date_field("The last day of an override, a mark or a correction.", nullable=True)
    undoes = count_field("", "The number of the decision that is taken back.", nullable=True)
    forecast = number_field("units", "The planner's forecast for the corrected days.", nullable=True)
    our_forecast = number_field("units", "Ours for those days, without any correction.", nullable=True)
    as_of = date_field("The date of the forecast that was corrected.", nullable=True)
    quantity = number_field("units", "What the planner orders. 0 drops the line.", nullable=True)
    our_quantity = number_field("units", "What we proposed.", nullable=True)
    on_hand = number_field("units", "The stock then.", nullable=True)
    on_order = number_field("units", "And what was on its way.", nullable=True)
