"""Hand the rows of stock and of open orders to their series. Unknown stock is never taken for 0."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import dataframely as dy
import polars as pl

from ...config.tables import KEY
from ...schemas.inputs import OpenOrders, Stock
from ..catalogue.matching import few, respelt_keys, unknown_locations, with_matches

_SHOWN_FAULTS = 5


@dataclass(frozen=True)
class Supply:
    series: pl.DataFrame  # those whose stock is known, numbered by `place`, with on_shelf and backorders
    batches: pl.DataFrame  # place, expiry_date, on_hand
    orders: pl.DataFrame  # place, quantity, order, and due_date unless it is only the stock table's on_order
    warnings: list[str]

    @classmethod
    def of(cls, table: pl.DataFrame, given: dy.DataFrame[Stock], open_orders: dy.DataFrame[OpenOrders] | None) -> Self:
        stock = at_their_series(given, table)
        orders = stock.with_columns(quantity="on_order", due_date=pl.lit(None, pl.Date), order=pl.lit(None, pl.String))
        read = [stock] if open_orders is None else [stock, orders := at_their_series(open_orders, table)]
        bad = pl.concat(rows.drop_nulls("rule").select(*KEY, "message") for rows in read)
        totals = stock.group_by(KEY).agg(
            on_shelf=pl.col("on_hand").sum(),
            backorders=pl.col("backorders").sum(),
            rows=pl.col("expiry_date").is_null().sum(),
        )
        # A bad row without a location may be about any of the item's.
        if bad.height:
            table = table.join(bad.filter(pl.col("location").is_null()), "item", "anti", maintain_order="left")
            table = table.join(bad, KEY, "anti", maintain_order="left")
        keys = table.select(KEY)
        series = with_matches(table, totals, KEY).drop_nulls("rows").with_row_index("place")
        places = series.select(*KEY, "place")
        warnings = [f"{message}. Its series is left out." for message in bad["message"].head(_SHOWN_FAULTS)]
        warnings += [f"{bad.height - _SHOWN_FAULTS:,} more rows are bad."] if bad.height > _SHOWN_FAULTS else []
        found = {
            "series have several rows of stock, which were added": series.filter(pl.col("rows") > 1),
            "series have no row of stock at their location, and are left out": keys.join(totals, KEY, "anti"),
            "rows are for series that have no parameters, or need a location": pl.concat(
                rows.select(KEY).join(keys, KEY, "anti").join(bad, "item", "anti") for rows in read
            ),
            "rows have less than 0 on order, which counts as 0": orders.filter(pl.col("quantity") < 0),
        }
        warnings += [f"{rows.height:,} {words}: {few(rows['item'])}." for words, rows in found.items() if rows.height]
        warnings += [words.strip() for rows in read if (words := unknown_locations(rows, keys))]
        return cls(
            series.drop("rows"),
            stock.drop_nulls("expiry_date")
            .join(places, KEY)
            .select("place", "expiry_date", "on_hand")
            .sort("place", "expiry_date"),
            orders.filter(pl.col("quantity") > 0)
            .join(places, KEY)
            .select("place", "quantity", "due_date", "order")
            .sort("place", "due_date"),
            warnings,
        )

    def parts(self, count: int) -> Iterator[Self]:
        """Each with its places from 0."""
        for first in range(0, self.series.height, count):
            edges = pl.Series([first, first + count], dtype=pl.UInt32)
            slices = (
                rows[slice(*rows["place"].search_sorted(edges))] for rows in (self.series, self.batches, self.orders)
            )
            series, batches, orders = (rows.with_columns(pl.col("place") - first) for rows in slices)
            yield type(self)(series, batches, orders, [])


def at_their_series(rows: pl.DataFrame, table: pl.DataFrame) -> pl.DataFrame:
    """An item that is planned at one location need not name it."""
    only_locations = table.select("item", only="location").filter(pl.col("item").is_unique())
    rows = respelt_keys(rows, table).join(only_locations, "item", "left", maintain_order="left")
    return rows.with_columns(pl.coalesce("location", "only")).drop("only")
