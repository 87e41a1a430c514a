"""What topping up to a supplier's minimum does to stock, service and the number of orders, as a Markdown table.

python benchmarks/minimums.py FOLDER CATALOGUE ...

The catalogues are as for service.py. Up to 200 items are dealt to suppliers, ten each, who take orders once a week and
ask for two weeks' mean purchases. Real demand is replayed against each week's `reorder orders`.
"""

import sys
import tempfile
import tomllib
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import polars as pl
from plan import KEY, daily_demand

from reorder.config.loading import settings_from
from reorder.connectors.store import Store
from reorder.flows.backfill import backfill
from reorder.flows.steps.proposal import project

ITEMS, ITEMS_A_SUPPLIER, MINIMUM_WEEKS, MOST_WEEKS, REFRESH_WEEKS = 200, 10, 2, 52, 2
WAYS = ("no minimum", "wait until it is reached", "top up")


def replayed(way: str, series: pl.DataFrame, demand: np.ndarray, first: date, values: dict, folder: Path) -> str:
    """An order that is below its minimum is not placed. Customers who are not served wait."""
    settings = settings_from(
        values | {f"input.{name}": str(folder / f"{name}.parquet") for name in ("stock", "open_orders")}
    )
    net, arrivals = series["opening"].to_numpy().copy(), np.zeros((len(demand) + 999, series.height))
    held, short, orders, lines = 0.0, 0.0, 0, 0
    for now, wanted in enumerate(demand):
        if now % 7 == 0:
            day, (days, places) = first + timedelta(now), np.nonzero(arrivals[now:])
            series.select(*KEY, on_hand=net.clip(0), backorders=(-net).clip(0)).write_parquet(folder / "stock.parquet")
            due = pl.lit(day) + pl.duration(days=pl.lit(pl.Series(days)))
            coming = series[places].select(*KEY, quantity=arrivals[now + days, places], due_date=due)
            coming.write_parquet(folder / "open_orders.parquet")
            placed = project(settings, day, 1).rows.filter("release").select(*KEY, "quantity", "value", "due_date")
            placed = placed.join(series.with_row_index("place"), KEY)
            if way != "no minimum":
                placed = placed.filter(pl.col("value").sum().over("supplier") >= pl.col("min_order_value") - 0.5)
            due_days = placed.select((pl.col("due_date") - first).dt.total_days()).to_series()
            arrivals[due_days.to_numpy(), placed["place"].to_numpy()] += placed["quantity"].to_numpy()
            orders, lines = orders + placed["supplier"].n_unique(), lines + placed.height
        net += arrivals[now] - wanted
        short += np.minimum((-net).clip(0), wanted).sum()
        held += net.clip(0) @ series["unit_cost"].to_numpy()
    return f"{100 * (1 - short / demand.sum()):.1f} % | {held / len(demand):,.0f} | {orders:,} | {lines:,}"


def compared(catalogue: Path, folder: Path) -> None:
    about = tomllib.loads((catalogue / "catalogue.toml").read_text())
    lines, items = (pl.read_parquet(catalogue / f"{name}.parquet") for name in ("demand", "items"))
    first, period = about["replay_from"], about.get("period", "day")
    weeks = min((lines["date"].max() - first).days // 7, MOST_WEEKS)
    codes = lines.filter(pl.col("date") < first).select("item").unique().sort("item")
    codes = codes.sample(min(ITEMS, codes.height), shuffle=True, seed=0)
    codes = codes.with_columns(supplier=pl.format("S{}", pl.int_range(pl.len()) // ITEMS_A_SUPPLIER))
    items = items.drop("supplier", strict=False).join(codes, "item")
    tables = {
        "demand": (lines := lines.join(codes, "item", "semi")),
        "items": items if "unit_cost" in items else items.with_columns(unit_cost=1.0),
    }
    for name, rows in tables.items():
        rows.write_parquet(folder / f"{name}.parquet")
    values = {f"input.{name}": str(folder / f"{name}.parquet") for name in (*tables, "suppliers")}
    values |= {"out": folder / "out", "history.period": period, "service.level": 0.95}
    values["service.refresh_days"] = 7 * REFRESH_WEEKS
    dates = [first + timedelta(weeks=week) for week in range(0, weeks, REFRESH_WEEKS)]
    series = tables["items"].select(*(name for name in KEY if name in items), "supplier", "unit_cost").sort("item")
    series = (
        series
        if "location" in series
        else series.with_columns(location=pl.lit(settings_from(values).defaults.location))
    )
    lines = lines if "location" in lines.columns else lines.with_columns(location=pl.lit(series["location"][0]))
    demand = daily_demand(lines, series, first, 7 * weeks, period)
    weekly = pl.lit(pl.Series(demand.sum(axis=0) / weeks)) * pl.col("unit_cost")
    series = series.with_columns(weekly=weekly).with_columns(
        min_order_value=(MINIMUM_WEEKS * pl.col("weekly").sum().over("supplier")).round()
    )
    terms = series.select("supplier", "min_order_value", order_weekdays=pl.lit(f"{first:%a}")).unique()
    for way in WAYS:
        (terms if way == "top up" else terms.drop("min_order_value")).write_parquet(folder / "suppliers.parquet")
        backfill(settings_from(values), dates)
        opening = pl.col("reorder_point") + (pl.col("order_quantity") / 2).ceil()
        opened = series.join(
            Store(folder / "out").scan(first).select(*KEY, opening=opening).collect(),
            KEY,
            "left",
            maintain_order="left",
        )
        print(f"| {catalogue.name} | {way} | {replayed(way, opened, demand, first, values, folder)} |", flush=True)


if __name__ == "__main__":
    print("| catalogue | | fill rate | mean stock value | orders | lines |\n|---|---|---|---|---|---|")
    for name in sys.argv[2:]:
        with tempfile.TemporaryDirectory() as scratch:
            compared(Path(sys.argv[1]) / name, Path(scratch))
