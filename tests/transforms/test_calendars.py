"""Order days and closures."""

from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

from reorder import ReorderError, ReorderWarning
from reorder.schemas.series import ClosedSpans, SupplierTerms
from reorder.transforms.calendars import Calendars
from reorder.transforms.catalogue.order_days import month_days_in, weekdays_in
from support import AS_OF, AUTO, daily, from_grid, items_of, names, one, table

STEADY = daily([10] * 200)


def closed(first, last, supplier="Mill"):
    days = {"from": AS_OF + timedelta(first), "to": AS_OF + timedelta(last)}
    return pl.DataFrame({"supplier": pl.Series([supplier], dtype=pl.String), **days})


def mill(**columns):
    return pl.DataFrame({"supplier": ["Mill"], **columns})


@pytest.mark.parametrize(
    ("text", "days"),
    [
        ("Mon", [1]),
        ("monday", [1]),
        ("Mo", [1]),
        ("1-5", [1, 2, 3, 4, 5]),
        ("Tues & Thurs.", [2, 4]),
        ("Mondays and Fridays", [1, 5]),
        ("Di; Do", [2, 4]),
        ("mån–ons", [1, 2, 3]),
        ("Fri - Mon", [1, 5, 6, 7]),
        ("0", None),
        ("T", None),
        ("Monthly", None),
        ("2026-01-05", None),
        ("every other Monday", None),
    ],
)
def test_weekdays_as_people_write_them(text, days):
    assert weekdays_in(text) == days


@pytest.mark.parametrize(("text", "days"), [("5,20", [5, 20]), ("1st, 15th", [1, 15]), ("32", None), ("5.2", None)])
def test_days_of_the_month(text, days):
    assert month_days_in(text) == days


@pytest.mark.parametrize("seed", range(10))
def test_a_walk_through_the_calendar_agrees(seed):
    random = np.random.default_rng(seed)
    weekdays, month_days = [[2, 5], None, None, [7]][seed % 4], [None, [31], None, [5, 30]][seed % 4]
    starts, lead_days = random.integers(-5, 80, 2).tolist(), int(random.integers(0, 20))
    closures = pl.concat([closed(starts[0], starts[0] + 15), closed(starts[1], starts[1] + 3, None)])
    terms = mill(order_weekdays=[weekdays], order_days_of_month=[month_days], min_order_value=None, min_order_size=None)
    series = mill(supplied_by=pl.Series([None], dtype=pl.String), lead_time_days=lead_days)
    calendar = Calendars(SupplierTerms.cast(terms), ClosedSpans.cast(closures)).laid_out(series, AS_OF, 100)

    def is_open(day):
        return not (starts[0] <= day <= starts[0] + 15 or starts[1] <= day <= starts[1] + 3)

    def is_order_day(day):
        when = AS_OF + timedelta(day)
        is_last = (when + timedelta(1)).day == 1
        in_month = any(number == when.day or (is_last and number > when.day) for number in month_days or ())
        return is_open(day) and (in_month or when.isoweekday() in (weekdays or ()) or not (weekdays or month_days))

    for day in range(100):
        arrival = placed = next(later for later in range(day, 400) if is_order_day(later))
        for _ in range(lead_days):
            arrival = next(later for later in range(arrival + 1, 500) if is_open(later))
        assert calendar.next_order_day(np.array([[day]])).item() == placed
        assert calendar.arrival(np.array([[placed]]), np.array([lead_days])).item() == arrival


def about(point, method):
    """The past that `auto` is fitted to has the calendar too."""
    return pytest.approx(point, abs=2 if method == "auto" else 0)


@pytest.mark.parametrize("method", ["handbook", AUTO])
def test_order_days_take_the_place_of_the_review_interval(method):
    settings = {"method": method}
    told = one(STEADY, items_of(supplier="mill", review_days=30), settings, suppliers=mill(order_weekdays="Mon, Thu"))
    assert (told["order_day"], told["review_days"]) == (date(2026, 3, 5), 4)  # from Thursday to Monday
    assert told["reorder_point"] == about(one(STEADY, items_of(review_days=4), settings)["reorder_point"], method)


@pytest.mark.parametrize("method", ["handbook", AUTO])
def test_the_point_rises_ahead_of_a_closure_and_only_then(method):
    def row(first, supplier="Mill"):
        items = items_of(supplier="Mill", order_quantity=10)
        return one(STEADY, items, {"method": method}, closures=closed(first, first + 19, supplier))

    usual, near = one(STEADY, items_of(order_quantity=10), {"method": method}), row(5)
    assert (near["lead_time_days"], near["usual_lead_time_days"], near["flags"]) == (23, 3, "closure")
    assert (near["closed_from"], near["closed_to"]) == (date(2026, 3, 7), date(2026, 3, 26))
    assert near["reorder_point"] == pytest.approx(usual["reorder_point"] + 200, abs=5)
    assert row(5, None)["reorder_point"] == near["reorder_point"]
    for far in (row(30), row(-25)):
        assert (far["reorder_point"], far["flags"]) == (about(usual["reorder_point"], method), "")


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"suppliers": mill(order_weekdays="Mnday")}, 'suppliers, row 1: order_weekdays is "Mnday"'),
        ({"suppliers": pl.concat([mill(order_weekdays="Mon"), mill(order_weekdays="Tue")])}, "rows 1 and 2: Mill"),
        ({"closures": closed(9, 2)}, "closures, row 1: from is .* not after the closure's last day"),
        ({"closures": closed(-1, 4000)}, "closures, row 1: Mill is never open"),
    ],
)
def test_a_suppliers_bad_row_is_named_and_costs_only_its_series(tables, message):
    demand = pl.concat([STEADY, daily([10] * 200, "B")])
    with pytest.warns(ReorderWarning, match=message):
        assert table(demand, items_of(["A", "B"], supplier=["Mill", "Dairy"]), **tables)["item"].to_list() == ["B"]


def test_an_unknown_supplier_is_named():
    with pytest.warns(ReorderWarning, match='row 1: no item has the supplier "Mill".*"Mills"'):
        assert one(STEADY, items_of(supplier="Mills"), closures=closed(1, 20))["lead_time_days"] == 3


def test_a_bad_closure_of_all_suppliers_stops_the_run():
    with pytest.raises(ReorderError, match="closures, row 1"):
        table(STEADY, closures=closed(9, 2, None))


@pytest.mark.live
def test_monthly_orders_through_a_closure_deliver_the_level():
    start, days, settings = 400, 210, {"method": "auto", "service.level": 0.95}
    sold = np.random.default_rng(1).poisson(3, (start + days, 60)) * 4
    demand, items = from_grid(sold, AS_OF + timedelta(days)), items_of(names(60), supplier="Mill", order_quantity=20)
    tables = {"suppliers": mill(order_days_of_month="5"), "closures": closed(80, 110)}
    net = position = np.full(60, 80)
    arrivals, served = np.zeros((days + 3, 60)), 0
    for day, wanted in enumerate(sold[start:]):
        if (today := AS_OF + timedelta(day)).day == 5 and not 80 <= day <= 110:
            points = table(demand, items, settings, today, **tables)["reorder_point"].to_numpy()
            arrivals[day + 3] = ((points - position) // 20 + 1).clip(0) * 20
        net = net + arrivals[day]
        served, net = served + np.minimum(net.clip(0), wanted).sum(), net - wanted
        position = position + arrivals[day + 3] - wanted
    assert served / sold[start:].sum() == pytest.approx(0.95, abs=0.015)
