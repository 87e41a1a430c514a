"""Hand the rows of stock, open orders and customers' orders to their series. Unknown stock is never taken for 0."""

from dataclasses import dataclass, replace
from datetime import date
from typing import Self

import dataframely as dy
import numpy as np
import polars as pl

from ...config.tables import KEY
from ...schemas.inputs import CustomerOrders, OpenOrders, Stock
from ...schemas.results import Uncounted
from ...schemas.series import Aliases
from ..catalogue.aliases import in_series_units
from ..catalogue.matching import some_of, unknown_locations, with_matches
from ..grids import Mask
from ..network import source_places
from .uncounted import uncounted_rows, uncounted_warnings, with_lapse_dates

_SHOWN_FAULTS = 5
_COUNTED_FOR = {
    "replaced": "for the item or site that is planned in their place",
    "kit": "for their parts, as they are kits",
}


@dataclass(frozen=True)
class Supply:
    """What each series has, has on order, and owes. Its `place` is its row here, and its column in any grid."""

    series: pl.DataFrame  # those whose stock is known, with on_shelf and backorders
    batches: pl.DataFrame  # place, expiry_date, on_hand
    orders: pl.DataFrame  # place, quantity, order, due_date where it has one, and whether it `is_placed` by us
    booked: pl.DataFrame  # place, quantity, due_date, order: customers' orders from today on
    owed: pl.DataFrame  # likewise, the earlier ones, which are among the backorders
    left_out: pl.DataFrame  # the other series: their keys, description, supplier, why, is_bad_row
    uncounted: dy.DataFrame[Uncounted]
    notes: list[str]
    warnings: list[str]
    shows_orders: bool  # whether the tables tell what is on order
    counts_later_orders: bool = True  # those due a little after a new one would arrive

    @classmethod
    def of(
        cls,
        table: pl.DataFrame,
        aliases: dy.DataFrame[Aliases],
        given: dy.DataFrame[Stock],
        open_orders: dy.DataFrame[OpenOrders] | None,
        customer_orders: dy.DataFrame[CustomerOrders],
        rejected: pl.DataFrame,
        day: date,
    ) -> Self:
        """`rejected` has the keys of the series that the run gave no parameters, with `why`."""
        listed = OpenOrders.create_empty() if open_orders is None else open_orders
        read = stock, orders, booked = in_series_units([given, listed, customer_orders], table, aliases)
        orders = with_lapse_dates(orders, table)
        uncounted = uncounted_rows({"stock": stock, "open_orders": orders, "customer_orders": booked}, table, day)
        doubts = uncounted_warnings(uncounted, orders, day)
        orders = orders.remove(pl.col("lapses_on") <= day)
        if open_orders is None:
            orders = stock.with_columns(
                quantity="on_order", due_date=pl.lit(None, pl.Date), order=pl.lit(None, pl.String)
            )
        bad = pl.concat(rows.drop_nulls("rule").select(*KEY, "message") for rows in read)
        totals = _totals(stock, booked, day)
        left_out = _left_out(table, totals, bad)
        if bad.height:
            table = table.join(left_out.filter("is_bad_row"), KEY, "anti", maintain_order="left")
        series = with_matches(table, totals, KEY).drop_nulls("rows").with_row_index("place")
        places = series.select(*KEY, "place")
        faults = bad["message"].unique(maintain_order=True)
        warnings = [f"{message}. Its series is left out." for message in faults.head(_SHOWN_FAULTS)]
        warnings += [f"{len(faults) - _SHOWN_FAULTS:,} more rows are bad."] if len(faults) > _SHOWN_FAULTS else []
        found = {
            "series have no row of stock at their location, and are left out": left_out.remove("is_bad_row"),
            "rows have less than 0 on order, which counts as 0": orders.filter(pl.col("quantity") < 0),
            "customers' orders are for less than 0, which counts as 0": booked.filter(pl.col("quantity") < 0),
            "branches have a source whose stock is not known, and which is taken to send all": _without_source(series),
        }
        warnings += [
            f"{rows.height:,} {words}: {some_of(rows['item'])}." for words, rows in found.items() if rows.height
        ]
        known = pl.concat([table.select(KEY), rejected.select(KEY).drop_nulls()])
        warnings += doubts + [words.strip() for rows in read if (words := unknown_locations(rows, known))]
        if (lost := rejected.join(uncounted, KEY, "semi")).height:
            warnings.append(f"{some_of(lost['item'])} get no order, as they were rejected. The first: {lost['why'][0]}")

        booked = booked.filter(pl.col("quantity") > 0)

        def placed(rows: pl.DataFrame, *columns: str) -> pl.DataFrame:
            return rows.join(places, KEY).select("place", *columns).sort("place", *columns)

        return cls(
            series.drop("rows"),
            placed(stock.drop_nulls("expiry_date"), "expiry_date", "on_hand"),
            placed(orders.filter(pl.col("quantity") > 0), "due_date", "order", "quantity").with_columns(
                is_placed=False
            ),
            placed(booked.filter(pl.col("due_date") >= day), "due_date", "quantity", "order"),
            placed(booked.filter(pl.col("due_date") < day), "due_date", "quantity", "order"),
            left_out,
            uncounted,
            _notes(series, read),
            warnings,
            shows_orders=open_orders is not None or given["on_order"].count() > 0,
        )

    def with_placed(self, lines: pl.DataFrame) -> Self:
        """Our own orders that the ERP does not show yet are on order, and a source owes what it has not yet sent."""
        ours = lines.filter(pl.col("unshown") > 0).join(self.series.select(*KEY, "place"), KEY)
        ours = ours.with_columns(quantity="unshown", is_placed=True)
        orders = pl.concat([self.orders, ours.select(self.orders.columns)])
        sources = self.series.select("item", "place", from_location="location")
        unsent = lines.with_columns(quantity="unsent").join(sources, ["item", "from_location"])

        def by_series(rows: pl.DataFrame) -> pl.Series:
            units = np.bincount(rows["place"].to_numpy(), rows["quantity"].to_numpy(), self.series.height)
            return pl.Series(units, dtype=pl.Float64).round(9)

        series = self.series.with_columns(
            placed=by_series(ours), on_its_way=by_series(orders), backorders=pl.col("backorders") + by_series(unsent)
        )
        return replace(self, series=series, orders=orders)

    def only(self, is_wanted: Mask) -> Self:
        """Some of the series, with their places numbered from 0 again."""
        places = pl.Series(is_wanted.cumsum() - 1).cast(pl.UInt32, strict=False)
        batches, orders, booked, owed = (
            rows.with_columns(place=places.gather(rows["place"])).filter(is_wanted[rows["place"].to_numpy()])
            for rows in (self.batches, self.orders, self.booked, self.owed)
        )
        series = self.series.filter(is_wanted).drop("place").with_row_index("place")
        return replace(self, series=series, batches=batches, orders=orders, booked=booked, owed=owed)


def _totals(stock: pl.DataFrame, booked: pl.DataFrame, day: date) -> pl.DataFrame:
    """For each key. Where a code has customers' orders, those that are due take the place of its backorders.

    A kit's stock alone does not tell how many parts lie loose, so `rows` is then null.
    """
    own_rows = (pl.col("expiry_date").is_null() & (pl.col("kind") == "own")).sum()
    totals = stock.group_by(KEY).agg(
        on_shelf=pl.sum("on_hand"), rows=pl.when((pl.col("kind") != "kit").any()).then(own_rows)
    )
    due = booked.filter(pl.col("due_date") <= day).select(*KEY, backorders=pl.col("quantity").clip(0))
    unlisted = stock.drop_nulls("backorders").join(booked, [*KEY, "given_as"], "anti").select(due.columns)
    owed = pl.concat([due, unlisted]).group_by(KEY).agg(pl.sum("backorders"))
    return with_matches(totals, owed, KEY).with_columns(pl.col("backorders").fill_null(0))


def _notes(series: pl.DataFrame, tables: list[pl.DataFrame]) -> list[str]:
    added = series["item"].filter(series["rows"] > 1)
    notes = [f"{len(added):,} series have several rows of stock, which were added: {some_of(added)}."] * bool(
        len(added)
    )
    for kind, words in _COUNTED_FOR.items():
        if len(codes := pl.concat(rows.filter(kind=kind)["given_as"] for rows in tables)):
            notes.append(f"The stock and orders of {some_of(codes)} count {words}.")
    return notes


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
