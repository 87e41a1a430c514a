"""Drafts in a staging table and in Tryton. Odoo's are in test_odoo."""

import pytest

import erps
import tryton_server
from drafts import MISHAPS, place_despite
from reorder import ReorderError
from reorder.config.errors import IncompleteError
from reorder.flows.nightly import night
from reorder.flows.place import settle
from shops import Buyer, on, shelf

STAGED = 'select "order", supplier, item, quantity, unit_cost, due_date from reorder_orders order by 1, line'


@pytest.fixture(
    params=["duckdb", "sqlite", *(pytest.param(kind, marks=pytest.mark.slow) for kind in ("postgresql", "mariadb"))]
)
def erp(request, tmp_path):
    files = {"duckdb": str(tmp_path / "erp.duckdb"), "sqlite": f"sqlite:///{tmp_path}/erp.db"}
    erp = erps.Table(files[request.param]) if request.param in files else request.getfixturevalue(request.param)
    erp.fill({"A": 100})
    erp.run("drop table if exists reorder_orders")
    return erp


def buyer_of(erp, folder):
    buyer = Buyer(folder, "AB", {"publish.erp": erp.target}, supplier="O'Neill; --")
    buyer.settings(stock=shelf(A=100, B=40))
    return buyer


def test_rows_are_staged_once_and_taken_back(erp, tmp_path):
    buyer = buyer_of(erp, tmp_path)
    [number] = place_despite("done twice", buyer)
    rows = [(*row[:-1], str(row[-1])) for row in erp.run(STAGED)]
    assert rows == [(number, "O'Neill; --", item, units, 2, str(on(10))) for item, units in (("A", 50), ("B", 100))]
    settle(buyer.settings(), number, "cancelled", "Ann")
    assert erp.run(STAGED) == []


@pytest.mark.parametrize("erp", ["sqlite"], indirect=True)
@pytest.mark.parametrize("mishap", MISHAPS[:3])
def test_a_second_try_stages_nothing_twice(erp, tmp_path, mishap):
    place_despite(mishap, buyer_of(erp, tmp_path))
    assert len(erp.run(STAGED)) == 2


@pytest.mark.parametrize("erp", ["sqlite"], indirect=True)
def test_only_a_person_drafts_and_an_import_is_not_staged_again(erp, tmp_path):
    buyer = buyer_of(erp, tmp_path)
    night(buyer.settings(), buyer.day, buyer.day, print)
    assert buyer.placed().is_empty() and buyer.place(target="erp", is_dry_run=True) == []
    assert len(buyer.place()) == 1 and erp.run("select name from sqlite_master") == [("Item Site",)]
    buyer.place(target="erp")
    assert len(erp.run(STAGED)) == 2
    erp.run("delete from reorder_orders")
    buyer.place(target="erp")
    assert erp.run(STAGED) == []


def test_a_target_that_takes_no_drafts_or_is_down_loses_nothing(tmp_path):
    erp = erps.Table(f"sqlite:///{tmp_path}/erp.db")
    buyer = buyer_of(erp, tmp_path)
    buyer.given["publish.file"] = {"kind": "file", "profile": "plain"}
    with pytest.raises(ReorderError, match="takes no drafts"):
        buyer.place(target="file")
    assert buyer.placed().is_empty()
    with pytest.raises(IncompleteError, match="The orders are placed, but not all are drafted"):
        buyer.place(target="erp")
    erp.fill({"A": 100})
    buyer.next_day().place(target="erp")
    assert len(erp.run(STAGED)) == 2


@pytest.mark.live
@pytest.mark.parametrize("mishap", MISHAPS)
def test_tryton_gets_one_draft_purchase(tryton, tmp_path, mishap):
    tryton_server.check_draft_purchase(tryton, tmp_path, mishap)


@pytest.mark.live
def test_tryton_gets_transfers_and_nothing_that_it_has_proposed(tryton, tmp_path):
    tryton_server.check_drafts_beside_the_scheduler(tryton, tmp_path)
