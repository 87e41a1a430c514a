"""Small shops whose orders can be worked out by hand."""

from datetime import timedelta

import polars as pl

import erps
from reorder.config.loading import settings_from
from reorder.connectors.decisions import DecisionLog
from reorder.connectors.placed import PlacedOrders
from reorder.connectors.store import Store
from reorder.flows.orders import orders
from reorder.flows.place import Request, place
from reorder.flows.plan import plan
from reorder.flows.run import run
from reorder.flows.steps.proposal import project
from reorder.transforms.ordering.changes import change_decisions
from reorder.transforms.ordering.placing import Choice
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


class Buyer:
    """At a steady shop. Each method takes the tables that have changed, as text or as frames."""

    def __init__(self, folder, items="A", given=None, **columns):
        self.folder, self.day = folder, AS_OF
        self.given = {"undershoot.method": "off"} | (given or {})
        steady_shop(folder, items, self.given, **columns)

    def settings(self, **tables):
        return settings_with(self.folder, self.given, **tables)

    def next_day(self, days=1, **tables):
        self.day += timedelta(days)
        sold = pl.read_csv(self.folder / "demand.csv").select(pl.exclude("date", "quantity")).unique()
        days = daily([10] * 400, as_of=self.day).drop("item")
        run(self.settings(demand=sold.join(days, how="cross"), **tables), self.day, self.day)
        return self

    def orders(self, *columns, **tables):
        """Those columns of the day's list, by item."""
        self.summary = orders(self.settings(**tables), self.day, self.day)
        rows = pl.read_csv(self.folder / f"out/orders/{self.day}.csv")
        return {
            item: values[0] if len(values) == 1 else tuple(values) for item, *values in rows["item", *columns].rows()
        }

    def place(self, *suppliers, tables=None, **request):
        """The numbers of the day's orders."""
        self.summary = place(self.settings(**tables or {}), Request(Choice(suppliers), **request), self.day, self.day)
        return self.placed()["order"].unique(maintain_order=True).to_list()

    def placed(self):
        return PlacedOrders(self.folder / "out").of_day(self.day)

    def change(self, item, units):
        row = project(self.settings(), self.day).rows.filter(item=item)
        return DecisionLog(self.folder / "out").record(change_decisions(row, pl.lit(float(units))), "Ann")

    def files(self):
        """What the suppliers' files have."""
        paths = sorted((self.folder / f"out/suppliers/{self.day}").glob("*.csv"))
        return {path.stem: dict(pl.read_csv(path)["item", "quantity"].rows()) for path in paths}


def shelf(**on_hand):
    return pl.DataFrame({"item": list(on_hand), "on_hand": list(on_hand.values())})


def coming(*rows):
    """Open orders, from each one's item, quantity, days until it is due, and number."""
    lines = [f"{item},{quantity},{'' if days is None else on(days)},{number}" for item, quantity, days, number in rows]
    return "\n".join(["item,quantity,due_date,order", *lines, ""])
