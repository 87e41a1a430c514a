"""How many ordinary nights the guard stops. The aim is none.

python benchmarks/ordinary_nights.py [FOLDER FIRST_NIGHT]

Sixty nights of the demo's company from 20 November, or of a folder with demand.parquet and items.parquet. Stock falls
by what is sold, each night's orders are placed and arrive up to two days late, and an item is listed once it has sold.
"""

import sys
import tempfile
from datetime import date, timedelta
from pathlib import Path

import polars as pl

from reorder import ReorderError
from reorder.config.loading import settings_from
from reorder.connectors.last_read import stops_in
from reorder.connectors.store import Store
from reorder.flows.demo.company import generate_company
from reorder.flows.orders import orders
from reorder.flows.run import compute_points
from reorder.flows.steps.context import RunContext
from reorder.flows.steps.guard import InputCheck


def nights_run(settings, day, confirmed):
    with Store(settings.out).writing() as scratch:
        context = RunContext.on_store(settings, scratch, has_lock=True)
        compute_points(context, day, InputCheck.of_night(settings.out, day, day, confirmed))


def demo_company(series: int, stop: date) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Its new items begin to sell ten days apart."""
    demand, items = generate_company(series, stop, days=800)
    number = pl.col("item").str.tail(4).cast(pl.Int32) // 8
    is_early = pl.col("item").str.starts_with("NEW") & (pl.col("date") < stop - pl.duration(days=number % 7 * 10 + 5))
    return demand.remove(is_early), items


def stopped_nights(demand: pl.DataFrame, items: pl.DataFrame, nights: list[date], folder: Path) -> dict[date, str]:
    """Each night that was stopped, with why. It is then confirmed, so that it counts once."""
    tables = ("demand", "items", "stock", "open_orders", "stock_history", "receipts")
    paths = {f"input.{name}": str(folder / f"{name}.parquet") for name in tables}
    settings = settings_from(paths | {"out": folder / "out", "method": "textbook", "history.max_stale_days": 14})
    day, quantity, stopped = pl.col("date"), pl.col("quantity"), {}
    recent = demand.filter(day.is_between(nights[0] - timedelta(28), nights[0], "left"))
    stock = items.join(recent.group_by("item").agg(quantity.sum()), "item", "left")
    stock = stock.select(
        "item", net=quantity.fill_null(0) * pl.col("lead_time_days") // 14 + pl.col("order_quantity") // 2
    )
    dates = dict.fromkeys(("order_date", "due_date", "receipt_date"), pl.Date)
    placed, history = pl.DataFrame(schema={"item": pl.String, "quantity": pl.Float64} | dates), []
    for night in nights:
        sold = demand.filter(day < night)
        listed, is_open = items.join(sold, "item", "semi"), pl.col("receipt_date") >= night
        shelf = stock.join(listed, "item", "semi").select(
            "item", on_hand=pl.col("net").clip(0), backorders=(-pl.col("net")).clip(0)
        )
        history.append(shelf.select("item", "on_hand", date=night - timedelta(1)))
        given = [sold, listed, shelf, placed.filter(is_open).select("item", "quantity", "due_date"), pl.concat(history)]
        given.append(placed.remove(is_open).select("item", "order_date", "receipt_date"))
        for name, rows in zip(tables, given, strict=True):
            rows.write_parquet(paths[f"input.{name}"])
        try:
            nights_run(settings, night, ())
        except ReorderError:
            if not stops_in(settings.out):
                raise
        if stops := stops_in(settings.out):
            stopped[night] = "\n".join(stop.message for stop in stops.values())
            nights_run(settings, night, stops)
        orders(settings, night, night)
        bought = pl.read_csv(folder / "out" / "orders" / f"{night}.csv", infer_schema=False).filter(release="true")
        due = pl.col("due_date").str.to_date("%F")
        late = pl.duration(days=pl.int_range(pl.len()) % 3)
        placed = pl.concat(
            [
                placed,
                bought.select("item", quantity.cast(float), order_date=night, due_date=due, receipt_date=due + late),
            ]
        )
        moves = [
            stock,
            placed.filter(receipt_date=night).select("item", net=quantity),
            demand.filter(date=night).select("item", net=-quantity),
        ]
        stock = pl.concat(moves).group_by("item").sum()
    return stopped


if __name__ == "__main__":
    first = date.fromisoformat(sys.argv[2]) if sys.argv[1:] else date(2025, 11, 20)
    if sys.argv[1:]:
        company = [pl.read_parquet(Path(sys.argv[1]) / f"{name}.parquet") for name in ("demand", "items")]
    else:
        company = demo_company(240, first + timedelta(60))
    with tempfile.TemporaryDirectory() as scratch:
        found = stopped_nights(*company, [first + timedelta(days) for days in range(60)], Path(scratch))
    print(*(f"{night}: {why}" for night, why in found.items()), f"{len(found)} of 60 nights were stopped.", sep="\n")
