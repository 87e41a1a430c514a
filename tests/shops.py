"""Small shops whose orders can be worked out by hand."""

from datetime import timedelta

import polars as pl

import erps
from reorder.config.loading import settings_from
from reorder.connectors.store import Store
from reorder.flows.plan import plan
from reorder.flows.run import run
from support import AS_OF, PLAIN, daily, items_of


def on(days):
    return AS_OF + timedelta(days)


def settings_with(folder, given=None, **tables):
    """Tables that were written earlier stay."""
    for name, rows in tables.items():
        (folder / f"{name}.csv").write_text(rows if isinstance(rows, str) else rows.write_csv())
    inputs = {file.stem: str(file) for file in folder.glob("*.csv")}
    return settings_from(
        PLAIN | {"out": folder / "out", "input": inputs, "defaults.location": erps.SITE} | (given or {})
    )


def steady_shop(folder, items="A", given=None, **columns):
    """10 a day, 10 days' lead time, a point of 100 and a lot of 50, at 2 each."""
    about = {"lead_time_days": 10, "order_quantity": 50, "unit_cost": 2} | columns
    demand = pl.concat(daily([10] * 400, item) for item in items)
    settings = settings_with(
        folder, {"undershoot.method": "off"} | (given or {}), demand=demand, items=items_of(list(items), **about)
    )
    run(settings, AS_OF, AS_OF)


def planned(settings, months=6):
    plan(settings, AS_OF, AS_OF, months)
    return pl.read_csv(Store(settings.out).plan_path(AS_OF), try_parse_dates=True)


def purchases(rows):
    return dict(rows.group_by("item").agg("purchases").rows())
