"""A user's program that calls every public name, command and flag of the release.

Run it in a copy of this folder, in which erp.db has been made from erp.sql.
"""

import json
import subprocess
import sys
import warnings
from datetime import date
from pathlib import Path

import polars as pl

from reorder import ReorderError, ReorderWarning, compute_parameters

TABLES = ("seasonal_indices", "forecasts", "receipts", "ignore_days")
# Given to every command that takes them.
SHARED = """
    --demand inputs/demand.parquet --items good_items.csv --seasonal-indices inputs/seasonal_indices.csv
    --forecasts inputs/forecasts.csv --receipts inputs/receipts.csv --ignore-days inputs/ignore_days.csv
    --overrides inputs/overrides.csv --out store --config reorder.toml --strict --no-prefect
    --set method=handbook --set service.level=0.97
"""


def reorder(words, shared=SHARED, status=0):
    command = [Path(sys.executable).with_name("reorder"), *words.split(), *shared.split()]
    done = subprocess.run(command, capture_output=True, text=True)
    printed = done.stdout + done.stderr
    assert done.returncode == status and "Traceback" not in printed, f"reorder {words}\n{printed}"
    return printed


demand, items = pl.read_parquet("inputs/demand.parquet"), pl.read_csv("inputs/items.csv", infer_schema=False)
with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always")
    table = compute_parameters(
        demand=demand,
        items=items,
        as_of=date(2026, 3, 2),
        settings={"service.level": 0.95, "history": {"window_days": 300}},
        **{name: pl.read_csv(f"inputs/{name}.csv", infer_schema=False) for name in TABLES},
    )
assert isinstance(table, pl.DataFrame) and table.height == 8
assert any(issubclass(warning.category, ReorderWarning) for warning in caught)

defaults = {"method": "textbook", "defaults": {"lead_time_days": 7, "order_quantity": 50}}
assert compute_parameters(demand, as_of=date(2026, 3, 2), settings=defaults).height == 8
try:
    compute_parameters(demand, items, as_of=date(2026, 3, 2), settings={"no_such_setting": 1})
except ReorderError:
    pass
else:
    raise AssertionError("An unknown setting was accepted.")

items.filter(pl.col("item") != "BROKEN").write_csv("good_items.csv")
reorder("--help", shared="")
reorder("run -h", shared="")
reorder("init --config new.toml", shared="")
reorder("check --as-of 2026-03-02")
reorder("publish erp --as-of 2026-03-02 --dry-run --approve store/review/erp/2026-03-02.csv")
reorder("backfill --from 2026-02-27 --to 2026-03-01 --every 2 --force")
reorder("run --as-of 2026-03-02")
reorder("backtest --from 2025-12-01 --to 2026-03-01 --every 28 --json backtest.json")
reorder("publish erp --as-of 2026-03-02 --approve")
reorder("rollback erp")
reorder("orders --stock inputs/stock.csv --as-of 2026-03-02")
reorder("explain STEADY-0000 --location main --as-of 2026-03-02")
reorder("report --as-of 2026-03-02 --xlsx")
reorder("nightly --as-of 2026-03-02")
# An unknown flag has the same exit status as this refusal.
assert "reorder nightly" in reorder("serve --name evening", status=2)
reorder("demo --out demo --set method=textbook --no-prefect", shared="")

assert json.loads(Path("backtest.json").read_text("utf-8"))
for path in ("new.toml", "store/parameters/2026-02-27.parquet", "store/report.xlsx", "demo/report.html"):
    assert Path(path).is_file(), path
