"""A generated catalogue of any size, as an ERP would export it: one file in date order, with stock and an ERP table.

python benchmarks/company.py SERIES FOLDER

Three years of daily demand, about 300 lines a series, and five locations an item.
"""

import sys
from datetime import date, timedelta
from pathlib import Path

AS_OF, DAYS, LOCATIONS, GROUPS = date(2026, 1, 1), 1095, 5, 40
SETTINGS = """out = "out"

[input]
demand = "demand.parquet"
items = "items.parquet"
stock = "stock.parquet"

[publish.erp]
kind = "sql"
url = "erp.duckdb"
table = "points"
columns = { item = "item", location = "location", reorder_point = "point" }
"""


def write_company(count: int, folder: Path) -> None:
    import duckdb
    import numpy as np
    import polars as pl
    import pyarrow.parquet as pq

    random, number = np.random.default_rng(0), pl.int_range(count, eager=True)
    article = number // LOCATIONS
    keys = pl.select(item="A" + article.cast(str).str.zfill(7), location="Site " + (number % LOCATIONS).cast(str))
    chance, size = random.beta(0.7, 1.7, count), random.lognormal(1, 0.9, count)
    swing, peak_day = (random.uniform(0, most, GROUPS)[article % GROUPS] for most in (0.6, 365))

    def sales(day: int) -> pl.DataFrame:
        sold = np.flatnonzero(random.random(count) < chance * (1 + swing * np.cos((day - peak_day) / 365 * 2 * np.pi)))
        return keys[sold].with_columns(
            date=AS_OF - timedelta(DAYS - day), quantity=np.ceil(random.exponential(size[sold]))
        )

    days_at_once = max(3_000_000 // count, 1)
    with pq.ParquetWriter(folder / "demand.parquet", sales(0).to_arrow().schema) as file:
        for first in range(0, DAYS, days_at_once):
            file.write_table(pl.concat(map(sales, range(first, min(first + days_at_once, DAYS)))).to_arrow())

    per_day, lead_days = chance * (size + 0.5), random.integers(1, 61, count)
    lot, point = np.ceil(per_day * random.choice([7, 14, 28], count)) + 1, np.ceil(per_day * (lead_days + 7))
    keys.with_columns(
        description="Article " + article.cast(str),
        group="Group " + (article % GROUPS).cast(str),
        supplier="Supplier " + (article % 300).cast(str),
        unit_cost=random.lognormal(2, 1, count).round(2),
        lead_time_days=lead_days,
        order_quantity=lot,
    ).write_parquet(folder / "items.parquet")
    on_hand = np.ceil((point + lot) * random.lognormal(0.2, 0.7, count))
    keys.with_columns(on_hand=on_hand).write_parquet(folder / "stock.parquet")
    sold = pl.scan_parquet(folder / "demand.parquet").filter(date=AS_OF - timedelta(1)).collect()
    keys.with_columns(on_hand=on_hand).join(sold, ["item", "location"], "left").select(
        "item", "location", pl.col("on_hand") + pl.col("quantity").fill_null(0)
    ).write_parquet(folder / "yesterdays_stock.parquet")
    with duckdb.connect(folder / "erp.duckdb") as erp:
        erp.from_arrow(keys.with_columns(point=point).to_arrow()).create("points")
    (folder / "reorder.toml").write_text(SETTINGS)


if __name__ == "__main__":
    write_company(int(sys.argv[1]), Path(sys.argv[2]))
