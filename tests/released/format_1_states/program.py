"""A user's program that calls the functions, flow parameters, commands and flags that were new in the release.

Run it in a copy of this folder, in which erp.db has been made from erp.sql. The flow needs Prefect.
"""

import json
import shutil
import subprocess
import sys
from datetime import date
from pathlib import Path

import polars as pl

import reorder
from reorder.flows import nightly_flow

DAY, NEXT_DAY = date(2026, 3, 2), date(2026, 3, 3)
RELEASED = json.loads(Path("release.json").read_text("utf-8"))["python"]
HANDBOOK = {"method": "handbook"}
SHARED = """
    --suppliers inputs/suppliers.csv --closures inputs/closures.csv --customer-orders inputs/customer_orders.csv
    --out store --config reorder.toml --set method=handbook --strict --verbose --no-prefect
"""


def command(words):
    program = Path(sys.executable).with_name("reorder")
    done = subprocess.run([program, *words.split(), *SHARED.split()], capture_output=True, text=True)
    assert done.returncode == 0, f"reorder {words}\n{done.stdout}{done.stderr}"


def checked(name, frame):
    missing = set(RELEASED["columns"][name].split()) - set(frame.columns)
    assert isinstance(frame, pl.DataFrame) and not missing, (name, missing)
    return frame


demand = pl.read_parquet("inputs/demand.parquet")
items, forecasts, promotions, suppliers, closures = (
    pl.read_csv(f"inputs/{name}.csv", infer_schema=False)
    for name in ("items", "forecasts", "promotions", "suppliers", "closures")
)
given = {"forecasts": forecasts, "promotions": promotions, "suppliers": suppliers, "closures": closures, "as_of": DAY}

table = reorder.compute_parameters(demand, items, **given, settings=HANDBOOK)
assert table.filter(item="IMPORTED").select("order_day", "closed_from").row(0) == (date(2026, 3, 5), date(2026, 3, 16))

months = checked("forecast", reorder.forecast(demand, items, **given, settings=HANDBOOK, by="month", periods=2))
for item, location, quantity in months.group_by("item", "location").agg(pl.sum("quantity")).rows():
    assert abs(quantity - RELEASED["forecast"][f"{item} at {location}"]) < 0.01, item
assert months.height == 2 * 29

# A small catalogue and few refreshes keep the replays short.
small = demand.filter(pl.col("date") >= date(2025, 6, 1)), items.filter(pl.col("item").is_in(["PLAIN", "IMPORTED"]))
given["settings"] = HANDBOOK | {"service.refresh_days": 56}
assert checked("forecast", reorder.forecast(*small, **given)).height == 26 * 2

levels = checked("what_if", reorder.what_if(*small, **given, levels=[0.9, 0.98]))
assert levels["level"].to_list() == [0.9, 0.98]
classes = reorder.what_if(*small, **given, levels=[0.9], by="abc_class", replay=False)
assert "A" in checked("what_if by abc_class", classes)["abc_class"]

for by in (None, "abc_class", "group", "series"):
    tested = reorder.backtest(*small, **given, first=date(2025, 12, 1), by=by)
    assert set(checked(f"backtest by {by}" if by else "backtest", tested)["method"]) >= {"auto", "handbook", "textbook"}

shutil.copytree("stopped", "inputs", dirs_exist_ok=True)
night = nightly_flow(as_of=NEXT_DAY, confirm=["items", "stock"], config="reorder.toml", settings=HANDBOOK)
assert night["result"] == "ok"

command("forecast --as-of 2026-03-03 --by month --periods 24")
assert pl.read_parquet("store/forecast/2026-03-03.parquet")["period_start"].n_unique() == 24
command("plan --as-of 2026-03-03 --months 3")
assert pl.read_csv("store/plan/2026-03-03.csv")["month"].n_unique() == 3
command("what-if --as-of 2026-03-03 --levels 0.95 --replay --json levels.json")
assert json.loads(Path("levels.json").read_text("utf-8"))[0]["replayed_fill_rate"] > 0
