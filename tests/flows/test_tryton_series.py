"""What may differ between Tryton's series, on the long-term release. test_publish has the current one."""

import math
import time
from datetime import date, timedelta

import polars as pl
import pytest

import tryton_server
from erps import store_points
from reorder import ReorderError
from reorder.config.errors import IncompleteError
from reorder.config.loading import settings_from
from reorder.flows.publish import Request, publish
from reorder.flows.rollback import rollback
from reorder.flows.steps.targets import open_target
from support import AS_OF

pytestmark = pytest.mark.live


@pytest.fixture(scope="module")
def erp(tmp_path_factory, free_port):
    with tryton_server.running_tryton(tmp_path_factory.mktemp("tryton"), free_port(), "7.0") as server:
        yield server


def settings(erp, folder, **target):
    return settings_from({"out": folder, "publish.erp": erp.target | {"trigger": "below"} | target})


def night(erp, folder, number, points, **target):
    as_of = AS_OF + timedelta(number)
    store_points(folder, as_of, points)
    return publish(settings(erp, folder, **target), Request("erp", as_of), date.today()).lines[0].partition(": ")[2]


def test_publish_drift_and_rollback(erp, tmp_path):
    erp.fill({"A": 50, "B": 50})
    assert night(erp, tmp_path, 0, {"A": 60, "B": 60}) == "2 written"
    erp.edit("B", 44)
    assert night(erp, tmp_path, 1, {"A": 70, "B": 70}) == "1 written, 1 edited"
    assert erp.rows() == {"A": (71, 90), "B": (44, 80)}
    rollback(settings(erp, tmp_path), "erp")
    assert erp.rows() == {"A": (61, 80), "B": (44, 80)}
    assert erp.sessions() == 0


def test_an_archived_product_is_not_a_second_row(erp, tmp_path):
    erp.fill({})
    old = erp.add("REUSED", 40)
    erp.archive("REUSED")
    new = erp.add("REUSED", 50)
    assert night(erp, tmp_path, 0, {"REUSED": 60}) == "1 written"
    assert {row.id: row.min_quantity for row in erp.find("stock.order_point")} == {old.id: 40, new.id: 61}


def test_a_failure_says_why_and_leaves_no_session(erp, tmp_path):
    erp.fill({"A": 50, "B": 50})
    with pytest.raises(ReorderError, match="has no field minimum"):
        night(erp, tmp_path, 0, {"A": 60}, columns={"item": "product.code", "reorder_point": "minimum"})
    with pytest.raises(ReorderError, match="Check url and database"):
        night(erp, tmp_path, 0, {"A": 60}, url=f"{erp.url}/nowhere")
    with pytest.raises(IncompleteError, match=r"B at WH: the ERP refused it: .*Quantity"):
        night(erp, tmp_path, 0, {"A": 60, "B": 60.5})
    assert erp.points() == {"A": 61, "B": 50}
    assert erp.sessions() == 0


def test_neither_a_row_edited_meanwhile_nor_a_non_number_is_written(erp, tmp_path):
    erp.fill({"A": 50, "B": 50, "C": 50})
    time.sleep(1)  # on SQLite, this series stamps a row in whole seconds
    with open_target("erp", settings(erp, tmp_path), tmp_path, "", may_create=False) as tryton:
        rows = tryton.read(pl.DataFrame()).sort("item")
        assert erp.sessions() == 1
        erp.edit("A", 44)
        refusals = tryton.write(rows.with_columns(reorder_point=pl.Series([60, math.nan, 60], dtype=pl.Float64)))
    assert sorted(refusals) == rows["erp_row"].to_list()[:2]
    assert erp.points() == {"A": 44, "B": 50, "C": 60}


def test_a_branch_gets_its_internal_order_point(erp, tmp_path):
    tryton_server.check_internal_points(erp, tmp_path)


def test_drafts(erp, tmp_path_factory):
    tryton_server.check_draft_purchase(erp, tmp_path_factory.mktemp("purchase"), "done twice")
    tryton_server.check_drafts_beside_the_scheduler(erp, tmp_path_factory.mktemp("scheduler"))
