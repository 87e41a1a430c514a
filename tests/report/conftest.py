"""A company after its first night, whose codes and descriptions would be markup or formulas, and a small shop."""

import json
import os
import shutil
from datetime import date, timedelta
from functools import partial

import polars as pl
import pytest

from browser import one_chromium  # noqa: F401 (a fixture)
from erps import SITE, Table
from reorder.config.loading import load_settings
from reorder.flows.demo.company import generate_company
from reorder.flows.publish import Request, publish
from reorder.flows.run import run
from support import AS_OF, NASTY, cli, daily, items_of


@pytest.fixture(scope="session")
def after_a_night(tmp_path_factory):
    folder = tmp_path_factory.mktemp("page")
    demand, items = (
        table.with_columns(pl.col("item").replace(NASTY)) for table in generate_company(64, AS_OF, days=500)
    )
    demand.write_parquet(folder / "demand.parquet")
    broken = pl.when(pl.col("item") != "SLOW-0004").then("lead_time_days")
    items.with_columns(broken, description=pl.col("description") + "<img src=x>").write_csv(folder / "items.csv")
    items.select("item", on_hand=0).write_csv(folder / "stock.csv")
    Table(str(folder / "erp.duckdb")).run(f"create table t as select item, 0 as rop from '{folder}/items.csv'")
    (folder / "reorder.toml").write_text(
        '[input]\ndemand = "demand.parquet"\nitems = "items.csv"\nstock = "stock.csv"\n'
        '[publish.erp]\nkind = "sql"\nurl = "erp.duckdb"\ntable = "t"\n'
        'columns = { item = "item", reorder_point = "rop" }\n'
    )
    cli("run", "--as-of", AS_OF - timedelta(30), cwd=folder)
    cli("report", cwd=folder)
    shutil.copy(folder / "out/report.html", folder / "bare.html")
    cli("backtest", "--every", 56, cwd=folder)
    cli("nightly", "--as-of", AS_OF, cwd=folder)
    return folder


@pytest.fixture
def company(after_a_night, tmp_path):
    return shutil.copytree(after_a_night, tmp_path / "company")


class Shop:
    """Three items whose points a test sets, night by night. The first night has compared them with the ERP."""

    def __init__(self, folder, target, erp=None):
        self.folder, self.erp, self.as_of, self.points = folder, erp, AS_OF, {"A": 100, "B": 80, "C": 60}
        flat = {name: value for name, value in target.items() if name != "columns"}
        flat |= {f"columns.{name}": column for name, column in target.get("columns", {}).items()}
        (folder / "reorder.toml").write_text(
            'method = "handbook"\nout = "out"\n[input]\ndemand = "demand.parquet"\nitems = "items.csv"\n[publish.erp]\n'
            + "".join(f"{name} = {json.dumps(value)}\n" for name, value in flat.items())
        )
        self.settings = load_settings(folder / "reorder.toml", environment=os.environ)
        self.night()

    def night(self, lots=None, is_compared=True, **points):
        self.as_of, self.points = self.as_of + timedelta(1), self.points | points
        items, limits = list(self.points), list(self.points.values())
        demand = pl.concat(daily([5] * 120, item, self.as_of, location=SITE) for item in items)
        demand.write_parquet(self.folder / "demand.parquet")
        quantities = [float((lots or {}).get(item, 20)) for item in items]
        items_of(
            items, lead_time_days=1, unit_cost=2, order_quantity=quantities, min_point=limits, max_point=limits
        ).write_csv(self.folder / "items.csv")
        run(self.settings, self.as_of, self.as_of)
        if is_compared:
            self.publish(is_dry_run=True)

    def publish(self, **request):
        publish(self.settings, Request("erp", self.as_of, **request), date.today())


@pytest.fixture
def shop_with(tmp_path):
    return partial(Shop, tmp_path)


@pytest.fixture
def shop(tmp_path):
    erp = Table(f"sqlite:///{tmp_path}/erp.db")
    erp.fill(dict.fromkeys("ABC", 0))
    return Shop(tmp_path, erp.target, erp)


@pytest.fixture(scope="session")
def depot_after_a_run(tmp_path_factory):
    """Each item has sold 10 a day for 500 days, and takes 10 days to come. 305 small ones have a supplier each."""
    folder, small = tmp_path_factory.mktemp("depot"), [f"SMALL-{number:03}" for number in range(305)]
    named = ["CHASED", "ENDING", "ROPE", "=BOLT", "MISREAD", "PILED", "GONE", "PEAK"]
    sold = {item: [10] * 500 for item in named + small} | {"GONE": [10] * 100 + [0] * 400}
    sold["PEAK"] = [10] * 136 + [30] * 10 + [10] * 254 + [900] + [10] * 99  # a year ago, and 100 days ago
    pl.concat(daily(days, item) for item, days in sold.items()).write_parquet(folder / "demand.parquet")
    is_ = pl.col("item").eq
    items_of(
        list(sold),
        lead_time_days=10,
        description=[f"About {item.lower()}" for item in sold],
        supplier=["North", "North", "Müller", "Müller", "North", "North", "North", "North", *small],
        group=["Yard", "Yard", "Cord", "Cord", "Yard", "Yard", "Yard", "Peaks"] + ["Small"] * len(small),
        unit_cost=[2.0] * len(named) + [0.01] * len(small),
    ).with_columns(
        order_quantity=pl.when(is_("ROPE")).then(1234.25).otherwise(200),
        unit_step=pl.when(is_("ROPE")).then(0.25),
        end_date=pl.when(is_("ENDING")).then(AS_OF + timedelta(8)),
        service_level=pl.when(is_("PILED")).then(0.9),
    ).write_csv(folder / "items.csv")
    on_hand = dict.fromkeys(sold, "0") | {"ENDING": "30", "MISREAD": "many", "PILED": "5000", "GONE": "70"}
    pl.DataFrame({"item": list(on_hand), "on_hand": list(on_hand.values())}).write_csv(folder / "stock.csv")
    (folder / "open.csv").write_text(f"item,quantity,due_date,order\nCHASED,600,{AS_OF - timedelta(5)},PO-7\n")
    (folder / "reorder.toml").write_text(
        'method = "handbook"\nseason.mode = "off"\nservice.classes = { C = 0.85 }\n'
        '[input]\ndemand = "demand.parquet"\nitems = "items.csv"\nstock = "stock.csv"\nopen_orders = "open.csv"\n'
    )
    cli("run", "--as-of", AS_OF, cwd=folder)
    return folder


@pytest.fixture
def depot(depot_after_a_run, tmp_path):
    return shutil.copytree(depot_after_a_run, tmp_path / "depot")
