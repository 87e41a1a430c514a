"""The lists that are read from the one projection of stock."""

from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from typing import Any

import polars as pl

from ...config.tables import KEY
from ...transforms.ordering.placing import route_name
from ...transforms.ordering.stock import running_out, stuck
from ...transforms.ordering.transfers import excess_elsewhere, transfers_for
from ..phrases import capitalised, exactly
from .listing import ABOUT, Column, Listing, by_money
from .todays_orders import TodaysOrders

_SUPPLIER = Column("supplier", "Supplier", "text", True)
_ADVICE = {
    "run_down": "It is ending, so run it down",
    "not_bought": "It is not being bought. Open it to see why",
    "on_its_way": "It is bought to order, and is on its way",
    "order_early": "Its point orders nothing yet. Order early, or raise the point",
}
_MOST_ROUTES = 300
_SHORTAGES = Listing(
    "shortages",
    "What will run out?",
    "Stock that is gone before a new order could arrive, if overdue orders do not come.",
    "Nothing runs out before its next delivery.",
    (
        Column("todo", "What to do", "text"),
        _SUPPLIER,
        Column("on_hand", "On hand", "units", True),
        Column("at_risk_from", "Runs out", "date"),
        Column("units_at_risk", "Short", "units"),
        Column("money", "At risk", "money"),
    ),
)
_ORDERS = Listing(
    "orders",
    "What do I order today?",
    "Items that are down to the point in force. Choose a supplier to change, add to and place its order.",
    "Nothing is down to its reorder point.",
    (
        _SUPPLIER,
        Column("why", "Why", "text", True),
        Column("position", "On hand and on order", "units", True),
        Column("point", "Reorder point", "quantity", True),
        Column("at_risk_from", "Runs out", "date", True),
        Column("due_date", "Would arrive", "date", True),
        Column("quantity", "Order", "quantity"),
        Column("money", "Value", "money"),
    ),
    chips_by="supplier",
)
_TRANSFERS = Listing(
    "transfers",
    "What do I send to the branches?",
    "Branches that are down to their point. Where a source has too little, those with the least cover get it first.",
    "No branch asks for stock today.",
    (
        Column("kind", "Route", "text"),
        Column("at_risk_from", "Runs out", "date", True),
        Column("due_date", "Would arrive", "date", True),
        Column("quantity", "Send", "quantity"),
        Column("short", "Source lacks", "quantity"),
        Column("elsewhere", "Excess elsewhere", "text", True),
        Column("money", "Value", "money", True),
    ),
)
_EXCESS = Listing(
    "excess",
    "Where is my money stuck?",
    "Excess is what lies above the maximum and lasts over 90 days more."
    " Dead stock no longer sells, and what expires does so before it sells.",
    "No stock is in excess, dead or expiring.",
    (
        Column("kind", "Why", "tag"),
        _SUPPLIER,
        Column("units", "Units", "units", True),
        Column("run_down_date", "Sold by", "date", True),
        Column("money", "Value", "money"),
    ),
)
_UNKNOWN = Listing(
    "unknown",
    "Whose stock is not known?",
    "Nothing is ordered for these items, and they are on no other list of stock, until their rows are mended.",
    "Every item's stock is known.",
    (Column("why", "Why", "text"), _SUPPLIER),
)


@dataclass(frozen=True, eq=False)
class ProjectedStock:
    rows: pl.LazyFrame = field(repr=False)  # of the Proposal, of which each list collects only what it shows
    left_out: pl.DataFrame = field(repr=False)
    months: list[date]
    shows_orders: bool  # whether the tables tell what is on order

    @cached_property
    def orders(self) -> TodaysOrders:
        return TodaysOrders(self.rows)

    def of(self, item: str, location: str) -> dict[str, Any] | None:
        """One series' row, with why its line waits. None if its stock is not known."""
        found = self.rows.filter(item=item, location=location).collect().to_dicts()
        ordered = self.orders.lines.filter(item=item, location=location).to_dicts()
        return found[0] | (ordered[0] if ordered else {}) if found else None


def stock_lists(series: pl.DataFrame, stock: ProjectedStock | str) -> dict[str, Listing]:
    """`series` is `described`. A text says why there is no projection."""
    network = [_TRANSFERS] if series["supplied_by"].count() else []
    if isinstance(stock, str):
        return {one.name: replace(one, missing=stock) for one in (_SHORTAGES, _ORDERS, _EXCESS, _UNKNOWN, *network)}
    about = series.select(ABOUT)
    has_costs = series["unit_cost"].count() > 0

    def listed(listing: Listing, rows: pl.DataFrame, units: str, value: str) -> Listing:
        rows = rows.with_columns(money=value if has_costs else units).drop(set(ABOUT) - set(KEY), strict=False)
        return replace(listing, rows=by_money(about.join(rows, KEY)))

    elsewhere = _elsewhere(stock.rows)
    lists = [
        listed(_SHORTAGES, _shortages(stock, elsewhere), "units_at_risk", "risk_value"),
        _orders(stock.orders, about, has_costs),
        listed(_EXCESS, stuck(stock.rows).collect(), "units", "value"),
        listed(_UNKNOWN, _unknown(stock.left_out), "rank", "rank"),
    ]
    if network:
        transfers = listed(_TRANSFERS, _transfers(stock.rows, elsewhere), "quantity", "value")
        columns = [one for one in transfers.columns if one.name != "elsewhere" or transfers.rows["elsewhere"].count()]
        rows = transfers.rows.sort("from_location", "location", maintain_order=True)
        lists.append(
            replace(transfers, columns=tuple(columns), rows=rows.with_columns(supplier=pl.lit(None, pl.String)))
        )
    return {one.name: one for one in lists}


def by_route(transfers: pl.DataFrame) -> list[dict[str, Any]]:
    sums = pl.col("quantity", "short", "money").sum()
    routes = transfers.group_by("kind").agg(sums, lines=pl.len(), short_lines=(pl.col("short") > 0).sum())
    return routes.sort("kind").head(_MOST_ROUTES).to_dicts()


def _orders(orders: TodaysOrders, about: pl.DataFrame, has_costs: bool) -> Listing:
    """In the order of the money that we proposed, so that a line stays in its place when it is changed."""
    why = (
        pl.when(pl.col("hold").is_not_null())
        .then(
            pl.format("Waits: {}", pl.col("why_held").str.head(1).str.to_lowercase() + pl.col("why_held").str.slice(1))
        )
        .when(reason="added")
        .then(pl.lit("Added by a planner"))
        .when(reason="top_up")
        .then(pl.lit("Added for the minimum"))
        .when(reason="owed")
        .then(pl.lit("Owed to customers"))
        .when(pl.col("top_up") > 0)
        .then(pl.format("At its point, and {} for the minimum", exactly(pl.col("top_up"))))
        .otherwise(pl.lit("At its point"))
    )
    lines = orders.lines.select(
        *(*KEY, "supplier", "position", "point", "at_risk_from", "due_date"),
        *("proposed", "changed_by", "quantity", "unit_cost", "value", "hold", "why_held", "supplied_by"),
        held_money="held_value" if has_costs else "held_quantity",
        why=why,
        money="proposed_value" if has_costs else "proposed",
    )
    rows = by_money(about.drop("supplier").join(lines, KEY)).with_columns(money="value" if has_costs else "quantity")
    has_reasons = orders.has_minimums or (orders.lines["reason"] != "point").any() or orders.held.height
    columns = tuple(column for column in _ORDERS.columns if has_reasons or column.name != "why")
    return replace(_ORDERS, columns=columns, rows=rows, is_counted=pl.col("quantity") > 0)


def _elsewhere(rows: pl.LazyFrame) -> pl.DataFrame:
    spare = pl.format("{} can spare {}", "from_location", exactly(pl.col("quantity")))
    return excess_elsewhere(rows).group_by(KEY).agg(elsewhere=spare.str.join(", and "))


def _transfers(rows: pl.LazyFrame, elsewhere: pl.DataFrame) -> pl.DataFrame:
    return (
        transfers_for(rows)
        .join(rows.select(*KEY, "unit_cost", "at_risk_from").collect(), KEY)
        .join(elsewhere, KEY, "left")
        .with_columns(
            kind=route_name(pl.col("from_location")),
            value=(pl.col("quantity") * pl.col("unit_cost")).round(2),
        )
    )


def _shortages(stock: ProjectedStock, elsewhere: pl.DataFrame) -> pl.DataFrame:
    def if_any(units: str, words: str, *before: str) -> pl.Expr:
        return pl.when(pl.col(units) > 0).then(pl.format(words, *before, exactly(pl.col(units))))

    ordered = stock.orders.lines.select(*KEY, ordered=pl.when(pl.col("hold").is_null()).then("quantity"))
    rows = running_out(stock.rows).join(ordered.lazy(), KEY, "left").join(elsewhere.lazy(), KEY, "left")
    steps = pl.concat_str(
        pl.format("chase {}", "chase"),
        if_any("ordered", "order {}"),
        if_any("transfer", "have {} send {}", "supplied_by"),
        separator=", and ",
        ignore_nulls=True,
    )
    is_bought = ~pl.col("action").is_in(["run_down", "not_bought"])
    sentences = [
        pl.when(pl.col("hold").is_not_null())
        .then(pl.lit("Its order waits for you"))
        .when(pl.col("action").is_null())
        .then(pl.lit("None is expected to be asked for before a delivery"))
        .when(pl.col("ordered").ne_missing(0) | (pl.col("action") == "chase"))
        .then(pl.col("action").replace_strict(_ADVICE, default=capitalised(steps)).replace("", None)),
        pl.when(ordered=0).then(pl.lit("Its order has been dropped")),
        if_any("transfer_short", "{} lacks {}", "supplied_by"),
        pl.when(is_bought).then(pl.format("The next order day is {}", "next_order_date")),
        pl.when(action="no_order_day").then(pl.lit("Ask for an exception")),
        pl.col("elsewhere"),
    ]
    return rows.select(
        *KEY,
        "on_hand",
        "at_risk_from",
        "units_at_risk",
        "risk_value",
        "kind",
        todo=pl.concat_str(sentences, separator=". ", ignore_nulls=True),
    ).collect()


def _unknown(left_out: pl.DataFrame) -> pl.DataFrame:
    """Bad rows come first, as if they were worth the most."""
    kind = pl.when("is_bad_row").then(pl.lit("Bad row")).otherwise(pl.lit("No row"))
    return left_out.select(*KEY, "why", kind=kind, rank=pl.col("is_bad_row").cast(pl.Float64))
