"""The same demand gives the same parameters, wherever and however it is kept."""

from datetime import date, timedelta

import duckdb
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from reorder import ReorderError
from reorder.config.loading import settings_from
from reorder.flows.demo.company import generate_company
from reorder.flows.run import run
from support import AS_OF, stored

DEMAND, ITEMS = generate_company(16, AS_OF, days=800)


def run_on(folder, demand, **settings):
    ITEMS.write_parquet(folder / "items.parquet")
    given = {"input.demand": str(demand), "input.items": str(folder / "items.parquet"), "out": folder / "out"}
    run(settings_from(given | settings), AS_OF, date.today())
    return stored(folder)


def parquet(rows):
    def write(folder):
        rows.write_parquet(folder / "d.parquet")
        return folder / "d.parquet"

    return write


def csv(folder):
    DEMAND.write_csv(folder / "d.csv")
    return folder / "d.csv"


def hive_folder(folder):
    DEMAND.write_parquet(folder / "hive", partition_by="item")
    return folder / "hive"


def glob(folder):
    DEMAND[:999].write_parquet(folder / "part-1.parquet")
    DEMAND[999:].write_parquet(folder / "part-2.parquet")
    return folder / "part-*.parquet"


def duckdb_file(folder):
    with duckdb.connect(folder / "d.duckdb") as connection:
        connection.from_arrow(DEMAND.to_arrow()).create("demand")
    return folder / "d.duckdb"


FUTURE = DEMAND.head(500).with_columns(date=AS_OF + pl.duration(days=pl.int_range(500) % 3), quantity=-9999.0)
LATE_EVENING = (pl.col("date").cast(pl.Datetime) + timedelta(hours=23)).dt.replace_time_zone("America/Lima")
FORMS = {
    "shuffled": parquet(DEMAND.sample(fraction=1, shuffle=True, seed=1)),
    "with the future": parquet(pl.concat([DEMAND, FUTURE, FUTURE.with_columns(item=pl.lit("LATER"))])),
    "as two lines a day": parquet(pl.concat([DEMAND.with_columns(pl.col("quantity") / 2)] * 2)),
    "with zoned times": parquet(DEMAND.with_columns(LATE_EVENING, pl.col("quantity").cast(pl.Int32))),
    "csv": csv,
    "hive": hive_folder,
    "glob": glob,
    "duckdb": duckdb_file,
}


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plain")
    return run_on(folder, parquet(DEMAND)(folder))


@pytest.mark.slow
@pytest.mark.parametrize("form", FORMS)
def test_the_form_changes_nothing(form, expected, tmp_path):
    assert_frame_equal(run_on(tmp_path, FORMS[form](tmp_path)), expected, check_exact=True)


@pytest.mark.slow
@pytest.mark.parametrize("shards", [2, 5, 100])
def test_sharding_changes_nothing(shards, expected, tmp_path):
    found = run_on(tmp_path, parquet(DEMAND)(tmp_path), **{"compute.shards": shards})
    assert_frame_equal(found, expected, rel_tol=1e-12)


@pytest.mark.slow
def test_a_query_and_column_names_can_be_given(expected, tmp_path):
    query = 'select item as "Part; no", date, quantity from demand'
    found = run_on(
        tmp_path, duckdb_file(tmp_path), input={"demand_query": query}, **{"columns.demand.item": "Part; no"}
    )
    assert_frame_equal(found, expected)


def test_a_missing_source_or_column_is_named(tmp_path):
    with pytest.raises(ReorderError, match=r"nowhere\.parquet: does not exist"):
        run_on(tmp_path, tmp_path / "nowhere.parquet")
    with pytest.raises(ReorderError, match=r"columns\.demand\.quantity"):
        run_on(tmp_path, parquet(DEMAND.rename({"quantity": "zz"}))(tmp_path))
