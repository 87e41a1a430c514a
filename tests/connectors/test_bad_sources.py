"""Extracts as a bad night leaves them. Each is read rightly, or refused by name."""

import json
import sqlite3
import subprocess
import sys
from contextlib import closing
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal

import deltalake
import duckdb
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from reorder import ReorderError
from reorder.config.errors import TransientError
from reorder.config.loading import settings_from
from reorder.connectors.demand.history import survey_lines
from reorder.connectors.demand.opening import read_demand
from reorder.connectors.tables.reader import read_table, reading
from reorder.flows.check import check
from reorder.flows.run import run
from support import AS_OF, PLAIN, cli, daily, items_of, one, stored

DAY = date(2026, 1, 5)
NOT_FINITE = [float("nan"), float("inf"), -float("inf"), None, 1e300]


def sales(item="A", quantity=1.0, **columns):
    return pl.DataFrame({"item": [item], "date": [DAY], "quantity": [quantity], **columns})


def saved(folder, rows, kind, name="demand"):
    path = folder / f"{name}.{kind}"
    match kind:
        case "frame":
            return rows
        case "parquet":
            rows.write_parquet(path)
        case "csv":
            rows.write_csv(path)
        case "delta":
            deltalake.write_deltalake(path, rows.to_arrow())
        case "duckdb":
            with duckdb.connect(folder / "source.duckdb") as connection:
                connection.from_arrow(rows.to_arrow()).create(name)
            return folder / "source.duckdb"
        case "sqlite":
            with closing(sqlite3.connect(path)) as connection, connection:
                connection.execute(f"create table {name} ({', '.join(rows.columns)})")
                cells = rows.with_columns(pl.col(pl.Date).cast(pl.String)).rows()
                connection.executemany(f"insert into {name} values ({', '.join('?' * rows.width)})", cells)
    return path


def part(path, rows):
    path.parent.mkdir(parents=True, exist_ok=True)
    rows.write_parquet(path)
    return path


def database(folder, script):
    with duckdb.connect(folder / "source.duckdb") as connection:
        connection.execute(script)
    return folder / "source.duckdb"


def read(folder, source, name="demand", **given):
    return read_table(name, source, settings_from({"input": given}), folder)


def sold(folder, source, **given):
    """Units by location and day, as a run's own scan of the demand finds them."""
    (scratch := folder / ".scratch").mkdir(exist_ok=True)
    demand = read_demand(source, AS_OF, settings_from({"input": given}), scratch)
    assert demand.table.rows.is_empty()
    return sorted(demand.survey.location_days.select("location", "date", "sold").rows())


def settings_for(folder, demand, items, **more):
    given = {"input.demand": str(demand), "input.items": str(items), "out": folder / "out"}
    return settings_from(PLAIN | given | more)


@pytest.mark.parametrize("kind", ["parquet", "duckdb", "sqlite"])
def test_a_quantity_that_is_no_number_costs_only_its_series(kind, tmp_path):
    broken = [f"B{number}" for number in range(len(NOT_FINITE))]
    demand = pl.concat(
        [
            *(daily([5] * 90, item) for item in ["A", *broken]),
            pl.DataFrame({"item": broken, "date": DAY, "quantity": NOT_FINITE}),
        ]
    )
    items = saved(tmp_path, items_of(["A", *broken]), "csv", "items")
    run(settings_for(tmp_path, saved(tmp_path, demand, kind), items), AS_OF, date.today())
    assert stored(tmp_path).select("item", "reorder_point").rows() == [("A", pytest.approx(15, abs=5))]
    assert sorted(pl.read_csv(tmp_path / "out" / "rejects" / f"{AS_OF}.csv")["item"]) == broken


@pytest.mark.parametrize("kind", ["parquet", "duckdb", "frame", "delta"])
@pytest.mark.parametrize("value", NOT_FINITE)
def test_one_such_quantity_is_found(kind, value, tmp_path):
    rows = pl.DataFrame({"item": ["A", "B"], "date": DAY, "quantity": [1.0, value]})
    demand = read_demand(saved(tmp_path, rows, kind), AS_OF, settings_from({}), tmp_path)
    assert demand.table.rows.select("item", "rule").rows() == [("B", "bad_quantity")]
    assert demand.survey.location_days["sold"].to_list() == [1]


@pytest.mark.parametrize("kind", ["parquet", "duckdb", "frame", "csv"])
@pytest.mark.parametrize(
    ("name", "column", "others"),
    [
        ("items", "lead_time_days", {}),
        ("items", "service_level", {}),
        ("stock", "on_hand", {}),
        ("overrides", "reorder_point", {}),
        ("forecasts", "quantity", {"date": DAY}),
        ("stock_history", "on_hand", {"date": DAY}),
        ("promotions", "uplift", {"from": DAY, "to": DAY}),
        ("kits", "quantity", {"kit": "K", "component": "C"}),
    ],
)
def test_no_table_lets_such_a_number_through(kind, name, column, others, tmp_path):
    rows = pl.DataFrame({"item": "A", column: [0.5, *NOT_FINITE], **others})
    found = read(tmp_path, saved(tmp_path, rows, kind, name), name).rows
    assert found[column].to_list() == [0.5, *[None] * 5]
    assert found["rule"].gather([0, 2, 3, 5]).to_list() == [None, *[f"bad_{column}"] * 3]


@pytest.mark.parametrize(
    "query",
    [
        "drop table sales",
        "delete from sales returning *",
        "copy sales to 'copy.csv'",
        "copy (pivot sales on item using sum(quantity)) to 'copy.csv'",
        "copy sales to 'copy.csv'; from sales",
        "attach 'other.duckdb' (read_write)",
        "export database 'copy'",
        "install './missing.duckdb_extension'",
        "-- nothing",
    ],
)
def test_a_query_can_only_read(query, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    source = saved(tmp_path, sales(), "duckdb", "sales")
    before = source.read_bytes()
    with pytest.raises(ReorderError, match=r"source\.duckdb.*input\.demand_query"):
        read(tmp_path, source, demand_query=query)
    assert source.read_bytes() == before
    assert list(tmp_path.iterdir()) == [source]


@pytest.mark.parametrize(
    "query",
    [
        "select * from sales; -- all of it",
        "select * from sales a join sales b on a.item = b.item",
        "pivot (select item, date, quantity as n, 'quantity' as what from sales) on what using sum(n);",
    ],
)
def test_any_select_is_run(query, tmp_path):
    assert sold(tmp_path, saved(tmp_path, sales(), "duckdb", "sales"), demand_query=query) == [("", DAY, 1)]


@pytest.fixture
def delta(tmp_path):
    folder = tmp_path / "lake" / "sales"
    for quantity, mode in [(100.0, "error"), (2.0, "overwrite")]:
        rows = pl.concat([sales("A", quantity, location="007"), sales("B", quantity, location="x/y")])
        deltalake.write_deltalake(folder, rows.to_arrow(), partition_by=["location"], mode=mode)
    return folder


def test_a_delta_table_is_read_at_its_current_version(delta, tmp_path):
    deltalake.DeltaTable(delta).create_checkpoint()
    (delta / "_delta_log" / f"{0:020}.json").unlink()
    deltalake.DeltaTable(delta).delete("item = 'B'")
    deltalake.write_deltalake(delta, sales("C", 3.0, location="x/y").to_arrow(), mode="append")
    assert sold(tmp_path, delta) == [("007", DAY, 2), ("x/y", DAY, 3)]
    assert read(tmp_path, delta).rows["file"].unique().to_list() == [str(delta)]


@pytest.mark.parametrize("source", ["lake", "lake/sales/**/*.parquet", "lake/sales/location=007"])
def test_the_files_of_a_delta_table_are_not_read_without_its_log(source, delta, tmp_path):
    with pytest.raises(ReorderError, match="sales is a Delta table"):
        sold(tmp_path, tmp_path / source)


@pytest.mark.parametrize("fault", ["unknown feature", "cut log", "gap in the log", "lost file", "cut file"])
def test_a_delta_table_that_cannot_be_honoured_is_refused(fault, delta, tmp_path):
    features = {"readerFeatures": ["future"], "writerFeatures": ["future"]}
    log = delta / "_delta_log"
    match fault:
        case "unknown feature":
            protocol = {"minReaderVersion": 3, "minWriterVersion": 7, **features}
            (log / f"{2:020}.json").write_text(json.dumps({"protocol": protocol}))
        case "cut log":
            (log / f"{2:020}.json").write_text('{"add": {"path": "par')
        case "gap in the log":
            (log / f"{1:020}.json").rename(log / f"{2:020}.json")
        case _:
            for file in delta.glob("location=007/*.parquet"):
                file.unlink() if fault == "lost file" else file.write_bytes(b"PAR1")
    with pytest.raises(ReorderError, match="sales: cannot be read as a Delta table"):
        sold(tmp_path, delta)


def test_the_extra_for_delta_is_named(delta, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "deltalake", None)
    with pytest.raises(ReorderError, match=r"reorder\[delta\]"):
        sold(tmp_path, delta)


@pytest.mark.parametrize(("mark", "name"), [("metadata/v1.metadata.json", "Iceberg"), (".hoodie/x", "Hudi")])
@pytest.mark.parametrize("source", ["t", "t/data/*.parquet"])
def test_other_table_formats_are_refused(mark, name, source, tmp_path):
    part(tmp_path / "t/data/1.parquet", sales())
    (tmp_path / "t" / mark).parent.mkdir()
    (tmp_path / "t" / mark).write_text("{}")
    with pytest.raises(ReorderError, match=f"{name} table.*Export it as parquet"):
        sold(tmp_path, tmp_path / source)


@pytest.mark.parametrize("pattern", ["", "*", "**", "**/*.parquet", "*/*"])
def test_unfinished_work_is_left_out(pattern, tmp_path):
    folder = tmp_path / "_exports"
    for name in ["day=1/1.parquet", "_temporary/1.parquet", "_temporary/0/task/1.parquet", "day=1/.2.parquet"]:
        part(folder / name, sales())
    for name in ["_SUCCESS", "day=1/.1.parquet.crc", "day=1/1.parquet.crc"]:
        (folder / name).touch()
    assert sold(tmp_path, folder / pattern) == [("", DAY, 1)]


@pytest.mark.parametrize("name", ["demand", "forecasts"])
@pytest.mark.parametrize("damage", ["empty", "cut", "page"])
def test_a_damaged_part_is_named(name, damage, tmp_path):
    whole = part(tmp_path / "parts/1.parquet", daily(range(1, 900))).read_bytes()
    content = {"empty": b"", "cut": whole[:-20], "page": whole[:4] + b"\xff" * 300 + whole[304:]}[damage]
    (tmp_path / "parts/2.parquet").write_bytes(content)
    with pytest.raises(ReorderError, match=r"2\.parquet: is (empty|not a whole parquet file)\. Export"):
        sold(tmp_path, tmp_path / "parts") if name == "demand" else read(tmp_path, tmp_path / "parts", name)


def test_parts_are_joined_by_name(tmp_path):
    evening = datetime(2026, 1, 5, 23)
    parts = [
        sales("007", 1.125, note=[[1]]),
        pl.DataFrame({"QUANTITY": [2], "Date": [evening], "Item": [2**53 + 1], "note": ["x"]}),
        sales(7.0, Decimal("3.500")).with_columns(date=pl.lit(evening).dt.replace_time_zone("America/Lima")),
        sales("D", "4", more=True).with_columns(date=pl.lit("2026-01-05")),
        pl.DataFrame(schema={"item": pl.Int8}),
    ]
    for number, rows in enumerate(parts):
        part(tmp_path / f"parts/{number}.parquet", rows)
    found = read(tmp_path, tmp_path / "parts").without_bad_rows().select("item", "date", "quantity").rows()
    assert found == [("007", DAY, 1.125), (str(2**53 + 1), DAY, 2), ("7", DAY, 3.5), ("D", DAY, 4)]
    assert sold(tmp_path, tmp_path / "parts") == [("", DAY, 10.625)]


def test_whole_numbers_of_any_width_are_joined(tmp_path):
    for dtype in (pl.Int32, pl.UInt64):
        part(tmp_path / f"parts/{dtype}.parquet", sales(7, 2).cast({"item": dtype, "quantity": dtype}))
    assert sold(tmp_path, tmp_path / "parts") == [("", DAY, 4)]


@pytest.mark.parametrize(
    ("header", "given"), [("location", {}), ("Warehouse", {}), ("kind", {"demand_filter": {"kind": ["N"]}})]
)
def test_a_part_without_a_key_is_named(header, given, tmp_path):
    part(tmp_path / "parts/1.parquet", sales(**{header: "N"}))
    part(tmp_path / "parts/2.parquet", sales())
    with pytest.raises(ReorderError, match=rf"2\.parquet: has no column {header}"):
        sold(tmp_path, tmp_path / "parts", **given)


def test_partitions_stay_text(tmp_path):
    for location in ("007", "7", "a%3Db"):
        part(tmp_path / f"parts/location={location}/1.parquet", sales())
    assert sold(tmp_path, tmp_path / "parts") == [("007", DAY, 1), ("7", DAY, 1), ("a=b", DAY, 1)]


# Stockholm is an hour ahead in winter and two in summer.
INSTANTS = [datetime(2025, 7, 5, 22, 30, tzinfo=UTC), datetime(2026, 1, 5, 22, 30, tzinfo=UTC)]


@pytest.mark.parametrize("kind", ["parquet", "duckdb", "frame", "csv", "delta"])
@pytest.mark.parametrize(("zone", "summer_day"), [(None, 5), ("Europe/Stockholm", 6)])
def test_the_business_zone_decides_the_day(kind, zone, summer_day, tmp_path):
    source = saved(tmp_path, pl.DataFrame({"item": "A", "date": INSTANTS, "quantity": 1}), kind)
    days = [date(2025, 7, summer_day), DAY]
    assert sold(tmp_path, source, timezone=zone) == [("", day, 1) for day in days]
    assert read(tmp_path, source, timezone=zone).rows["date"].to_list() == days


@pytest.mark.parametrize(
    ("text", "day"),
    [
        ("2026-01-15T23:30:00Z", 16),
        ("2026-01-15 18:30:00 -0500", 16),
        ("2026-01-15 03:00:00.123+05:30", 14),
        ("2026-01-15 23:30:00+00", 16),
        ("1/15/2026 11:30 PM UTC", 16),
        ("1/15/2026 12:30 AM GMT+2", 14),
        ("20260115T233000Z", 16),
        ("2026-01-15 23:30", 15),
        ("2026-01-15", 15),
    ],
)
def test_text_with_an_offset(text, day, tmp_path):
    rows = sales().with_columns(date=pl.lit(text))
    assert read(tmp_path, rows, timezone="Europe/Stockholm").rows["date"].item() == date(2026, 1, day)
    assert read(tmp_path, rows).rows["date"].item() == date(2026, 1, 15)


@pytest.mark.parametrize(("offset", "day"), [("+05:30", 6), ("-03:30", 5)])
def test_parquet_with_an_offset_for_a_zone(offset, day, tmp_path):
    times = pa.array(INSTANTS[1:], pa.timestamp("us", offset))
    pq.write_table(pa.table({"item": ["A"], "date": times, "quantity": [1]}), path := tmp_path / "d.parquet")
    assert sold(tmp_path, path) == [("", date(2026, 1, day), 1)]
    assert sold(tmp_path, path, timezone="Europe/Helsinki") == [("", date(2026, 1, 6), 1)]


def test_pandas_with_an_offset_for_a_zone():
    demand = pd.DataFrame({"item": "A", "date": pd.date_range("2026-01-01 01:00+05:30", periods=60), "quantity": 5})
    assert one(demand, items_of())["reorder_point"] == one(daily([5] * 60))["reorder_point"]


def test_the_timestamps_of_spark_are_utc(tmp_path):
    rows = pa.table({"item": ["A"], "date": INSTANTS[1:], "quantity": [1]})
    with pq.ParquetWriter(
        path := tmp_path / "d.parquet", rows.schema, use_deprecated_int96_timestamps=True, store_schema=False
    ) as writer:
        writer.write_table(rows)
        writer.add_key_value_metadata({"org.apache.spark.version": "3.5.0"})
    assert sold(tmp_path, path) == [("", DAY, 1)]
    assert sold(tmp_path, path, timezone="Asia/Tokyo") == [("", date(2026, 1, 6), 1)]


@pytest.mark.parametrize("machine", ["Asia/Tokyo", "<+0530>-5:30"])
def test_check_names_the_zone_and_the_machine_has_no_say(machine, tmp_path):
    late = daily([5] * 30).with_columns((pl.col("date").cast(pl.Datetime("us", "UTC"))) + timedelta(hours=23))
    flags = ["--demand", saved(tmp_path, late, "duckdb"), "--items", saved(tmp_path, items_of(), "csv", "items")]
    printed = cli("check", *flags, "--as-of", AS_OF, cwd=tmp_path, env={"TZ": machine})
    assert "those of UTC, since input.timezone is not set" in printed
    assert "from 2026-01-31 to 2026-03-01" in printed


@pytest.mark.parametrize("kind", ["parquet", "csv"])
def test_check_names_the_zone_that_is_set(kind, tmp_path):
    demand = saved(tmp_path, daily([5] * 30).cast({"date": pl.Datetime("us", "UTC")}), kind)
    items = saved(tmp_path, items_of(), "csv", "items")
    summary = check(settings_for(tmp_path, demand, items, **{"input.timezone": "Asia/Tokyo"}), AS_OF)
    assert any("converted to Asia/Tokyo" in line for line in summary.lines)


ODD = """interval 2 day as wait, [interval 1 day] as waits, '10:00:00+05:30'::timetz as opens, {'a': 1} as struct,
    map {1: 2} as map, 'x'::blob as blob, '101'::bit as bits, null as empty"""
CODE = "123e4567-e89b-12d3-a456-426614174000"


@pytest.mark.parametrize("kind", ["duckdb", "parquet"])
def test_odd_types_are_read(kind, tmp_path, capfd):
    source = database(
        tmp_path,
        f"""create table demand as select '{CODE}'::uuid as item, 'N'::enum('N', 'S') as location,
            timestamptz '2026-01-05 12:00+05:30' as date, 1.125::decimal(38, 3) as quantity, {ODD};
        create table items as select '{CODE}'::uuid as item, interval '1 week 12 hours' as lead_time_days,
            12::hugeint as order_quantity, {ODD};
        copy demand to '{tmp_path}/demand.parquet'; copy items to '{tmp_path}/items.parquet';
        alter table demand add column either union(a int)""",
    )
    demand, items = (source if kind == "duckdb" else tmp_path / f"{name}.parquet" for name in ("demand", "items"))
    assert sold(tmp_path, demand) == [("N", DAY, 1.125)]
    found = read(tmp_path, items, "items").without_bad_rows()
    assert found.select("item", "lead_time_days", "order_quantity").rows() == [(CODE, 7.5, 12)]
    assert "panic" not in capfd.readouterr().err


@pytest.mark.parametrize("kind", ["frame", "parquet"])
def test_a_duration_counts_days(kind, tmp_path):
    source = saved(tmp_path, items_of(lead_time_days=timedelta(days=3, hours=12)), kind, "items")
    assert read(tmp_path, source, "items").without_bad_rows()["lead_time_days"].item() == 3.5


def test_endless_dates_and_sums_are_bad_rows(tmp_path):
    source = database(
        tmp_path,
        """create table demand as from (values ('A', date '2026-01-05', 1::double), ('B', 'infinity', 1),
        ('C', '-infinity', 1), ('D', '2026-01-05', 1.7e308), ('D', '2026-01-05', 1.7e308)) t(item, date, quantity)""",
    )
    demand = read_demand(source, AS_OF, settings_from({}), tmp_path)
    assert set(demand.table.rows["item"]) == {"B", "C", "D"}


@pytest.mark.parametrize("kind", ["frame", "duckdb"])
def test_a_list_where_a_code_should_be_is_named(kind, tmp_path):
    with pytest.raises(ReorderError, match="location holds lists"):
        sold(tmp_path, saved(tmp_path, sales(location=[["N"]]), kind))


def workbook(path, strays):
    book = openpyxl.Workbook()
    for row in [["Sales"], [], ["item", None, "date", "quantity"], ["A", None, DAY, 1.125]]:
        book.active.append(row)
    for column, value in zip("ACD", ["B", DAY, "many"], strict=True):
        book.active[f"{column}5000"] = value
    for sheet in (book.active, book.create_sheet("Notes")):
        for row, column in strays:
            sheet.cell(row, column, "x")
        sheet["C70000"].number_format = "0.00"
    book.save(path)
    return path


@pytest.mark.parametrize("stray", [(1_048_576, 4), (20_000, 50), (4, 1000)])
def test_a_stray_cell_changes_nothing(stray, tmp_path):
    rows = read(tmp_path, workbook(tmp_path / "d.xlsx", [stray])).rows
    assert rows.select("item", "date", "quantity", "row").rows() == [("A", DAY, 1.125, 4), ("B", DAY, None, 5000)]


@pytest.mark.parametrize(
    ("stray", "place"),
    [((1_048_576, 16_384), "XFD and row 1,048,576"), ((1_000_000, 50), "AX and row 1,000,000"), ((4, 16_384), "XFD")],
)
def test_a_stray_cell_too_far_out_is_named(stray, place, tmp_path):
    with pytest.raises(ReorderError, match=f"column {place}.* Delete stray cells"):
        read(tmp_path, workbook(tmp_path / "d.xlsx", [stray]))


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak from /proc")
def test_a_stray_cell_costs_no_memory(tmp_path):
    code = """import contextlib, sys, pathlib, re, reorder.config.settings as s, reorder.connectors.tables.reader as r
for file in sys.argv[1:]:
    with contextlib.suppress(r.InputError if "stray" in pathlib.Path(file).name else ()):
        r.read_table("demand", file, s.Settings(), pathlib.Path(file).parent)
    print(re.search(r"VmHWM:\\s*(\\d+)", pathlib.Path("/proc/self/status").read_text())[1])"""
    files = [workbook(tmp_path / "plain.xlsx", []), workbook(tmp_path / "stray.xlsx", [(1_000_000, 50)])]
    plain_kb, stray_kb = map(int, subprocess.check_output([sys.executable, "-P", "-c", code, *files]).split())
    assert stray_kb < plain_kb + 50_000


def test_a_sheet_past_the_limit_is_refused(tmp_path):
    scattered = [(10 * number, 10 + number % 4000) for number in range(1, 16_000)]
    with pytest.raises(ReorderError, match=r"d\.xlsx: .* over 60,000,000 cells"):
        read(tmp_path, workbook(tmp_path / "d.xlsx", scattered))


WHOLE = "item,date,quantity\n" + "AB-1,2026-01-05,10\n" * 300


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        ("item,date,quantity\n", "no demand|no rows"),
        (WHOLE + "AB", "stops in the middle"),
        (WHOLE + "AB-1,2026-01", "stops in the middle"),
        (WHOLE + "AB-1,2026-01-05,", "stops in the middle"),
        (WHOLE + "\0" * 500, "ends in zero bytes"),
        ("<!DOCTYPE html><title>Sign in</title>", "is a web page"),
        ("502 Bad Gateway", "has no column item"),
    ],
    ids=lambda value: ascii(value[-18:]),
)
def test_a_broken_export_is_refused(content, cause, tmp_path):
    (tmp_path / "d.csv").write_text(content)
    settings = settings_for(tmp_path, tmp_path / "d.csv", saved(tmp_path, items_of("AB-1"), "csv", "items"))
    with pytest.raises(ReorderError, match=rf"d\.csv.*({cause})"):
        run(settings, AS_OF, date.today())


@pytest.mark.parametrize("end", ["AB-1,2026-01-05,0", "Total", "Total,,", "\x1a", "  "])
def test_a_whole_file_needs_no_last_line_break(end, tmp_path):
    (tmp_path / "d.csv").write_text(WHOLE + end)
    assert sold(tmp_path, tmp_path / "d.csv") == [("", DAY, 3000)]


@pytest.mark.parametrize("kind", ["csv", "parquet"])
def test_a_file_that_is_still_being_written_is_tried_again(kind, tmp_path, monkeypatch):
    def written_meanwhile(*given):
        saved(tmp_path, daily([1] * 9), kind)
        return survey_lines(*given)

    monkeypatch.setattr("reorder.connectors.demand.opening.survey_lines", written_meanwhile)
    with pytest.raises(TransientError, match=f"demand.{kind}: changed while it was read"):
        read_demand(saved(tmp_path, sales(), kind), AS_OF, settings_from({}), tmp_path)


def test_a_panic_names_the_source(tmp_path):
    path = tmp_path / "d.parquet"
    duckdb.connect().sql("select interval 1 day").write_parquet(str(path))
    with pytest.raises(ReorderError, match=r"d\.parquet: cannot be read"), reading("demand", path):
        pl.read_parquet(path)


def test_a_row_of_values_is_not_taken_for_the_header(tmp_path):
    (tmp_path / "i.csv").write_text("lead_time_days,discontinued\n5,yes\n10,no\n7,no\n")
    with pytest.raises(ReorderError, match="has no column item"):
        read(tmp_path, tmp_path / "i.csv", "items")


def test_full_width_digits_are_numbers(tmp_path):
    assert sold(tmp_path, sales(quantity="\uff11\uff12\uff0e\uff15")) == [("", DAY, 12.5)]
