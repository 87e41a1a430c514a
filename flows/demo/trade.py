"""How the made-up company trades: its branches, its suppliers' terms, and its customers' orders."""

from datetime import date, timedelta

import polars as pl

_WAREHOUSE = "main"
_BRANCHES = ("North", "South")
_TRANSPORT_DAYS = 2
# Of the steady items. The first are promoted, and the last ends..
_FIRST_SHARED = 7
_SHARED_ITEMS = 7
_WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")


def sites_of(items: pl.DataFrame) -> pl.DataFrame:
    """Each generated `item` is a `code` at a location. Some steady ones, three at a time, are the sites of one code."""
    places = (_WAREHOUSE, *_BRANCHES)
    steady = items["item"].filter(items["item"].str.starts_with("STEADY"))
    shared = steady.slice(_FIRST_SHARED, _SHARED_ITEMS * len(places))
    sites = pl.DataFrame(
        [
            (item, shared[number - number % len(places)], places[number % len(places)])
            for number, item in enumerate(shared)
        ],
        ["item", "code", "location"],
        orient="row",
    )
    return (
        items.select("item")
        .join(sites, "item", "left")
        .with_columns(code=pl.coalesce("code", "item"), location=pl.col("location").fill_null(_WAREHOUSE))
    )


def with_sources(items: pl.DataFrame, sites: pl.DataFrame) -> pl.DataFrame:
    """A warehouse buys larger lots than its own customers would need."""
    is_branch = pl.col("location") != _WAREHOUSE
    return (
        items.join(sites, "item", maintain_order="left")
        .with_columns(
            pl.col("description", "unit_cost").first().over("code"),
            supplied_by=pl.when(is_branch).then(pl.lit(_WAREHOUSE)),
            lead_time_days=pl.when(is_branch).then(_TRANSPORT_DAYS).otherwise("lead_time_days"),
            order_quantity=pl.when(is_branch).then("order_quantity").otherwise(pl.sum("order_quantity").over("code")),
        )
        .drop("code", "location")
    )


def at_sites(rows: pl.DataFrame, sites: pl.DataFrame) -> pl.DataFrame:
    rows = rows.join(sites, "item", maintain_order="left")
    return rows.select(pl.col("code").alias("item"), "location", pl.exclude("item", "code", "location"))


def supplier_tables(today: date) -> dict[str, pl.DataFrame]:
    """Whichever day it is, some suppliers take orders on it, and one will soon close."""

    def weekdays(*days_ahead: int) -> str:
        return ", ".join(_WEEKDAYS[number] for number in sorted((today.weekday() + days) % 7 for days in days_ahead))

    terms = [
        ("Fasteners supplier", weekdays(0, 3), 10_000),
        ("Cordless tools supplier", weekdays(0), 8000),
        ("Depot supply supplier", weekdays(2), None),
        ("Spare parts supplier", None, 1000),
    ]
    return {
        "suppliers": pl.DataFrame(terms, ["supplier", "order_weekdays", "min_order_value"], orient="row"),
        "closures": pl.DataFrame(
            {"supplier": ["Project goods supplier"], "from": today + timedelta(25), "to": today + timedelta(38)}
        ),
    }


def with_low_branch(tables: dict[str, pl.DataFrame]) -> dict[str, pl.DataFrame]:
    """So that there are transfers on any day."""
    is_low = pl.col("location") == _BRANCHES[-1]
    stock = tables["stock"].with_columns(on_hand=pl.when(is_low).then(pl.col("on_hand") // 20).otherwise("on_hand"))
    return tables | {"stock": stock, "open_orders": tables["open_orders"].remove(is_low)}


def customer_orders(stock: pl.DataFrame, today: date) -> pl.DataFrame:
    """What is owed, and a few large orders for projects."""
    owed = stock.filter(pl.col("backorders") > 0).select("item", quantity="backorders", due_date=today - timedelta(1))
    projects = stock.filter(pl.col("item").str.starts_with("LUMPY")).gather_every(5)
    due = pl.lit(today) + pl.duration(days=4 + 6 * pl.int_range(pl.len()))
    rows = pl.concat([owed, projects.select("item", quantity=120.0, due_date=due)])
    return rows.with_columns(order=pl.format("SO-{}", 7001 + pl.int_range(pl.len())))
