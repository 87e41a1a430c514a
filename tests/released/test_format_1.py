"""What users of release 0.1.0 (store format 1) have on disk, and what their programs call, still works.

The expected values are that release's. Only the public API and the command are used, so these tests need no change
when the code moves. format_1/make.py tells how the fixtures were made.
"""

import csv
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from datetime import date
from pathlib import Path

import openpyxl
import polars as pl
import pytest

from reorder import ReorderWarning, compute_parameters
from support import cli

DAY, WEEK_BEFORE = "2026-03-02", "2026-02-23"
EDITED, HELD, OVERRIDDEN = "STEADY-0000", "WINTER-0002", "SLOW-0004"
ITEMS = ["CYCLIC-0005", "GROWING-0006", "LUMPY-0003", "NEW-0007", OVERRIDDEN, EDITED, "SUMMER-0001", HELD]

# In the order of ITEMS.
STORED_POINTS = [212, 76, 433, 14, 2, 68, 10, 29]
# GROWING-0006 has no season. That release took its noise for one of 5 %, which has since been corrected.
COMPUTED_POINTS = {
    "handbook": [222, pytest.approx(63, rel=0.05), 469, 15, 2, 72, 11, 32],
    "textbook": [234, 57, 434, 6, 1, 59, 14, 33],
}
EVERY_SETTING_POINTS = [287, 90, 618, 27, 2, 122, 24, 58]
# The ERP's point and safety stock. A planner set the 77 between the two publishes.
ERP_NOW = dict(zip(ITEMS, [(212, 42), (76, 17), (433, 158), (14, 0), (6, 5), (77, 0), (10, 0), (900, 1)], strict=True))
ERP_BEFORE = dict(zip(ITEMS, [(182, 11), (64, 6), (395, 125), (5, 0), (6, 6), (77, 0), (3, 0), (900, 1)], strict=True))

COLUMNS = {
    "as_of": pl.Date,
    "item": pl.String,
    "location": pl.String,
    "method": pl.String,
    "status": pl.String,
    "history_days": pl.Int64,
    "demand_per_day": pl.Float64,
    "sigma_per_day": pl.Float64,
    "season_factor": pl.Float64,
    "lead_time_days": pl.Int64,
    "lead_time_demand": pl.Float64,
    "sigma_method": pl.String,
    "sigma_lead_time": pl.Float64,
    "sigma_seasonal": pl.Float64,
    "undershoot_mean": pl.Float64,
    "undershoot_sigma": pl.Float64,
    "sigma_total": pl.Float64,
    "service_level": pl.Float64,
    "safety_factor": pl.Float64,
    "safety_stock": pl.Float64,
    "reorder_point": pl.Float64,
    "order_quantity": pl.Float64,
    "order_up_to": pl.Float64,
    "has_own_level": pl.Boolean,
    "description": pl.String,
    "lead_time_source": pl.String,
    "group": pl.String,
    "unit_cost": pl.Float64,
    "unit_step": pl.Float64,
    "review_days": pl.Float64,
    "lead_time_sigma_days": pl.Float64,
    "min_point": pl.Float64,
    "max_point": pl.Float64,
    "trend_per_year": pl.Float64,
    "trend_factor": pl.Float64,
    "window_per_day": pl.Float64,
    "own_sigma": pl.Float64,
    "peer_factor": pl.Float64,
    "calibration": pl.Float64,
    "season_source": pl.String,
    "season_profile": pl.List(pl.Float64),
}


@pytest.fixture
def folder(tmp_path):
    shutil.copytree(Path(__file__).with_name("format_1"), tmp_path, dirs_exist_ok=True)
    with closing(sqlite3.connect(tmp_path / "erp.db")) as database:
        database.executescript((tmp_path / "erp.sql").read_text("utf-8"))
    return tmp_path


def erp(folder):
    with closing(sqlite3.connect(folder / "erp.db")) as database:
        return {
            item: (point, safety) for item, point, safety in database.execute("select sku, rop, safety from item_site")
        }


def rows_of(path, encoding="utf-8-sig", delimiter=","):
    with path.open(encoding=encoding, newline="") as file:
        return list(csv.DictReader(file, delimiter=delimiter))


def review_path(folder, day):
    return folder / "store" / "review" / "erp" / f"{day}.csv"


def waiting(folder, day):
    return {row["item"]: row["outcome"] for row in rows_of(review_path(folder, day))}


def by_item(values):
    return dict(zip(ITEMS, values, strict=True))


def points(table):
    return dict(table.select("item", "reorder_point").rows())


@pytest.mark.parametrize(("day", "point"), [("2026-02-16", "389"), (WEEK_BEFORE, "395"), (DAY, "433")])
def test_each_stored_date_is_explained(folder, day, point):
    assert point in cli("explain", "LUMPY-0003", "--as-of", day, cwd=folder)


def test_a_stored_reject_is_explained(folder):
    assert 'lead_time_days is "-5"' in cli("explain", "BROKEN", "--as-of", DAY, cwd=folder, status=1)


@pytest.mark.slow
def test_the_report_has_the_whole_store(folder):
    stored = pl.read_parquet(folder / "store" / "parameters" / f"{DAY}.parquet").sort("item")
    cli("report", "--as-of", DAY, "--xlsx", cwd=folder)

    header, *rows = openpyxl.load_workbook(folder / "store" / "report.xlsx").worksheets[0].values
    rows = sorted((dict(zip(header, row, strict=True)) for row in rows), key=lambda row: row["item"])
    assert {row["item"]: row["reorder_point"] for row in rows} == by_item(STORED_POINTS)
    assert [row["as_of"].date() for row in rows] == [date(2026, 3, 2)] * 8
    for name in COLUMNS.keys() - {"as_of", "season_profile"}:  # the workbook never had the profile
        assert [row[name] for row in rows] == pytest.approx(stored[name].to_list()), name

    page = (folder / "store" / "report.html").read_text("utf-8")
    # The reject, the due date of an order, and the textbook formula's fill rate in the backtest.
    for text in [*ITEMS, "BROKEN", "2026-03-30", "97.7"]:
        assert text in page, text


def test_orders_come_from_the_old_parameters(folder):
    path = folder / "store" / "orders" / f"{DAY}.csv"
    path.unlink()
    cli("orders", "--as-of", DAY, cwd=folder)
    rows = rows_of(path)
    assert {row["item"]: float(row["quantity"]) for row in rows} == by_item([356, 0, 448, 0, 6, 0, 101, 0])
    assert {row["item"]: float(row["cover_days"]) for row in rows} == by_item(
        [0, 234.93, 0, 118.97, 1.54, 53.75, 0, 312.99]
    )


def test_a_dry_run_finds_the_same_lines_to_review(folder):
    review_path(folder, DAY).unlink()
    cli("publish", "erp", "--as-of", DAY, "--dry-run", cwd=folder)
    assert waiting(folder, DAY) == {EDITED: "edited", HELD: "held"}
    assert erp(folder) == ERP_NOW


def test_the_journal_tells_an_edit_from_our_own_write(folder):
    """The earlier date differs from the ERP on every line, and only the journal knows whose each value is."""
    with closing(sqlite3.connect(folder / "erp.db")) as database, database:
        database.execute("update item_site set rop = 450 where sku = 'LUMPY-0003'")
    cli("publish", "erp", "--as-of", WEEK_BEFORE, cwd=folder)
    assert waiting(folder, WEEK_BEFORE) == {EDITED: "edited", "LUMPY-0003": "edited", HELD: "held"}
    assert erp(folder) == ERP_BEFORE | {"LUMPY-0003": (450, 158)}


def test_the_old_review_file_is_approved(folder):
    path = review_path(folder, DAY)
    pl.read_csv(path, infer_schema=False).with_columns(decision=pl.lit("accept")).write_csv(path)
    cli("publish", "erp", "--as-of", DAY, "--approve", path, cwd=folder)
    assert erp(folder) == ERP_NOW | {EDITED: (68, 8), HELD: (29, 9)}


def test_rollback_restores_the_old_values(folder):
    cli("rollback", "erp", cwd=folder)
    assert erp(folder) == ERP_BEFORE


@pytest.mark.slow
def test_a_new_run_has_every_released_column(folder):
    cli("run", "--as-of", "2026-03-03", cwd=folder)
    table = pl.read_parquet(folder / "store" / "parameters" / "2026-03-03.parquet")
    assert sorted(table["item"]) == ITEMS
    assert {name: table.schema.get(name) for name in COLUMNS} == COLUMNS


@pytest.mark.parametrize("method", COMPUTED_POINTS)
def test_the_command_gives_the_released_points(folder, method):
    cli("run", "--as-of", DAY, "--set", f"method={method}", cwd=folder)
    assert points(pl.read_parquet(folder / "store" / "parameters" / f"{DAY}.parquet")) == by_item(
        COMPUTED_POINTS[method]
    )


@pytest.mark.parametrize("method", COMPUTED_POINTS)
def test_the_api_gives_the_released_points_and_columns(folder, method):
    names = ("items", "seasonal_indices", "forecasts", "receipts", "ignore_days")
    tables = {name: pl.read_csv(folder / "inputs" / f"{name}.csv", infer_schema=False) for name in names}
    demand = pl.read_parquet(folder / "inputs" / "demand.parquet")
    with pytest.warns(ReorderWarning):
        table = compute_parameters(demand, as_of=date(2026, 3, 2), settings={"method": method}, **tables)
    assert points(table) == by_item(COMPUTED_POINTS[method])
    assert {name: table.schema.get(name) for name in COLUMNS} == COLUMNS


def with_every_setting(*words, folder):
    passwords = {"REORDER_PUBLISH_SQL_PASSWORD": "not-used", "REORDER_PUBLISH_TRYTON_PASSWORD": "not-used"}
    return cli(*words, "--as-of", DAY, "--config", "every_setting.toml", cwd=folder, env=passwords)


@pytest.fixture
def warehouse(folder):
    """The database that every_setting.toml reads."""
    tables = {path.stem: pl.read_csv(path, infer_schema=False) for path in folder.glob("inputs/*.csv")}
    tables["demand"] = pl.read_parquet(folder / "inputs" / "demand.parquet").cast(pl.String)
    with closing(sqlite3.connect(folder / "warehouse.db")) as database, database:
        for name, table in tables.items():
            database.execute(f"create table src_{name} ({', '.join(f'src_{column} text' for column in table.columns)})")
            database.executemany(f"insert into src_{name} values ({', '.join('?' * table.width)})", table.rows())


@pytest.mark.usefixtures("warehouse")
def test_every_setting_loads(folder):
    with_every_setting("check", folder=folder)


@pytest.mark.slow
@pytest.mark.usefixtures("warehouse")
def test_every_setting_gives_the_released_points_and_import_file(folder):
    with_every_setting("run", folder=folder)
    table = pl.read_parquet(folder / "every_store" / "parameters" / f"{DAY}.parquet")
    assert points(table) == by_item(EVERY_SETTING_POINTS)

    with_every_setting("publish", "file", "--approve", folder=folder)
    rows = {row["Artikel"]: row for row in rows_of(folder / "import.csv", "cp1252", ";")}
    assert rows[OVERRIDDEN] == {"Artikel": OVERRIDDEN, "Lager": "main", "Beställningspunkt": "7,0", "Typ": "B"}


@pytest.mark.live
def test_a_program_written_for_the_release_runs(folder):
    done = subprocess.run([sys.executable, "program.py"], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
