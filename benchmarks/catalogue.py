"""Time runs, backfills and a whole night on a generated catalogue, beside one DuckDB pass and two peers.

python benchmarks/catalogue.py SERIES [PART ...]

The parts are run, next, backfill, night and peers; all of them by default. `make peers` installs what the last needs.
"""

import shutil
import statistics
import sys
import tempfile
from datetime import timedelta
from pathlib import Path

import company
from timing import REORDER, Cost, timed

BACKFILL_DATES = 30
YESTERDAY = company.AS_OF - timedelta(1)
HERE = Path(__file__).parent
PEERS_PYTHON = HERE.parent / ".venv-peers/bin/python"
ONE_PASS = """import duckdb, sys
duckdb.execute('create table t as select item, location, count(*), min(date), sum(quantity), sum(quantity * quantity)'
               ' from read_parquet(?) group by item, location', [sys.argv[1] + '/demand.parquet'])"""

WITHOUT_LAST_DAY = """import polars as pl, sys
lines = pl.scan_parquet(sys.argv[1])
lines.filter(pl.col('date') < lines.select(pl.max('date')).collect().item()).sink_parquet(sys.argv[2])"""


def main(series: int, parts: list[str], folder: str) -> None:
    timed(sys.executable, company.__file__, series, folder)  # apart, as a child's peak memory starts from its parent's
    runs = 3 if series <= 100_000 else 1
    floor = statistics.median(timed(sys.executable, "-c", ONE_PASS, folder).seconds for _ in range(2 * runs - 1))

    def show(name: str, cost: Cost, dates: int = 1) -> None:
        seconds = cost.seconds / dates
        print(f"{name:28} {seconds:6.1f} s {seconds / floor:5.1f} passes {cost.peak_gib:5.2f} GiB", flush=True)

    def reorder(*words: object, out: str) -> Cost:
        return timed(REORDER, *words, "--config", f"{folder}/reorder.toml", "--out", f"{folder}/{out}", "--no-prefect")

    def next_night(chosen: str, out: str) -> Cost:
        """Last night's export was a day shorter."""
        export = Path(folder, "export.parquet")
        timed(sys.executable, "-c", WITHOUT_LAST_DAY, f"{folder}/demand.parquet", export)
        reorder("run", "--as-of", YESTERDAY, "--demand", export, chosen, out=out)
        shutil.copy(f"{folder}/demand.parquet", export)
        return reorder("run", "--as-of", company.AS_OF, "--demand", export, chosen, out=out)

    print(f"{'one DuckDB pass':28} {floor:6.1f} s")
    for method in ("handbook", "auto"):
        chosen = f"--set=method={method}"
        if "run" in parts:
            costs = [reorder("run", "--as-of", company.AS_OF, chosen, out=f"{method}{run}") for run in range(runs)]
            show(method, sorted(costs)[runs // 2])
        if "next" in parts:
            show(f"{method}, the next night", next_night(chosen, out=f"{method}-next"))
        if "backfill" in parts:
            dates = ["--from", company.AS_OF - timedelta(BACKFILL_DATES - 1), "--to", company.AS_OF]
            show(f"{method}, a backfilled date", reorder("backfill", *dates, chosen, out=method), BACKFILL_DATES)
    if "night" in parts:  # the second, which also compares the past and writes to the ERP
        yesterday = ["--as-of", YESTERDAY]
        reorder("run", *yesterday, f"--set=input.stock={folder}/yesterdays_stock.parquet", out="night")
        reorder("publish", "erp", "--approve", *yesterday, out="night")
        show("a whole night", reorder("nightly", "--as-of", company.AS_OF, out="night"))
    if "peers" in parts:
        for peer in ("statsforecast", "pandas"):
            show(peer, timed(PEERS_PYTHON, HERE / "peers.py", peer, folder))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(int(sys.argv[1]), sys.argv[2:] or ["run", "next", "backfill", "night", "peers"], scratch)
