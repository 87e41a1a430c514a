import json
from datetime import timedelta

import duckdb
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from support import AS_OF, cli, shared, stored

BY_HANDBOOK = ["run", "--as-of", AS_OF, "--set=method=handbook"]
SPAN = ["--from", AS_OF - timedelta(14), "--to", AS_OF, "--every", 7]


def test_a_run_stores_its_table_and_sums_it_up(company):
    cli("run", "--as-of", AS_OF - timedelta(30), cwd=company)
    printed = cli("run", "--as-of", AS_OF, "--set", "service.level=95", cwd=company)
    for words in ("24 (24 ok)", "Safety stock", "Biggest moves since 2026-01-31", "2026-03-02.parquet"):
        assert words in printed
    metadata = pl.read_parquet_metadata(company / "out/parameters/2026-03-02.parquet")
    assert metadata["reorder.format_version"] == "1" and metadata["reorder.fingerprint"]
    assert json.loads(metadata["reorder.settings"])["service"]["level"] == 0.95
    assert stored(company)["item"].is_sorted()
    assert duckdb.sql(f"select count(*) from '{company}/out/parameters/*.parquet'").fetchall() == [(48,)]


def test_a_stale_extract_is_refused_without_an_as_of_date(company):
    assert "--as-of 2026-03-02" in cli("run", cwd=company, status=1)
    assert not (company / "out/parameters").exists()


def test_rejects_are_listed_until_they_are_mended(company):
    items, rejects = (company / "items.csv").read_text(), company / "out/rejects/2026-03-02.csv"
    (company / "items.csv").write_text(items + "=BAD,,,soon,5,1\n")
    cli(*BY_HANDBOOK, "--strict", cwd=company, status=1)
    assert not (company / "out/parameters").exists()
    assert "Warning" in cli(*BY_HANDBOOK, cwd=company)
    assert pl.read_csv(rejects).select("item", "row", "rule").rows() == [("'=BAD", 26, "bad_lead_time_days")]
    (company / "items.csv").write_text(items)
    cli(*BY_HANDBOOK, cwd=company)
    assert not rejects.exists()


@pytest.mark.slow
def test_a_backfilled_date_equals_that_nights_run(company):
    middle = AS_OF - timedelta(7)
    assert "Computed 3 of 3" in cli("backfill", *SPAN, cwd=company)
    backfilled = stored(company, middle)
    pl.read_parquet(company / "demand.parquet").filter(pl.col("date") < middle).write_parquet(company / "past.parquet")
    cli("run", "--as-of", middle, "--demand", "past.parquet", cwd=company)
    assert_frame_equal(stored(company, middle), backfilled, check_exact=True)
    assert "Computed 0 of 3" in cli("backfill", *SPAN, cwd=company)


@pytest.mark.slow
def test_a_backfill_redoes_only_what_has_changed(company):
    cli("backfill", *SPAN, cwd=company)
    (company / "out/parameters/2026-02-16.parquet").unlink()
    assert "Computed 1 of 3" in cli("backfill", *SPAN, cwd=company)
    demand = pl.read_parquet(company / "demand.parquet")
    demand.filter(pl.col("date") != AS_OF - timedelta(7)).write_parquet(company / "demand.parquet")
    assert "Computed 1 of 3" in cli("backfill", *SPAN, cwd=company)
    assert "Computed 3 of 3" in cli("backfill", *SPAN, "--force", cwd=company)
    assert "Computed 3 of 3" in cli("backfill", *SPAN, "--set", "service.level=0.9", cwd=company)


def test_wrong_usage_exits_with_2(company):
    cli("run", "--as-of", "yesterday", cwd=company, status=2)
    cli("run", "--set", "level", cwd=company, status=2)
    cli("backfill", "--from", AS_OF, "--to", "2020-01-01", cwd=company, status=2)


def test_init_never_overwrites(tmp_path):
    cli("init", cwd=tmp_path)
    assert "No demand was given" in cli("run", cwd=tmp_path, status=1)
    assert "left as it is" in cli("init", cwd=tmp_path, status=1)


@pytest.mark.live
def test_a_real_wholesaler(tmp_path):
    data = shared("data/online_retail")
    tables = ["--demand", data / "demand.parquet", "--items", data / "items.parquet"]
    assert "3,267" in cli("run", *tables, "--as-of", "2011-10-03", cwd=tmp_path)


def test_verbose_logs_each_step(company):
    assert "Computed shard" not in cli(*BY_HANDBOOK, cwd=company)
    assert "INFO Set the points of shard 0" in cli(*BY_HANDBOOK, "--verbose", cwd=company)
