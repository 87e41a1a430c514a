"""The lists that follow from the parameters alone."""

from dataclasses import replace

import polars as pl

from ...config.tables import KEY
from ...transforms.ordering.promises import cost_or_one, held_in_force
from ...transforms.ordering.stock import first_that_fits
from ...transforms.policy.punctuality import lateness_units, planned_days
from ...transforms.policy.stocking import IS_TO_ORDER, LINES_A_YEAR
from .listing import ABOUT, Column, Listing, by_money, searchable

NO_HISTORY = "This needs the stock history: a table of what each item had on hand on each day."
_STATUSES = {
    "ok": "Selling",
    "short_history": "New or rare",
    "no_demand": "No demand",
    "stale": "Demand has stopped loading",
}
_IS_ADVISED = (pl.col("stocking_advice") == "to_order") & (pl.col("stocking") == "stocked")


def with_list_columns(table: pl.DataFrame) -> pl.DataFrame:
    """Adds `id`, the searchable `words` and `cost`. Where no series has a cost it is 1, so money counts units."""
    words = searchable(*KEY, "description", "supplier")
    return table.with_columns(id=pl.concat_str(KEY, separator="\x1f"), words=words, cost=cost_or_one(table))


def series_lists(series: pl.DataFrame, holding_rate: float) -> dict[str, Listing]:
    """`series` is `described`, and has its point `before`."""
    return {
        "items": _items(series),
        "moves": _moves(series),
        "late": _late(series),
        "stocking": _stocking(series, holding_rate),
    }


def _items(series: pl.DataFrame) -> Listing:
    special = {
        "Your own point": pl.col("override").is_not_null(),
        "Bought to order": IS_TO_ORDER,
        "Better bought to order": _IS_ADVISED,
    }
    kind = pl.coalesce(first_that_fits(special), pl.col("status").replace(_STATUSES))
    rows = series.select(
        *ABOUT,
        "lead_time_days",
        "safety_stock",
        "order_quantity",
        kind=kind,
        per_week=7 * pl.col("demand_per_day") * pl.col("season_factor"),
        point=pl.coalesce("override", "reorder_point"),
        money=held_in_force() * pl.col("cost"),
    )
    columns = (
        Column("kind", "Status", "tag", True),
        Column("per_week", "Sells a week now", is_spare=True),
        Column("lead_time_days", "Lead time, days", is_spare=True),
        Column("safety_stock", "Safety stock", "units", True),
        Column("order_quantity", "Order quantity", "quantity", True),
        Column("point", "Reorder point", "quantity"),
        Column("money", "Usual stock", "money"),
    )
    note = "Every planned item. Open one to see its demand, its season, and how its point is made up."
    return Listing("items", "Why this number?", note, "No item is planned.", columns, by_money(rows))


def _stocking(series: pl.DataFrame, holding_rate: float) -> Listing:
    """Once it is bought to order, an item stays on the list, so that it can be stocked again."""
    kinds = {
        "Bought to order": IS_TO_ORDER,
        "Stocked all the same": pl.col("is_stocking_decided") | pl.col("stocked").fill_null(False),
        "Advised": pl.lit(True),
    }
    rows = series.filter(IS_TO_ORDER | _IS_ADVISED, pl.col("override").is_null()).select(
        *ABOUT,
        kind=first_that_fits(kinds),
        lines=LINES_A_YEAR.fill_nan(None).round(1),
        wait_days=(pl.col("lead_time_days") + pl.col("wait_days").fill_null(0)).round(),
        money=pl.col("held_if_stocked") * pl.col("cost"),
    )
    columns = (
        Column("kind", "Status", "tag"),
        Column("lines", "Asked for a year, times"),
        Column("wait_days", "A customer waits, days", is_spare=True),
        Column("holding", "Holding it a year", "money", True),
        Column("money", "Its stock", "money"),
    )
    note = "Their stock serves less than the same money would elsewhere. Bought to order, each gets only what is owed."
    rows = rows.sort(pl.col("kind") != "Advised", -pl.col("money"), "id", nulls_last=True)
    rows = rows.with_columns(holding=pl.col("money") * holding_rate)
    return Listing("stocking", "What should we not stock?", note, "Every item earns its stock.", columns, rows)


def _moves(series: pl.DataFrame) -> Listing:
    change = (pl.col("reorder_point") - pl.col("before")) * pl.col("cost")
    kind = pl.when(pl.col("reorder_point") > pl.col("before")).then(pl.lit("Up")).otherwise(pl.lit("Down"))
    rows = series.filter(pl.col("reorder_point") != pl.col("before")).select(
        *ABOUT, "before", "reorder_point", kind=kind, change=change, money=change.abs()
    )
    columns = (
        Column("before", "From", "quantity"),
        Column("reorder_point", "To", "quantity"),
        Column("change", "Stock value", "change"),
    )
    note = "Our points, against those of the last date before."
    empty = "No point has moved." if series["before"].count() else "There is no earlier date to compare with yet."
    return Listing("moves", "Points that moved", note, empty, columns, by_money(rows))


def _late(series: pl.DataFrame) -> Listing:
    rows = series.filter(planned_days() > pl.col("stated_lead_time_days")).select(
        *ABOUT, "stated_lead_time_days", days=planned_days(), money=lateness_units() * pl.col("cost")
    )
    columns = (
        Column("supplier", "Supplier", "text"),
        Column("stated_lead_time_days", "Stated, days", "quantity"),
        Column("days", "Takes, days", "quantity"),
        Column("money", "Extra stock", "money"),
    )
    note = "Points follow receipts. Deliveries in the stated time would free the extra stock, on hand and on order."
    return Listing("late", "Who delivers late?", note, "Nobody is late.", columns, by_money(rows), chips_by="supplier")


def failed_list(series: pl.DataFrame, lost: pl.DataFrame | None) -> Listing:
    columns = (
        Column("days_out", "Days without stock"),
        Column("last_out", "Last until", "date", True),
        Column("lost_units", "Not served", "units"),
        Column("money", "Value", "money"),
    )
    note = "By the stock history of the last year. What was not served is the usual demand of those days."
    listing = Listing("failed", "Which items failed their customers?", note, "No item ran out.", columns)
    if lost is None:
        return replace(listing, missing=NO_HISTORY)
    rows = series.select(*ABOUT, "cost").join(lost, KEY).with_columns(money=pl.col("lost_units") * pl.col("cost"))
    return replace(listing, rows=by_money(rows), chips_by="abc_class")


def rejects_list(rejects: pl.DataFrame | None) -> Listing:
    rows = pl.DataFrame()
    if rejects is not None:
        words = searchable(*KEY, "why")
        nothing = pl.lit(None, pl.String)
        rows = rejects.select(*KEY, "why", id=nothing, words=words, description=nothing, supplier=nothing, money=0.0)
    note = "These items got no new point, so the ERP keeps its old one."
    columns = (Column("why", "Why", "text"),)
    return Listing("rejects", "Rejected rows", note, "Every row of the inputs could be used.", columns, rows)
