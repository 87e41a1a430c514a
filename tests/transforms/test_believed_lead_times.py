"""Receipts overrule a stated lead time where they clearly differ, and a fault stays where it is."""

from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

from reorder.flows.run import run
from reorder.flows.suppliers import suppliers
from reorder.schemas.series import ClosedSpans, DaysOff, SupplierTerms
from reorder.transforms.calendars import Calendars
from support import AS_OF, daily, items_of, one, settings_in, stored, table

HANDBOOK = {"method": "handbook"}
DEMAND = daily([10] * 70)


def receipts(days, item="A", supplier="S"):
    ordered = [AS_OF - timedelta(200 + 20 * place) for place in range(len(days), 0, -1)]
    received = [day + timedelta(took) for day, took in zip(ordered, days, strict=True)]
    return pl.DataFrame({"item": item, "supplier": supplier, "order_date": ordered, "receipt_date": received})


def planned(stated, past, **settings):
    return one(DEMAND, items_of(lead_time_days=stated, supplier="S"), HANDBOOK | settings, receipts=past)


@pytest.mark.parametrize(
    ("stated", "days", "believed"),
    [
        (60, [90] * 5, 90),
        (60, [90] * 4, 60),
        (60, [40] * 6, 40),
        (60, [63, 64] * 4, 60),
        (60, [50, 90] * 4, 60),
        (60, [90] * 12 + [60] * 12, 60),
        (60, [0, 0, 1] * 3, 60),  # entered afterwards
        (1, [30, 32], 31),
        (1, [30], 1),
        (1, [1, 2], 1),
        (999, [20], 20),
    ],
)
def test_what_it_takes_to_overrule_a_stated_lead_time(stated, days, believed):
    row = planned(stated, receipts(days))
    assert row["lead_time_days"] == believed
    assert row["stated_lead_time_days"] == (None if stated in (believed, 999) else stated)


def test_it_can_be_turned_off_and_a_former_supplier_does_not_count():
    assert planned(60, receipts([90] * 6), **{"calendar.lead_times": "stated"})["lead_time_days"] == 60
    assert planned(60, receipts([90] * 6, supplier="Former"))["lead_time_days"] == 60


@pytest.mark.parametrize("stated", [20, None])
def test_one_late_delivery_or_a_call_off_order_moves_no_point(stated):
    usual = receipts([20] * 6)
    call_offs = pl.concat(receipts([days]) for days in range(50, 200, 20))
    for more in (call_offs, usual.head(1).with_columns(pl.col("order_date") - timedelta(70))):
        assert planned(stated, pl.concat([usual, more]))["reorder_point"] == planned(stated, usual)["reorder_point"]


def test_an_item_follows_a_supplier_that_is_late_all_round_and_its_predecessors_receipts():
    late = pl.concat(receipts([30] * 5, item) for item in ("B", "C", "OLD"))
    items = items_of([*"ABCDE"], lead_time_days=[40, 20, 20, 20, 20], supplier="S", replaces=[None] * 3 + ["OLD", None])
    rows = table(DEMAND, items, HANDBOOK, receipts=pl.concat([late, receipts([20], "E")]))
    assert rows["lead_time_days"].to_list() == [60, 30, 30, 30, 20]


def test_the_list_of_suppliers_has_what_lateness_costs(tmp_path):
    items = items_of(["A", "B"], lead_time_days=20, supplier=["Late", "Prompt"], unit_cost=3)
    past = pl.concat([receipts([30] * 5, "A", "Late"), receipts([20] * 5, "B", "Prompt")])
    demand = pl.concat([DEMAND, daily([10] * 70, "B")])
    settings = settings_in(tmp_path, {"demand": demand, "items": items, "receipts": past}, HANDBOOK)
    assert "which takes 30 days and not 20" in run(settings, AS_OF, AS_OF).warnings[0]
    suppliers(settings, None, AS_OF)
    rows = pl.read_csv(tmp_path / "out" / "lead_times" / f"{AS_OF}.csv")
    columns = ["supplier", "stated_days", "measured_days", "sigma_days", "late_share", "stock_value"]
    assert rows.select(columns).rows() == [("Late", 20, 30, 0, 1, 10 * 10 * 3), ("Prompt", 20, 20, 0, 0, 0)]


@pytest.mark.parametrize("seed", range(10))
def test_working_days_skip_a_closure_as_a_plain_count_does(seed):
    random = np.random.default_rng(seed)
    placed = AS_OF + timedelta(int(random.integers(5)))
    working_days = int(random.integers(1, 15))
    first = placed + timedelta(int(random.integers(1, 12)))
    last = first + timedelta(int(random.integers(12)))
    days = [placed + timedelta(ahead) for ahead in range(1, 900)]
    weekdays = [day for day in days if day.weekday() < 5]
    arrival = [day for day in weekdays if not first <= day <= last][working_days - 1]

    closures = ClosedSpans.cast(pl.DataFrame({"supplier": ["S"], "from": first, "to": last}))
    off = DaysOff.cast(pl.DataFrame({"date": [day for day in days if day.weekday() >= 5]}))
    series = pl.DataFrame({"supplier": ["S"], "supplied_by": None})
    calendar = Calendars(SupplierTerms.create_empty(), closures, off).laid_out(series, placed, 10)
    usual_days = (weekdays[working_days - 1] - placed).days
    assert calendar.arrival(np.array([[0]]), np.array([usual_days])).item() == (arrival - placed).days


def test_a_closed_weekend_costs_no_working_day():
    closures = pl.DataFrame({"supplier": ["Week", "Weekend"], "from": [date(2026, 3, 9), date(2026, 3, 7)]})
    closures = closures.with_columns(to=pl.Series([date(2026, 3, 13), date(2026, 3, 8)]))
    items = items_of([*"ABC"], lead_time_days=3, supplier=["Open", "Week", "Weekend"])
    rows = table(DEMAND, items, HANDBOOK | {"calendar.lead_time_unit": "working_days"}, closures=closures)
    assert rows["lead_time_days"].to_list() == [3, 12, 3]


SITES = {"location": ["Central", "Hub", "North", "South"], "supplied_by": [None, "Central", "Hub", "Hub"]}
BRANCHES = pl.concat(daily([10] * 140, location=site) for site in ("North", "South"))


def test_the_sites_above_a_rejected_branch_get_no_point(tmp_path):
    items = items_of(["A"] * 4, lead_time_days=["7", "7", "soon", "7"], **SITES)
    run(settings_in(tmp_path, {"demand": BRANCHES, "items": items}, HANDBOOK), AS_OF, AS_OF)
    assert pl.read_parquet(tmp_path / "out" / "parameters" / f"{AS_OF}.parquet")["location"].to_list() == ["South"]
    rejects = pl.read_csv(tmp_path / "out" / "rejects" / f"{AS_OF}.csv")
    assert rejects.filter(rule="rejected_branch")["location"].to_list() == ["Central", "Hub"]


def test_they_keep_their_last_points_where_there_are_any(tmp_path):
    for day, north in ((AS_OF - timedelta(1), "7"), (AS_OF, "soon")):
        items = items_of(["A"] * 4, lead_time_days=["7", "7", north, "7"], **SITES)
        run(settings_in(tmp_path, {"demand": BRANCHES, "items": items}, HANDBOOK), day, AS_OF)
    before, after = (
        dict(stored(tmp_path, AS_OF - timedelta(back))["location", "reorder_point"].rows()) for back in (1, 0)
    )
    assert list(after) == ["Central", "Hub", "South"] and after["Central"] == before["Central"] >= 7 * 20


def test_a_branch_whose_feed_has_stopped_does_not_lower_them():
    demand = BRANCHES.remove((pl.col("location") == "North") & (pl.col("date") >= AS_OF - timedelta(40)))
    rows = table(demand, items_of(["A"] * 4, **SITES), HANDBOOK)
    assert rows["status"][2] == "stale" and rows["demand_per_day"][:2].to_list() == pytest.approx([20, 20])


def test_a_column_that_is_not_used_rejects_nothing():
    demand = DEMAND.with_columns(ordered_on=pl.col("date") + timedelta(3))
    assert one(demand, items_of(safety_days="n.b.", current_reorder_point="x"), HANDBOOK)["demand_per_day"] == 10
