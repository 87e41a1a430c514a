"""A user's program that calls every public name of the release, and the commands and flags that were new in it.

Run it in a copy of this folder, in which erp.db has been made from erp.sql. The flows need Prefect.
"""

import json
import subprocess
import sys
import warnings
from datetime import date
from pathlib import Path

import polars as pl
from prefect import flow

from reorder import ReorderError, ReorderWarning, compute_parameters
from reorder.flows import backfill_flow, backtest_flow, nightly_flow, publish_flow, run_flow

DAY, NEXT_DAY = date(2026, 3, 4), date(2026, 3, 5)
TABLES = ("seasonal_indices", "forecasts", "receipts", "ignore_days", "promotions", "stock_history", "kits")
SHARED = """
    --demand inputs/demand.parquet --items good_items.csv --seasonal-indices inputs/seasonal_indices.csv
    --forecasts inputs/forecasts.csv --receipts inputs/receipts.csv --ignore-days inputs/ignore_days.csv
    --promotions inputs/promotions.csv --stock-history inputs/stock_history.csv --kits inputs/kits.csv
    --overrides inputs/overrides.csv --stock inputs/stock.csv --open-orders inputs/open_orders.csv
    --out store --config reorder.toml --set method=handbook --strict --verbose --no-prefect
"""


def reorder(words, shared=SHARED):
    command = [Path(sys.executable).with_name("reorder"), *words.split(), *shared.split()]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, f"reorder {words}\n{done.stdout}{done.stderr}"
    return done.stdout


def read_json(path):
    return json.loads(Path(path).read_text("utf-8"))


demand, items = pl.read_parquet("inputs/demand.parquet"), pl.read_csv("inputs/items.csv", infer_schema=False)
with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always")
    table = compute_parameters(
        demand=demand,
        items=items,
        as_of=DAY,
        settings={"service.classes.A": 0.99, "service": {"shortages": "lost", "refresh_days": 1}},
        **{name: pl.read_csv(f"inputs/{name}.csv", infer_schema=False) for name in TABLES},
    )
assert isinstance(table, pl.DataFrame) and table.height == 25
assert any(issubclass(warning.category, ReorderWarning) for warning in caught)

COMMON = {"config": "reorder.toml", "settings": {"method": "handbook"}}


@flow
def our_own_flow():
    review_file = "store/review/erp/2026-03-04.csv"
    published = publish_flow(target="erp", as_of=DAY, dry_run=True, approve=False, review_file=review_file, **COMMON)
    assert published.keys() >= {"lines", "warnings", "counts"} and published["counts"]["edited"] == 1
    return run_flow(as_of=NEXT_DAY, **COMMON)


summary = our_own_flow()
assert summary["lines"] and summary["warnings"] and summary["counts"]["series"] == 25
first, last = date(2026, 2, 27), date(2026, 3, 1)
assert backfill_flow(from_date=first, to_date=last, every_days=2, force=True, **COMMON) == [first, last]
tested = backtest_flow(from_date=date(2025, 12, 1), to_date=last, every_days=56, **COMMON)
assert tested.keys() >= {"from", "to", "total", "groups"}
night = nightly_flow(as_of=NEXT_DAY, confirm_history=True, **COMMON)
assert night["result"] == "ok" and night["counts"] == read_json("store/last-night.json")["counts"]
try:
    run_flow(NEXT_DAY, "reorder.toml", {"no_such_setting": 1})
except ReorderError:
    pass
else:
    raise AssertionError("An unknown setting was accepted.")

items.filter(pl.col("item") != "BROKEN").write_csv("good_items.csv")
reorder("init --config new.toml --demand inputs/demand.parquet --items good_items.csv", shared="")
reorder("check --as-of 2026-03-05 --config new.toml", shared="")
reorder("publish erp --as-of 2026-03-05 --approve-under 100000 --by finance")
assert "HELD" not in Path("store/review/erp/2026-03-05.csv").read_text("utf-8")
assert "PLAIN" in reorder("explain PLAIN --location main --as-of 2026-03-05")
reorder("what-if --levels 0.9,95% --as-of 2026-03-05 --json levels.json")
levels, released = read_json("levels.json"), read_json("what-if.json")[0]
assert [level["level"] for level in levels] == [0.9, 0.95]
assert levels[0].keys() >= released.keys() and levels[0]["classes"]["A"].keys() >= released["classes"]["A"].keys()
