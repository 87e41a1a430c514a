"""Stock, purchases and items as systems export them: a column that qualifies a quantity is applied or named."""

import re
import tomllib
from datetime import date

import polars as pl
import pytest

from lines import read_lines
from reorder import ReorderError
from reorder.config.loading import load_settings, settings_from
from reorder.config.qualifiers import qualifiers_of
from reorder.config.tables import TABLES
from reorder.connectors.tables.reader import read_table
from support import cli

DUE, DAY = "2026-03-05", date(2026, 1, 13)


@pytest.fixture
def read(tmp_path):
    def read(name, text, given=None):
        (file := tmp_path / f"{name}.csv").write_text(text.replace("|", "\n").replace("DUE", DUE) + "\n")
        if name == "demand":
            return read_lines(file, given)
        return read_table(name, file, settings_from(given or {}), tmp_path)

    return read


def added(table, *columns):
    keys = pl.concat_str("item", "location", separator="@", ignore_nulls=True)
    rows = table.without_bad_rows().group_by(keys).agg(pl.col(*columns).sum())
    return {key: values[0] if len(values) == 1 else tuple(values) for key, *values in rows.rows()}


def advice(warning):
    """The settings that a warning offers, in its order."""
    found = re.findall(r'columns\.\w+\.\w+ = "[^"]*"|input\.\w+ = \{.*?\} \}', warning)
    return [tomllib.loads(setting) for setting in found]


@pytest.mark.parametrize(
    ("header", "good", "bad"),
    [
        ("Status", "OK", "Quarantined"),
        ("Lot status", "Released", "On Hold"),
        ("Stock type", "Unrestricted", "Quality inspection"),
        ("Bestandsart", "Frei verwendbar", "Gesperrt"),
        ("Lagerstatus", "Tillgänglig", "Spärrad"),
        ("Statut", "Disponible", "Bloqué"),
        ("Estado", "Disponible", "En cuarentena"),
        ("detailed-disposition", "SELLABLE", "CUSTOMER_DAMAGED"),
        ("Condition", "", "Not available"),
        ("Status", "Not blocked", "Blocked"),
        ("Blocked", "No", "Yes"),
        ("Nettable", "Y", "N"),
    ],
)
def test_only_usable_stock_counts_and_a_series_with_none_has_0(read, header, good, bad):
    table = read("stock", f"SKU,Qty,{header}|A,5,{good}|A,80,{bad}|B,70,{bad}")
    assert (added(table, "on_hand"), table.warnings) == ({"A": 5, "B": 0}, [])
    assert f"2 rows are left out where {header} is {bad}" in table.notes[0]


@pytest.mark.parametrize(
    ("text", "on_hand_owed_coming"),
    [
        ("SKU,On hand,Reserved,Incoming|A,50,20,7", (50, 20, 7)),
        ("SKU,On hand,Allocated,Available|A,50,20,30", (50, 20, 0)),
        ("SKU,Quantity,Available|A,50,30", (50, 20, 0)),
        ("SKU,Available,Committed,On PO|A,30,20,7", (30, 0, 7)),
        ("SKU,Qty On Hand,Qty Available,Damaged,QC Hold|A,50,41,4,5", (41, 0, 0)),
        ("SKU,On Hand,Committed,Back Ordered|A,50,50,6", (50, 56, 0)),
        ("SKU,Quantity On Hand,Reserved Quantity,Outgoing|A,50,20,26", (50, 26, 0)),
        ("No.,Inventory,Qty. on Sales Order,Qty. on Purch. Order,Blocked|A,50,20,7,No", (50, 20, 7)),
        ("Artikelnr;Bestand;Reserviert;Gesperrt;Bestellt|A;50,0;20,0;4,0;7,0", (46, 20, 7)),
        ("Artikelnr;Saldo;Reserverat;Beställt|A;50;20;7", (50, 20, 7)),
        ("SKU,On hand,Reserved value,Reserved until|A,50,999,2026-03-05", (50, 0, 0)),
        ("Material,Unrestricted,Blocked,In Quality Insp.|A,50,4,5", (50, 0, 0)),
        (
            "Item Code,Actual Qty,Ordered Qty,Reserved Qty,Reserved for Production,Reserved Stock,Projected Qty"
            "|A,50,7,20,3,20,34",
            (50, 23, 7),
        ),
    ],
)
def test_columns_beside_the_stock(read, text, on_hand_owed_coming):
    table = read("stock", text)
    assert (added(table, "on_hand", "backorders", "on_order"), table.warnings) == ({"A": on_hand_owed_coming}, [])


@pytest.mark.parametrize(
    "text",
    [
        "SKU,In stock [N],Low stock [N],Price [N],In stock [N 2],Low stock [N 2]|A,0,5,9,3,5|B,4,5,9,,",
        "SKU,Current Quantity N,New Quantity N,Current Quantity N 2,New Quantity N 2|A,0,,3,|B,4,,,",
        "SKU,N - On hand,N 2 - On hand,Stock value|A,0,3,99|B,4,not stocked,99",
        "Artikelnr,Bestand (N),Bestand (N 2),Bestand (Gesamt)|A,0,3,3|B,4,,4",
        "Handle,SKU,Location,Unavailable (not editable),On hand (current),On hand (new)"
        "|a,A,N,6,6,|a,A,N 2,0,3,|b,B,N,0,4,|b,B,N 2,not stocked,not stocked,",
        "Material,Plant,Special Stock,Unrestricted|A,N,,0|A,N,E,9|A,N 2,K,3|B,N,,4",
    ],
)
def test_stock_at_several_sites(read, text):
    assert added(read("stock", text), "on_hand") == {"A@N": 0, "A@N 2": 3, "B@N": 4}


def test_a_sites_other_columns_go_with_it(read):
    table = read("stock", "SKU,Stock N,Reserved N,Stock S,Reserved S|A,9,2,,")
    assert added(table, "on_hand", "backorders") == {"A@N": (9, 2), "A@S": (0, 0)}


def test_columns_that_are_only_a_sites_name_need_the_setting(read):
    with pytest.raises(ReorderError, match=r"columns\.stock\.sites"):
        read("stock", text := "SKU,North,South,Price|A,1,2,9")
    assert added(read("stock", text, {"columns.stock.sites": "North + South"}), "on_hand") == {
        "A@North": 1,
        "A@South": 2,
    }


@pytest.mark.parametrize(
    "text",
    [
        'Firm,|Particulars,1-Apr-2025|,Closing Balance|,Quantity|A,|B,"1,200.50 Nos"|C,(-)3 Nos|Total,9 Nos',
        "Particulars,Opening Balance,Closing Balance|,Quantity,Quantity|A,1 kg,|B,,1200.5 kg|C,2 kg,-3 kg",
    ],
)
def test_a_printed_stock_summary(read, text):
    assert added(read("stock", text), "on_hand") == {"A": 0, "B": 1200.5, "C": -3}


def test_kinds_of_stock_are_not_taken_for_sites(read):
    with pytest.raises(ReorderError, match="has no column on_hand"):
        read("stock", "sku,fulfillable-quantity,unsellable-quantity,inbound-quantity|A,30,5,7")


def test_what_a_customer_has_been_sent_is_not_owed(read):
    table = read("customer_orders", "SKU,Qty,Qty Shipped,Ship date,Status|A,30,6,DUE,Open|A,9,0,DUE,Cancelled")
    assert added(table, "quantity") == {"A": 24}


def test_a_blank_among_plain_numbers_is_unknown_stock(read):
    assert read("stock", "item,on_hand|A,|B,4").rows["rule"].to_list() == ["bad_on_hand", None]


@pytest.mark.parametrize(
    "text",
    [
        "SKU,Qty,ETA,Status|A,24,DUE,Open|A,9,,Closed|B,9,DUE,Cancelled|B,9,DUE,RFQ Sent|B,9,DUE,Received",
        "SKU,Qty,ETA,PO status,Billing status|A,20,DUE,Not received,Closed|A,4,DUE,To Receive and Bill,"
        "|B,9,DUE,To Bill,",
        "Artikel;Menge;Liefertermin;Status|A;24;DUE;Teilweise geliefert|B;9;DUE;Storniert|B;9;DUE;Erledigt",
        "Artikel;Antal;Leveransdatum;Orderstatus|A;24;DUE;Bekräftad|B;9;DUE;Makulerad|B;9;DUE;Slutlevererad",
        "SKU,Qty,ETA,Deletion indicator,Delivery completed|A,24,DUE,,|B,9,DUE,L,|B,9,DUE,,X",
        "SKU,Qty,ETA,Received|A,24,DUE,No|B,9,DUE,Yes",
        "SKU,Qty,ETA,Received|A,24,DUE,|B,9,DUE,2026-02-01",
        "PO Number,Status,ETA,SKU,Qty|1,Open,DUE,A,20|,,,A,4|2,Cancelled,DUE,B,9|,,,B,9",
        "SKU,Qty Ordered,Qty Received,ETA|A,30,6,DUE|B,9,9,|B,9,12,DUE",
        "SKU,Quantity,Quantity Received,Outstanding Quantity,ETA|A,30,6,24,DUE",
        "SKU,Quantity,Received,Remaining,ETA|A,25,1,24,DUE",
        "SKU,Quantity,Quantity Received,Qty. per Unit of Measure,ETA|A,3,1,12,DUE",
        "SKU,Quantity,Outstanding Quantity,Outstanding Qty. (Base),Unit of Measure Code,ETA|A,3,2,24,BOX,DUE",
        "SKU,Quantity,Quantity (Base),Received Qty,UOM,ETA|A,3,36,1,Box,DUE",
        "SKU,Qty,UOM,Stock UOM,ETA|A,1,Dozen,Nos,DUE|A,1,Pack of 6,Nos,DUE|A,6,pcs,Nos,DUE",
        "Order Reference,Status,Expected Arrival,Order Lines/Product,Order Lines/Quantity,Order Lines/Received Qty"
        "|P1,Locked,DUE,[A] Ant,20,0|,,,[A] Ant,9,5|P2,RFQ,DUE,[B] Bee,9,0|,,,[A] Ant,9,0",
    ],
)
def test_what_is_still_to_come(read, text):
    table = read("open_orders", text)
    assert (added(table, "quantity"), table.warnings) == ({"A": 24}, [])


@pytest.mark.parametrize(
    ("name", "text", "named", "as_read", "if_so"),
    [
        ("stock", "SKU,Qty,Status|A,5,X2|A,80,X1", "Status is X1, X2", 85, 5),
        ("stock", "SKU,Qty,Zone|A,5,Front|A,80,Quarantine", "Zone is Quarantine", 85, 5),
        ("stock", "SKU,Qty,Type|A,5,Own|A,80,In transit", "Type is In transit", 85, 5),
        ("open_orders", "SKU,Qty,ETA,Pack|A,5,DUE,Roll", "Pack is Roll", 5, 5),
        ("open_orders", "SKU,Qty,ETA,Cancelled|A,5,DUE,0|A,80,DUE,20", "Cancelled is 20", 85, 5),
        ("stock", "SKU,Qty,Consignment|A,85,80", "Consignment is 80", 85, 5),
        ("stock", "SKU,Qty,Case size|A,5,12", "Case size is 12", 5, 60),
        ("stock", "SKU,Qty,Size|A,5,|A,80,XL", "Size is empty, XL", 85, 5),
        ("open_orders", "SKU,Qty,ETA,State|A,5,DUE,Open|A,80,DUE,Parked", "State is Parked", 85, 5),
        ("open_orders", "SKU,Qty,ETA,Pack Size|A,5,DUE,12", "Pack Size is 12, and Qty is multiplied", 60, 60),
        ("open_orders", "SKU,Qty,ETA,Pack Size|A,24,DUE,12", "Pack Size is 12, and Qty is not multiplied", 24, 288),
        ("open_orders", "SKU,Qty,UOM,ETA,Units per case|A,24,CS,DUE,12|A,5,EA,DUE,12", "case is 12", 293, 348),
        ("open_orders", "SKU,Qty,ETA,UOM|A,5,DUE,Box", "UOM is Box", 5, 5),
        ("forecasts", "SKU,Date,Qty,Status|A,DUE,5,Approved|A,DUE,80,Scenario", "Status is Scenario", 85, 5),
    ],
)
def test_a_doubt_is_named_and_its_setting_ends_it(read, name, text, named, as_read, if_so):
    column = "on_hand" if name == "stock" else "quantity"
    [warning] = (table := read(name, text)).warnings
    assert named in warning
    assert added(table, column)["A"] == as_read
    settled = [read(name, text, given) for given in advice(warning)]
    assert added(settled[0], column)["A"] == if_so
    assert not any(table.warnings for table in settled)


@pytest.mark.parametrize(
    "text", ["SKU,Qty,Unit,Base unit|A,5,CAR,PC|B,1,ST,PC", "SKU,Qty,Unit|A,5,box|A,5,pcs|B,1,pcs|B,1,EA"]
)
def test_a_unit_that_cannot_be_converted_costs_its_series(read, text):
    bad = read("stock", text).rows.drop_nulls("rule")
    assert set(bad["item"]) == {"A"}
    assert "columns.stock.pack_size" in bad["message"][0]


@pytest.mark.parametrize("name", [name for name in TABLES if name != "demand"])
def test_every_table_has_a_filter_and_a_profile(read, tmp_path, name):
    columns = [column for column in TABLES[name].columns if column.required or column.must_exist]
    row = ",".join({"text": "A", "date": DUE}.get(column.kind, "1") for column in columns)
    text = f"{','.join(f'c{place}' for place in range(len(columns)))},Firm|{row},ours|{row},theirs"
    names = {column.name: f"c{place}" for place, column in enumerate(columns)}
    given = {f"columns.{name}": names, f"input.{name}_filter": {"firm": "ours"}}
    assert read(name, text, given).without_bad_rows()["row"].to_list() == [2]
    lines = "\n".join(f'{ours} = "{theirs}"' for ours, theirs in names.items())
    (tmp_path / "own.toml").write_text(f'filter = {{ Firm = "theirs" }}\n[columns]\n{lines}')
    (settings := tmp_path / "reorder.toml").write_text(f'input.{name}_profile = "own.toml"')
    assert read_table(name, tmp_path / f"{name}.csv", load_settings(settings), tmp_path).rows["row"].to_list() == [3]
    assert not {one.name for one in qualifiers_of(name)} & {column.name for column in TABLES[name].columns}


def test_a_frame_is_read_like_a_file(tmp_path):
    frame = pl.DataFrame({"item": [7, 7], "on_hand": [5, 80], "reserved": [2.0, None], "blocked": [False, True]})
    assert added(read_table("stock", frame, settings_from({}), tmp_path), "on_hand", "backorders") == {"7": (5, 2)}


@pytest.mark.parametrize("day", ["1753-01-01", "01.01.1900", "0001-01-01T00:00:00", "1899-12-30", "1970-01-01", "0"])
def test_an_erps_own_values_for_empty(read, day):
    items = read("items", f"item,order_quantity,order_days,min_point,end_date,unit_cost|A,0,0.0,0,{day},False")
    row = items.without_bad_rows().select("order_quantity", "order_days", "min_point", "end_date", "unit_cost").row(0)
    assert row == (None, None, 0, None, None)
    assert read("stock", f"item,on_hand,expiry_date|A,5,{day}").without_bad_rows()["expiry_date"][0] is None


def test_a_variant_is_its_own_item_in_every_table(read):
    text = "Item No.,Variant Code,Date,Quantity|A,,2026-01-13,2|A,RED,2026-01-13,9"
    assert read("demand", text).sold == {("A", "", DAY): 2, ("A/RED", "", DAY): 9}
    assert read("demand", text, {"columns.demand.variant": ""}).sold == {("A", "", DAY): 11}
    assert added(read("stock", text), "on_hand") == {"A": 2, "A/RED": 9}
    assert read("items", text).rows["item"].to_list() == ["A", "A/RED"]


@pytest.mark.parametrize(
    "text",
    [
        "Date,Item,Qty,Price Point Name,SKU|1/13/2026,Ant,24,Regular,A|1/13/2026,Tea,4,,|1/13/2026,Tea,4,,",
        "Sale Date,Item Name,Quantity,Listing ID,Date Paid,SKU|01/13/26,A,20,1,01/14/2026,|01/13/26,A,4,1,01/14/2026,",
        "ID,Date,Payment Due Date,Is Opening Entry,Status,Item (Items),UOM (Items),Qty as per Stock UOM (Items),"
        "Quantity (Items),Stock UOM (Items)|S1,2026-01-13,DUE,No,Paid,A,Box,20.0,2.0,Nos|,,,,,A,Nos,4.0,4.0,Nos"
        "|S2,2026-01-13,DUE,No,Cancelled,A,Nos,9.0,9.0,Nos|,,,,,A,Nos,9.0,9.0,Nos",
        "SKU,Date,Payment Due,Opening,Qty|A,2026-01-13,DUE,No,24",
        "Material,MvT,Posting Date,Qty in unit of entry,Unit of Entry,Quantity|A,601,13.01.2026,2-,CAR,20-"
        "|A,601,13.01.2026,4-,PC,4-",
        "Material,MvT,Special Stock,Posting Date,Quantity|A,261,K,13.01.2026,9-|A,601,E,13.01.2026,90-"
        "|A,221,Q,13.01.2026,90-|A,543,O,13.01.2026,10-|A,643,,13.01.2026,6-|A,644,,13.01.2026,1",
        "Order Date,Order Lines/Product,Order Lines/Quantity,Order Lines/Unit,Order Lines/Product/Unit"
        "|2026-01-13,[A] Ant,1,Dozens,Units|,[A] Ant,12,Units,Units",
        "SKU,Date,Qty,UOM,Conversion Factor|A,2026-01-13,2,Box,10|A,2026-01-13,4,Nos,1",
    ],
)
def test_more_exports_of_sales(read, text):
    found = read("demand", text)
    assert (found.sold, found.bad) == ({("A", "", DAY): 24}, 0)


@pytest.mark.parametrize("header", ["Date,Item name,SKU,Qty", "Date,Remark,SKU,Qty"])
def test_sales_without_a_code_are_not_filled_down_and_are_all_counted(read, header):
    days = "".join(f"|2026-01-{day},Ant,A,1|2026-01-{day},Tea,,4|2026-01-{day},Tea,,4" for day in range(13, 30))
    found = read("demand", header + days)
    assert (sum(found.sold.values()), found.bad) == (17, 34)


def test_an_empty_column_of_codes_names_the_setting(read):
    with pytest.raises(ReorderError, match=r"SKU is empty on every row.*columns\.demand\.item.*Title"):
        read("demand", "Date,Title,SKU,Qty|2026-01-13,Ant,,1|2026-01-14,Ant,,1")


def test_check_and_the_run_warn(tmp_path):
    days = "".join(
        f"A,{site},2026-01-{day},2,{kind}\n" for day in range(10, 15) for site, kind in (("N", "Z1"), ("", "Z2"))
    )
    (tmp_path / "demand.csv").write_text("item,location,date,quantity,status\n" + days)
    (tmp_path / "items.csv").write_text("item,location,lead_time_days,order_quantity\nA,N,7,5\n")
    (tmp_path / "stock.csv").write_text("item,on_hand,uom\nA,3,box\n")
    flags = ("--demand=demand.csv", "--items=items.csv", "--as-of=2026-01-15", "--set=input.stock=stock.csv")
    checked, ran = cli("check", *flags, cwd=tmp_path), cli("run", "--no-prefect", *flags, cwd=tmp_path)
    for words in ("10 rows count although status is Z1, Z2", "input.demand_filter", "Set defaults.location"):
        assert words in checked
        assert words in ran
    assert "uom is box" in checked
    assert "uom is box" in cli("orders", *flags[2:], cwd=tmp_path)


def test_a_stored_fraction_in_a_sites_column_is_not_read_by_the_decimal_setting(tmp_path):
    stock = pl.DataFrame({"SKU": ["A"], "In stock [East]": [1.125], "In stock [West]": [2.0]})
    table = read_table("stock", stock, settings_from({"input.decimal": ","}), tmp_path)
    assert added(table, "on_hand") == {"A@East": 1.125, "A@West": 2}
