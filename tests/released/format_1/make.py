"""How inputs/, store/ and erp.sql were made: `python -P make.py`, with commit ed8a7ab (0.1.0) installed.

This is a record. Do not run it with later code, and do not edit the fixtures to make a test pass: they stand for what
users of that release have on disk. The TOML files and program.py were written for that commit and run against it.
"""

import os
import shutil
import sqlite3
import subprocess
import sys
from datetime import date
from pathlib import Path

import polars as pl

from reorder.config.schemas import TABLES
from reorder.transforms.generator import generate_company

EDITED, HELD = "STEADY-0000", "WINTER-0002"


def reorder(words):
    subprocess.run([Path(sys.executable).with_name("reorder"), *words.split(), "--no-prefect"], check=True)


def write(name, rows):
    """With every column that the table may have."""
    rows = pl.DataFrame(rows)
    empty = {column.name: None for column in TABLES[name] if column.name not in rows.columns}
    rows.with_columns(**empty).write_csv(f"inputs/{name}.csv")


os.chdir(Path(__file__).parent)
shutil.rmtree("store", ignore_errors=True)
Path("inputs").mkdir(exist_ok=True)

demand, items = generate_company(8, date(2026, 3, 2), days=800)
demand.with_columns(location=pl.lit("main"), unit=pl.lit("pcs")).write_parquet("inputs/demand.parquet")
items = items.with_columns(lead_time_days=pl.when(pl.col("item") != "CYCLIC-0005").then("lead_time_days"))
broken = pl.DataFrame({"item": "BROKEN", "lead_time_days": -5, "order_quantity": 10.0})
write("items", pl.concat([items, broken], how="diagonal_relaxed").with_columns(location=pl.lit("main")))
indices = [0.4, 0.5, 0.7, 1.2, 1.7, 2.0, 1.8, 1.3, 0.9, 0.6, 0.5, 0.4]
write("seasonal_indices", {"group": "Garden", "month": range(1, 13), "index": indices})
months = [date(2026, month, 1) for month in (2, 3, 4, 5)]
write("forecasts", {"item": "GROWING-0006", "date": months, "quantity": 120, "made_on": date(2026, 1, 15)})
ordered = [date(2025, month, 1) for month in range(6, 12)]
received = [day.replace(day=last) for day, last in zip(ordered, (9, 11, 12, 10, 14, 10), strict=True)]
write("receipts", {"item": "CYCLIC-0005", "supplier": "Acme", "order_date": ordered, "receipt_date": received})
write("ignore_days", {"item": EDITED, "from": date(2025, 11, 3), "to": date(2025, 11, 9), "reason": "Stockout"})
write("overrides", {"item": "SLOW-0004", "reorder_point": 6, "until": date(2099, 12, 31), "reason": "Contract"})
write("stock", {"item": items["item"], "location": "main", "on_hand": [0, 900] * 4, "on_order": 2, "backorders": 1})
current = items.select(Artikelnummer="item", Plats=pl.lit("main"), Punkt=pl.lit(50))
current.write_csv("inputs/current.csv")

reorder("backfill --from 2026-02-16 --to 2026-02-23 --every 7 --set service.level=0.95")
reorder("run --as-of 2026-03-02")
reorder("backtest --from 2025-12-01 --to 2026-03-01 --every 28")
reorder("orders --as-of 2026-03-02")

erp = sqlite3.connect("erp.db", isolation_level=None)
erp.execute("create table item_site (sku text, site text, rop real, safety real, primary key (sku, site))")
for item, point in pl.read_parquet("store/parameters/2026-02-23.parquet").select("item", "reorder_point").rows():
    erp.execute("insert into item_site values (?, 'main', ?, 1)", (item, 900 if item == HELD else round(point * 1.3)))
reorder("publish erp --as-of 2026-02-23")
print(erp.execute("select * from item_site").fetchall())
erp.execute("update item_site set rop = 77 where sku = ?", (EDITED,))
reorder("publish erp --as-of 2026-03-02")
Path("erp.sql").write_text("\n".join(erp.iterdump()) + "\n")
erp.close()
Path("erp.db").unlink()
Path("store/.lock").unlink(missing_ok=True)
