"""Exports of well-known systems, reports, and files that mix demand with other rows."""

import re
import tomllib
from datetime import date
from io import StringIO

import polars as pl
import pytest
import xlsxwriter

from lines import read_lines
from reorder import ReorderError
from reorder.config.loading import settings_from
from reorder.connectors.demand.opening import read_demand
from reorder.connectors.tables.reader import read_table
from support import cli

JAN_13, JAN_14 = date(2026, 1, 13), date(2026, 1, 14)
SOLD = {("A", "N", JAN_13): 2, ("B", "N", JAN_13): 3, ("A", "S", JAN_14): 4}

EXPORTS = {
    "shopify": """\
Name,Financial Status,Paid at,Total,Created at,Lineitem quantity,Lineitem name,Lineitem sku,Cancelled at,Location
#1,paid,{13},9,{13},2,Ant,A,,N
#1,,,,{13},3,Bee,B,,
#1,,,,{13},1,Tip,,,
#2,paid,{13},9,{13},50,Ant,A,{14},N
#2,,,,{13},60,Bee,B,,
#3,refunded,{13},9,{13},70,Ant,A,,S
#4,partially_refunded,{14},9,{14},4,Ant,A,,S
""",
    "sap_mb51": """\
Item,Material,Storage Location,Plant,Movement Type,Document Date,Posting Date,Qty in Un. of Entry,Unit of Entry
1,A,0001,N,601,{14},{13},5-,EA
1,A,0001,N,602,{14},{13},3,PC
2,B,0002,N,261.0,{14},{13},3-,EA
1,B,0002,N,101,{14},{13},90,EA
1,B,0002,N,551,{14},{13},7-,EA
1,A,0001,S,201,{14},{14},4-,EA
""",
    "sap_mb51 in German, without signs": """\
Material,Werk,BwA,Buch.dat.,Menge,BME
A,N,601,{13},5,ST
A,N,602,{13},3,ST
B,N,261,{13},3,ST
B,N,101,{13},90,ST
A,S,601,{14},4,ST
""",
    "business_central": """\
Posting Date,Entry Type,Document Type,Item No.,Location Code,Unit of Measure Code,Quantity,Invoiced Quantity
{13},Sale,Sales Shipment,A,N,BOX,-3,0
{13},Sale,Sales Return Receipt,A,N,PCS,1,1
{13},Consumption,,B,N,PCS,-3,-3
{13},Purchase,Purchase Receipt,B,N,PCS,80,80
{13},Transfer,Transfer Shipment,B,N,PCS,-9,-9
{14},Sale,Sales Shipment,A,S,PCS,-4,-4
""",
    "odoo": """\
Order Lines/Quantity,Order Lines/Product,Order Reference,Order Date,Warehouse/Short Name,Status
2.0,[A] Ant [large],S1,{13},N,Sales\xa0order
0.0,,,,,
3.0,B,,,,
50.0,[A] Ant,S2,{13},N,Quotation Sent
60.0,[B] Bee,,,,
4.0,[A] Ant,S3,{14},S,Locked
""",
    "quickbooks": """\
Sales by Product/Service Detail,,,,,,
,Date,Transaction Type,Num,Location,Qty,Amount
Insects,,,,,,
A,,,,,,
,{13},Invoice,1,N,3,9
,{13},Credit Memo,2,N,-1,-3
,{14},Sales Receipt,3,S,4,12
,{14},Estimate,4,S,50,150
Total for A,,,,,56,168
B,,,,,,
,{13},Invoice,1,N,3,9
,{13},Invoice,1,N,,-1
Total for B,,,,,3,8
Total for Insects,,,,,59,176
TOTAL,,,,,59,176
Accrual Basis,,,,,,
""",
    "quickbooks, whose No. is no item": """\
,Date,Transaction Type,No.,Location,Qty
A,,,,,
,{13},Invoice,1001,N,2
,{14},Invoice,1002,S,4
Total for A,,,,,6
B,,,,,
,{13},Invoice,1001,N,3
""",
    "odoo in German": """\
Auftragsreferenz,Auftragsdatum,Lagerhaus,Auftragsstatus,Auftragspositionen/Produkt,Auftragspositionen/Menge
S1,{13},N,Verkaufsauftrag,[A] Ameise,2
,,,,[B] Biene,3
S2,{13},N,Abgebrochen,[A] Ameise,50
S3,{14},S,Verkaufsauftrag,[A] Ameise,4
""",
}
REPORTS = {
    "first line of an order": "Order No,Date,Warehouse,SKU,Qty\n1,{13},N,A,2\n1,,,B,3\n2,{14},S,A,4\n",
    "outline": "Warehouse,SKU,Date,Sum of Qty\nN,A,{13},1\n,,{13},1\n,B,{13},2\n,,{13},1\n,B Total,,3\nN Total,,,5\n"
    "S,A,{14},4\nGrand Total,,,9\n",
    "headings": "SKU,Date,Warehouse,Qty\nA,,,\n,{13},N,2\n,{14},S,4\nSubtotal,,,6\nB,,,\n,{13},N,3\nSubtotal,,,3\n",
    "labelled headings": "Date,Warehouse,Qty\nItem: A,,\n{13},N,2\n{14},S,4\nTotal,,6\nItem: B,,\n{13},N,3\n",
    "starred subtotals": ",SKU,Warehouse,Date,Qty\n,A,N,{13},2\n,A,S,{14},4\n*,A,,,6\n,B,N,{13},3\n*,B,,,3\n**,,,,9\n",
    "wide pivot": "Sum of Qty,,Column Labels,,\nWarehouse,Row Labels,{13},{14},Grand Total\nN,A,2,,2\n,B,3,,3\n,C,,,0\n"
    "N Total,,5,,5\nS,A,,4,4\nGrand Total,,5,4,9\n",
}
SAVED = {
    "plain": ("utf-8", ",", "2026-01-{}"),
    "european": ("cp1252", ";", "{}.01.2026"),
    "american": ("utf-16", "\t", "1/{}/2026 10:30"),
    "workbook": (None, ",", "2026-01-{}"),
}


def saved(folder, text, how="plain"):
    encoding, separator, day = SAVED[how]
    text = re.sub(r"\{(\d+)\}", lambda found: day.format(found[1]), text).replace(",", separator)
    if encoding:
        (file := folder / "demand.csv").write_text(text, encoding)
        return file
    with xlsxwriter.Workbook(file := folder / "demand.xlsx") as book:
        sheet = book.add_worksheet()
        for number, line in enumerate(text.splitlines()):
            sheet.write_row(number, 0, line.split(","))
    return file


@pytest.mark.parametrize("how", SAVED)
@pytest.mark.parametrize("name", EXPORTS | REPORTS)
def test_an_export_gives_what_was_sold(tmp_path, name, how):
    assert read_lines(saved(tmp_path, (EXPORTS | REPORTS)[name], how)).sold == SOLD


def test_a_compact_pivot_has_its_dates_under_each_item(tmp_path):
    text = "Row Labels,Sum of Qty\nA,6\n{13},2\n{14},4\n40123,3\n{13},3\nGrand Total,9\n"
    assert read_lines(saved(tmp_path, text)).sold == {
        ("A", "", JAN_13): 2,
        ("A", "", JAN_14): 4,
        ("40123", "", JAN_13): 3,
    }


def test_headings_that_may_be_locations_are_not_merged(tmp_path):
    with pytest.raises(ReorderError, match="row 3: the heading A stands under several"):
        read_lines(saved(tmp_path, ",Date,Qty\nN,,\nA,,\n,{13},2\nS,,\nA,,\n,{14},4\n"))


def test_empty_cells_without_a_pattern_are_not_filled(tmp_path):
    found = read_lines(saved(tmp_path, "item,location,date,quantity\n" + "A,N,{13},1\nA,,{13},1\n" * 5 + ",N,{14},7\n"))
    assert found.sold == {("A", "N", JAN_13): 5, ("A", "", JAN_13): 5}
    assert found.bad == 1


def test_a_setting_replaces_the_profiles(tmp_path):
    file = saved(tmp_path, EXPORTS["sap_mb51"])
    given = {"input.demand_filter": {"movement type": 551}, "columns.demand.location": "Storage Location"}
    assert read_lines(file, given).sold == {("B", "0002", JAN_13): 7}
    with pytest.raises(ReorderError, match="could be the column"):
        read_lines(file, {"input.profile": "none"})
    with pytest.raises(ReorderError, match="has no column Name, which the profile shopify needs"):
        read_lines(file, {"input.profile": "shopify"})


def test_a_users_own_profile(tmp_path):
    file = saved(
        tmp_path, "Ref,Thing,Shed,When,Out,Why\n1,x-A,N,{13},-2,S\n,x-B,,,-3,\n2,x-A,S,{14},-4,S\n3,x-A,S,{14},9,R\n"
    )
    profile = """demand_sign = -1\nitem_pattern = 'x-(.*)'\nfill_down = ["location", "date", "Why"]
    filter = { Why = "S" }\ncolumns = { item = "Thing", location = "Shed", date = "When", quantity = "Out" }"""
    (own := tmp_path / "own.toml").write_text(profile)
    assert read_lines(file, {"input.profile": str(own)}).sold == SOLD
    own.write_text(profile.replace("fill_down", "filldown"))
    with pytest.raises(ReorderError, match=r"filldown: is not a key of a profile. Did you mean fill_down"):
        read_lines(file, {"input.profile": str(own)})


def test_init_and_check_show_the_profile(tmp_path):
    saved(tmp_path, EXPORTS["odoo"])
    assert "Odoo" in cli("init", "--demand=demand.csv", cwd=tmp_path)
    assert tomllib.loads((tmp_path / "reorder.toml").read_text())["input"] == {
        "demand": "demand.csv",
        "profile": "odoo",
    }
    told = cli(
        "check", "--as-of=2026-01-15", "--set=defaults.lead_time_days=7", "--set=defaults.order_days=7", cwd=tmp_path
    )
    assert 'input.profile = "odoo"' in told
    assert "2 rows are left out where Status is Quotation Sent" in told


def with_status(folder, header, rows, suffix):
    text = f"item,date,quantity,{header}\nA,2026-01-13,2,{rows[0]}\nA,2026-01-14,{rows[1]}\n"
    if suffix == "csv":
        return saved(folder, text)
    pl.read_csv(StringIO(text), try_parse_dates=True).write_parquet(folder / "demand.parquet")
    return folder / "demand.parquet"


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
@pytest.mark.parametrize(
    ("header", "rows"),
    [
        ("Order status", ("shipped", "50,CANCELED")),
        ("state", ("", "50,refunded")),
        ("Movement type", ("Issue", "50,Goods receipt")),
        ("Bewegungsart", ("601", "50,101")),
        ("Estado", ("Enviado", "50,Anulado")),
        ("Type", ("Sale", "50,Transfer to store")),
        ("Type", ("Sale", "50,Purchase Invoice")),
        ("Movement Type Text", ("GD goods issue", "50,GR goods receipt")),
        ("Mvt Type", ("601", "50,101")),
        ("In/Out", ("Out", "50,In")),
        ("item-status", ("Shipped", "50,Cancelled")),
        ("Deleted", ("0", "50,1")),
        ("is_cancelled", ("false", "50,true")),
        ("Cancelled at", ("", "50,2026-01-15")),
    ],
)
def test_an_unfiltered_status_stops_the_run_and_the_advice_mends_it(tmp_path, header, rows, suffix):
    file = with_status(tmp_path, header, rows, suffix)
    with pytest.raises(ReorderError, match=f"{header} is .* on 1 rows") as refusal:
        read_lines(file)
    advice = tomllib.loads(str(refusal.value).splitlines()[1])
    assert read_lines(file, advice).sold == {("A", "", JAN_13): 2}
    assert sum(read_lines(file, {"input.demand_filter": {header: {"not": []}}}).sold.values()) == 52


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
@pytest.mark.parametrize(
    ("header", "rows", "total"),
    [
        ("status", ("shipped", "-1,refunded"), 1),
        ("status", ("shipped", "1,partially refunded"), 3),
        ("type", ("receipt", "1,receipt"), 3),
        ("type", ("Invoice", "1,Sales Receipt"), 3),
        ("Type", ("Pulver", "1,Granulat"), 3),
        ("Product type", ("Ink", "1,Transfer"), 3),
        ("Item status", ("Active", "1,Draft"), 3),
        ("Payment type", ("Card", "1,Transfer"), 3),
    ],
)
def test_harmless_statuses_pass(tmp_path, header, rows, total, suffix):
    assert sum(read_lines(with_status(tmp_path, header, rows, suffix)).sold.values()) == total


def test_lead_times_in_words(tmp_path):
    spans = {"2W": 14, "1W+3D": 10, "2 weeks": 14, "10 days": 10, "1M": 30, "5": 5, "3 Tage": 3, "CM": None}
    (file := tmp_path / "items.csv").write_text("item,lead time\n" + "".join(f"A,{span}\n" for span in spans))
    assert read_table("items", file, settings_from({}), tmp_path).rows["lead_time_days"].to_list() == list(
        spans.values()
    )
    working = settings_from({"calendar.lead_time_unit": "working_days"})
    assert read_table("items", file, working, tmp_path).rows["lead_time_days"][:2].to_list() == [10, 8]


def test_run_names_unused_item_columns_and_knows_units(tmp_path):
    saved(tmp_path, "item,date,quantity,unit\nA,{13},1,EA\nA,{14},1,pcs\nA,{14},1,Units\n")
    (tmp_path / "items.csv").write_text("item,lead_time_days,order_quantity,servce_level\nA,7,5,0.9\n")
    told = cli(
        "run",
        "--no-prefect",
        "--strict",
        "--demand=demand.csv",
        "--items=items.csv",
        "--as-of=2026-01-15",
        cwd=tmp_path,
    )
    assert "not used, unless named under columns.items: servce_level" in told


@pytest.mark.parametrize("day", ["13-ene-2026", "13 de enero de 2026", "13JAN2026:00:00:00", "Jan 13 2026 at 2 PM"])
def test_more_spellings_of_a_date(tmp_path, day):
    assert read_lines(saved(tmp_path, f"item,date,quantity\nA,{day},2\n")).sold == {("A", "", JAN_13): 2}


def test_short_dates_with_the_year_first_are_not_read_day_first(tmp_path):
    file = saved(tmp_path, "item,date,quantity\n" + "".join(f"A,26/01/{day:02},1\n" for day in range(1, 20)))
    with pytest.raises(ReorderError, match="year first"):
        read_lines(file)
    assert read_lines(file, {"input.date_format": "%y/%m/%d"}).sold["A", "", JAN_13] == 1


def planners_table(folder, name, text):
    return read_table(name, saved(folder, text), settings_from({}), folder)


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("promotions", "Promoted SKU,from,to\nA,{13},{14}\n", "would count for all items, whatever Promoted SKU"),
        ("promotions", "item,from,to,Uplift %\nA,{13},{14},50\n", "uplift is a factor"),
        ("demand", "SKU,Day,Net quantity,Sales\nA,{13},1,99.5\n", 'could be the column "Net quantity" or "Sales"'),
    ],
)
def test_a_header_that_would_be_misread_is_refused(tmp_path, name, text, words):
    with pytest.raises(ReorderError, match=words):
        planners_table(tmp_path, name, text)


@pytest.mark.parametrize(
    ("name", "text", "column", "values"),
    [
        ("forecasts", "SKU,Date,Qty sold,Forecast\nA,{13},3,5\n", "quantity", [5]),
        ("items", "item,Trend per year %\nA,2\nB,-0.5\nC,3%\n", "trend_per_year", [0.02, -0.005, 0.03]),
        ("promotions", "from,to,Discount %\n{13},{14},20\n{13},{14},0.5\n", "discount", [0.2, 0.005]),
        ("promotions", "from,to,Discount %\n{13},{14},0.2\n{13},{14},0.5\n", "discount", [0.2, 0.5]),
    ],
)
def test_a_planners_headers(tmp_path, name, text, column, values):
    assert planners_table(tmp_path, name, text).rows[column].to_list() == values


def test_a_column_that_may_be_the_location_is_named(tmp_path):
    assert "Outlet" in planners_table(tmp_path, "stock_history", "item,Outlet,date,on_hand\nA,N,{13},0\n").notes[0]


@pytest.mark.parametrize(
    ("table", "lines", "expected"),
    [
        (
            "demand",
            "Auftragsdatum,Status,Auftragspositionen/Produkt,Auftragspositionen/Menge,Auftragspositionen/Einheit,"
            "Auftragspositionen/Produkt/Einheit|2026-01-13,Verkaufsauftrag,A,3,kg,g",
            [3000],
        ),
        ("demand", "Orderdatum,Status,Kundorderrader/Produkt,Kundorderrader/Antal|2026-01-13,Order,A,3", [3]),
        (
            "demand",
            "Date,Item (Sales Invoice Item),Quantity (Sales Invoice Item),Delivered By Supplier (Sales Invoice Item),"
            "Is Rate Adjustment Entry (Debit Note)|2026-01-13,A,3,0,0|2026-01-13,A,5,1,0|2026-01-13,A,7,0,1",
            [3],
        ),
        (
            "demand",
            "Posting Date,Entry Type,Item No.,Quantity,Drop Shipment|2026-01-13,Sale,A,-3,No|2026-01-13,Sale,A,-5,Yes",
            [3],
        ),
        (
            "demand",
            "Material,Movement Type,Posting Date,Quantity,Special Stock|A,631,2026-01-13,-9,|A,631,2026-01-13,9,W"
            "|A,653,2026-01-13,2,",
            [-2, 9],
        ),
        ("demand", "Sale Date,Item Name,Quantity,Listing ID,SKU|2026-01-13,Ant,3,1,A|2026-01-13,Bee,4,2,", [3, 4]),
        ("stock", "Material,Plant,Unrestricted,Special Stock|A,N,3,|A,N,5,W|A,N,7,O", [3]),
        ("stock", "Particulars,Closing Balance Quantity|A,|B,6", [0, 6]),
        (
            "open_orders",
            "Status,Receipt Status,Order Lines/Product,Order Lines/Quantity,Order Lines/Received Qty,Expected Arrival"
            "|Purchase Order,Fully Received,A,9,4,2026-01-13|Purchase Order,Partially Received,A,9,6,2026-01-13",
            [3],
        ),
    ],
)
def test_what_an_erp_marks_in_a_column_of_its_own_is_heeded(tmp_path, table, lines, expected):
    (path := tmp_path / "export.csv").write_text(lines.replace("|", "\n") + "\n")
    settings = settings_from({})
    if table == "demand":
        demand = read_demand(path, JAN_14, settings, tmp_path)
        days = demand.survey.location_days
        assert demand.table.rows.is_empty() and days["sales"].sum() + days["returns"].sum() == len(expected)
        assert days["sold"].sum() - abs(days["returned"].sum()) == sum(expected)
    else:
        rows = read_table(table, path, settings, tmp_path).without_bad_rows()
        assert sorted(rows["on_hand" if table == "stock" else "quantity"]) == expected


def test_erpnexts_requests_and_work_orders_are_on_order(tmp_path):
    text = "Item Code,Actual Qty,Planned Qty,Requested Qty,Ordered Qty,Projected Qty\nA,1,20,300,4000,4321\n"
    (path := tmp_path / "stock.csv").write_text(text)
    assert read_table("stock", path, settings_from({}), tmp_path).rows["on_order"].to_list() == [4320]
