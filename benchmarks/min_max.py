"""What a min-max ERP delivers with our points, by a plain loop and by `reorder backtest`, as a Markdown table.

python benchmarks/min_max.py FOLDER CATALOGUE ...

The catalogues are as for service.py. Series that had not sold when the replay began are left out of the loop.
"""

import math
import sys
import tempfile
import tomllib
from datetime import date
from pathlib import Path

import polars as pl
from plan import KEY, PERIODS
from service import LEVELS, backtest
from timing import REORDER, timed

WARM_UP_DAYS, MIN_MAX = 42, "--set=service.ordering=up_to"


def served(sales: dict[date, float], days: list[date], policies: dict[date, dict], period_days: int) -> tuple:
    """One series' units asked, and those served from stock. An order fills the position up to the maximum."""
    policy, due, asked, given = policies[days[0]], {}, 0.0, 0.0
    net = position = policy["reorder_point"] + math.ceil(policy["order_quantity"] / 2)
    for now, day in enumerate(days):
        policy, wanted = policies.get(day, policy), sales.get(day, 0)
        if position <= policy["reorder_point"]:
            arrival = now + round(policy["lead_time_days"] / period_days)
            due[arrival] = due.get(arrival, 0) + policy["order_up_to"] - position
            position = policy["order_up_to"]
        net += due.pop(now, 0)
        if now * period_days >= WARM_UP_DAYS:
            asked, given = asked + wanted, given + min(max(net, 0), wanted)
        net, position = net - wanted, position - wanted
    return asked, given


def by_plain_loop(catalogue: Path, level: float, out: Path) -> float:
    about = tomllib.loads((catalogue / "catalogue.toml").read_text())
    lines, period = pl.read_parquet(catalogue / "demand.parquet"), about.get("period", "day")
    days = pl.date_range(about["replay_from"], lines["date"].max(), PERIODS[period], eager=True).to_list()
    period_days = (days[1] - days[0]).days
    names = ("demand", "items", "ignore_days")
    given = [f"--set=input.{name}={file}" for name in names if (file := catalogue / f"{name}.parquet").exists()]
    given += [f"--set=history.period={period}", f"--set=service.level={level}", MIN_MAX, "--no-prefect", "--out", out]
    timed(REORDER, "backfill", "--from", days[0], "--to", days[-1], "--every", 7 if period == "day" else 14, *given)

    tables = pl.read_parquet(out / "parameters/*.parquet").partition_by(KEY, as_dict=True)
    sums = [
        served(
            dict(rows.group_by("date").agg(pl.sum("quantity")).rows()),
            days,
            {row["as_of"]: row for row in tables[key].to_dicts()},
            period_days,
        )
        for key, rows in lines.partition_by(KEY, as_dict=True).items()
        if rows["date"].min() < days[0]
    ]
    return sum(given for _, given in sums) / sum(asked for asked, _ in sums)


if __name__ == "__main__":
    print("| catalogue | asked | a plain loop | `backtest` |\n|---|---|---|---|")
    for name in sys.argv[2:]:
        for level in LEVELS:
            with tempfile.TemporaryDirectory() as scratch:
                looped = by_plain_loop(Path(sys.argv[1]) / name, level, Path(scratch))
            replayed = backtest(Path(sys.argv[1]) / name, level, [MIN_MAX])["total"][-1]["fill_rate"]
            print(f"| {name} | {100 * level:.0f} % | {100 * looped:.1f} % | {100 * replayed:.1f} % |", flush=True)
