"""The service and stock of each method on some catalogues, by `reorder backtest`, as a Markdown table.

python benchmarks/service.py FOLDER [CATALOGUE ...] [--set=KEY=VALUE ...]

Each catalogue is a folder in FOLDER, with demand.parquet, items.parquet, perhaps ignore_days.parquet, and a
catalogue.toml that has `replay_from` and perhaps `period`. docs/measurements.md says where public ones come from.
"""

import json
import sys
import tempfile
import tomllib
from pathlib import Path

import numpy as np
from timing import REORDER, timed

LEVELS, METHODS = (0.95, 0.98), ("textbook", "handbook", "auto")


def backtest(catalogue: Path, level: float, flags: list[str]) -> dict:
    about = tomllib.loads((catalogue / "catalogue.toml").read_text())
    tables = (file for name in ("demand", "items", "ignore_days") if (file := catalogue / f"{name}.parquet").exists())
    settings = {"service.level": level, "history.period": about.get("period", "day")}
    settings |= {f"input.{file.stem}": file for file in tables}
    with tempfile.TemporaryDirectory() as out:
        chosen = [f"--set={key}={value}" for key, value in settings.items()]
        timed(REORDER, "backtest", "--no-prefect", "--from", about["replay_from"], "--out", out, *chosen, *flags)
        return json.loads(Path(out, "backtest/summary.json").read_text())


def stock_against_textbook(summary: dict) -> float:
    """What the textbook formula needs for the same fill rate is read off its curve. NaN if that does not reach it."""
    [ours] = (row for row in summary["total"] if row["method"] == "auto")
    curve = [row for row in summary["curve"] if row["method"] == "textbook"]
    nines = [-np.log(max(1 - row["fill_rate"], 1e-9)) for row in (*curve, ours)]
    return ours["stock_days"] / np.interp(nines[-1], nines[:-1], [row["stock_days"] for row in curve], np.nan, np.nan)


def main(folder: Path, names: list[str], flags: list[str]) -> None:
    print("| catalogue | asked | `textbook` | `handbook` | `auto` | `auto`'s stock |\n|---|---|---|---|---|---|")
    misses, stocks = [], []
    for catalogue in [folder / name for name in names] or sorted(
        file.parent for file in folder.glob("*/catalogue.toml")
    ):
        for level in LEVELS:
            summary = backtest(catalogue, level, flags)
            delivered = {row["method"]: row["fill_rate"] for row in summary["total"]}
            misses.append([100 * abs(delivered[method] - level) for method in METHODS])
            stocks.append(stock_against_textbook(summary))
            cells = " | ".join(f"{100 * delivered[method]:.1f} %" for method in METHODS)
            print(f"| {catalogue.name} | {100 * level:.0f} % | {cells} | {stocks[-1]:.2f} |", flush=True)
    means = " | ".join(f"{miss:.1f}" for miss in np.mean(misses, axis=0))
    print(f"| mean miss in percentage points; geometric mean | | {means} | {np.exp(np.nanmean(np.log(stocks))):.2f} |")


if __name__ == "__main__":
    given = [word for word in sys.argv[2:] if not word.startswith("--")]
    main(Path(sys.argv[1]), given, [word for word in sys.argv[2:] if word.startswith("--")])
