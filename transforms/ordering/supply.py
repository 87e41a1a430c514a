"""Hand the rows of stock, open orders and customers' orders to their series. Unknown stock is never taken for 0."""

from dataclasses import dataclass, replace
from datetime import date
from typing import Self

import dataframely as dy
import polars as pl

from ...config.tables import KEY
from ...schemas.inputs import CustomerOrders, OpenOrders, Stock
from ..catalogue.matching import some_of, unknown_locations, with_known_keys, with_matches
from ..grids import Mask
from ..network import source_places

_SHOWN_FAULTS = 5


@dataclass(frozen=True)
class Supply:
    """What each series has, has on order, and owes. Its `place` is its row here, and its column in any grid."""

    series: pl.DataFrame  # those whose stock is known, with on_shelf and backorders
    batches: pl.DataFrame  # place, expiry_date, on_hand
    orders: pl.DataFrame  # place, quantity, order, and due_date unless it is only the stock table's on_order
    booked: pl.DataFrame  # place, quantity, due_date: customers' orders from today on
    left_out: pl.DataFrame  # the other series: their keys, description, supplier, why, is_bad_row
    notes: list[str]
    warnings: list[str]

    @classmethod
    def of(
        cls,
        table: pl.DataFrame,
        given: dy.DataFrame[Stock],
        open_orders: dy.DataFrame[OpenOrders] | None,
        customer_orders: dy.DataFrame[CustomerOrders] | None,
        day: date,
    ) -> Self:
        stock = at_their_series(given, table)
        booked = at_their_series(CustomerOrders.create_empty() if customer_orders is None else customer_orders, table)
        if open_orders is None:
            nothing = {"due_date": pl.lit(None, pl.Date), "order": pl.lit(None, pl.String)}
            orders = stock.with_columns(quantity="on_order", **nothing)
            read = [stock, booked]
        else:
            orders = at_their_series(open_orders, table)
            read = [stock, orders, booked]
        bad = pl.concat(rows.drop_nulls("rule").select(*KEY, "message") for rows in read)
        totals = _totals(stock, None if customer_orders is None else booked, day)
        left_out = _left_out(table, totals, bad)
        if bad.height:
            table = table.join(left_out.filter("is_bad_row"), KEY, "anti", maintain_order="left")
        keys = table.select(KEY)
        series = with_matches(table, totals, KEY).drop_nulls("rows").with_row_index("place")
        places = series.select(*KEY, "place")
        warnings = [f"{message}. Its series is left out." for message in bad["message"].head(_SHOWN_FAULTS)]
        warnings += [f"{bad.height - _SHOWN_FAULTS:,} more rows are bad."] if bad.height > _SHOWN_FAULTS else []
        found = {
            "series have no row of stock at their location, and are left out": left_out.remove("is_bad_row"),
            "rows are for series that have no parameters, or need a location": pl.concat(
                rows.select(KEY).join(keys, KEY, "anti").join(bad, "item", "anti") for rows in read
            ),
            "rows have less than 0 on order, which counts as 0": orders.filter(pl.col("quantity") < 0),
            "customers' orders are for less than 0, which counts as 0": booked.filter(pl.col("quantity") < 0),
            "branches have a source whose stock is not known, and which is taken to send all": _without_source(series),
        }
        warnings += [
            f"{rows.height:,} {words}: {some_of(rows['item'])}." for words, rows in found.items() if rows.height
        ]
        warnings += [words.strip() for rows in read if (words := unknown_locations(rows, keys))]
        added = series["item"].filter(series["rows"] > 1)
        notes = [f"{len(added):,} series have several rows of stock, which were added: {some_of(added)}."]

        def placed(rows: pl.DataFrame, *columns: str) -> pl.DataFrame:
            return rows.join(places, KEY).select("place", *columns).sort("place", *columns)

        return cls(
            series.drop("rows"),
            placed(stock.drop_nulls("expiry_date"), "expiry_date", "on_hand"),
            placed(orders.filter(pl.col("quantity") > 0), "due_date", "order", "quantity"),
            placed(booked.filter(pl.col("quantity") > 0, pl.col("due_date") >= day), "due_date", "quantity"),
            left_out,
            notes if len(added) else [],
            warnings,
        )

    def only(self, is_wanted: Mask) -> Self:
        """Some of the series, with their places numbered from 0 again."""
        places = pl.Series(is_wanted.cumsum() - 1).cast(pl.UInt32, strict=False)
        batches, orders, booked = (
            rows.with_columns(place=places.gather(rows["place"])).filter(is_wanted[rows["place"].to_numpy()])
            for rows in (self.batches, self.orders, self.booked)
        )
        series = self.series.filter(is_wanted).drop("place").with_row_index("place")
        return replace(self, series=series, batches=batches, orders=orders, booked=booked)


def _totals(stock: pl.DataFrame, booked: pl.DataFrame | None, day: date) -> pl.DataFrame:
    """For each key. Where customers' orders are given, those that are due take the place of the stock's backorders."""
    totals = stock.group_by(KEY).agg(
        on_shelf=pl.sum("on_hand"), backorders=pl.sum("backorders"), rows=pl.col("expiry_date").is_null().sum()
    )
    if booked is None:
        return totals
    due = booked.filter(pl.col("due_date") <= day).group_by(KEY).agg(backorders=pl.col("quantity").clip(0).sum())
    return with_matches(totals.drop("backorders"), due, KEY).with_columns(pl.col("backorders").fill_null(0))


def _without_source(series: pl.DataFrame) -> pl.DataFrame:
    if not series["supplied_by"].count():
        return series.clear()
    return series.filter(pl.col("supplied_by").is_not_null(), source_places(series) < 0)


def _left_out(table: pl.DataFrame, totals: pl.DataFrame, bad: pl.DataFrame) -> pl.DataFrame:
    """The series with no row of stock or a bad one. A bad row without a location counts for all of the item's sites."""
    own = bad.unique(KEY, keep="first")
    shared = own.filter(pl.col("location").is_null()).select("item", shared="message")
    rows = with_matches(table.select(*KEY, "description", "supplier"), totals.select(*KEY, "rows"), KEY)
    rows = with_matches(with_matches(rows, own, KEY), shared, ["item"]).with_columns(
        why=pl.coalesce("message", "shared")
    )
    return rows.filter(pl.col("why").is_not_null() | pl.col("rows").is_null()).select(
        *KEY,
        "description",
        "supplier",
        pl.col("why").fill_null("The stock table has no row for it. Add one, with 0 if there is none"),
        is_bad_row=pl.col("why").is_not_null(),
    )


def at_their_series(rows: pl.DataFrame, table: pl.DataFrame) -> pl.DataFrame:
    """With their keys spelt as in `table`. A row of an item that is planned at one location need not name it."""
    only_locations = table.select("item", only="location").filter(pl.col("item").is_unique())
    rows = with_known_keys(rows, table).join(only_locations, "item", "left", maintain_order="left")
    return rows.with_columns(pl.coalesce("location", "only")).drop("only")
