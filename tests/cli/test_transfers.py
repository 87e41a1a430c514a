"""Transfers from warehouses to branches, against worked values and a plain loop."""

import shutil

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from reorder.connectors.decisions import DecisionLog
from reorder.connectors.store import Store
from reorder.flows.forecast import forecast
from reorder.flows.orders import orders
from reorder.flows.place import Request, place
from reorder.flows.run import run
from reorder.flows.steps.proposal import project
from reorder.transforms.ordering import projection
from reorder.transforms.ordering.changes import change_decisions
from reorder.transforms.ordering.placing import Choice
from reorder.transforms.ordering.transfers import excess_elsewhere
from reorder.transforms.simulation.sharing import Claims
from shops import on, planned, settings_with
from support import AS_OF, daily

SITES = ["East", "Hub", "Main", "West"]


@pytest.fixture(scope="module")
def chain(tmp_path_factory):
    """Main buys, and supplies West and Hub, which supplies East. East sells 10 a day, and West 20."""
    folder = tmp_path_factory.mktemp("chain")
    sites = pl.DataFrame({"location": SITES, "supplied_by": ["Hub", "Main", None, "Main"]}).with_columns(
        lead_time_days=pl.Series([2, 3, 10, 2]), order_quantity=pl.Series([50, 100, 300, 100])
    )
    items = pl.concat(sites.with_columns(item=pl.lit(item), pack_size=10, unit_cost=2) for item in "AB")
    demand = pl.concat(
        daily([rate] * 400, item).with_columns(location=pl.lit(site))
        for item in "AB"
        for site, rate in (("East", 10), ("West", 20))
    )
    points = "item,location,reorder_point\nA,East,40\nA,Hub,60\nA,Main,400\nA,West,80\n"
    items = items.with_columns(supplier=pl.lit("North"))
    run(settings_with(folder, demand=demand, items=items, overrides=points), AS_OF, AS_OF)
    return folder


def holding(folder, *units, **more):
    stock = pl.DataFrame({"location": SITES, "on_hand": units})
    return settings_with(folder, stock=pl.concat(stock.with_columns(item=pl.lit(item)) for item in "AB"), **more)


def transfers(settings):
    orders(settings, AS_OF, AS_OF)
    rows = pl.read_csv(Store(settings.out).transfers_path(AS_OF)).filter(item="A")
    return rows.select("from_location", "location", "quantity", "short").rows()


def test_a_branch_order_runs_up_the_chain_and_only_the_top_buys(chain):
    """East's 50 take Hub to 50, and Hub's and West's 100 each take Main to 350."""
    settings = holding(chain, 30, 100, 550, 70)
    assert transfers(settings) == [("Hub", "East", 50, 0), ("Main", "Hub", 100, 0), ("Main", "West", 100, 0)]
    bought = pl.read_csv(settings.out / "suppliers" / str(AS_OF) / "order North.csv").filter(item="A")
    assert bought.select("location", "quantity", "value").rows() == [("Main", 300, 600)]
    assert project(settings, AS_OF).rows.filter(item="A")["position"].to_list() == [30, 50, 350, 70]


def test_a_short_warehouse_evens_out_the_cover_and_buys_for_all_that_was_asked(chain):
    """Hub has 5 days and West 1. With 110 more, each has 6."""
    settings = holding(chain, 30, 100, 110, 20)
    assert transfers(settings)[1:] == [("Main", "Hub", 10, 90), ("Main", "West", 100, 0)]
    assert project(settings, AS_OF).rows.filter(item="A", location="Main")["position"].item() == -90


def test_a_branch_of_an_empty_warehouse_is_shown_what_another_site_can_spare(chain):
    """West must last until East's excess has reached Main and gone on: 7 days, or 140 units."""
    rows = project(holding(chain, 2000, 100, 0, 70), AS_OF).rows.filter(item="A")
    assert rows.filter(pl.col("units_at_risk") > 0).select("location", "action", "units_at_risk").rows() == [
        ("West", "source_short", 70)
    ]
    assert excess_elsewhere(rows.lazy()).select("from_location", "location", "quantity").rows() == [
        ("East", "West", 70)
    ]


def test_excess_at_a_branch_goes_back_before_the_warehouse_buys(chain):
    """East keeps its point, a lot and 90 days' demand: 990. Main would buy 300."""
    settings = holding(chain, 2000, 100, 380, 500)
    assert transfers(settings) == [("East", "Main", 300, 0)]
    assert pl.read_csv(Store(settings.out).orders_path(AS_OF)).filter(item="A")["quantity"].sum() == 0
    first_month = planned(settings, 1).filter(item="A", location="East")
    assert first_month["transfers_out"].item() >= 300

    main = project(holding(chain, 2000, 100, 200, 500), AS_OF).rows.filter(item="A", location="Main")
    assert main.select("position", "units_at_risk", "action").row(0) == (500, 0, None)
    assert project(settings, AS_OF).rows.filter(item="A", location="East")["returned_on"].item() == on(2 + 3)

    # 110 would not lift Main above its point, and at 410 it does not buy.
    assert transfers(holding(chain, 1100, 100, 200, 500)) == transfers(holding(chain, 2000, 100, 410, 500)) == []


def test_a_placed_return_does_not_spend_the_warehouses_added_line(chain, tmp_path):
    settings = holding(shutil.copytree(chain, tmp_path / "chain"), 2000, 100, 380, 500)
    main = {"item": "A", "location": "Main"}
    DecisionLog(settings.out).record(change_decisions(project(settings, AS_OF).rows.filter(**main), pl.lit(200.0)))
    place(settings, Request(Choice(takes_transfers=True)), AS_OF, AS_OF)
    assert project(settings, AS_OF).rows.filter(**main)["placed", "quantity"].row(0) == (300, 200)


def test_the_plan_counts_each_unit_once_in_parts_of_any_size(chain, monkeypatch):
    settings = holding(chain, 30, 100, 110, 20)
    rows = planned(settings)
    monkeypatch.setattr(projection, "_SERIES_AT_ONCE", 3)
    (settings.out / "projection" / "rows.parquet").unlink()
    assert_frame_equal(rows, planned(settings))

    sums = (
        rows.filter(item="A").group_by("location", maintain_order=True).agg(pl.sum("demand", "purchases", "receipts"))
    )
    assert sums["demand"].to_list() == [1830, 0, 0, 3660] and (sums["purchases"] > 0).to_list() == [0, 0, 1, 0]
    closing = rows.filter(item="A", month=rows["month"].max())["closing_stock"]
    assert closing.to_list() == (pl.Series([30, 100, 110, 20]) + sums["receipts"] - sums["demand"]).to_list()
    assert closing.min() >= 0 and 0 <= sums["purchases"].sum() - sums["receipts"].sum() <= 500
    assert forecast(settings, AS_OF, AS_OF, "week", 1).lines[-3].split()[1] == "420"


def test_an_own_point_at_a_branch_reaches_its_source_in_the_kept_projection(chain):
    project(holding(chain, 30, 100, 550, 70), AS_OF, saves=True)
    points = (chain / "overrides.csv").read_text()
    rows = project(settings_with(chain, overrides=points.replace("West,80", "West,0")), AS_OF).rows
    settings_with(chain, overrides=points)
    assert rows.filter(item="A", location="Main").select("position", "quantity").row(0) == (450, 0)


def fair_shares(wanted, sources, stock, position, per_day, pack):
    return Claims(sources, position, per_day, pack, wanted).share(stock)[0]


def test_fair_shares_are_what_handing_out_pack_by_pack_gives():
    random, count = np.random.default_rng(3), 400
    sources = random.integers(0, 80, count)
    pack = random.choice([1.0, 6, 25], 80)[sources]
    wanted, stock = pack * random.integers(1, 12, count), random.uniform(0, 300, 80)
    position, per_day = random.uniform(-20, 100, count), random.lognormal(1, 1, count)
    expected, left = np.zeros(count), stock.copy()
    while able := [i for i in range(count) if expected[i] < wanted[i] and left[sources[i]] >= pack[i]]:
        for source in set(sources[able]):
            i = min((i for i in able if sources[i] == source), key=lambda i: (position[i] + expected[i]) / per_day[i])
            expected[i] += pack[i]
            left[source] -= pack[i]
    assert fair_shares(wanted, sources, stock, position, per_day, pack).tolist() == expected.tolist()

    alike = [np.full(3, value) for value in (50.0, 0, 0.0, 1.0, 10.0)]
    assert fair_shares(*alike[:2], np.array([45.0]), *alike[2:]).tolist() == [20, 10, 10]
