import re
from datetime import timedelta

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from support import AS_OF, cli, daily, items_of, names, shared, stored


@pytest.mark.parametrize("form", ["swedish_excel", "us_orders", "stock_ledger", "pivot_workbook"])
def test_sample_exports_give_the_clean_result(form, tmp_path):
    def run(folder):
        config = ["--config", folder / "reorder.toml"] * (folder / "reorder.toml").exists()
        demand = next(folder.glob("demand.*"))
        cli("run", "--as-of", AS_OF, "--demand", demand, "--items", folder.parent / "items.csv", *config, cwd=tmp_path)
        return stored(tmp_path)

    assert_frame_equal(run(shared("inputs") / form), run(shared("inputs/clean")))


def test_check_says_what_it_understood_and_writes_nothing(tmp_path):
    demand = pl.concat(daily([3] * 90, name) for name in [*names(30), "7"])
    demand = pl.concat([demand, demand.filter(date=AS_OF - timedelta(9))]).filter(
        pl.col("date") != AS_OF - timedelta(20)
    )
    demand.rename({"item": "Artikel"}).write_csv(tmp_path / "d.csv", separator=";", date_format="%d.%m.%Y")
    items_of([*names(30), "007"], lead_time_days=["soon"] + ["3"] * 30).write_csv(tmp_path / "i.csv")
    printed = cli("check", "--demand", "d.csv", "--items", "i.csv", "--as-of", AS_OF, cwd=tmp_path)
    for words in (
        'columns.demand.item = "Artikel"',
        'input.date_format = "%d/%m/%Y"',
        "from 2025-12-02 to 2026-03-01",
        "look doubled",
        "2026-02-21 (62 lines, usually 31)",
        "2026-02-10 (0 lines",
        "30 series would be planned, 29 of them with demand. 1 are rejected",
        "Leading zeros",
    ):
        assert words in printed
    assert sorted(path.name for path in tmp_path.iterdir()) == ["d.csv", "i.csv"]


@pytest.mark.slow
@pytest.mark.parametrize("file", ["ledger.csv", "ledger.parquet"])
def test_a_stock_ledger_needs_its_sign_and_filter(file, tmp_path):
    ledger = pl.concat([daily([-5] * 60, Kind=601), daily([50, *[0] * 9] * 6, Kind=101)])
    (ledger.write_csv if file.endswith("csv") else ledger.write_parquet)(tmp_path / file)
    run = ["run", "--as-of", AS_OF, "--demand", file, "--set=defaults.lead_time_days=3", "--set=defaults.order_days=9"]
    assert "input.demand_sign" in cli(*run, cwd=tmp_path, status=1)
    run.append("--set=input.demand_sign=-1")
    assert "input.demand_filter" in cli(*run, cwd=tmp_path, status=1)
    assert "Kind has 101, 601" in cli(*run, "--set=input.demand_filter.kind=602", cwd=tmp_path, status=1)
    cli(*run, "--set=input.demand_filter={kind=[601]}", cwd=tmp_path)
    assert stored(tmp_path)["demand_per_day"].to_list() == [pytest.approx(5)]


def test_a_run_from_parquet_loads_no_library_that_it_does_not_use(tmp_path):
    daily([3] * 90).write_parquet(tmp_path / "demand.parquet")
    items_of().write_parquet(tmp_path / "items.parquet")
    run = ["run", "--as-of", AS_OF, "--demand=demand.parquet", "--items=items.parquet", "--set=method=handbook"]
    printed = cli(*run, cwd=tmp_path, env={"PYTHONPROFILEIMPORTTIME": "1"})
    loaded = set(re.findall(r"(?m)^import time:.*\| +(\w+)\.", printed))
    assert "polars" in loaded
    assert not loaded & {"fastexcel", "holidays", "httpx", "jinja2", "prefect", "sqlglot", "xlsxwriter"}
    assert "sqlalchemy.sql" not in printed
