"""Files as people save them."""

import csv
import gzip
import io
import sqlite3
import zipfile
from datetime import date, datetime, timedelta

import openpyxl
import polars as pl
import pytest
from hypothesis import HealthCheck, assume, given, settings
from hypothesis import strategies as st

from reorder import ReorderError
from reorder.config.loading import settings_from
from reorder.connectors.tables.reader import read_table


def read(folder, content, name="demand", file="table.csv", **given):
    if content is not None:
        (folder / file).write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_table(name, folder / file, settings_from(given), folder)


def lines(table):
    return table.without_bad_rows().select("item", "date", "quantity").sort("item", "date", "quantity").rows()


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(content := io.BytesIO())
    return content.getvalue()


def written(number, decimal, thousands, negative):
    text = f"{abs(number):,.3f}".rstrip("0").rstrip(".").translate({ord(","): thousands, ord("."): decimal})
    return negative.format(text) if number < 0 else text


CODES = ["00237", "237", "NA", "Rör 15 förz", '12" pipe', "a,b;c", "Total", "=1+1", "1E5", "two\nlines"]
ROWS = st.lists(
    st.tuples(
        st.sampled_from(CODES),
        st.dates(date(2025, 1, 1), date(2026, 12, 31)),
        st.sampled_from([1, 17, 0.5, 1.25, 1.125, 1250, 2030.75, 1234567, -2, -1250]),
    ),
    min_size=1,
    max_size=12,
    unique_by=lambda row: row[:2],
)
DATE_FORMATS = [
    "%Y-%m-%d",
    "%d/%m/%Y",
    "%m/%d/%Y %I:%M %p",
    "%d.%m.%y",
    "%Y%m%d",
    "%d-%b-%Y",
    "%B %d, %Y",
    "%Y-%m-%dT23:30:00-05:00",
]
HEADERS = [
    ("item", "date", "quantity"),
    ("Artikel", "Datum", "Antal"),
    (" SKU ", "Order Date", "QTY"),
    ("MATNR", "BUDAT", "MENGE"),
]


@pytest.mark.slow
@settings(max_examples=250, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    rows=ROWS,
    header=st.sampled_from(HEADERS),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252", "mac_roman", "cp850", "xlsx"]),
    separator=st.sampled_from(",;\t|"),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    marks=st.sampled_from([(".", ""), (".", ","), (",", ""), (",", "."), (",", "\xa0"), (".", "'")]),
    negative=st.sampled_from(["-{}", "({})", "{}-"]),
    date_format=st.sampled_from(DATE_FORMATS),
    extras=st.sets(st.sampled_from(["title", "empty rows", "repeated header", "total", "all quoted"])),
)
def test_any_combination_reads_back_unchanged_or_names_the_ambiguity(
    tmp_path, rows, header, encoding, separator, ending, marks, negative, date_format, extras
):
    assume((separator, *marks) != (",", ",", "."))  # in a file of commas, 1.250 is read as a clean file means it
    cells = [[item, day.strftime(date_format), written(number, *marks, negative)] for item, day, number in rows]
    cells[1:1] = [header] * ("repeated header" in extras) + [[], ["", "", ""]] * ("empty rows" in extras)
    cells = (
        [[], ["Sales by day"], []] * ("title" in extras)
        + [header, *cells]
        + [["Summa", "", "99"]] * ("total" in extras)
    )
    if encoding == "xlsx":
        content = workbook(Sheet=[[cell.replace("=", " =") or None for cell in row] for row in cells])
    else:
        quoting = csv.QUOTE_ALL if "all quoted" in extras or ending == "\r" else csv.QUOTE_MINIMAL
        csv.writer(text := io.StringIO(), delimiter=separator, lineterminator=ending, quoting=quoting).writerows(cells)
        content = text.getvalue().encode(encoding)
    is_untold = encoding in ("mac_roman", "cp850") and marks[1] == "\xa0"  # a space in a number tells no code page
    try:
        table = read(tmp_path, content, input={"encoding": encoding} if is_untold else {})
    except ReorderError as error:
        assert "can be read in two ways" in str(error)
        pinned = {"decimal": marks[0], "date_format": date_format, "encoding": encoding.replace("xlsx", "utf-8")}
        table = read(tmp_path, content, input=pinned)
    assert lines(table) == sorted(rows)


@pytest.mark.parametrize(
    ("text", "setting"),
    [
        ("item,date,quantity\nA,01/02/2026,1\nA,01/03/2026,1\n", r"row 2.*input\.date_format"),
        ("item,date,quantity\nA,13/02/2026,1\nA,02/14/2026,1\nA,01/02/2026,1\n", r"row 4.*input\.date_format"),
        ('item,date,quantity\nA,2026-01-02,"1,250"\n', r"row 2.*input\.decimal"),
        ("item;date;quantity\nA;2026-01-02;1.250\n", r"input\.decimal"),
        ("item,Order Date,Ship Date,quantity\nA,2026-01-02,2026-01-03,1\n", r"columns\.demand\.date"),
        ("item,date,quantity,quantity\nA,2026-01-02,1,2\n", r"columns\.demand\.quantity"),
    ],
)
def test_two_readings_stop_and_name_the_setting(text, setting, tmp_path):
    with pytest.raises(ReorderError, match=setting):
        read(tmp_path, text)


@pytest.mark.parametrize(
    ("item", "encoding"), [("Труба стальная", "cp1251"), ("Łódź żarówka", "cp1250"), ("Eskişehir ağaç", "cp1254")]
)
def test_a_foreign_code_page_is_asked_for(item, encoding, tmp_path):
    content = f"item,date,quantity\n{item},2026-01-02,1\n".encode(encoding)
    with pytest.raises(ReorderError, match=r"input\.encoding"):
        read(tmp_path, content)
    assert lines(read(tmp_path, content, input={"encoding": encoding}))[0][0] == item


@pytest.mark.parametrize("other_rows", [0, 200])
@pytest.mark.parametrize("item", ["Orléans", "Café", "É", "Ø12", "Kid’s hat", "Müller\x1d10"])
def test_one_accent_is_read_as_windows_wrote_it(item, other_rows, tmp_path):
    content = f"item,date,quantity\n{item},2026-01-02,1\n" + "A,2026-01-02,1\n" * other_rows
    assert item in {line[0] for line in lines(read(tmp_path, content.encode("cp1252")))}


def test_dates_that_a_spreadsheet_half_converted(tmp_path):
    swapped = [["A", datetime(2026, day, 1), 1] for day in range(1, 13)]
    with pytest.raises(ReorderError, match="swapped day and month"):
        read(tmp_path, workbook(S=[HEADERS[0], *swapped, *(["A", f"{day}/01/2026", 1] for day in range(13, 29))]))


def test_bad_rows_are_numbered_as_a_spreadsheet_shows_them(tmp_path):
    text = '\nTitle\n\nitem,date,quantity\n\n3" nail,2026-01-02,1,5\n'
    text += '4" nail,2026-01-02,many\nB,0026-01-02,1\nC,2026-01-02,1 2\n'
    found = read(tmp_path, text).rows.select("item", "row", "rule").rows()
    assert found == [
        ('3" nail', 6, "bad_row"),
        ('4" nail', 7, "bad_quantity"),
        ("B", 8, "bad_date"),
        ("C", 9, "bad_quantity"),
    ]


def test_items_down_and_dates_across(tmp_path):
    days = [datetime(2026, 1, 5) + timedelta(day) for day in range(3)]
    rows = [
        ["Units"],
        [],
        ["Item No.", *days, "Total"],
        [237, 1.125, None, 0, 1],
        ["007", "-", 2, None, 2],
        ["Grand Total", 1, 2, 0, 3],
    ]
    expected = [("007", date(2026, 1, 6), 2), ("237", date(2026, 1, 5), 1.125), ("237", date(2026, 1, 7), 0)]
    assert lines(read(tmp_path, workbook(Notes=[["Made in March"]], Sales=rows))) == expected
    assert lines(read(tmp_path, "sku;Jan 2026;Okt 2026\nA;1;2\n")) == [
        ("A", date(2026, 1, 1), 1),
        ("A", date(2026, 10, 1), 2),
    ]


def test_sheets_errors_and_serial_dates(tmp_path):
    content = workbook(North=[HEADERS[0], ["A", 46027, 1], ["B", 46027, "#N/A"]], South=[HEADERS[1], ["A", 46027, 2]])
    with pytest.raises(ReorderError, match=r"North or South.*input\.sheet"):
        read(tmp_path, content)
    rows = read(tmp_path, content, input={"sheet": "North"}).rows
    assert rows.select("date", "rule").rows() == [(date(2026, 1, 5), None), (date(2026, 1, 5), "bad_quantity")]


def test_items_with_currencies_percentages_and_nulls(tmp_path):
    text = "Item No.;Lead time (days);Cost;Service level;trend_per_year;end_date\n"
    text += '="007";NULL;1 250,50 kr;99,5 %;10%;9999-12-31\nTotal;;1;;;\n'
    [row] = read(tmp_path, text, "items").without_bad_rows().to_dicts()
    found = [
        row[name] for name in ("item", "lead_time_days", "unit_cost", "service_level", "trend_per_year", "end_date")
    ]
    assert found == ["007", None, 1250.5, 0.995, 0.1, date.max]


def test_a_database_url_with_a_query(tmp_path):
    with sqlite3.connect(tmp_path / "erp.db") as connection:
        connection.execute("create table sales (sku, day, qty)")
        connection.executemany(
            "insert into sales values (?, '2026-01-05 10:00', ?)", [("007", 1.125), (7, 2), ("x", 9)]
        )
    query = {"input.demand_query": "select sku, day, qty from sales where sku not like '%x'"}
    table = read_table("demand", f"sqlite:///{tmp_path}/erp.db", settings_from(query), tmp_path)
    assert lines(table) == [("007", date(2026, 1, 5), 1.125), ("7", date(2026, 1, 5), 2)]
    with pytest.raises(ReorderError, match=r"input\.demand_query"):
        read(tmp_path, None, file="erp.db")


def zipped(name, content):
    with zipfile.ZipFile(archive := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as file:
        file.writestr(name, content)
    return archive.getvalue()


def parquet():
    pl.DataFrame({"item": ["A"] * 99}).write_parquet(content := io.BytesIO())
    return content.getvalue()


BROKEN = {
    "empty.csv": b"",
    "blank.csv": b"\n \n",
    "cut.csv": b'item,date,quantity\n"A,2026-01-05,1\nB',
    "cut16.txt": "item,date,quantity\nA".encode("utf-16")[:-1],
    "mixed.csv": "item,date,quantity\nRör".encode() + ",1\nRör".encode("cp1252"),
    "cut.xlsx": workbook(S=[HEADERS[0]])[:2000],
    "empty.xlsx": workbook(S=[]),
    "letter.docx": zipped("word/document.xml", "<w/>"),
    "stray.xlsx": zipped("xl/worksheets/sheet1.xml", '<c r="A1"><v>1</v></c><c r="ZZ1048576"><v>1</v></c>'),
    "cut.parquet": parquet()[:-9],
    "text.parquet": b"item,date,quantity\n",
    "text.duckdb": b"item,date,quantity\n",
    "page.xls": b"<html><table></table></html>",
    "picture.png": b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)),
    "packed.csv.gz": gzip.compress(b"item,date,quantity\n", mtime=0)[:-9],
    "wide.csv": b"item,date,quantity" + b",x" * 6000,
    "long.csv": b"item,date,quantity\n" + b"x" * 3_000_000,
    "headless.csv": b"A,2026-01-05,1\nB,2026-01-05,1\n",
}


@pytest.mark.parametrize("file", BROKEN)
def test_a_broken_or_wrong_file_is_named(file, tmp_path):
    with pytest.raises(ReorderError, match=file):
        read(tmp_path, BROKEN[file], file=file)


def test_a_workbook_that_unpacks_too_far_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr("reorder.connectors.tables.sources.workbook_size.MAX_WORKBOOK_BYTES", 2**20)
    with pytest.raises(ReorderError, match="unpacks to over 1 MB"):
        read(tmp_path, zipped("xl/sharedStrings.xml", " " * 2**21))


def test_a_fraction_in_a_workbook_is_the_same_variant_and_filter_value_as_in_a_csv(tmp_path):
    rows = [["Item", "Variant code", "Rack", "On hand"], ["SHOE", 10.5, 1.5, 4], ["SHOE", 11, 2.5, 7]]
    table = read(tmp_path, workbook(stock=rows), "stock", "stock.xlsx")
    assert table.rows["item"].to_list() == ["SHOE/10.5", "SHOE/11"]
    table = read(tmp_path, None, "stock", "stock.xlsx", input={"stock_filter": {"Rack": {"not": ["2.5"]}}})
    assert table.rows["on_hand"].to_list() == [4]
