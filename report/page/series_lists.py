"""The lists that follow from the parameters alone."""

import polars as pl

from ...config.tables import KEY
from ...transforms.dates import YEAR_DAYS
from ...transforms.ordering.stock import first_that_fits
from ...transforms.policy.punctuality import lateness_units, planned_days
from .listing import ABOUT, Column, Listing, by_money

_STATUSES = {"ok": "Selling", "short_history": "New", "no_demand": "No demand", "stale": "Demand has stopped loading"}


def with_list_columns(table: pl.DataFrame) -> pl.DataFrame:
    """Adds `id`, the searchable `words` and `cost`. Where no series has a cost it is 1, so money counts units."""
    words = pl.concat_str(*KEY, "description", "supplier", separator=" ", ignore_nulls=True).str.to_lowercase()
    cost = pl.col("unit_cost") if table["unit_cost"].count() else pl.lit(1.0)
    return table.with_columns(id=pl.concat_str(KEY, separator="\x1f"), words=words, cost=cost)


def series_lists(series: pl.DataFrame) -> dict[str, Listing]:
    """`series` is `described`, and has its point `before`."""
    return {"items": _items(series), "moves": _moves(series), "late": _late(series)}


def _items(series: pl.DataFrame) -> Listing:
    is_idle = pl.col("mean_stock") > YEAR_DAYS * pl.col("demand_per_day")
    special = {
        "Your own point": pl.col("override").is_not_null(),
        "Not worth stocking": is_idle & (pl.col("status") == "ok") & pl.col("replenish"),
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
        money=pl.col("mean_stock") * pl.col("cost"),
    )
    columns = (
        Column("kind", "Status", "tag", True),
        Column("per_week", "Sells a week now", is_spare=True),
        Column("lead_time_days", "Lead time, days", is_spare=True),
        Column("safety_stock", "Safety stock", is_spare=True),
        Column("order_quantity", "Order quantity", "quantity", True),
        Column("point", "Reorder point", "quantity"),
        Column("money", "Usual stock", "money"),
    )
    note = (
        "Every planned item. Open one to see its demand, its season, and how its point is made up."
        " An item is not worth stocking if its usual stock lasts over a year."
    )
    return Listing("items", "Why this number?", note, "No item is planned.", columns, by_money(rows))


def _moves(series: pl.DataFrame) -> Listing:
    change = (pl.col("reorder_point") - pl.col("before")) * pl.col("cost")
    kind = pl.when(pl.col("reorder_point") > pl.col("before")).then(pl.lit("Up")).otherwise(pl.lit("Down"))
    rows = series.filter(pl.col("reorder_point") != pl.col("before")).select(
        *ABOUT, "before", "reorder_point", kind=kind, change=change, money=change.abs()
    )
    columns = (Column("before", "From"), Column("reorder_point", "To"), Column("change", "Stock value", "change"))
    note = "Our points, against those of the last date before."
    empty = (
        "No point has moved."
        if series["before"].count()
        else "There is no earlier date. `reorder backfill` makes some."
    )
    return Listing("moves", "Points that moved", note, empty, columns, by_money(rows))


def _late(series: pl.DataFrame) -> Listing:
    rows = series.filter(planned_days() > pl.col("stated_lead_time_days")).select(
        *ABOUT, "stated_lead_time_days", who="supplier", days=planned_days(), money=lateness_units() * pl.col("cost")
    )
    columns = (
        Column("who", "Supplier", "text"),
        Column("stated_lead_time_days", "Stated, days", "quantity"),
        Column("days", "Takes, days", "quantity"),
        Column("money", "Extra stock", "money"),
    )
    note = "Points follow receipts. Deliveries in the stated time would free the extra stock, on hand and on order."
    return Listing("late", "Who delivers late?", note, "Nobody is late.", columns, by_money(rows), chips_by="supplier")


def rejects_list(rejects: pl.DataFrame | None) -> Listing:
    rows = pl.DataFrame()
    if rejects is not None:
        words = pl.concat_str(*KEY, "why", separator=" ", ignore_nulls=True).str.to_lowercase()
        nothing = pl.lit(None, pl.String)
        rows = rejects.select(*KEY, "why", id=nothing, words=words, description=nothing, supplier=nothing, money=0.0)
    note = "These items got no new point, so the ERP keeps its old one."
    columns = (Column("why", "Why", "text"),)
    return Listing("rejects", "Rejected rows", note, "Every row of the inputs could be used.", columns, rows)
