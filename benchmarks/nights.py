"""Replay nights of publishing with a planner who decides each morning: rows rewritten, decisions, and their cost.

python benchmarks/nights.py CATALOGUE FIRST_NIGHT [NIGHTS]

The folder has demand.parquet and items.parquet. Two ERPs start with the textbook's points. `calm` has the default
settings, and `exact` takes every change. The planner keeps one line in five, always for the same items.
"""

import sys
import tempfile
import zlib
from datetime import date, timedelta
from pathlib import Path

import duckdb
import numpy as np
import polars as pl

from reorder import compute_parameters
from reorder.config.loading import load_settings
from reorder.connectors.journal import Journal
from reorder.flows.demo.warehouse import stock_tables
from reorder.flows.orders import orders
from reorder.flows.publish import Request, publish
from reorder.flows.run import run

SETTINGS = """out = "out"
[input]
demand = "{catalogue}/demand.parquet"
items = "{catalogue}/items.parquet"
stock = "stock.csv"
open_orders = "open_orders.csv"
"""
TARGET = """[publish.{name}]
kind = "sql"
url = "{name}.duckdb"
table = "points"
columns = {{ item = "item", reorder_point = "point", safety_stock = "safety", order_up_to = "maximum" }}
"""
SAME_FACTS, STARTS = 0.2, 40


def held_by(path: Path) -> pl.DataFrame:
    with duckdb.connect(path) as erp:
        return erp.sql("from points order by item").pl()


def decide(settings, target: str, day: date) -> pl.DataFrame:
    """The lines that the planner was asked about."""
    path = Journal(settings.out, target).review_path(day)
    if not path.exists():
        return pl.DataFrame()
    lines = pl.read_csv(path, infer_schema=False)
    decisions = ["accept" if zlib.crc32(item.encode()) % 5 else "keep" for item in lines["item"]]
    lines.with_columns(decision=pl.Series(decisions)).write_csv(path)
    publish(settings, Request(target, day, review_file=path), date.today())
    return lines.select("item", "cause", pl.col("our_point").cast(float), day=day)


def replayed(points: np.ndarray, table: pl.DataFrame, demand: pl.DataFrame, first: date) -> tuple[float, float]:
    """The fill rate and mean stock on the days that those nights' points protect, over many opening positions."""
    lot, lead = table["order_quantity"].to_numpy(), table["lead_time_days"].to_numpy()
    nights, columns = len(points), np.arange(table.height)
    sold = np.zeros((nights + lead.max(), table.height))
    lines = demand.join(table.select("item").with_row_index("column"), "item")
    lines = lines.with_columns(day=(pl.col("date") - first).dt.total_days())
    lines = lines.filter(pl.col("day").is_between(0, len(sold) - 1))
    np.add.at(sold, (lines["day"].to_numpy(), lines["column"].to_numpy()), lines["quantity"].to_numpy())
    total = np.vstack([np.zeros(table.height), sold.clip(0).cumsum(axis=0)])
    position = points[0] + np.ceil(lot * np.random.default_rng(0).random((STARTS, table.height)))
    asked = short = stock = 0
    for night in range(nights):
        position = position + ((points[night] - position) // lot + 1).clip(0) * lot
        # All that was ordered by this morning has come one lead time later, and nothing else has.
        before, after = (position - total[night + lead + step, columns] + total[night] for step in (0, 1))
        asked += (before - after).sum()
        short += (before.clip(max=0) - after.clip(max=0)).sum()
        stock += after.clip(0).sum() / STARTS / nights
        position = position - sold[night].clip(0)
    return 1 - short / asked, stock


def main(catalogue: Path, first: date, nights: int, folder: Path) -> None:
    demand, items = (pl.read_parquet(catalogue / f"{name}.parquet") for name in ("demand", "items"))
    textbook = compute_parameters(demand, items, as_of=first, settings={"method": "textbook"}).sort("item")
    start = textbook.select("item", point="reorder_point", safety=pl.col("safety_stock").ceil(), maximum="order_up_to")
    for name in ("calm", "exact"):
        with duckdb.connect(folder / f"{name}.duckdb") as erp:
            erp.from_arrow(start.to_arrow()).create("points")
    old = textbook.with_columns(current_reorder_point="reorder_point")
    for name, table in stock_tables(demand, old, first).items():
        table.write_csv(folder / f"{name}.csv")
    text = SETTINGS.format(catalogue=catalogue) + TARGET.format(name="calm") + TARGET.format(name="exact")
    (folder / "reorder.toml").write_text(f"{text}min_change = 0\n")
    settings = load_settings(folder / "reorder.toml", [])

    held, asked, shares = {"calm": [start], "exact": [start]}, [], []
    for day in (first + timedelta(night) for night in range(nights)):
        run(settings, day, date.today())
        for name, states in held.items():
            publish(settings, Request(name, day), date.today())
            lines = decide(settings, name, day)
            states.append(held_by(folder / f"{name}.duckdb"))
            asked += [lines] if name == "calm" else []
        shares.append(held["calm"][-1].join(held["calm"][-2], start.columns, "anti").height / start.height)
        to_order = orders(settings, day, date.today()).counts["orders"]
        print(f"{day:%a %F}  rewritten {shares[-1]:6.1%}  decisions {asked[-1].height:5}  orders {to_order}")

    decisions = pl.concat(lines for lines in asked if lines.height)
    earlier = pl.col("our_point").shift().over("item", "cause")
    repeats = decisions.filter((pl.col("our_point") - earlier).abs() <= SAME_FACTS * earlier)
    later = decisions.filter(pl.col("day") > first)
    print(f"After the first night: {np.mean(shares[1:]):.1%} of {start.height:,} rows rewritten on a mean night")
    print(f"{later.height} decisions on {later['item'].n_unique()} items; {repeats.height} repeat on unchanged facts")
    for name, states in held.items():
        points = np.array([state["point"].to_numpy() for state in states[1:]])
        fill_rate, stock = replayed(points, textbook, demand, first)
        print(f"{name:6} fill rate {fill_rate:.2%} on {stock:,.0f} units")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        count = int(sys.argv[3]) if sys.argv[3:] else 15
        main(Path(sys.argv[1]).resolve(), date.fromisoformat(sys.argv[2]), count, Path(scratch))
