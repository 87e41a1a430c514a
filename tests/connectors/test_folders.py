"""Folders, globs, archives and buckets."""

import gzip
import json
import random
import zipfile
from collections import Counter
from datetime import date, timedelta

import boto3
import polars as pl
import pytest
from moto.server import ThreadedMotoServer

from lines import read_lines
from reorder import ReorderError
from reorder.config.loading import settings_from
from reorder.connectors.tables.reader import read_table
from support import cli

FIRST = date(2026, 1, 1)
DEFAULTS = ["--no-prefect", "--set=defaults.lead_time_days=7", "--set=defaults.order_days=14", "--set=method=handbook"]


def order_lines(seed, days=90):
    draw = random.Random(seed)
    rows = [
        (draw.choice("ABCD"), "N", FIRST + timedelta(day), draw.randint(1, 9)) for day in range(days) for _ in range(5)
    ]
    return pl.DataFrame(rows, ["item", "location", "date", "quantity"], orient="row")


def added_up(*tables):
    sold = Counter()
    for *key, quantity in (row for table in tables for row in table.rows()):
        sold[tuple(key)] += quantity
    return sold


def month(rows, number):
    return rows.filter(pl.col("date").dt.month() == number)


def write_months(rows, folder):
    folder.mkdir(exist_ok=True)
    (folder / "01.csv.gz").write_bytes(gzip.compress(month(rows, 1).write_csv(date_format="%m/%d/%Y").encode()))
    german = month(rows, 2).select(Menge=pl.col("quantity") * 1.0, Datum="date", Werk="location", Artikelnummer="item")
    with zipfile.ZipFile(folder / "02.zip", "w") as archive:
        archive.writestr("export/feb.csv", german.write_csv(separator=";", decimal_comma=True, date_format="%d.%m.%Y"))
        archive.writestr("__MACOSX/._feb.csv", b"\0\5")
    month(rows, 3).write_excel(folder / "03.xlsx")
    (folder / "README.txt").write_text("One file a month.")
    (folder / "~$03.xlsx").write_text("lock")


@pytest.mark.parametrize("pattern", ["", "*", "0*"])
def test_each_file_has_its_own_packing_columns_and_formats(tmp_path, pattern):
    write_months(rows := order_lines(1), tmp_path)
    assert read_lines(tmp_path / pattern).sold == added_up(rows)


def test_a_file_whose_dates_are_in_doubt_follows_the_others(tmp_path):
    rows = order_lines(2, days=36)
    for number in (1, 2):
        month(rows, number).write_csv(tmp_path / f"{number}.csv", date_format="%d/%m/%Y")
    assert read_lines(tmp_path).sold == added_up(rows)


def test_a_file_without_the_location_is_named(tmp_path):
    month(order_lines(1), 1).write_csv(tmp_path / "a.csv")
    month(order_lines(1), 2).drop("location").write_csv(tmp_path / "b.csv")
    with pytest.raises(ReorderError, match=r"b\.csv: has no column location"):
        read_lines(tmp_path)


@pytest.mark.parametrize("kind", ["csv", "parquet"])
@pytest.mark.parametrize("seed", range(6))
def test_windows_that_overlap_count_once_wherever_they_are_cut(tmp_path, seed, kind):
    rows, draw = order_lines(seed), random.Random(seed)
    start = draw.randint(0, 200)
    for name, part in {
        "a": rows[: start + draw.randint(30, 200)],
        "b": rows[start:],
        "copy of b": rows[start:],
    }.items():
        getattr(part, f"write_{kind}")(tmp_path / f"{name}.{kind}")
    found = read_lines(tmp_path)
    assert found.sold == added_up(rows)
    assert "counted once" in found.notes


@pytest.mark.parametrize("kind", ["csv", "parquet"])
def test_channels_add_up(tmp_path, kind):
    for seed in (1, 2):
        getattr(order_lines(seed), f"write_{kind}")(tmp_path / f"{seed}.{kind}")
    assert read_lines(tmp_path).sold == added_up(order_lines(1), order_lines(2))


def test_an_overlap_that_disagrees_is_put_to_the_user(tmp_path):
    old, new = order_lines(1)[:200], order_lines(2)[150:]
    old.write_csv(tmp_path / "a.csv")
    new.write_csv(tmp_path / "b.csv")
    with pytest.raises(ReorderError, match=r"both cover 2026-01-31 to 2026-02-09.*input\.overlap"):
        read_lines(tmp_path)
    assert read_lines(tmp_path, {"input.overlap": "newest"}).sold == added_up(old[:150], new)
    assert read_lines(tmp_path, {"input.overlap": "add"}).sold == added_up(old, new)


def test_other_tables_count_a_repeated_row_once(tmp_path):
    (tmp_path / "a.csv").write_text("item,on_hand\nA,5\nA,5\n")
    (tmp_path / "b.csv").write_text("stock,sku\n5,A\n7,B\n")
    (scratch := tmp_path / ".scratch").mkdir()
    assert read_table("stock", tmp_path, settings_from({}), scratch).rows["on_hand"].to_list() == [5, 5, 7]


def test_each_sites_file_of_stock_has_what_is_reserved(tmp_path):
    for site, reserved in (("north", 2), ("south", 3)):
        (tmp_path / f"{site}.csv").write_text(f"item,location,on_hand,reserved\nA,{site},5,{reserved}\n")
    (scratch := tmp_path / ".scratch").mkdir()
    assert read_table("stock", tmp_path, settings_from({}), scratch).rows["backorders"].to_list() == [2, 3]


def test_a_missing_month_is_named(tmp_path):
    write_months(order_lines(1), tmp_path / "demand")
    (tmp_path / "demand/02.zip").unlink()
    assert "no demand in 2026-02" in cli("run", "--demand=demand", "--as-of=2026-04-01", *DEFAULTS, cwd=tmp_path)


def test_messages_name_the_archive_and_not_its_copy(tmp_path, monkeypatch):
    with zipfile.ZipFile(file := tmp_path / "a.zip", "w") as archive:
        archive.writestr("../../b.csv", "item,day of sale\nA,1\n")
    with pytest.raises(ReorderError, match=r"a\.zip/b\.csv: has no column date"):
        read_lines(file)
    (file := tmp_path / "a.gz").write_bytes(gzip.compress(order_lines(1).write_csv().encode())[:-20])
    with pytest.raises(ReorderError, match=r"a\.gz: is not a whole archive"):
        read_lines(file)
    monkeypatch.setattr("reorder.connectors.tables.sources.archives.MAX_UNPACKED_BYTES", 2**20)
    file.write_bytes(gzip.compress(b"," * 2**23))
    with pytest.raises(ReorderError, match="unpacks to over"):
        read_lines(file)


CREDENTIALS = {
    "AWS_ACCESS_KEY_ID": "AKIAPLANTEDKEY",
    "AWS_SECRET_ACCESS_KEY": "planted/secret+1",
    "AWS_SESSION_TOKEN": "planted-token",
}


@pytest.fixture
def bucket(monkeypatch):
    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    endpoint = f"http://127.0.0.1:{server.get_host_and_port()[1]}"
    for name, value in (CREDENTIALS | {"AWS_ENDPOINT_URL": endpoint, "AWS_DEFAULT_REGION": "us-east-1"}).items():
        monkeypatch.setenv(name, value)
    made = boto3.resource("s3").create_bucket(Bucket="erp")
    made.server = server._server
    yield made
    made.objects.delete()
    server.stop()


def test_objects_folders_and_globs_in_a_bucket(tmp_path, bucket):
    write_months(rows := order_lines(1), tmp_path / "months")
    rows.write_parquet(tmp_path / "hive", partition_by="location")
    for file in (file for file in tmp_path.rglob("*") if file.is_file()):
        bucket.upload_file(file, str(file.relative_to(tmp_path)))
    bucket.put_object(Key="months/")
    for address in ("months", "months/", "months/0*", "hive", "hive/*/*.parquet", "hive/**/*.parquet"):
        assert read_lines(f"s3://erp/{address}").sold == added_up(rows)
    found = read_lines("s3://erp/months/01.csv.gz")
    assert found.sold == added_up(month(rows, 1))
    assert found.notes.startswith("s3://erp/months/01.csv.gz: ")
    for address in ("s3://erp/month", "s3://other/months"):
        with pytest.raises(ReorderError, match=f"{address}: does not exist"):
            read_lines(address)


def test_a_folder_with_a_dot_is_read_where_asking_for_it_is_forbidden(bucket):
    """As S3 answers a user who may list only that folder."""
    bucket.put_object(Key="sales.v2/01.csv", Body=(rows := order_lines(1)).write_csv())
    bucket.put_object(Key="sales.v2/2026.02/")
    answer = bucket.server.app

    def forbidding(request, respond):
        if (request["REQUEST_METHOD"], request["PATH_INFO"]) != ("HEAD", "/erp/sales.v2"):
            return answer(request, respond)
        respond("403 Forbidden", [("Content-Length", "0")])
        return []

    bucket.server.app = forbidding
    assert read_lines("s3://erp/sales.v2").sold == added_up(rows)


@pytest.mark.slow
def test_a_night_from_and_to_a_bucket_shows_no_credential(tmp_path, bucket):
    bucket.put_object(Key="demand.csv", Body=order_lines(1).write_csv())
    night = ["nightly", "--verbose", "--as-of=2026-04-01", *DEFAULTS]
    told = cli(*night, "--demand=s3://erp/demand.csv", "--set=store.export=s3://erp/points/", cwd=tmp_path)
    copy = bucket.Object("points/2026-04-01.parquet").get()["Body"].read()
    assert copy == (tmp_path / "out/parameters/2026-04-01.parquet").read_bytes()

    told += cli(*night, "--demand=s3://AKIAPLANTEDKEY:planted-too@erp/demand.csv", cwd=tmp_path, status=1)
    told += cli(*night, "--demand=s3://erp/demand.csv", "--set=store.export=s3://gone", cwd=tmp_path, status=1)
    steps = json.loads((tmp_path / "out/last-night.json").read_text())["steps"]
    assert {step["step"]: step["result"] for step in steps}.items() >= {"export": "failed", "report": "ok"}.items()
    written = b"".join(file.read_bytes() for file in tmp_path.rglob("*") if file.is_file())
    assert b"planted" not in (told.encode() + written).lower()


def test_a_run_exports_to_a_folder(tmp_path):
    order_lines(1).write_csv(tmp_path / "demand.csv")
    cli("run", "--demand=demand.csv", "--as-of=2026-04-01", "--set=store.export=copies", *DEFAULTS, cwd=tmp_path)
    assert pl.read_parquet(tmp_path / "copies/2026-04-01.parquet")["item"].to_list() == list("ABCD")
