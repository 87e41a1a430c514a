"""A night that looks wrong says why, fails, and leaves the ERP's values for the series concerned."""

import json
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

from erps import Table
from reorder import ReorderError, ReorderWarning
from reorder.config.loading import settings_from
from reorder.flows.nightly import night
from reorder.flows.publish import Request, publish
from reorder.flows.run import run
from support import PLAIN, cli, daily, from_grid, items_of, monthly_indices, names, one, snapshot, table

pytestmark = pytest.mark.slow

TODAY = date.today()
YESTERDAY = TODAY - timedelta(1)
day, item, north = pl.col("date"), pl.col("item"), pl.col("location") == "North"


def ago(first, last):
    return day.is_between(TODAY - timedelta(first), TODAY - timedelta(last))


class Business:
    """Twelve items at two sites. Yesterday's points were published; today's lead times are longer, so all move."""

    def __init__(self, folder, **tables):
        grids = np.random.default_rng(0).poisson([5] * 8 + [0.1] * 4, (2, 300, 12))
        sites = zip(grids, ("North", "South"), strict=True)
        self.demand = pl.concat(from_grid(grid, TODAY).with_columns(location=pl.lit(site)) for grid, site in sites)
        self.folder, self.out, self.erp = folder, folder / "out", Table(str(folder / "erp.duckdb"))
        target = {"kind": "sql", "url": self.erp.url, "table": "points", "mode": "replace", "min_change": 0}
        self.values = PLAIN | {"out": self.out, "input.demand": str(folder / "demand.parquet"), "publish.erp": target}
        self.values |= {"defaults.lead_time_days": 20, "defaults.order_quantity": 100}
        self.give(**tables)
        self.demand.filter(day < YESTERDAY).write_parquet(folder / "demand.parquet")
        run(settings_from(self.values), YESTERDAY, date.today())
        publish(settings_from(self.values), Request("erp", YESTERDAY), date.today())
        self.values["defaults.lead_time_days"], self.before = 30, self.points()

    def give(self, **tables):
        for name, rows in tables.items():
            rows.write_csv(path := self.folder / f"{name}.csv")
            self.values[f"input.{name}"] = str(path)

    def points(self):
        return {row[:2]: row[2] for row in self.erp.run("select item, location, reorder_point from points")}

    def unmoved(self):
        return {key for key, point in self.points().items() if point == self.before[key] and key[0] < "S00008"}

    def night(self, demand=None, as_of=None, settings=None, **options):
        (self.demand if demand is None else demand).write_parquet(self.folder / "demand.parquet")
        return night(settings_from(self.values | (settings or {})), as_of, date.today(), print, **options)

    @property
    def record(self):
        return json.loads((self.out / "last-night.json").read_text())


@pytest.fixture(scope="module")
def after_yesterday(tmp_path_factory):
    return snapshot(Business(tmp_path_factory.mktemp("business")))


@pytest.fixture
def business(after_yesterday):
    return after_yesterday()


AT_NORTH = {(code, "North") for code in names(8)}
TWO_ITEMS = {(code, site) for code in names(2) for site in ("North", "South")}


@pytest.mark.parametrize(
    ("lost", "doubled", "concerned", "words"),
    [
        (north & ago(60, 40), False, AT_NORTH, f"North, from {TODAY - timedelta(60)} to {TODAY - timedelta(40)}: miss"),
        (False, north & ago(2, 2), AT_NORTH, f"North, from {TODAY - timedelta(2)} to {TODAY - timedelta(2)}: doubled"),
        (north & ago(300, 150), False, AT_NORTH, "North"),
        (item.is_in(names(2)) & ago(90, 80), False, TWO_ITEMS, "missing"),
        (False, item.is_in(names(2)) & ago(90, 70), TWO_ITEMS, "doubled"),
    ],
)
def test_a_changed_past_is_kept_from_the_erp_until_it_is_confirmed(business, lost, doubled, concerned, words):
    broken = pl.concat([business.demand.remove(lost), business.demand.filter(doubled)])
    for _ in range(2):
        with pytest.raises(ReorderError, match=f"(?s){words}.*--confirm-history"):
            business.night(broken)
        assert business.unmoved() == concerned and business.record["result"] == "held"
    business.night(broken, confirms_history=True)
    assert business.night(broken)["result"] == "ok" and not business.unmoved()


def test_a_mended_extract_needs_no_confirmation(business):
    with pytest.raises(ReorderError):
        business.night(pl.concat([business.demand] * 2))
    assert business.points() == business.before and business.record["steps"][-1]["result"] == "skipped"
    assert business.night()["result"] == "ok" and not business.unmoved()


def test_ordinary_business_is_no_restatement(business):
    late = business.demand.filter(ago(3, 2)).gather_every(2).with_columns(quantity=1.0)
    returned = business.demand.filter(ago(30, 30)).with_columns(-pl.col("quantity"))
    kept = business.demand.remove(ago(400, 295) | ((item == "S00001") & ago(20, 20)))
    record = business.night(pl.concat([kept, late, returned]))
    assert record.items() <= business.record.items() and (record["date"], record["result"], record["reason"]) == (
        str(TODAY),
        "ok",
        None,
    )
    assert [step["step"] for step in record["steps"]] == ["run", "fill", "publish erp", "report", "tidy"]
    assert record["counts"]["series"] == 24 and record["steps"][2]["counts"]["written"] >= 16


def times(factor, where):
    return pl.when(where).then(pl.col("quantity") * factor).otherwise("quantity").alias("quantity")


def test_a_past_that_is_scaled_by_less_than_two_is_held(business):
    with pytest.raises(ReorderError, match="at North"):
        business.night(business.demand.with_columns(times(0.75, north)))
    assert business.unmoved() == AT_NORTH


@pytest.mark.parametrize("confirms", [False, True])
def test_a_new_day_in_another_unit_is_held_until_it_is_mended_or_confirmed(business, confirms):
    broken = business.demand.with_columns(times(12, north & ago(1, 1)))
    for _ in range(2):
        with pytest.raises(ReorderError, match=f"North, from {YESTERDAY} to {YESTERDAY}: many times the usual"):
            business.night(broken)
        assert business.unmoved() == AT_NORTH
    assert business.night(broken if confirms else None, confirms_history=confirms)["result"] == "ok"


@pytest.mark.parametrize("busy", [times(3, ago(1, 1)), times(1000, ago(1, 1) & (item == "S00000"))])
def test_a_busy_day_or_one_huge_order_is_demand(business, busy):
    assert business.night(business.demand.with_columns(busy))["result"] == "ok"


def test_receipts_that_get_in_as_returns_stop_the_night(business):
    receipts = business.demand.filter(ago(100, 1)).with_columns(-pl.col("quantity"))
    with pytest.raises(ReorderError, match=f"{-receipts['quantity'].sum():,.0f} more units of returns"):
        business.night(pl.concat([business.demand, receipts]))
    assert business.points() == business.before


def test_a_feed_that_has_just_stopped_gets_a_warning(business):
    stopped = business.demand.remove(north & ago(4, 1))
    business.night(stopped, confirms_history=True)
    [warning] = business.night(stopped)["steps"][0]["warnings"]
    assert f"has no demand at North since {TODAY - timedelta(5)}, which" in warning


ITEMS = items_of(names(12), lead_time_days=14, order_quantity=100, service_level=0.9)


@pytest.mark.parametrize(
    ("broken", "words"),
    [
        ({"lead_time_days": 0}, "lead_time_days has more than"),
        ({"lead_time_days": 98}, "lead_time_days has more than"),
        ({"lead_time_days": None}, "lead_time_days has become empty"),
        ({"order_quantity": 100_000}, "order_quantity has more than"),
        ({"min_order_quantity": 5000}, "min_order_quantity has been filled in"),
        ({"service_level": None}, "service_level has become empty"),
    ],
)
def test_a_broken_items_table_stops_the_night_until_it_is_confirmed(tmp_path, broken, words):
    business = Business(tmp_path, items=ITEMS)
    business.give(items=ITEMS.with_columns(**broken))
    for _ in range(2):
        with pytest.raises(ReorderError, match=f"(?s)items.csv: {words}.*12 rows.*--confirm items"):
            business.night()
    assert business.points() == business.before
    business.night(confirms_history=True)
    assert business.night()["result"] == "ok"


def test_days_of_demand_that_are_scaled_stop_the_night(tmp_path):
    items = ITEMS.drop("order_quantity")
    business = Business(tmp_path, items=items.with_columns(order_days=28))
    for days in (4, 196):
        business.give(items=items.with_columns(order_days=days))
        with pytest.raises(ReorderError, match="order_days has more than doubled or halved"):
            business.night()
    business.give(items=items.with_columns(order_days=35))
    assert business.night()["result"] == "ok"


def test_a_planners_edits_and_a_table_that_was_always_empty_pass(tmp_path):
    business = Business(tmp_path, items=ITEMS, kits=pl.DataFrame(schema=["kit", "component", "quantity"]))
    business.give(items=ITEMS.with_columns(lead_time_days=pl.Series([90] + [21] * 11), order_quantity=200))
    assert business.night()["result"] == "ok"


def test_an_empty_table_of_ignored_days_gets_a_warning(business):
    business.give(ignore_days=pl.DataFrame(schema=["from", "to"]))
    assert "ignore_days.csv: has no rows" in business.night()["steps"][0]["warnings"][0]


def test_a_weekend_in_a_lead_time_of_working_days_is_no_change(tmp_path):
    business = Business(tmp_path, items=ITEMS.with_columns(lead_time_days=1))
    week = {"calendar.lead_time_unit": "working_days", "calendar.working_days": [f"{YESTERDAY:%a}".lower()]}
    assert business.night(settings=week)["result"] == "ok"


OPTIONAL = {
    "promotions": {"item": "S00000", "from": TODAY, "to": TODAY + timedelta(5), "uplift": 2},
    "forecasts": {"item": "S00000", "date": TODAY + timedelta(2), "quantity": 50},
    "kits": {"kit": "S00000", "component": "S00001", "quantity": 2},
    "stock_history": {"item": "S00010", "location": "North", "date": TODAY - timedelta(50), "on_hand": 0},
}


@pytest.mark.parametrize("name", OPTIONAL)
def test_an_emptied_table_stops_the_night(tmp_path, name):
    rows = pl.DataFrame(OPTIONAL[name])
    business = Business(tmp_path, **{name: rows})
    business.give(**{name: rows.clear()})
    with pytest.raises(ReorderError, match=f"{name}.csv: has no rows, and had some"):
        business.night()
    assert business.points() == business.before
    business.give(**{name: rows})
    assert business.night()["result"] == "ok"


def test_an_extract_without_half_of_the_series_stops_the_night(business):
    with pytest.raises(ReorderError, match="have 12 series, and had 24"):
        business.night(business.demand.filter(north))
    assert business.points() == business.before and business.record["result"] == "failed"


def test_run_does_not_compare_nor_replace_what_a_night_read(business):
    business.night()
    business.demand.remove(north & ago(60, 40)).write_parquet(business.folder / "demand.parquet")
    assert run(settings_from(business.values), TODAY, date.today()).counts["series"] == 24
    with pytest.raises(ReorderError, match="is not what was read"):
        business.night(business.demand.remove(north & ago(60, 40)))


def test_a_past_date_is_computed_and_not_published(business):
    with pytest.raises(ReorderError, match=f"not published: erp has the newer points of {YESTERDAY}"):
        business.night(as_of=TODAY - timedelta(30))
    assert (business.out / "parameters" / f"{TODAY - timedelta(30)}.parquet").exists()
    assert business.points() == business.before


def test_a_date_next_year_is_refused_and_tidies_nothing(business):
    with pytest.raises(ReorderError, match="is in the future"):
        business.night(as_of=TODAY + timedelta(365), settings={"store.keep_days": 30})
    assert [path.stem for path in business.out.glob("parameters/*")] == [str(YESTERDAY)]


def test_a_published_table_outlives_runs_with_other_settings(business):
    path = business.out / "parameters" / f"{YESTERDAY}.parquet"
    published = path.read_bytes()
    for level in (0.8, 0.9):
        run(settings_from(business.values | {"service.level": level}), YESTERDAY, date.today())
    assert [kept.read_bytes() for kept in business.out.glob("published/*")] == [published]
    assert pl.read_parquet(path)["service_level"][0] == 0.9


DAMAGES = {
    "cut": lambda data: data[:100],
    "blanked": lambda data: data[:4] + bytes(len(data) // 4) + data[4 + len(data) // 4 :],
}


@pytest.mark.parametrize("damage", DAMAGES)
@pytest.mark.parametrize("pattern", ["parameters/*", "journal/erp/*"])
def test_a_damaged_file_is_named_with_the_way_to_recover(business, pattern, damage):
    [path] = business.out.glob(pattern)
    path.write_bytes(DAMAGES[damage](path.read_bytes()))
    with pytest.raises(ReorderError, match=f"{path.name}: is damaged.*Restore"):
        publish(settings_from(business.values), Request("erp", YESTERDAY), date.today())
    if "journal" in pattern:
        path.unlink()
    assert business.night()["result"] == "ok"


@pytest.mark.parametrize("bad", ["S00000,North,ten", "S00000,North,5\nS00000,North,6"])
def test_a_bad_override_costs_only_its_series(business, bad):
    (path := business.folder / "overrides.csv").write_text(f"item,location,reorder_point\n{bad}\nS00001,South,7\n")
    record = business.night(settings={"input.overrides": str(path)})
    assert business.unmoved() == {("S00000", "North")} and business.points()["S00001", "South"] == 7
    assert "overrides.csv, row" in record["steps"][2]["warnings"][0]


@pytest.mark.parametrize(
    "tables",
    [
        {"seasonal_indices": monthly_indices([1] * 12, group="G").head(11)},
        {"seasonal_indices": monthly_indices([1] * 11 + [-1], item="A")},
        {"promotions": pl.DataFrame({"group": "g", "from": "2026-01-01", "to": "soon"})},
    ],
)
def test_a_bad_row_of_an_item_or_group_costs_only_its_series(tables):
    demand, items = pl.concat([daily([5] * 60, code) for code in "AB"]), items_of(["A", "B"], group=["G", "H"])
    with pytest.warns(ReorderWarning, match="row"):
        assert table(demand, items, **tables)["item"].to_list() == ["B"]


def test_a_safety_factor_is_no_level():
    with pytest.raises(ReorderError, match=r"1\.65 is a safety factor"):
        settings_from({"service.level": 1.65})
    with pytest.raises(ReorderError, match=r'service_level is "1\.65".*safety factor'):
        one(daily([5] * 60), items_of(service_level=1.65))


def test_the_store_is_not_a_bucket(tmp_path):
    assert "the store is on a file system" in cli("nightly", "--out", "s3://bucket/x", cwd=tmp_path, status=1)
    assert not any(tmp_path.iterdir())


def test_broken_settings_leave_a_record(tmp_path):
    (tmp_path / "reorder.toml").write_text('out = "store"\n[service]\nlevl = 0.9\n')
    cli("nightly", cwd=tmp_path, status=1)
    record = json.loads((tmp_path / "store/last-night.json").read_text())
    assert record["result"] == "failed" and "service.levl is not a setting" in record["reason"]
