"""Whether two installations give the same tables: for a change that should move no number.

    python benchmarks/same_tables.py OTHER/.venv/bin/reorder WORK CATALOGUE...

A catalogue is a folder with demand.parquet, items.parquet and catalogue.toml; the demo's company is always added. What
the other installation gave is kept in WORK, and used again.
"""

import shutil
import subprocess
import sys
import tomllib
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import polars as pl
from polars.testing import assert_frame_equal

from reorder.flows.demo.files import write_company

METHODS = ("textbook", "handbook", "auto")
DEMO_DAY = date(2026, 3, 2)


def demo_case(work):
    if not (folder := work / "demo").exists():
        write_company(folder, DEMO_DAY)
    return ["--config", folder / "reorder.toml"], DEMO_DAY


def catalogue_case(folder, work):
    period = tomllib.loads((folder / "catalogue.toml").read_text()).get("period", "day")
    items, stock = pl.read_parquet(folder / "items.parquet"), work / f"{folder.name}-stock.parquet"
    lots = np.random.default_rng(0).integers(0, 4, items.height)
    items.select("item", "location", on_hand=pl.col("order_quantity") * lots).write_parquet(stock)
    flags = ["--demand", folder / "demand.parquet", "--items", folder / "items.parquet", "--stock", stock]
    if (ignored := folder / "ignore_days.parquet").exists():
        flags += ["--ignore-days", ignored]
    return [*flags, "--set", f"history.period={period}"], pl.read_parquet(folder / "demand.parquet")["date"].max()


def make_tables(program, flags, day, out):
    def call(out, *words):
        done = subprocess.run(
            list(map(str, [program, *words, *flags, "--out", out, "--no-prefect"])), capture_output=True
        )
        assert done.returncode == 0, done.stderr.decode()

    for method in METHODS:
        store, chosen = out / method, ["--set", f"method={method}"]
        call(store, "backfill", "--from", day - timedelta(12), "--to", day - timedelta(2), "--every", 5, *chosen)
        for command in ("run", "orders", "stock"):
            call(store, command, "--as-of", day, *chosen)
    call(out / "all", "backtest", "--every", 91)


def compare(theirs, ours):
    """Returns the number of tables, and of those that are equal to the last bit."""
    files = [path for pattern in ("*/parameters/*.parquet", "*/*/*.csv") for path in theirs.glob(pattern)]
    identical = 0
    for path in files:
        read = (
            pl.read_parquet if path.suffix == ".parquet" else lambda file: pl.read_csv(file, infer_schema_length=None)
        )
        expected, found = read(path), read(ours / path.relative_to(theirs))
        assert_frame_equal(found, expected, rel_tol=1e-9, abs_tol=1e-9)
        identical += found.equals(expected)
    return len(files), identical


if __name__ == "__main__":
    other, work, *folders = (Path(word).resolve() for word in sys.argv[1:])
    work.mkdir(exist_ok=True)
    cases = {"demo": demo_case(work)} | {folder.name: catalogue_case(folder, work) for folder in folders}
    for name, (flags, day) in cases.items():
        theirs, ours = work / "theirs" / name, work / "ours" / name
        if not (theirs / "all" / "backtest").exists():
            make_tables(other, flags, day, theirs)
        shutil.rmtree(ours, ignore_errors=True)
        make_tables(Path(sys.executable).with_name("reorder"), flags, day, ours)
        print("{}: {} tables agree, {} of them to the last bit".format(name, *compare(theirs, ours)), flush=True)
