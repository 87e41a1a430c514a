"""A made-up company whose truth is known: one seeded source of demand for the demo, the tests and the benchmarks."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from ...transforms.dates import YEAR_DAYS, dates_around
from ...transforms.grids import Grid, IntArray


@dataclass(frozen=True)
class Kind:
    """Orders arrive at random, and their sizes are uniform from 1 to twice the mean, less 1."""

    group: str
    orders_per_day: float
    order_size: float
    peak_day: int = 0  # of the year
    swing: float = 0  # the log of the peak over the middle season
    cycle_days: int = 1  # all orders come on one day in so many
    age_days: int | None = None
    growth_per_year: float = 0


KINDS = {
    "steady": Kind("Fasteners", 4, 4),
    "summer": Kind("Garden", 2, 3, peak_day=165, swing=0.9),
    "winter": Kind("Lighting", 2, 3, peak_day=340, swing=0.8),
    "lumpy": Kind("Project goods", 0.2, 40),
    "slow": Kind("Spare parts", 0.05, 1.5),
    "cyclic": Kind("Depot supply", 3, 5, cycle_days=7),
    "growing": Kind("Cordless tools", 1.5, 2, growth_per_year=0.4),
    "new": Kind("Garden", 2, 3, peak_day=165, swing=0.9, age_days=75),
}


def true_season(kind: Kind, dates: pl.Series) -> Grid:
    """Averages 1 over a year."""
    angle = 2 * np.pi * (dates.dt.ordinal_day().to_numpy() - kind.peak_day) / YEAR_DAYS
    return np.exp(kind.swing * np.cos(angle)) / np.i0(kind.swing)


def generate_company(
    series: int, stop: date, *, days: int = 3 * YEAR_DAYS, seed: int = 0, kinds: dict[str, Kind] = KINDS
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Demand on the `days` before `stop`, and the items table. The kinds take turns, and name the items."""
    random = np.random.default_rng(seed)
    dates = dates_around(stop, -days, 0)
    tables = [
        _of_one_kind(name, kind, np.arange(place, series, len(kinds)), dates, random)
        for place, (name, kind) in enumerate(kinds.items())
        if place < series
    ]
    demand, items = (pl.concat(frames) for frames in zip(*tables, strict=True))
    return demand.sort("date", maintain_order=True), items.sort("item")


def _of_one_kind(
    name: str, kind: Kind, numbers: IntArray, dates: pl.Series, random: np.random.Generator
) -> tuple[pl.DataFrame, pl.DataFrame]:
    count = len(numbers)
    day = np.arange(-len(dates), 0)[:, None]
    orders_per_day = kind.orders_per_day * random.lognormal(0, 0.5, count)
    rate = orders_per_day * true_season(kind, dates)[:, None] * (1 + kind.growth_per_year) ** (day / YEAR_DAYS)
    sells = ((day + numbers) % kind.cycle_days == 0) & (day >= -(kind.age_days or len(dates)))
    rate = np.where(sells, rate * kind.cycle_days, 0)
    orders: IntArray = np.asarray(random.poisson(rate), np.int64)
    rows, columns = np.nonzero(orders)
    sizes = random.integers(1, round(2 * kind.order_size), int(orders.sum()))
    firsts = np.cumsum(orders[rows, columns]) - orders[rows, columns]

    items = pl.DataFrame(
        {
            "item": [f"{name.upper()}-{number:04}" for number in numbers],
            "description": [f"{kind.group}, article {number}" for number in numbers],
            "group": kind.group,
            "lead_time_days": random.choice([3, 7, 14, 28], count),
            "order_quantity": np.ceil(orders_per_day * kind.order_size * random.choice([7, 14, 28], count)),
            "unit_cost": random.lognormal(2, 0.8, count).round(2),
        }
    )
    quantities = np.add.reduceat(sizes, firsts).astype(float)
    return pl.DataFrame({"item": items["item"][columns], "date": dates[rows], "quantity": quantities}), items
