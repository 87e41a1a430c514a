from datetime import date

import polars as pl
import pytest

from reorder import ReorderError, ReorderWarning, compute_parameters
from support import AS_OF, PLAIN, daily, items_of, names, one, table

TWO_ITEMS = pl.concat([daily([5] * 60, "A"), daily([7] * 60, "B")])


@pytest.mark.parametrize(
    ("items", "message"),
    [
        (items_of(["A", "B"], lead_time_days=["3", "two weeks"]), 'row 2: lead_time_days is "two weeks"; expected a'),
        (items_of(["A", "B"], lead_time_days=[3, None]), "row 2: lead_time_days is empty"),
        (items_of(["A", "B"], lead_time_days=[3, -1]), "row 2: lead_time_days"),
        (items_of(["A", "B"], order_quantity=[3, 0]), "row 2: order_quantity"),
        (items_of(["A", "B"], order_quantity=[3, None]), "order_quantity and order_days are both empty"),
        (items_of(["A", "B"], service_level=["98%", "100%"]), "row 2: service_level"),
        (items_of(["A", "B"], min_point=[1, 9], max_point=5), "min_point is above max_point"),
        (items_of(["A", "A", "B", "B"], lead_time_days=[3, 3, 3, 4]), "rows 3 and 4: B is listed with different"),
    ],
)
def test_a_bad_item_costs_only_itself(items, message):
    with pytest.warns(ReorderWarning, match=message):
        assert table(TWO_ITEMS, items)["item"].to_list() == ["A"]
    with pytest.raises(ReorderError, match="--strict"):
        table(TWO_ITEMS, items, {"strict": True})


@pytest.mark.parametrize(
    "row",
    [
        {"date": date(26, 1, 5), "quantity": 1.0},
        {"date": date(2926, 1, 5), "quantity": 1.0},
        {"date": None, "quantity": 1.0},
        {"date": date(2026, 1, 5), "quantity": float("nan")},
        {"date": date(2026, 1, 5), "quantity": None},
    ],
)
def test_a_bad_demand_row_costs_only_its_series(row):
    demand = pl.concat([TWO_ITEMS, pl.DataFrame([{"item": "B", **row}], schema=TWO_ITEMS.schema)])
    with pytest.warns(ReorderWarning, match="row 121"):
        assert table(demand)["item"].to_list() == ["A"]


def test_too_many_rejects_stop_the_run():
    items = items_of(["A", *names(200)], lead_time_days=[3] * 100 + [None] * 101)
    with pytest.raises(ReorderError, match="101 of 201 series were rejected"):
        table(TWO_ITEMS, items)
    with pytest.raises(ReorderError, match="none is left"):
        table(TWO_ITEMS, items_of(lead_time_days="soon"))


def test_codes_match_in_spite_of_case_spaces_and_number_types():
    assert one(daily([5] * 60, "ab-1"), items_of("AB-1 "))["demand_per_day"] == 5
    assert table(daily([5] * 60, "ab-1"), items_of(["AB-1", "ab-1"]))["demand_per_day"].to_list() == [0, 5]
    assert one(daily([5] * 60, 123.0), items_of("123"))["demand_per_day"] == 5
    with pytest.raises(ReorderError, match=r'"123".*"00123"'):
        one(daily([5] * 60, 123), items_of("00123"))


def test_an_item_without_a_location_is_planned_wherever_it_sells():
    demand = pl.concat([daily([5] * 60, location="north"), daily([7] * 60, location="south")])
    rows = table(demand, items_of(["A", "B"])).select("item", "location", "demand_per_day").rows()
    assert rows == [("A", "north", 5), ("A", "south", 7), ("B", "main", 0)]


def test_without_items_every_series_is_planned_from_defaults():
    settings = PLAIN | {"defaults": {"lead_time_days": 4, "order_days": 10, "location": "007"}}
    rows = compute_parameters(TWO_ITEMS, as_of=AS_OF, settings=settings)
    assert rows.select("location", "lead_time_demand", "order_quantity").rows() == [("007", 20, 50), ("007", 28, 70)]
