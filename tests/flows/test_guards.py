"""A table that breaks overnight stops what depends on it, until it is mended or confirmed."""

import json
import runpy
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

from erps import Table
from reorder import ReorderError
from reorder.config.loading import settings_from
from reorder.connectors.last_read import stops_in
from reorder.flows.confirm import confirm, unconfirm
from reorder.flows.nightly import night
from reorder.flows.orders import orders
from reorder.flows.plan import plan
from reorder.flows.publish import Request, publish
from reorder.flows.run import run
from support import PLAIN, ROOT, cli, from_grid, items_of, names, nights_run, snapshot

pytestmark = pytest.mark.slow

TODAY = date(2026, 3, 4)
YESTERDAY, CODES, GRID = TODAY - timedelta(1), names(30), np.random.default_rng(0).poisson(6, (400, 30))
col, third = pl.col, pl.int_range(pl.len()) % 3 == 0
DEMAND, SHELF = from_grid(GRID, TODAY), np.arange(60.0, 360, 10)
STARTS = [TODAY + timedelta(days) for days in range(-200, 20, 20)]
TONIGHT = {
    "demand": DEMAND,
    "items": items_of(CODES, lead_time_days=14, unit_cost=np.arange(30) + 2.5, group="G", supplier="Acme"),
    "stock": pl.DataFrame({"item": CODES, "location": "main", "on_hand": SHELF - GRID[-1]}),
    "open_orders": pl.DataFrame({"item": CODES[:10], "quantity": 110, "due_date": TODAY + timedelta(4)}),
    "overrides": pl.DataFrame({"item": CODES[:5], "reorder_point": 150, "until": date(2030, 1, 1)}),
    "promotions": pl.DataFrame({"item": CODES[:11], "from": STARTS, "to": STARTS, "uplift": 2}),
}
LAST_NIGHT = {"demand": DEMAND.filter(col("date") < YESTERDAY), "stock": TONIGHT["stock"].with_columns(on_hand=SHELF)}


class Company:
    def __init__(self, folder, **values):
        self.folder, self.out, self.erp = folder, folder / "out", Table(str(folder / "erp.duckdb"))
        target = {"kind": "sql", "url": self.erp.url, "table": "points", "mode": "replace", "min_change": 0}
        self.values = PLAIN | {f"input.{name}": str(folder / f"{name}.csv") for name in TONIGHT} | values
        self.values |= {"out": self.out, "publish.erp": target}

    @property
    def settings(self):
        return settings_from(self.values)

    def give(self, **tables):
        for name, rows in (TONIGHT | tables).items():
            rows.write_csv(self.folder / f"{name}.csv")

    def begin(self):
        self.give(**LAST_NIGHT)
        run(self.settings, YESTERDAY, YESTERDAY)
        publish(self.settings, Request("erp", YESTERDAY), YESTERDAY)
        return self

    def night(self, day=TODAY, confirms=(), **tables):
        self.give(**tables)
        return night(self.settings, day, day, print, confirms=confirms)

    def points(self):
        return dict(self.erp.run("select item, reorder_point from points"))

    def results(self):
        return {
            step["step"]: step["result"] for step in json.loads((self.out / "last-night.json").read_text())["steps"]
        }


@pytest.fixture(scope="module")
def after_yesterday(tmp_path_factory):
    return snapshot(Company(tmp_path_factory.mktemp("company")).begin())


@pytest.fixture
def company(after_yesterday):
    return after_yesterday()


def changed(name, **columns):
    return name, TONIGHT[name].with_columns(**columns)


EVENTS = {
    "no stock": (*changed("stock", on_hand=0), "fallen"),
    "a third of the stock": (*changed("stock", on_hand=col("on_hand") * ~third), "for 10 rows"),
    "stock in cases": (*changed("stock", on_hand=col("on_hand") // 12), "fallen"),
    "stock in pieces": (*changed("stock", on_hand=col("on_hand") * 12), "12 times"),
    "yesterday's stock": ("stock", LAST_NIGHT["stock"], "although there were sales"),
    "another spelling": (*changed("stock", location=pl.lit("Mian")), '"Mian" and lacks "main"'),
    "no open orders": ("open_orders", TONIGHT["open_orders"].clear(), "for 10 rows"),
    "no overrides": ("overrides", TONIGHT["overrides"].clear(), "has no rows"),
    "large overrides": (*changed("overrides", reorder_point=15_000), "from 150 to 15,000"),
    "end dates": (*changed("items", end_date=pl.when(third).then(TODAY)), "end_date has been filled in"),
    "cents": (*changed("items", unit_cost=col("unit_cost") * 100), "from 2.5 to 250"),
    "large lots": (*changed("items", order_quantity=660), "from 110 to 660"),
    "swapped numbers": (*changed("items", lead_time_days="order_quantity", order_quantity="lead_time_days"), "swapped"),
    "swapped names": (*changed("items", group="supplier", supplier="group"), "group and supplier are swapped"),
    "rejected items": (*changed("items", lead_time_days=pl.Series(["soon"] * 27 + ["14"] * 3)), "27 are rejected"),
    "half the promotions": ("promotions", TONIGHT["promotions"].tail(5), "is gone"),
    "promotions for all": (*changed("promotions", item=None), "means all items"),
    "rejected demand": (
        "demand",
        pl.concat([DEMAND, DEMAND.unique("item").head(27).with_columns(quantity=float("inf"))]),
        "27 are rejected",
    ),
}


@pytest.mark.parametrize("event", EVENTS)
def test_a_broken_table_stops_what_depends_on_it(company, event):
    name, rows, words = EVENTS[event]
    before, left_over = company.points(), company.out / "suppliers" / str(TODAY)
    left_over.mkdir(parents=True)
    with pytest.raises(ReorderError, match=f"(?s)The table {name} .*{words}.*--confirm {name}"):
        company.night(**{name: rows})
    assert list(stops_in(company.settings.out)) == [name] and not left_over.exists()
    results, goes_on = company.results(), name in ("stock", "open_orders")
    assert (results["orders"], results["publish erp"]) == ("skipped", "ok" if goes_on else "skipped")
    assert (company.points() != before) == goes_on
    with pytest.raises(ReorderError, match=f"--confirm {name}"):
        nights_run(company.settings, TODAY, TODAY, confirmed=["kits"])
        orders(company.settings, TODAY, TODAY)
    if goes_on:
        with pytest.raises(ReorderError, match=f"--confirm {name}"):
            plan(company.settings, TODAY, TODAY)
    confirm(company.settings, name, "ann", TODAY)
    nights_run(company.settings, TODAY, TODAY)
    assert not stops_in(company.settings.out)


def test_a_refusal_lasts_until_the_table_is_confirmed_or_mended(company):
    name, rows, _ = EVENTS["large overrides"]
    for day in (TODAY, TODAY + timedelta(1)):
        with pytest.raises(ReorderError, match="--confirm overrides"):
            company.night(day, overrides=rows)
    assert company.night(day)["result"] == "ok" and company.points()[CODES[0]] == 150
    assert company.night(day, [name], overrides=rows)["result"] == "ok" and company.points()[CODES[0]] == 15_000


def test_a_confirmation_does_not_cover_a_further_change(company):
    with pytest.raises(ReorderError):
        company.night(items=changed("items", order_quantity=660)[1])
    run(company.settings, TODAY, TODAY)  # which is no confirmation
    confirm(company.settings, "items", "ann", TODAY)
    with pytest.raises(ReorderError, match="from 660 to 6,600"):
        company.night(items=changed("items", order_quantity=6600)[1])


ZEROS = EVENTS["no stock"][1]
ONE_CELL_LATER = ZEROS.with_columns(on_hand=(col("item") == CODES[0]) * 7)


@pytest.mark.parametrize("event", ["no stock", "stock in pieces", "no open orders", "large overrides"])
def test_a_table_that_breaks_by_day_orders_nothing_until_it_is_back(company, event):
    name, rows, words = EVENTS[event]
    company.give(**LAST_NIGHT | {name: rows})
    with pytest.raises(ReorderError, match=f"(?s){words}.*`reorder confirm {name}`"):
        orders(company.settings, YESTERDAY, YESTERDAY)
    assert list(stops_in(company.out)) == [name]
    company.give()
    orders(company.settings, None, TODAY)
    assert not stops_in(company.out)


def test_a_run_does_not_make_broken_stock_the_good_one(company):
    company.give(stock=ZEROS)
    run(company.settings, TODAY, TODAY)
    with pytest.raises(ReorderError, match="fallen"):
        orders(company.settings, TODAY, TODAY)


def test_neither_one_cell_nor_time_lifts_a_stop(company):
    with pytest.raises(ReorderError):
        company.night(stock=ZEROS)
    company.give(stock=ONE_CELL_LATER)
    with pytest.raises(ReorderError, match="fallen"):
        orders(company.settings, TODAY, TODAY)
    later = TODAY + timedelta(70)
    sales = pl.concat([DEMAND, from_grid(GRID[:70], later)])
    with pytest.raises(ReorderError, match="fallen"):
        company.night(later, ["open_orders", "promotions"], demand=sales, stock=ZEROS)


def test_a_confirmation_is_for_the_version_that_was_shown_and_can_be_undone(company):
    with pytest.raises(ReorderError):
        company.night(stock=ZEROS)
    for stock, words in ((ONE_CELL_LATER, "has changed again"), (TONIGHT["stock"], "is not stopped")):
        company.give(stock=stock)
        with pytest.raises(ReorderError, match=words):
            confirm(company.settings, "stock", "ann", TODAY)
    company.give(stock=ZEROS)
    for _ in range(2):
        with pytest.raises(ReorderError, match="fallen"):
            orders(company.settings, TODAY, TODAY)
        confirm(company.settings, "stock", "ann", TODAY)
        assert orders(company.settings, TODAY, TODAY).counts["orders"] > 10
        unconfirm(company.settings, "stock", "ann")


ORDINARY = {
    "calm": {},
    "one item ran low": dict([changed("stock", on_hand=col("on_hand") * (col("item") != CODES[20]))]),
    "a big delivery": {
        "stock": changed("stock", on_hand=col("on_hand") + 110 * (col("item") < CODES[10]))[1],
        "open_orders": TONIGHT["open_orders"].clear(),
    },
    "the oldest promotions are dropped": {"promotions": TONIGHT["promotions"].tail(8)},
}


@pytest.mark.parametrize("day", ORDINARY)
def test_an_ordinary_day_passes(company, day):
    assert company.night(**ORDINARY[day])["result"] == "ok" and (company.out / "orders" / f"{TODAY}.csv").exists()


def test_ordinary_nights_around_christmas_pass(tmp_path):
    replay = runpy.run_path(ROOT / "benchmarks" / "ordinary_nights.py")
    nights = [date(2025, 12, 20) + timedelta(days) for days in range(10)]
    assert replay["stopped_nights"](*replay["demo_company"](48, nights[-1]), nights, tmp_path) == {}
    assert pl.read_parquet(tmp_path / "receipts.parquet").height


def larger(when):
    return DEMAND.with_columns(col("quantity") * pl.when(col("item") < CODES[6], when).then(24).otherwise(1))


def test_a_new_day_on_which_some_series_surge_is_held(company):
    with pytest.raises(ReorderError, match=r"(?s)many times the usual.*--confirm demand"):
        company.night(demand=larger(col("date") == YESTERDAY))


def test_series_that_are_held_do_not_move_the_sound_ones(tmp_path):
    company = Company(tmp_path, method="auto").begin()
    with pytest.raises(ReorderError, match="--confirm demand"):
        company.night(demand=larger(True))
    held = pl.read_parquet(path := company.out / "parameters" / f"{TODAY}.parquet")
    company.night()
    assert held["reorder_point"].to_list() == pl.read_parquet(path)["reorder_point"].to_list()[6:]


def test_settings_that_move_many_points_are_named(tmp_path):
    company, many = Company(tmp_path), {"demand": from_grid(np.tile(GRID, 4), TODAY), "items": items_of(names(120))}
    company.night(**many)
    publish(company.settings, Request("erp", TODAY), TODAY)
    company.values["defaults.min_point"] = 900
    with pytest.raises(ReorderError, match=r"settings have changed: defaults\.min_point from null to 900"):
        company.night(**many)
    [run_step, *_] = json.loads((company.out / "last-night.json").read_text())["steps"]
    assert "120 of 120 points have moved" in run_step["warnings"][-1]


def test_a_night_that_is_tried_again_reports_the_last_try(company):
    (company.folder / "demand.csv").unlink()
    with pytest.raises(ReorderError, match="does not exist"):
        night(company.settings, TODAY, TODAY, print)
    company.night()
    assert json.loads((company.out / "last-night.json").read_text())["result"] == "ok"


def test_an_unknown_table_cannot_be_confirmed(tmp_path):
    assert "Did you mean stock?" in cli("nightly", "--confirm", "stok", cwd=tmp_path, status=2)
