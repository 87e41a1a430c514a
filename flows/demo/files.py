"""The made-up company's files, as a user would set up their own."""

import shutil
from datetime import date, timedelta
from pathlib import Path

import duckdb
import polars as pl

from ...config.errors import ReorderError
from ...connectors.store import DATED_FOLDERS
from ...transforms.dates import YEAR_DAYS
from .company import generate_company
from .trade import at_sites, customer_orders, sites_of, supplier_tables, with_low_branch, with_sources
from .warehouse import stock_tables

_SERIES = 240
_TUTORIAL_SERIES = 40
_DEAR_PARTS = 4
_ENDING_ITEM = "STEADY-0232"
_SETTINGS = """\
# Made by `reorder demo`, which writes this folder again each time.
out = "."

[input]
demand = "demand.parquet"
items = "items.csv"
promotions = "promotions.csv"
stock = "stock.csv"
open_orders = "open_orders.csv"
stock_history = "stock_history.csv"
{inputs}
[company]
name = "Demo Hardware"
address = "1 Example Road, Sampletown"
currency = "EUR"

[publish.erp]
kind = "sql"
url = "erp.duckdb"
table = "item_site"

[publish.erp.columns]
item = "sku"
reorder_point = "rop"
safety_stock = "safety"
{columns}"""
_TRADE_SETTINGS = {
    "inputs": "".join(f'{name} = "{name}.csv"\n' for name in ("suppliers", "closures", "customer_orders")),
    "columns": 'location = "site"\n',
}


def write_company(folder: Path, today: date, *, trades: bool = False) -> Path:
    """Returns its settings file. One that `trades` has branches, suppliers with terms, and customers' orders."""
    settings_file = _cleared(folder)
    more = _TRADE_SETTINGS if trades else dict.fromkeys(_TRADE_SETTINGS, "")
    settings_file.write_text(_SETTINGS.format(**more), "utf-8")

    demand, items = generate_company(_SERIES, today)
    demand, items = _with_dear_parts(demand, items, today)
    sites = sites_of(items)
    items = with_sources(items, sites) if trades else items
    demand, promotions = _with_promotions(demand, items, today)
    promotions.write_csv(folder / "promotions.csv")
    items = items.with_columns(end_date=pl.when(pl.col("item") == _ENDING_ITEM).then(today + timedelta(35)))
    items = _with_old_points(items, demand, today).with_columns(supplier=pl.format("{} supplier", "group"))
    is_in_tutorial = pl.col("item").str.tail(4).cast(pl.Int32) < _TUTORIAL_SERIES
    _write_tutorial(demand, items.filter(is_in_tutorial), folder / "tutorial")
    tables = stock_tables(demand, items, today)
    if trades:
        tables["customer_orders"] = customer_orders(tables["stock"], today)
        tables["stock"] = tables["stock"].drop("backorders")
        tables = with_low_branch({name: at_sites(rows, sites) for name, rows in tables.items()})
        tables |= supplier_tables(today)
        demand = at_sites(demand, sites)
        items = at_sites(items, sites)
    demand.write_parquet(folder / "demand.parquet")
    for name, table in (tables | {"items": items.drop("safety")}).items():
        table.write_csv(folder / f"{name}.csv")
    _write_erp(items, folder)
    return settings_file


def _cleared(folder: Path) -> Path:
    """Removes an earlier demo's store, and refuses any other folder with files. Returns the settings file."""
    settings_file = folder / "reorder.toml"
    is_ours = settings_file.is_file() and settings_file.read_text("utf-8").startswith(_SETTINGS.splitlines()[0])
    if folder.exists() and any(folder.iterdir()) and not is_ours:
        raise ReorderError(f"{folder}: holds files that the demo did not make. Choose another with --out.")
    folder.mkdir(parents=True, exist_ok=True)
    for earlier in (*DATED_FOLDERS, "journal", "review", "last-read", "erp", "decisions", "placed", "cache"):
        shutil.rmtree(folder / earlier, ignore_errors=True)
    return settings_file


def _with_dear_parts(demand: pl.DataFrame, items: pl.DataFrame, today: date) -> tuple[pl.DataFrame, pl.DataFrame]:
    """A few of the slow parts cost much, and were asked for only once in the last year."""
    parts = items["item"].filter(items["item"].str.starts_with("SLOW")).tail(_DEAR_PARTS)
    is_dear = pl.col("item").is_in(parts.implode())
    sales = pl.DataFrame({"item": parts, "date": [today - timedelta(150 + 30 * place) for place in range(len(parts))]})
    sales = pl.concat([sales, sales.with_columns(pl.col("date") - timedelta(600))]).with_columns(quantity=1.0)
    return pl.concat([demand.remove(is_dear), sales]).sort("date", maintain_order=True), items.with_columns(
        unit_cost=pl.when(is_dear).then(100 * pl.col("unit_cost")).otherwise("unit_cost").round(2)
    )


def _with_old_points(items: pl.DataFrame, demand: pl.DataFrame, today: date) -> pl.DataFrame:
    """The ERP holds what many do: the lead time and one more week of average demand."""
    days_sold = (pl.lit(today) - pl.col("date").min()).dt.total_days()
    rates = demand.group_by("item").agg(per_day=pl.col("quantity").sum() / days_sold)
    safety = (7 * pl.col("per_day").fill_null(0)).ceil()
    point = (safety * (1 + pl.col("lead_time_days") / 7)).ceil()
    items = items.join(rates, "item", "left", maintain_order="left")
    return items.with_columns(current_reorder_point=point, safety=safety).drop("per_day")


def _write_erp(items: pl.DataFrame, folder: Path) -> None:
    (folder / "erp.duckdb").unlink(missing_ok=True)
    with duckdb.connect(folder / "erp.duckdb") as erp:
        site = {"site": "location"} if "location" in items else {}
        rows = items.select(sku="item", **site, rop="current_reorder_point", safety="safety")
        erp.from_arrow(rows.to_arrow()).create("item_site")


def _write_tutorial(demand: pl.DataFrame, items: pl.DataFrame, folder: Path) -> None:
    """What a new user starts with: a shop's export, in which some orders are cancelled, an item list and an ERP."""
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    sold = demand.join(items, "item", "semi").sort("date", "item")
    lines = pl.concat(
        [sold.with_columns(status=pl.lit("paid")), sold.gather_every(50).with_columns(status=pl.lit("voided"))]
    )
    columns = {
        "Name": pl.format("#{}", pl.int_range(1001, 1001 + pl.len())),
        "Financial Status": pl.col("status"),
        "Created at": pl.col("date").dt.to_string("%F 12:00:00 +0100"),
        "Lineitem quantity": pl.col("quantity").cast(pl.Int64),
        "Lineitem sku": pl.col("item"),
    }
    lines.sort("date", "item").select(**columns).write_csv(folder / "orders_export.csv")
    listed = ["item", "description", "lead_time_days", "order_quantity", "unit_cost", "current_reorder_point"]
    items.select(listed).write_csv(folder / "items.csv")
    _write_erp(items, folder)


def _with_promotions(demand: pl.DataFrame, items: pl.DataFrame, today: date) -> tuple[pl.DataFrame, pl.DataFrame]:
    """A few items sell three times as much for a week, every fourteen weeks. The next time is in two days."""
    starts = pl.DataFrame({"from": [today + timedelta(days) for days in range(2, -3 * YEAR_DAYS, -98)]})
    promoted = items.filter(pl.col("item").str.starts_with("STEADY")).slice(1, 6).select("item")
    promotions = promoted.join(starts, how="cross").with_columns(to=pl.col("from") + timedelta(6), discount=0.25)
    days = promotions.select("item", date=pl.date_ranges("from", "to"), lift=3).explode("date")
    lifted = demand.join(days, ["item", "date"], "left", maintain_order="left")
    return lifted.select("item", "date", pl.col("quantity") * pl.col("lift").fill_null(1)), promotions
