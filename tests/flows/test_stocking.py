"""Stocked, or bought to order."""

import polars as pl
import pytest

import erps
from reorder import backtest, compute_parameters
from reorder.connectors.decisions import DecisionLog
from reorder.flows.explain import explain
from reorder.flows.publish import Request, publish
from reorder.flows.run import run
from reorder.flows.steps.mean_stock import stored_mean_stock
from reorder.flows.stock import stock
from shops import Buyer, planned, settings_with, shelf
from support import AS_OF, PLAIN, daily, items_of


def advised(settings, **columns):
    """A washer and a pump were each asked for twice in the year, and the dear best seller every day."""
    seldom = [0] * 100 + [1] + [0] * 199 + [1] + [0] * 99
    sold = {"BEST": [3, 5] * 200, "PUMP": seldom, "WASHER": seldom}
    sold |= {f"X{number}": [0, 4, 0, 9, 2] * 80 for number in range(6)}
    items = items_of(list(sold), order_quantity=1, unit_cost=[900.0, 9000.0, 0.01] + [5.0] * 6).with_columns(**columns)
    demand = pl.concat(daily(days, item) for item, days in sold.items())
    table = compute_parameters(demand, items, as_of=AS_OF, settings={"service.level": 0.9} | settings)
    return table.head(3)["stocking_advice", "stocking", "replenish"].rows()


@pytest.mark.slow
def test_the_advice_is_followed_under_one_level_and_the_items_table_beats_it():
    stocked = ("stocked", "stocked", True)
    assert advised({}) == [stocked, ("to_order", "stocked", True), stocked]
    assert advised({"service.scope": "catalogue"}) == [stocked, ("to_order", "to_order", False), stocked]
    told = pl.col("item").replace_strict({"PUMP": "yes", "WASHER": "no"}, default=None)
    assert advised({"service.scope": "catalogue"}, stocked=told) == [
        stocked,
        ("to_order", "stocked", True),
        ("stocked", "to_order", False),
    ]


@pytest.mark.parametrize("ordering", ["lots", "up_to"])
@pytest.mark.parametrize(("owed", "least", "bought"), [(0, 0, 0), (7, 0, 12), (12, 0, 12), (7, 20, 24), (25, 20, 30)])
def test_only_what_is_owed_is_bought_in_packs(tmp_path, ordering, owed, least, bought):
    buyer = Buyer(tmp_path, given={"service.ordering": ordering}, stocked="no", pack_size=6, min_order_quantity=least)
    assert buyer.orders("quantity", stock=f"item,on_hand,backorders\nA,0,{owed}\n") == {"A": bought}


def test_an_empty_shelf_is_no_shortage_and_the_plan_follows_demand(tmp_path):
    buyer = Buyer(tmp_path, stocked="no")
    settings = buyer.settings(stock=shelf(A=0))
    assert stock(settings, AS_OF, AS_OF).counts == {"ok": 1, "left_out": 0}
    april = planned(settings).row(1, named=True)
    assert april["purchases"] == pytest.approx(300, abs=1) and april["closing_stock"] <= 0
    assert "a customer waits 10 days" in " ".join(" ".join(explain(settings, "A", None, AS_OF, AS_OF).lines).split())


def test_the_figure_for_stock_has_nothing_of_it(tmp_path):
    demand = daily(([0] * 39 + [50]) * 10)
    settings = settings_with(tmp_path, demand=demand, items=items_of(lead_time_days=90, stocked="no"))
    run(settings, AS_OF, AS_OF)
    assert stored_mean_stock(settings, AS_OF).to_list() == [0]


def test_the_backtest_holds_nothing_of_it():
    items = items_of(["A", "B"], stocked=["no", "yes"])
    rows = backtest(
        pl.concat(daily([10] * 400, item) for item in "AB"), items, as_of=AS_OF, settings=PLAIN, by="series"
    )
    found = {
        item: figures for item, *figures in rows.filter(method="handbook")["item", "fill_rate", "stock_units"].rows()
    }
    assert found["A"] == [0, 0] and found["B"][0] == 1


def test_a_planners_switch_counts_at_once_reaches_the_erp_by_review_and_is_undone(tmp_path):
    def decide(item, **row):
        return log.record(pl.DataFrame({"item": item, "location": erps.SITE, **row}))

    def published(**request):
        publish(buyer.settings(), Request("erp", AS_OF, **request), AS_OF)
        return erp.points()

    buyer, log = Buyer(tmp_path, "AB", stocked=[None, "no"]), DecisionLog(tmp_path / "out")
    (erp := erps.Table(f"sqlite:///{tmp_path}/erp.db")).fill({"A": 100, "B": 100})
    buyer.given["publish.erp"] = erp.target
    assert buyer.orders("quantity", stock=shelf(A=100, B=100)) == {"A": 50, "B": 0}
    first = decide("A", decision="to_order")
    decide("B", decision="stocked")
    assert buyer.orders("quantity") == {"A": 0, "B": 50}
    assert published() == {"A": 100, "B": 100}
    assert pl.read_csv(tmp_path / f"out/review/erp/{AS_OF}.csv")["item", "cause"].rows() == [("A", "to_order")]
    assert published(approves_held=True) == {"A": 0, "B": 100}
    decide("A", decision="undo", undoes=first)
    assert published(approves_held=True) == {"A": 100, "B": 100}


def test_a_rare_part_waits_as_a_switch_however_small(tmp_path):
    (erp := erps.Table(f"sqlite:///{tmp_path}/erp.db")).fill({"A": 1})
    demand, items = daily([1] + [0] * 198 + [1]), items_of(stocked="no", unit_cost=5)
    settings = settings_with(tmp_path, {"publish.erp": erp.target, "review.min_value": 100}, demand=demand, items=items)
    run(settings, AS_OF, AS_OF)
    publish(settings, Request("erp", AS_OF), AS_OF)
    assert erp.points() == {"A": 1}
    assert pl.read_csv(tmp_path / f"out/review/erp/{AS_OF}.csv")["cause"].to_list() == ["to_order"]


def test_a_run_says_where_stocked_does_not_do_what_was_meant(tmp_path):
    demand = pl.concat([daily([10] * 400, "FLOOR"), daily([10] * 400, "PLAIN")])
    items = items_of(["FLOOR", "PLAIN", "UNSOLD"], stocked=["no", "no", "yes"], min_point=[2, None, None])
    floor, unsold = run(settings_with(tmp_path, demand=demand, items=items), AS_OF, AS_OF).warnings
    assert "min_point, which does not count" in floor and floor.endswith('"FLOOR".')
    assert "give it a min_point" in unsold and unsold.endswith('"UNSOLD".')
