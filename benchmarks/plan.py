"""How far the sums of `reorder plan` were from a replay of real demand, as a Markdown table.

python benchmarks/plan.py FOLDER CATALOGUE ... [--set=KEY=VALUE ...]

The catalogues are as for service.py. The replay orders by the points and lots of a weekly backfill. After its first
quarter, and each quarter from then on, its stock and open orders go to `reorder plan`, for the series that it has then.
The last column sets the stock that the first points were said to hold against the replay's mean, over up to a year.
"""

import subprocess
import sys
import tempfile
import tomllib
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import polars as pl
from timing import REORDER, timed

from reorder.config.loading import settings_from
from reorder.flows.steps.mean_stock import stored_mean_stock

KEY, QUARTER_DAYS, PLAN_DAYS, MOST_PLANS = ["item", "location"], 91, 184, 3
PERIODS = {"day": "1d", "week": "1w", "month": "1mo"}
SUMS = ("demand", "purchases", "closing_stock")


def daily_demand(demand: pl.DataFrame, series: pl.DataFrame, first: date, days: int, period: str) -> np.ndarray:
    """A week's or a month's is spread evenly over it."""
    start = pl.col("date").dt.truncate(PERIODS[period])
    lines = demand.with_columns(date=pl.date_ranges(start, start.dt.offset_by(PERIODS[period]), closed="left"))
    lines = lines.with_columns(pl.col("quantity") / pl.col("date").list.len()).explode("date")
    lines = lines.with_columns(day=(pl.col("date") - first).dt.total_days()).filter(
        pl.col("day").is_between(0, days - 1)
    )
    lines, grid = lines.join(series.with_row_index("column"), KEY), np.zeros((days, series.height))
    np.add.at(grid, (lines["day"].to_numpy(), lines["column"].to_numpy()), lines["quantity"].to_numpy())
    return grid.clip(0)


def replayed(demand: np.ndarray, tables: list[pl.DataFrame]) -> tuple[np.ndarray, np.ndarray]:
    """The purchases and the closing stock of each day. A series opens with its first point and half a lot."""
    (days, count), lead_days = demand.shape, tables[-1]["lead_time_days"].to_numpy()
    purchases, closing, arrivals = *np.zeros((2, days, count)), np.zeros((days + lead_days.max(), count))
    net, position, is_open = np.zeros(count), np.zeros(count), np.zeros(count, bool)
    for day in range(days):
        point, lot, buys = (
            tables[day // 7][name].to_numpy() for name in ("reorder_point", "order_quantity", "replenish")
        )
        opening = np.where(~is_open & ~np.isnan(point), point + np.ceil(lot / 2), 0)
        is_open |= ~np.isnan(point)
        position += opening
        below = point - position + 1e-9  # a month that is spread over its days does not add up exactly
        purchases[day] = np.where(buys & (below >= 0), (np.floor(below / lot) + 1) * lot, 0)
        arrivals[day + lead_days, np.arange(count)] += purchases[day]
        position += purchases[day] - demand[day] * is_open
        closing[day] = net = net + opening + arrivals[day] - demand[day] * is_open
    return purchases, closing


def compared(catalogue: Path, flags: list[str], out: Path) -> pl.DataFrame:
    """A row for each plan and month, in money: the plan's sums, and the replay's as `real_`."""
    about, lines = (
        tomllib.loads((catalogue / "catalogue.toml").read_text()),
        pl.read_parquet(catalogue / "demand.parquet"),
    )
    first, period = about["replay_from"], about.get("period", "day")
    starts = [QUARTER_DAYS * number for number in range(1, MOST_PLANS + 1)]
    starts = [start for start in starts if first + timedelta(start + PLAN_DAYS) <= lines["date"].max()]
    days = starts[-1] + PLAN_DAYS
    names = ("demand", "items", "ignore_days")
    given = [f"--set=input.{name}={file}" for name in names if (file := catalogue / f"{name}.parquet").exists()]
    given += [f"--set=history.period={period}", "--no-prefect", "--out", out, *flags]
    timed(REORDER, "backfill", "--from", first, "--to", first + timedelta(days - 1), "--every", 7, *given)

    stored = [pl.read_parquet(file) for file in sorted(out.glob("parameters/*.parquet"))]
    series = stored[-1].select(*KEY, "lead_time_days", cost=pl.col("unit_cost").fill_null(1))
    tables = [series.join(table, KEY, "left", maintain_order="left") for table in stored]
    tables = [table.with_columns(pl.col("replenish").fill_null(False)) for table in tables]
    lines = lines if "location" in lines.columns else lines.with_columns(location=pl.lit(series["location"][0]))
    demand = daily_demand(lines, series, first, days, period)
    (purchases, closing), rows = replayed(demand, tables), []
    for start in starts:
        as_of, is_known = first + timedelta(start), tables[start // 7 - 1]["reorder_point"].is_not_null()
        series.select(*KEY, on_hand=closing[start - 1]).filter(is_known).select(
            *KEY, pl.col("on_hand").clip(0), backorders=(-pl.col("on_hand")).clip(0)
        ).write_parquet(out / "stock.parquet")
        due = pl.lit(first) + pl.duration(days="lead_time_days")
        placed = (
            series.select(*KEY, quantity=purchases[day], due_date=due + timedelta(day)).filter(pl.col("quantity") > 0)
            for day in range(start)
        )
        pl.concat(placed).filter(pl.col("due_date") >= as_of).write_parquet(out / "open.parquet")
        state = ["--as-of", as_of, "--stock", out / "stock.parquet", "--open-orders", out / "open.parquet"]
        printed = subprocess.check_output(list(map(str, [REORDER, "plan", *state, *given])), text=True)
        cells = [line.replace(",", "").split() for line in printed.splitlines()]
        ranges = {row[0]: {"low": float(row[3]), "high": float(row[4])} for row in cells if row[0][4:5] == "-"}
        text = dict.fromkeys(KEY, pl.String)
        plan = pl.read_csv(out / "plan" / f"{as_of}.csv", try_parse_dates=True, schema_overrides=text).join(series, KEY)
        sums = plan.group_by("month").agg((pl.col(SUMS).clip(0) * pl.col("cost")).sum()).sort("month")
        cost = (series["cost"] * is_known).to_numpy()
        for row, stop in zip(sums.to_dicts(), sums["month"].dt.offset_by("1mo"), strict=True):
            span = slice(max((row["month"] - first).days, start), (stop - first).days)
            real = demand[span].sum(axis=0), purchases[span].sum(axis=0), closing[span][-1].clip(0)
            row |= ranges[f"{row['month']:%Y-%m}"]
            rows.append(
                row | {"as_of": as_of} | {f"real_{name}": units @ cost for name, units in zip(SUMS, real, strict=True)}
            )
    said = stored[0].select(*KEY, said=stored_mean_stock(settings_from({"out": out}), first))
    said = series.with_columns(held=closing[:365].clip(0).mean(axis=0)).join(said, KEY)
    return pl.DataFrame(rows).with_columns(held=said["said"].dot(said["cost"]) / said["held"].dot(said["cost"]))


def summed_up(months: pl.DataFrame) -> str:
    cells = [str(months["as_of"].n_unique())]
    for column in SUMS:
        errors, real = months[column] - months[f"real_{column}"], months[f"real_{column}"].sum()
        cells.append(f"{100 * errors.sum() / real:+.0f} % ({100 * errors.abs().sum() / real:.0f} %)")
    within = months.select(pl.col("real_purchases").is_between("low", "high").sum()).item()
    return " | ".join([*cells, f"{within} of {months.height}", f"{100 * (months['held'][0] - 1):+.0f} %"])


def main(folder: Path, names: list[str], flags: list[str]) -> None:
    print(
        "| catalogue | plans | demand | purchases | closing stock | months in range | stock held |\n" + "|---" * 7 + "|"
    )
    for name in names:
        with tempfile.TemporaryDirectory() as out:
            print(f"| {name} | {summed_up(compared(folder / name, flags, Path(out)))} |", flush=True)


if __name__ == "__main__":
    words = sys.argv[2:]
    main(Path(sys.argv[1]), [word for word in words if word[:2] != "--"], [word for word in words if word[:2] == "--"])
