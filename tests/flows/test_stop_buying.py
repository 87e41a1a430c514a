"""`replenish` in import files and in orders. The SQL targets are in test_publish."""

from datetime import date, timedelta

import polars as pl
import pytest

from erps import store_points
from reorder import ReorderError
from reorder.config.loading import settings_from
from reorder.flows.orders import orders
from reorder.flows.publish import Request, publish
from reorder.flows.rollback import rollback
from support import AS_OF

TRYTON = {"kind": "tryton", "url": "http://127.0.0.1/erp"}


@pytest.mark.parametrize(
    ("words", "yes", "no"), [({}, "auto", "manual"), ({"replenish_yes": "", "replenish_no": "X"}, "", "X")]
)
def test_an_import_file_carries_the_switch(tmp_path, words, yes, no):
    current = tmp_path / "current.csv"
    target = {"kind": "file", "profile": "odoo", "current": str(current), "columns": {"replenish": "trigger"}}
    settings = settings_from({"out": tmp_path, "publish.erp": target | words})

    def night(number, in_odoo):
        as_of, header = AS_OF + timedelta(number), ".id,product_id/default_code,product_min_qty,product_max_qty,trigger"
        current.write_text(f"{header}\n7,A,{in_odoo}\n")
        store_points(tmp_path, as_of, {"A": 0}, flags="ending", replenish=False)
        counts = publish(settings, Request("erp", as_of), date.today()).lines[0].partition(": ")[2]
        return counts, (tmp_path / f"exports/erp/{as_of}.csv").read_text().splitlines()[1:]

    assert night(0, f"50,70,{yes.title()}") == ("1 exported", [f"7,0,20,{no}"])
    assert night(1, f"0,20,{no}") == ("1 unchanged", [])
    assert night(2, f"0,20,{yes}") == ("1 edited", [])
    assert night(3, f"0,20,{no}") == ("1 unchanged", [])
    rollback(settings, "erp")
    assert next(tmp_path.glob("exports/erp/*rollback.csv")).read_text().splitlines()[1:] == [f"7,50,70,{yes}"]


def test_tryton_has_no_switch_to_map():
    columns = {"item": "product.code", "reorder_point": "min_quantity", "replenish": "active"}
    with pytest.raises(ReorderError, match=r"have no switch\. Take it out of columns"):
        settings_from({"publish.erp": TRYTON | {"columns": columns}})


@pytest.mark.parametrize(
    ("words", "message"),
    [({"replenish_yes": "auto"}, "needs both"), ({"replenish_yes": "TRUE", "replenish_no": 1}, "must differ")],
)
def test_the_words_are_a_pair(words, message):
    with pytest.raises(ReorderError, match=message):
        settings_from({"publish.erp": TRYTON | words})


def test_orders_only_fill_backorders_where_buying_has_stopped(tmp_path):
    """Lots of 20: 30 owed take no more than 30, and an empty shelf at a point of 0 or 5 takes one."""
    store_points(
        tmp_path,
        AS_OF,
        {"ended": 0, "owed": 0, "overridden": 0, "spare": 5},
        status=["ok", "ok", "ok", "no_demand"],
        replenish=[False, False, False, True],
        lead_time_days=5,
        season_profile=[[1.0] * 12] * 4,
        **dict.fromkeys(["demand_per_day", "lead_time_demand", "undershoot_mean"], 0.0),
    )
    (tmp_path / "overrides.csv").write_text("item,reorder_point\noverridden,0\n")
    (tmp_path / "stock.csv").write_text("item,on_hand,backorders\nended,0,0\nowed,0,30\noverridden,0,0\nspare,0,0\n")
    inputs = {name: str(tmp_path / f"{name}.csv") for name in ("overrides", "stock")}
    orders(settings_from({"out": tmp_path, "input": inputs}), AS_OF, date.today())
    quantities = dict(pl.read_csv(tmp_path / "orders" / f"{AS_OF}.csv").select("item", "quantity").rows())
    assert quantities == {"ended": 0, "owed": 30, "overridden": 20, "spare": 20}
