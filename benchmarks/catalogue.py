"""Time a run and a backfill on a generated catalogue, beside one DuckDB pass and a pandas loop over items.

python benchmarks/catalogue.py 100000
"""

import statistics
import sys
import tempfile
from datetime import date, timedelta
from pathlib import Path

from timing import REORDER, timed

AS_OF, RUNS, BACKFILL_DATES, SERIES_AT_ONCE = date(2026, 1, 1), 3, 30, 10_000
ONE_PASS = """import duckdb, sys
duckdb.execute('create table t as select item, count(*), min(date), sum(quantity), sum(quantity * quantity)'
               ' from read_parquet(?) group by item', [sys.argv[1] + '/demand/*.parquet'])"""
PANDAS_LOOP = """import pandas as pd, sys
demand = pd.read_parquet(sys.argv[1] + '/demand')
lead_days = pd.read_parquet(sys.argv[1] + '/items').set_index('item')['lead_time_days']
demand['date'] = pd.to_datetime(demand['date'])
year, points = pd.date_range(end=demand['date'].max(), periods=365), {}
for item, lines in demand.groupby('item'):
    daily = lines.groupby('date')['quantity'].sum().reindex(year, fill_value=0)
    lead = int(lead_days[item])
    points[item] = daily.mean() * lead + 2.05 * daily.rolling(lead).sum().std()"""


def generate(folder: Path, series: int) -> None:
    import polars as pl

    from reorder.flows.demo.company import generate_company

    for seed, first in enumerate(range(0, series, SERIES_AT_ONCE)):
        tables = generate_company(min(SERIES_AT_ONCE, series - first), AS_OF, seed=seed)
        for name, table in zip(("demand", "items"), tables, strict=True):
            table.with_columns(item=f"{seed}-" + pl.col("item")).write_parquet(
                folder / name / f"{seed}.parquet", mkdir=True
            )


def main(series: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        timed(sys.executable, __file__, series, folder)  # apart, as a child's peak memory starts from its parent's
        floor = statistics.median(timed(sys.executable, "-c", ONE_PASS, folder).seconds for _ in range(RUNS))
        print(f"one DuckDB pass  {floor:6.1f} s")

        def show(name: str, seconds: float, peak_gib: float) -> None:
            print(f"{name:16} {seconds:6.1f} s {seconds / floor:5.1f} passes {peak_gib:5.2f} GiB", flush=True)

        flags = ["--demand", f"{folder}/demand", "--items", f"{folder}/items", "--out", f"{folder}/out", "--no-prefect"]
        for method in ("handbook", "auto"):
            runs = [timed(REORDER, "run", "--as-of", AS_OF, *flags, f"--set=method={method}") for _ in range(RUNS)]
            show(method, *sorted(runs)[RUNS // 2])
        first = AS_OF - timedelta(BACKFILL_DATES - 1)
        seconds, peak_gib = timed(REORDER, "backfill", "--from", first, "--to", AS_OF, "--force", *flags)
        show("backfill, a date", seconds / BACKFILL_DATES, peak_gib)
        show("pandas loop", *timed(sys.executable, "-c", PANDAS_LOOP, folder))


if __name__ == "__main__":
    if sys.argv[2:]:
        generate(Path(sys.argv[2]), int(sys.argv[1]))
    else:
        main(int(sys.argv[1]) if sys.argv[1:] else 100_000)
