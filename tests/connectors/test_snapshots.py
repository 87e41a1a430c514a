"""A table of today is a snapshot: of several, the latest counts."""

import pytest

from reorder.config.loading import settings_from
from reorder.connectors.tables.reader import read_table


def read(folder, files, table="stock"):
    for name, text in files.items():
        (path := folder / "in" / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text.replace(" ", "\n"))
    found = read_table(table, folder / "in", settings_from({}), folder)
    return sorted(found.without_bad_rows()["on_hand" if table == "stock" else "quantity"]), found


@pytest.mark.parametrize(
    ("older", "newer"),
    [
        ("stock_2026-02-28.csv", "stock_2026-03-01.csv"),
        ("20260301_060000.csv", "20260301_180000.csv"),
        ("Lager 28.02.2026.csv", "Lager 01.03.2026.csv"),
        ("2026-02-28/part-a1.csv", "2026-03-01/part-b7.csv"),
    ],
)
def test_the_file_of_the_latest_date_counts(tmp_path, older, newer):
    assert read(tmp_path, {older: "item,on_hand A,1 B,2", newer: "item,on_hand A,3"})[0] == [3]


def test_each_sites_files_have_their_own_latest(tmp_path):
    files = {f"{site}_2026-03-0{day}.csv": f"item,location,on_hand A,{site},{day}" for site, day in ("n1", "n2", "s1")}
    assert read(tmp_path, files)[0] == [1, 2]


def test_a_latest_file_without_orders_means_none(tmp_path):
    files = {"2026-03-01.csv": "item,quantity A,5", "2026-03-02.csv": "item,quantity "}
    assert read(tmp_path, files, "open_orders")[0] == []


@pytest.mark.parametrize(
    ("table", "text", "kept"),
    [
        ("stock", "item,date,on_hand A,28/02/2026,1 B,28/02/2026,2 A,01/03/2026,3 B,01/03/2026,4", [3, 4]),
        ("stock", "item,date,on_hand A,2026-01-05,1 A,2026-02-07,2 B,2026-02-09,3", [1, 2, 3]),  # dated batches
        ("stock", "item,as_of,on_hand A,2026-01-05,1 A,2026-02-07,2 B,2026-02-09,3", [2, 3]),
        ("stock", "item,date,on_hand A,01/02/2026,1 B,01/02/2026,2", [1, 2]),  # one date need not be understood
        ("open_orders", "item,date,quantity A,2026-02-27,1 A,2026-02-28,2", [1, 2]),  # when each was placed
        ("stock", "item,site,as_of,on_hand A,NORTH,2026-01-05,1 A,North,2026-02-07,2 A,S,2026-01-05,3", [2, 3]),
        ("stock", "item,lot,date,on_hand A,L1,2026-01-05,1 A,L2,2026-02-07,2", [1, 2]),
        ("open_orders", "item,order,date,quantity A,P1,2026-02-27,2 A,P1,2026-02-28,2", [2, 2]),  # when each is due
        ("open_orders", "item,due,date,quantity A,2026-03-20,2026-02-27,2 A,2026-03-20,2026-02-28,2", [2]),
        ("customer_orders", "item,due,date,quantity A,2026-03-20,2026-02-27,1 A,2026-03-20,2026-02-28,2", [1, 2]),
        ("open_orders", "item,as_of,quantity A,2026-02-27,1 B,2026-02-28,2", [2]),
    ],
)
def test_the_rows_of_the_latest_date_count(tmp_path, table, text, kept):
    assert read(tmp_path, {"one.csv": text}, table)[0] == kept


def test_undated_files_with_the_same_series_are_doubted(tmp_path):
    _, found = read(tmp_path, {"a.csv": "item,on_hand A,1 B,2", "b.csv": "item,on_hand A,3 B,4"})
    assert "most series are in several of its files" in found.warnings[0]


def test_rows_that_may_be_snapshots_or_batches_are_added_and_doubted(tmp_path):
    kept, found = read(tmp_path, {"a.csv": "item,date,on_hand A,2026-01-05,1 A,2026-02-07,2 B,2026-01-05,3"})
    assert kept == [1, 2, 3] and 'set columns.stock.as_of = "date"' in found.warnings[0]


def test_numbered_sites_are_not_parts_of_one_snapshot(tmp_path):
    files = {f"2026-03-0{number}_store{number}.csv": f"item,location,on_hand A,{number},{number}" for number in (1, 2)}
    assert read(tmp_path, files)[0] == [1, 2]
