"""The guards of suppliers, closures and customer orders, and of the stock of a warehouse that sends it on."""

from datetime import timedelta

import polars as pl
import pytest

from reorder import ReorderError
from reorder.connectors.last_read import stops_in
from reorder.connectors.store import Store
from reorder.flows.orders import orders
from reorder.flows.run import run
from shops import on, settings_with
from support import AS_OF, daily, names, nights_run

CODES, SUPPLIERS, YESTERDAY = names(10), list("PQRSTUVWXY"), AS_OF - timedelta(1)
DEMAND = pl.concat(daily([5] * 100, item) for item in CODES).with_columns(location=pl.lit("Shop"))


def at(location, **columns):
    return pl.DataFrame({"item": CODES, "location": location} | columns)


def booked(*days, quantity=8):
    return pl.concat(at("Shop", quantity=quantity, due_date=on(day)) for day in days)


def terms(weekdays="Mon", minimum=500):
    return pl.DataFrame({"supplier": SUPPLIERS, "order_weekdays": weekdays, "min_order_value": minimum})


def closed(*days):
    return pl.concat(pl.DataFrame({"supplier": SUPPLIERS, "from": on(day - 9), "to": on(day)}) for day in days)


about = {"lead_time_days": 3, "order_quantity": 100, "supplier": SUPPLIERS}
LAST_NIGHT = {
    "demand": DEMAND.filter(pl.col("date") < YESTERDAY),
    "items": pl.concat([at("Shop", supplied_by="Depot", **about), at("Depot", supplied_by="", **about)]),
    "stock": pl.concat([at("Shop", on_hand=40), at("Depot", on_hand=250)]),
    "open_orders": at("Depot", quantity=100, due_date=YESTERDAY),
    "suppliers": terms(),
    "closures": closed(-1, 60),
    "customer_orders": booked(-1, 0, 1, 5),
}
# The depot's 100 have come, and it has sent 300: 100 are at the shop and 200 on their way.
TONIGHT = LAST_NIGHT | {
    "demand": DEMAND,
    "stock": pl.concat([at("Shop", on_hand=135), at("Depot", on_hand=50)]),
    "open_orders": at("Shop", quantity=200, due_date=on(2)),
    "closures": closed(60),
    "customer_orders": booked(1, 3, 6, 9),  # shipped, shipped early, put off, and new
}
BROKEN = {
    "stock": pl.concat([at("Shop", on_hand=35), at("Depot", on_hand=0)]),
    "suppliers": terms(minimum=50_000),
    "closures": closed(60).head(2),
    "customer_orders": booked(1),
}


@pytest.fixture
def after_last_night(tmp_path):
    run(settings_with(tmp_path, **LAST_NIGHT), YESTERDAY, YESTERDAY)
    return tmp_path


def test_an_ordinary_night_passes(after_last_night):
    settings = settings_with(after_last_night, **TONIGHT)
    nights_run(settings, AS_OF, AS_OF)
    assert not stops_in(settings.out) and Store(settings.out).dates() == [YESTERDAY, AS_OF]
    assert orders(settings, AS_OF, AS_OF).warnings == []


def test_each_broken_table_is_stopped(after_last_night):
    settings = settings_with(after_last_night, **TONIGHT | BROKEN | {"open_orders": LAST_NIGHT["open_orders"]})
    with pytest.raises(ReorderError, match=r"(?s)The table (suppliers|closures) is not what was read"):
        nights_run(settings, AS_OF, AS_OF)
    assert set(stops_in(settings.out)) == set(BROKEN)
    settings = settings_with(after_last_night, stock=TONIGHT["stock"], customer_orders=TONIGHT["customer_orders"])
    with pytest.raises(ReorderError, match="is not what was read"):
        orders(settings, AS_OF, AS_OF)
