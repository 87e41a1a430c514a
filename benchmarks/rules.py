"""What each rule of `auto` is worth: backtests with one rule at a time switched off, as a Markdown table.

python benchmarks/rules.py FOLDER [CATALOGUE ...]

The catalogues are as for service.py, with their promotions.parquet if they have one. To keep it to minutes, each is
cut to 300 series and asked for 97 %. Daily and weekly points are refreshed every four weeks, for at most 400 days.
"""

import math
import sys
import tempfile
import tomllib
from contextlib import ExitStack
from datetime import date, timedelta
from pathlib import Path
from unittest.mock import patch

import numpy as np
import polars as pl
from service import stock_against_textbook

from reorder.config.loading import settings_from
from reorder.flows.backtest import backtest

LEVEL, SERIES = 0.97, 300
RULES = {
    "nothing": {},
    "cutting outliers": {f"history.outliers._TIMES_{name}": 1e30 for name in ("THIRD_LARGEST", "WITH_FEW_SALES")},
    "keeping a few large orders out of the season": {"forecast.estimated_seasons._FEWEST_PEAK_DAYS": 3},
    "asking more of a slow item's own season": {"forecast.estimated_seasons.FEW_SALES": 0},
    "suspected stockouts": {"forecast.auto.zero_runs._RESUMED_SHARE": 1e30},
    "running a dormant item down": {
        f"forecast.auto.zero_runs.ZeroRuns.{name}": property(lambda runs, value=value: np.full(len(runs.days), value))
        for name, value in (("share_left", 1.0), ("is_dead", False))
    },
    "the off-season of last year": {"forecast.auto.zero_runs._EARLY_STEPS": 1000},
    "level shifts": {"forecast.auto.level_shifts._SIGMAS": 1e30},
    "lowering the rate as demand fades": {"forecast.auto.fading._FASTEST_LOG_FADING": 0},
    "drawing σ towards peers'": {"forecast.auto.peers.PEER_ERRORS": 1e-9},
    "fitting the forecasters' weights": {"forecast.scoring.WEIGHT_SIGMA": 1e-4},
    "correcting σ by past errors": {"forecast.scoring.LOG_CALIBRATION_SIGMA": 1e-4},
    "the replay's say in the price": {"policy.pricing.FORECAST_CYCLES": math.inf},
    "counting the first year for little": {"forecast.hindcast.FIRST_YEAR_WEIGHT": 1},
    "starting each series afresh once a year": {"policy.trials._yearly_clearances": lambda _: None},
    "limiting one series' say": {"policy.trials.ONE_SERIES_SHARE": 1e30, "policy.trials.winsorised": np.copy},
    "stopping where the target is out of reach": {"policy.pricing.LEAST_RETURN": 0},
    "charging stock for as long as it lies": {"policy.leftover_curve._MOST_FACTOR": 1},
    "holding stock for the usual promotions": {"policy.usual_promotions._MOST_EVENED": 0},
}


def measured(catalogue: Path, changes: dict) -> tuple[float, float]:
    """The miss in points, and the stock against the textbook's at the same fill rate."""
    about = tomllib.loads((catalogue / "catalogue.toml").read_text())
    period, items = about.get("period", "day"), pl.read_parquet(catalogue / "items.parquet")
    with tempfile.TemporaryDirectory() as out, ExitStack() as patches:
        items.sample(min(SERIES, items.height), seed=0).write_parquet(f"{out}/items.parquet")
        files = (catalogue / f"{name}.parquet" for name in ("demand", "ignore_days", "promotions"))
        given = {f"input.{file.stem}": str(file) for file in files if file.exists()}
        given |= {"input.items": f"{out}/items.parquet", "out": out, "service.level": LEVEL, "history.period": period}
        patches.enter_context(patch("reorder.flows.backtest.METHODS", ("textbook", "auto")))
        for name, value in changes.items():
            patches.enter_context(patch(f"reorder.transforms.{name}", value))
        refresh_days = None if period == "month" else 28
        last = pl.read_parquet(given["input.demand"])["date"].max()
        first = about["replay_from"] if period == "month" else max(about["replay_from"], last - timedelta(400))
        summary = backtest(settings_from(given), first, date.max, refresh_days)
    return 100 * (summary["total"][-1]["fill_rate"] - LEVEL), stock_against_textbook(summary)


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    catalogues = [folder / name for name in sys.argv[2:]] or sorted(
        file.parent for file in folder.glob("*/catalogue.toml")
    )
    print("| switched off | mean miss | stock |", *(f"{catalogue.name} |" for catalogue in catalogues))
    print("|---" * (3 + len(catalogues)) + "|")
    for rule, changes in RULES.items():
        misses, stocks = np.array([measured(catalogue, changes) for catalogue in catalogues]).T
        cells = (f"{miss:+.2f}, {stock:.3f} |" for miss, stock in zip(misses, stocks, strict=True))
        print(
            f"| {rule} | {np.abs(misses).mean():.2f} | {np.exp(np.nanmean(np.log(stocks))):.3f} |", *cells, flush=True
        )
