"""The share of order lines, and of their money, that waits for a planner on ordinary nights.

python benchmarks/waiting_lines.py OUT [FOLDER FIRST_NIGHT [PERIOD]]

Sixty nights of the demo's company from 20 November, or of a folder with demand.parquet and items.parquet. Each morning
the planner approves and places all. The ERP books the orders that day under its own numbers, and they come up to two
days late. The points in OUT are used again.
"""

import shutil
import sys
from datetime import date, timedelta
from pathlib import Path

import polars as pl
from ordinary_nights import demo_company

from reorder.config.loading import settings_from
from reorder.connectors.placed import PlacedOrders
from reorder.connectors.store import Store
from reorder.flows.backfill import backfill
from reorder.flows.place import Request, place
from reorder.flows.steps.proposal import project
from reorder.transforms.ordering.placing import Choice


def lines_by_night(
    demand: pl.DataFrame, items: pl.DataFrame, nights: list[date], period: str, out: Path
) -> pl.DataFrame:
    out.mkdir(exist_ok=True)
    for name in ("placed", "decisions"):
        shutil.rmtree(out / name, ignore_errors=True)
    paths = {name: out / f"{name}.parquet" for name in ("demand", "items", "stock", "open_orders")}
    demand.write_parquet(paths["demand"])
    items.write_parquet(paths["items"])
    given = {f"input.{name}": str(path) for name, path in paths.items()}
    settings = settings_from(given | {"out": out, "history.period": period, "history.max_stale_days": 40})
    backfill(settings, [night for night in nights if night not in Store(out).dates()] or nights[:1])

    quantity, day = pl.col("quantity"), pl.col("date")
    sold = demand.with_columns(day.dt.month_end() if period == "month" else day)
    recent = (
        sold.filter(day.is_between(nights[0] - timedelta(364), nights[0], "left")).group_by("item").agg(quantity.sum())
    )
    net = quantity.fill_null(0) * pl.col("lead_time_days") // 182 + pl.col("order_quantity") // 2
    stock = items.join(recent, "item", "left").select("item", net=net)
    coming = pl.DataFrame(schema={"item": pl.String, "quantity": pl.Float64, "due_date": pl.Date, "order": pl.String})
    coming, found = coming.with_columns(comes_on="due_date"), []
    for night in nights:
        shelf = stock.select("item", on_hand=pl.col("net").clip(0), backorders=(-pl.col("net")).clip(0))
        shelf.write_parquet(paths["stock"])
        coming.drop("comes_on").write_parquet(paths["open_orders"])
        rows = project(settings, night, saves=True).rows
        assert not rows["placed"].sum(), f"{night}: a booked order is still counted as placed"
        found.append(rows.filter(pl.col("proposed") > 0).with_columns(value=pl.col("proposed") * pl.col("unit_cost")))
        place(settings, Request(Choice(), approves_held=True), night, night)
        placed = (
            PlacedOrders(out).of_day(night).select("item", "quantity", "due_date", order=pl.format("P{}", "number"))
        )
        late = pl.duration(days=pl.int_range(pl.len()) % 3)
        coming = pl.concat([coming, placed.with_columns(comes_on=pl.col("due_date") + late)])
        moves = [
            coming.filter(comes_on=night).select("item", net=quantity),
            sold.filter(date=night).select("item", net=-quantity),
        ]
        stock = pl.concat([stock, *moves], how="vertical_relaxed").group_by("item").sum()
        coming = coming.filter(pl.col("comes_on") > night)
    return pl.concat(found)


if __name__ == "__main__":
    first = date.fromisoformat(sys.argv[3]) if sys.argv[2:] else date(2025, 11, 20)
    if sys.argv[2:]:
        company = [pl.read_parquet(Path(sys.argv[2]) / f"{name}.parquet") for name in ("demand", "items")]
    else:
        company = demo_company(240, first + timedelta(60))
    store = Path(sys.argv[1])
    lines = lines_by_night(
        *company, [first + timedelta(days) for days in range(60)], (sys.argv[4:] or ["day"])[0], store
    )
    lines.write_parquet(store / "lines.parquet")
    waits, value = pl.col("hold").is_not_null(), pl.col("value")
    shares = lines.group_by(is_first_night=pl.col("as_of") == first).agg(
        lines=pl.len(), of_lines=waits.mean(), of_money=(value * waits).sum() / value.sum()
    )
    print(shares.sort("is_first_night"), lines.filter(pl.col("as_of") > first)["hold"].value_counts(sort=True))
