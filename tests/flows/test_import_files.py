from datetime import timedelta

import openpyxl
import pytest

from erps import store_points
from reorder import ReorderError
from reorder.config.loading import settings_from
from reorder.flows.publish import Request, publish
from reorder.flows.rollback import rollback
from reorder.flows.runtime.engine import Engine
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
    summary = publish(settings(folder, profile, current), Request("erp", as_of), Engine())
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
    publish(settings(tmp_path, "plain", before), Request("erp", AS_OF, approves_held=True), Engine())
    assert export(tmp_path, "plain", before, {"A": 46})[1].read_text().splitlines()[1:] == ["A,WH,46"]
    assert export(tmp_path, "plain", after, {"A": 200}, night=1)[0].endswith("1 held")
    rollback(settings(tmp_path, "plain", after), "erp")
    assert next(tmp_path.glob("exports/erp/*rollback.csv")).read_text().splitlines()[1:] == ["A,WH,500"]
