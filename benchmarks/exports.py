"""Time a run on a messy CSV, beside the same lines in a clean one, and beside a tenth of them.

python benchmarks/exports.py
"""

import statistics
import tempfile
from datetime import date
from pathlib import Path

import polars as pl
from timing import REORDER, timed

from reorder.flows.demo.company import generate_company

LINES, AS_OF, RUNS = 5_000_000, date(2026, 1, 5), 3
MESSY = {"separator": ";", "decimal_comma": True, "date_format": "%d/%m/%Y"}


def seconds(demand: pl.DataFrame, folder: Path, **form: object) -> float:
    demand.write_csv(folder / "demand.csv", **form)
    flags = ["--demand", folder / "demand.csv", "--out", folder / "out", "--as-of", AS_OF, "--no-prefect"]
    settings = ["--set=method=handbook", "--set=defaults.lead_time_days=14", "--set=defaults.order_days=28"]
    return statistics.median(timed(REORDER, "run", *flags, *settings).seconds for _ in range(RUNS))


def main() -> None:
    demand = generate_company(11_000, AS_OF)[0].sort("item", "date").head(LINES).with_columns(pl.col("quantity") / 4)
    assert demand.height == LINES
    with tempfile.TemporaryDirectory() as name:
        clean, messy = seconds(demand, Path(name)), seconds(demand, Path(name), **MESSY)
        tenth = seconds(demand.head(LINES // 10), Path(name), **MESSY)
    print(f"{LINES:,} lines: clean {clean:.1f} s, messy {messy:.1f} s, {messy / clean:.2f} times")
    print(f"a tenth of them, messy: {tenth:.1f} s; ten times the lines take {messy / tenth:.1f} times as long")


if __name__ == "__main__":
    main()
