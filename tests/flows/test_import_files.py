import math
from datetime import date, timedelta
from pathlib import Path

import openpyxl
import polars as pl
import pytest

from erps import Nights, Table, store_points
from reorder import ReorderError
from reorder.config.loading import settings_from
from reorder.flows.publish import Request, publish
from reorder.flows.rollback import rollback
from reorder.flows.steps.targets import open_target
from support import AS_OF

ODOO_HEADER = ".id,product_id/default_code,warehouse_id/code,product_min_qty,product_max_qty\n"


def settings(folder, profile, current):
    if current:
        (folder / "current.csv").write_text(current)
    target = {"kind": "file", "profile": profile, "current": str(folder / "current.csv") if current else None}
    return settings_from({"out": folder, "publish.erp": target})


def export(folder, profile, current, points, night=0, **columns):
    as_of = AS_OF + timedelta(night)
    store_points(folder, as_of, points, **columns)
    summary = publish(settings(folder, profile, current), Request("erp", as_of), date.today())
    return summary.lines[0], next(folder.glob(f"exports/erp/{as_of}.*"))


def test_odoo_lines_are_exported_until_its_export_shows_them(tmp_path):
    def night(number, in_odoo, point):
        counts, file = export(tmp_path, "odoo", f"{ODOO_HEADER}7,A,WH,{in_odoo}\n", {"A": point}, number)
        return counts.partition(": ")[2], file.read_text().splitlines()[1:]

    assert night(0, "50,70", 60) == ("1 exported", ["7,61,80"])
    assert night(1, "50,70", 70) == ("1 exported", ["7,71,90"])
    assert night(2, "61,80", 70) == ("1 exported", ["7,71,90"])  # the first file was imported late
    assert night(3, "71,90", 70) == ("1 unchanged", [])
    rollback(settings(tmp_path, "odoo", f"{ODOO_HEADER}7,A,WH,71,90\n"), "erp")
    assert next(tmp_path.glob("exports/erp/*rollback.csv")).read_text().splitlines()[1:] == ["7,61,80"]
    assert night(4, "55,90", 70) == ("1 edited", [])


def test_a_rollback_says_that_it_cannot_restore_values_that_it_never_saw(tmp_path):
    export(tmp_path, "plain", None, {"A": 60, "B": 5})
    [warning] = rollback(settings(tmp_path, "plain", None), "erp").warnings
    assert warning.startswith("2 lines cannot be restored") and "publish.erp.current" in warning


@pytest.mark.parametrize(("lot", "outcome"), [(60.0, "1 exported"), (20_000.0, "1 held")])
def test_a_lot_that_jumps_is_held(tmp_path, lot, outcome):
    export(tmp_path, "odoo", f"{ODOO_HEADER}7,A,WH,50,70\n", {"A": 60})
    counts, _ = export(tmp_path, "odoo", f"{ODOO_HEADER}7,A,WH,61,80\n", {"A": 60}, 1, order_quantity=lot)
    assert counts.endswith(outcome)


def test_odoo_needs_its_ids(tmp_path):
    with pytest.raises(ReorderError, match="needs row ids"):
        export(tmp_path, "odoo", None, {"A": 60})


def test_sap_pads_numbers_and_leaves_other_codes_as_they_are(tmp_path):
    current = "MATNR,WERKS,MINBE,EISBE,MABST,BSTFE\n4711,WH,50,1,70,20\n=1+1,WH,50,1,70,20\n"
    _, file = export(tmp_path, "sap", current, {"0004711": 60, "=1+1": 60})
    assert file.read_text().splitlines() == [
        "MATNR,WERKS,MINBE,EISBE,MABST,BSTFE",
        "000000000000004711,WH,61.000,5.000,80.000,20.000",
        "=1+1,WH,61.000,5.000,80.000,20.000",
    ]


def test_business_central_gets_a_workbook(tmp_path):
    _, file = export(tmp_path, "business_central", None, {"=1+1": 0, "007": 12})
    rows = list(openpyxl.load_workbook(file).active)
    assert [[cell.value for cell in row] for row in rows] == [
        ["Location Code", "Item No.", "Variant Code", "Reorder Point", "Reorder Quantity"],
        ["WH", "=1+1", None, 0, 20],
        ["WH", "007", None, 12, 20],
    ]
    assert rows[1][1].data_type == "s"


def test_a_variant_gets_its_own_point(tmp_path):
    current = "Location Code,Item No.,Variant Code,Reorder Point,Reorder Quantity\nWH,A,,10,20\nWH,A,RED,10,20\n"
    _, file = export(tmp_path, "business_central", current, {"A": 12, "A/RED": 15})
    rows = list(openpyxl.load_workbook(file).active.values)[1:]
    assert {row[1:4] for row in rows} == {("A", None, 12), ("A", "RED", 15)}


def test_a_users_own_profile(tmp_path):
    (tmp_path / "mine.toml").write_text(
        'trigger = "below"\nseparator = ";"\ndecimal = ","\nencoding = "cp1252"\n'
        '[columns]\nitem = "Artikel"\nreorder_point = "Punkt"\n[constants]\nTyp = "B"\n'
    )
    _, file = export(tmp_path, str(tmp_path / "mine.toml"), None, {"Å": 0.2, "B": 99.9}, unit_step=0.1)
    assert file.read_bytes() == "Artikel;Punkt;Typ\r\nÅ;0,3;B\r\nB;100;B\r\n".encode("cp1252")


def test_an_approval_stands_until_the_file_is_imported(tmp_path):
    before, after = "item,reorder_point\nA,500\n", "item,reorder_point\nA,46\n"
    store_points(tmp_path, AS_OF, {"A": 46})
    publish(settings(tmp_path, "plain", before), Request("erp", AS_OF, approves_held=True), date.today())
    assert export(tmp_path, "plain", before, {"A": 46})[1].read_text().splitlines()[1:] == ["A,WH,46"]
    assert export(tmp_path, "plain", after, {"A": 200}, night=1)[0].endswith("1 held")
    rollback(settings(tmp_path, "plain", after), "erp")
    assert next(tmp_path.glob("exports/erp/*rollback.csv")).read_text().splitlines()[1:] == ["A,WH,500"]


EXTERNAL = "__export__.stock_warehouse_orderpoint_7_1a2b3c4d"
LABELS = "Product/Internal Reference,Warehouse/Short Name,Min Quantity,Max Quantity"


@pytest.mark.parametrize(
    ("current", "id_column", "row_id"),
    [
        (f"ID,{LABELS}\n7,A,WH,50,70", ".id", "7"),
        (f"External ID,{LABELS}\n{EXTERNAL},A,WH,50,70", "id", EXTERNAL),
        (f"External ID,ID,Product,Warehouse,{LABELS}\n{EXTERNAL},7,[A] Bolt,My Firm,A,WH,50,70", "id", EXTERNAL),
        (
            f"id,product_id,location_id,product_min_qty,product_max_qty\n{EXTERNAL},[A] M8 [x] y,WH/Stock,50,70",
            "id",
            EXTERNAL,
        ),
        ("id,default_code,product_min_qty,product_max_qty\n7,A,50,70", ".id", "7"),
    ],
)
def test_odoos_exports_need_no_settings(tmp_path, current, id_column, row_id):
    _, file = export(tmp_path, "odoo", current, {"A": 60})
    assert file.read_text().splitlines() == [f"{id_column},product_min_qty,product_max_qty", f"{row_id},61,80"]


@pytest.mark.parametrize(
    ("current", "message"),
    [
        (f"{LABELS}\nA,WH,50,70", "no column External ID.* Without it, an import makes a second row"),
        (f"ID,{LABELS}\n7,A,WH,50,70\nOP/00008,B,WH,50,70", 'row 3: ID is "OP/00008"'),
        (f"ID,{LABELS}\n7,A,WH,inf,70", 'Min Quantity is "inf"'),
    ],
)
def test_an_odoo_export_that_cannot_be_answered_is_refused(tmp_path, current, message):
    with pytest.raises(ReorderError, match=message):
        export(tmp_path, "odoo", current, {"A": 60})


def test_a_row_without_an_id_of_its_own_is_not_exported(tmp_path):
    rows = "".join(f"{row_id},{item},WH,50,70\n" for row_id, item in zip([1, 2, 3, "", 5, 5], "ABCDEF", strict=True))
    _, file = export(tmp_path, "odoo", ODOO_HEADER + rows, dict.fromkeys("ABCDEF", 60))
    assert file.read_text().splitlines()[1:] == ["1,61,80", "2,61,80", "3,61,80"]


@pytest.mark.parametrize(("multiple", "maximum"), [(0, 80), (1, 80), (12, 84), (50, 110)])
def test_odoo_18_still_buys_a_lot_after_rounding_down(tmp_path, multiple, maximum):
    """At a stock of 60, the lot of 20 takes two dozens, or one fifty."""
    current = f"ID,{LABELS},Multiple Quantity\n7,A,WH,{{}},{multiple}\n"
    assert export(tmp_path, "odoo", current.format("50,70"), {"A": 60})[1].read_text().split()[1] == f"7,61,{maximum}"
    assert export(tmp_path, "odoo", current.format(f"61,{maximum}"), {"A": 60}, 1)[0].endswith(": 1 unchanged")


@pytest.mark.parametrize("multiple", [1, 6, 12, 20, 50])
def test_an_erp_that_rounds_up_buys_one_lot_until_it_is_a_whole_pack_below_the_point(tmp_path, multiple):
    (current := tmp_path / "current.csv").write_text(f"ID,{LABELS},Multiple Quantity\n7,A,WH,50,70,{multiple}\n")
    store_points(tmp_path, AS_OF, {"A": 60})

    def maximum_and_notes(**target):
        target |= {"kind": "file", "profile": "odoo", "current": str(current)}
        chosen = settings_from({"out": tmp_path, "publish.erp": target})
        lines = publish(chosen, Request("erp", AS_OF), date.today()).lines
        return pl.read_csv(tmp_path / f"exports/erp/{AS_OF}.csv")["product_max_qty"].item(), "\n".join(lines)

    assert ("Odoo 17 rounds up" in maximum_and_notes()[1]) == (multiple > 1)
    maximum, notes = maximum_and_notes(rounds="up")
    packs = [math.ceil((maximum - position) / multiple) for position in range(60, 59 - multiple, -1)]
    assert packs == [math.ceil(20 / multiple)] * multiple + [math.ceil(20 / multiple) + 1]
    assert "Odoo 17" not in notes and "only by External ID" in notes


def test_files_that_are_open_in_excel_do_not_stop_a_publish(tmp_path, monkeypatch):
    """Windows then refuses to replace or remove them."""
    erp = Table(f"sqlite:///{tmp_path}/erp.db")
    erp.fill({"A": 500, "B": 50, "C": 50})
    nights = Nights(erp, tmp_path).compute({"A": 60, "B": 60, "C": 60}, replenish=[True, True, False])
    nights.publish(is_dry_run=True)
    in_excel, replace = set(nights.review.parent.iterdir()), Path.replace
    assert len(in_excel) == 2

    def replace_unless_open(path, target):
        if target in in_excel:
            raise PermissionError(13, "Access is denied")
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", replace_unless_open)
    assert nights.publish()["B"] == "written" and nights.review.with_stem(f"{nights.as_of}_2").exists()
    assert any("switch_off.csv: cannot be replaced. Close it" in line for line in nights.summary.warnings)


SAP_FIELDS = "MATNR,WERKS,DISMM,DISLS,MINBE,EISBE,MABST,BSTFE"
SAP_LABELS = "Material,Plant,MRP Type,Lot Size,Reorder Point,Safety Stock,Maximum Stock Level,Fixed Lot Size"


@pytest.mark.parametrize("header", [SAP_FIELDS, SAP_LABELS])
def test_sap_gets_only_what_the_mrp_type_and_lot_size_use(tmp_path, header):
    rows = ["P,WH,PD,EX,50,1,0,0", "F,WH,VB,FX,50,1,0,30", "H,WH,VB,HB,50,1,70,", "E,WH,VB,EX,50,1,0,0"]
    store_points(tmp_path, AS_OF, dict.fromkeys("PFHE", 60))
    summary = publish(settings(tmp_path, "sap", "\n".join([header, *rows])), Request("erp", AS_OF), date.today())
    assert f"(its {header.split(',')[2]} is PD, which our point does not govern)" in summary.warnings[-1]
    assert f"(its {header.split(',')[3]} is EX, and our point needs a lot or a maximum)" in summary.warnings[-1]
    assert (tmp_path / f"exports/erp/{AS_OF}.csv").read_text().splitlines()[1:] == [
        "F,WH,61.000,5.000,0.000,20.000",
        "H,WH,61.000,5.000,80.000,",
    ]
    imported = [header, "F,WH,VB,FX,61,5,0,20", "H,WH,VB,HB,61,5,80,"]
    assert export(tmp_path, "sap", "\n".join(imported), dict.fromkeys("FH", 60), 1)[0].endswith(": 2 unchanged")


def test_an_accepted_line_leaves_unused_fields_as_they_are(tmp_path):
    current = f"{SAP_FIELDS}\nF,WH,VB,FX,500,1,0,30\nH,WH,VB,HB,500,1,700,\n"
    assert export(tmp_path, "sap", current, {"F": 60, "H": 60})[0].endswith("2 held")
    review = tmp_path / f"review/erp/{AS_OF}.csv"
    pl.read_csv(review).with_columns(decision=pl.lit("accept")).write_csv(review)
    publish(settings(tmp_path, "sap", current), Request("erp", AS_OF, review_file=review), date.today())
    lines = (tmp_path / f"exports/erp/{AS_OF}.csv").read_text().splitlines()
    assert lines[1:] == ["F,WH,61.000,5.000,0.000,20.000", "H,WH,61.000,5.000,80.000,"]


@pytest.mark.parametrize(
    ("last_column", "expected"),
    [
        ("Maximum Inventory", [("Reorder Quantity", "Maximum Inventory"), (20, 0), (20, 0), (0, 80)]),
        ("Safety Stock Quantity", [("Reorder Quantity",), (20,), (20,)]),
    ],
)
def test_business_central_gets_what_the_reordering_policy_uses(tmp_path, last_column, expected):
    current = (
        f"Location Code,Item No.,Variant Code,Reordering Policy,Reorder Point,Reorder Quantity,{last_column}\n"
        "WH,F,,Fixed Reorder Qty.,50,30,0\nWH,N,,1,50,30,0\nWH,M,,Maximum Qty.,50,0,55\nWH,L,,Lot-for-Lot,50,0,0\n"
    )
    _, file = export(tmp_path, "business_central", current, dict.fromkeys("FNML", 60))
    assert [row[4:] for row in openpyxl.load_workbook(file).active.values] == expected


@pytest.mark.parametrize("profile", ["plain", "business_central"])
@pytest.mark.parametrize("value", [float("nan"), float("inf")])
def test_only_finite_numbers_reach_a_file(tmp_path, profile, value):
    with open_target("erp", settings(tmp_path, profile, None), tmp_path, "x", may_create=True) as erp:
        rows = erp.read(pl.DataFrame({"item": ["A"], "location": ["WH"]}))
        with pytest.raises(ReorderError, match="not written, because reorder_point of A"):
            erp.write(rows.select("erp_row", *erp.fields).with_columns(reorder_point=pl.lit(value)))
    assert not (tmp_path / "exports").exists()
