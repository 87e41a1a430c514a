"""A company whose codes and descriptions would be markup or formulas, after its first night."""

import shutil
from datetime import timedelta

import polars as pl
import pytest

from erps import Table
from reorder.flows.demo.company import generate_company
from support import AS_OF, NASTY, cli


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
