"""What users of release 0.4.0 (store format 1, with the states of ERP lines) have on disk and call still works.

Only what was new in that release is tested here, and the expected values are its own. Only the public API, the command,
the page and the files are used. No number that `auto` computes anew is expected, and no wording.
format_1_states/make.py tells how the fixtures were made, and what happened to each item.
"""

import json
import re
import shutil
from datetime import date
from pathlib import Path

import polars as pl
import pytest
from polars.testing import assert_frame_equal
from released.stores import (
    assert_program_runs,
    assert_takes_flags,
    by_item,
    columns_of,
    copied,
    listed,
    only,
    opened_page,
    query,
    workbook_rows,
)

from support import cli, eventually

RELEASED = Path(__file__).with_name("format_1_states")
RELEASE = json.loads((RELEASED / "release.json").read_text("utf-8"))
DAY, NEXT_DAY = "2026-03-02", "2026-03-03"
STORED = pl.read_parquet(RELEASED / "store" / "parameters" / f"{DAY}.parquet").sort("item", "location")
DECISIONS = pl.read_parquet(RELEASED / "store" / "decisions" / "*.parquet")
BACKTEST = json.loads((RELEASED / "store" / "backtest" / "summary.json").read_text("utf-8"))
HANDBOOK = ["--set", "method=handbook"]


@pytest.fixture
def folder(tmp_path):
    return copied(RELEASED, tmp_path)


@pytest.fixture
def page(folder):
    with opened_page(folder, DAY) as client:
        yield client


def by_series(table, *columns):
    return {
        f"{item} at {location}": values if len(values) > 1 else values[0]
        for item, location, *values in table.select("item", "location", *columns).rows()
    }


def stored(folder, name):
    path = folder / "store" / name
    return pl.read_csv(path) if path.suffix == ".csv" else pl.read_parquet(path)


def bring_back(folder, *tables):
    """As the last night found them."""
    for name in tables:
        shutil.copy(folder / "stopped" / f"{name}.csv", folder / "inputs")


def last_night(folder):
    return json.loads((folder / "store" / "last-night.json").read_text("utf-8"))


def shown(page, **address):
    """Once the page has done its sums."""

    def finished():
        text = page.get("/", params=address).raise_for_status().text
        return "data-poll" not in text.partition("<main")[2].partition("</main>")[0] and text

    return eventually(finished, seconds=60, pause=0.1)


SIMULATED = {
    "purchases",
    "purchase_value",
    "receipts",
    "transfers_out",
    "closing_stock",
    "closing_value",
}


def assert_comes_out_again(folder, name):
    path = Path("store", name)
    assert columns_of(folder / path) >= columns_of(RELEASED / path), name
    # The first is worded, and the second is now a mean over the coming year, where it was that of one day's points.
    released = stored(RELEASED, name).drop("chase", "planned_value", strict=False)
    again = stored(folder, name).select(released.columns)
    # These now allow for surprise, which moves the sums of so steady a business only a little.
    for column in SIMULATED & set(released.columns):
        assert again[column].sum() == pytest.approx(released[column].sum(), rel=0.1), column
    again, released = (rows.drop(SIMULATED, strict=False) for rows in (again, released))
    keys = [key for key in ("item", "location", "month", "period_start") if key in released]
    assert_frame_equal(again.sort(keys), released.sort(keys))


@pytest.mark.parametrize(
    ("item", "location", "part"),
    [
        ("NETWORK", "main", "lead_time_demand"),
        ("NETWORK", "north", "wait_days"),
        ("IMPORTED", "main", "closed_to"),
        ("WEEKLY", "main", "order_day"),
        ("BOOKED", "main", "booked_demand"),
        ("PROMOTED", "main", "promotion_demand"),
        ("GIVEN", "main", "lead_time_forecast"),
        ("CORRECTED", "main", "lead_time_demand"),
        ("FADING", "main", "demand_per_day"),
    ],
)
def test_each_kind_of_stored_point_is_explained(folder, item, location, part):
    printed = cli("explain", item, "--location", location, "--as-of", DAY, cwd=folder)
    numbers = [float(found) for found in re.findall(r"\d+(?:\.\d+)?", printed)]
    point, value = STORED.filter(item=item, location=location).select("reorder_point", part).row(0)
    assert point in numbers
    assert str(value) in printed if isinstance(value, date) else pytest.approx(value, rel=0.01) in numbers


@pytest.mark.slow
def test_the_report_has_the_whole_table_and_the_stored_backtest(folder):
    cli("report", "--as-of", DAY, "--xlsx", cwd=folder)
    rows = sorted(workbook_rows(folder / "store" / "report.xlsx"), key=lambda row: (row["item"], row["location"]))
    for column in STORED.drop("season_profile", "departures"):  # the workbook never had the lists
        found = [row[column.name] or None for row in rows]
        if column.dtype == pl.Date:
            assert [day and day.date() for day in found] == column.to_list(), column.name
        else:
            assert found == pytest.approx([value or None for value in column]), column.name
    saved = (folder / "store" / "report.html").read_text("utf-8")
    for total in BACKTEST["total"]:
        assert re.search(rf"\b{100 * total['fill_rate']:.1f}\s*%", saved), total["method"]


@pytest.mark.parametrize(
    ("command", "folders"),
    [
        ("orders", "orders suppliers transfers"),
        ("stock", "stock"),
        ("plan", "plan"),
        ("forecast --periods 8", "forecast"),
    ],
)
def test_what_follows_from_the_stored_table_comes_out_as_it_did(folder, command, folders):
    """That release kept changes to orders out of these files, and let the lines pass that now wait."""
    shutil.rmtree(folder / "store" / "order_changes")
    for name in [*folders.split(), "projection"]:
        shutil.rmtree(folder / "store" / name)
    cli(*command.split(), "--as-of", DAY, "--set=review.min_value=1e9", cwd=folder)
    for name in folders.split():
        paths = list((RELEASED / "store" / name).rglob("*.*"))
        assert paths
        for path in paths:
            assert_comes_out_again(folder, path.relative_to(RELEASED / "store"))


@pytest.mark.parametrize("first", ["publish", "rollback"])
def test_each_line_goes_on_from_its_state(folder, first):
    """A publish writes the accepted lines that the ERP had refused. A rollback gives a line its earlier state back."""
    if first == "rollback":
        cli("rollback", "erp", cwd=folder)
    cli("publish", "erp", "--as-of", DAY, *["--dry-run"] * (first == "rollback"), cwd=folder)
    expected = RELEASE["after"][first]
    assert query(folder, "select sku || ' at ' || site, rop, lot from item_site") == expected["erp"]
    assert by_series(stored(folder, "erp/erp.parquet"), "state", "outcome") == expected["lines"]
    for pattern in ("store/erp/erp.parquet", "store/journal/erp/*.parquet"):
        assert columns_of(max(folder.glob(pattern))) >= columns_of(max(RELEASED.glob(pattern)))


@pytest.mark.parametrize("method", ["handbook", "textbook"])
def test_a_run_gives_the_released_points(folder, method):
    """The handbook's depend on the corrections that stand, the network, the suppliers' calendars and what is booked."""
    cli("run", "--as-of", NEXT_DAY, "--set", f"method={method}", cwd=folder)
    assert by_series(stored(folder, f"parameters/{NEXT_DAY}.parquet"), "reorder_point") == RELEASE["points"][method]


@pytest.mark.slow
def test_the_next_night_has_the_standing_corrections_and_every_column(folder):
    """The stopped tables are mended. `forecasts` is as it was confirmed."""
    bring_back(folder, "forecasts")
    cli("nightly", "--as-of", NEXT_DAY, cwd=folder)
    assert (last_night(folder)["date"], last_night(folder)["result"]) == (NEXT_DAY, "ok")
    cli("forecast", "--as-of", NEXT_DAY, "--by", "month", cwd=folder)
    for name in ("parameters/{}.parquet", "forecast/{}.parquet", "orders/{}.csv", "plan/{}.csv", "stock/{}.csv"):
        assert columns_of(folder / "store" / name.format(NEXT_DAY)) >= columns_of(RELEASED / "store" / name.format(DAY))

    months = stored(folder, f"forecast/{NEXT_DAY}.parquet")
    corrected = months.filter(source="corrected")
    assert by_item(corrected, "period_start") == {
        "CORRECTED": date(2026, 3, 3),
        "LATE-CORRECTED": date(2026, 4, 1),
    }
    assert by_item(corrected, "quantity")["LATE-CORRECTED"] == pytest.approx(600)

    theirs = [f"{item} at main" for item in ("HELD", "KEPT", "EDITED", "KEPT-EDIT")]
    erp = query(folder, "select sku || ' at ' || site, rop, lot from item_site")
    assert only(erp, theirs) == only(RELEASE["after"]["publish"]["erp"], theirs)


@pytest.mark.slow
def test_a_held_night_plans_the_sound_series(folder):
    """It finds what the release's `auto` had learnt of the whole catalogue on the last good night."""
    bring_back(folder, "forecasts")
    path = folder / "inputs" / "demand.parquet"
    is_lost = (pl.col("item") == "PLAIN") & pl.col("date").is_between(date(2025, 6, 1), date(2025, 7, 31))
    pl.read_parquet(path).filter(~is_lost).write_parquet(path)
    cli("nightly", "--as-of", NEXT_DAY, cwd=folder, status=1)
    assert last_night(folder)["result"] == "held"
    points = by_series(stored(folder, f"parameters/{NEXT_DAY}.parquet"), "reorder_point")
    assert points.keys() == by_series(STORED, "reorder_point").keys() - {"PLAIN at main"}
    assert points["KEPT at main"] > 0


@pytest.mark.parametrize("command", ["orders", "stock", "plan"])
def test_the_stopped_stock_is_still_refused(folder, command):
    bring_back(folder, "stock")
    cli(command, "--as-of", DAY, cwd=folder, status=1)
    cli("confirm", "stock", cwd=folder)
    cli(command, "--as-of", DAY, cwd=folder)


@pytest.mark.slow
def test_stopped_tables_stop_the_night_until_each_is_confirmed(folder):
    bring_back(folder, "forecasts", "items", "stock")
    points, orders = folder / f"store/parameters/{NEXT_DAY}.parquet", folder / f"store/orders/{NEXT_DAY}.csv"
    night = ["nightly", "--as-of", NEXT_DAY, *HANDBOOK]
    cli(*night, cwd=folder, status=1)
    assert not points.exists()
    cli(*night, "--confirm", "items", cwd=folder, status=1)
    assert points.exists() and not orders.exists()
    cli(*night, "--confirm", "stock", cwd=folder)
    assert orders.exists()


@pytest.mark.slow
def test_the_page_confirms_the_stopped_tables(folder):
    bring_back(folder, "items", "stock")
    with opened_page(folder, DAY) as page:
        stops = re.findall(r'data-target="(\w+)" data-digest="([^"]*)"', shown(page, view="today"))
        assert {table for table, _ in stops} == {"items", "stock"}
        for table, digest in stops:
            page.post("/", json={"action": "confirm", "target": table, "digest": digest}).raise_for_status()
    bring_back(folder, "forecasts", "items", "stock")
    cli("nightly", "--as-of", NEXT_DAY, *HANDBOOK, cwd=folder)


def test_its_changes_to_orders_are_decisions_that_count_in_the_files(folder):
    cli("orders", "--as-of", DAY, cwd=folder)
    assert dict(stored(folder, f"suppliers/{DAY}/order Daily.csv")["item", "quantity"].rows()) == RELEASE["order"]


@pytest.mark.slow
def test_the_page_has_the_changed_order_and_the_new_views(folder, page):
    order = {row["Item"]: row["Order"] for row in listed(page, "orders") if row["Supplier"] == "Daily"}
    assert order == RELEASE["order"] and order["ORDER-CHANGED"] == 333 and "ORDER-DROPPED" not in order

    transfers = [set(row.values()) for row in listed(page, "transfers")]
    for transfer in stored(RELEASED, f"transfers/{DAY}.csv").select("item", "location", "quantity").rows():
        assert any(row >= set(transfer) for row in transfers), transfer
    cli("plan", "--as-of", DAY, cwd=folder)
    purchases = stored(folder, f"plan/{DAY}.csv").filter(supplier="Factory")["purchase_value"].sum()
    assert f"{purchases:,.0f}" in shown(page, view="plan")
    for item, location, point in STORED.select("item", "location", "reorder_point").rows():
        assert re.search(rf"\b{point:.0f}\b", shown(page, part="item", item=item, at=location)), item


@pytest.mark.slow
def test_the_page_has_the_corrections_and_undoes_one(folder, page):
    def forecast(item, by):
        shown(page, view="forecast", of=item, by=by)
        return [row["Forecast"] for row in listed(page, "forecast", of=item, by=by)]

    weeks = stored(RELEASED, f"forecast/{DAY}.parquet").sort("period_start")
    for item in ("PROMOTED", "GIVEN", "SEASONAL", "FADING"):
        assert forecast(item, "week")[:8] == pytest.approx(weeks.filter(item=item)["quantity"].to_list(), abs=0.01)
    assert forecast("LATE-CORRECTED", "month")[1] == pytest.approx(600)
    # Our error on the day that is over.
    demand = pl.read_parquet(folder / "inputs" / "demand.parquet")
    sold = demand.filter(item="CORRECTED-PAST", date=date(2026, 2, 28))["quantity"].item()
    ours = DECISIONS.filter(item="CORRECTED-PAST")["our_forecast"].item()
    assert re.search(rf"\b{100 * abs(ours / sold - 1):.1f}\s*%", shown(page, view="forecast", of="CORRECTED-PAST"))

    decided = {value for row in listed(page, "decided") for value in row.values()}
    reasons = by_item(DECISIONS.filter(decision="correction"), "why")
    assert {item for item, why in reasons.items() if why in decided} == {
        "CORRECTED",
        "CORRECTED-PAST",
        "LATE-CORRECTED",
    }

    number = DECISIONS.filter(item="CORRECTED")["number"].item()
    page.post("/", json={"action": "undo", "number": number}).raise_for_status()
    assert columns_of(folder / f"store/decisions/{DECISIONS['number'].max() + 1:06}.parquet") >= columns_of(
        RELEASED / f"store/decisions/{number:06}.parquet"
    )
    cli("run", "--as-of", NEXT_DAY, *HANDBOOK, cwd=folder)
    cli("forecast", "--as-of", NEXT_DAY, cwd=folder)
    assert set(stored(folder, f"forecast/{NEXT_DAY}.parquet").filter(source="corrected")["item"]) == {"LATE-CORRECTED"}


def replayed_level(folder):
    cli("what-if", "--as-of", DAY, "--levels", 0.95, "--no-replay", "--json", "levels.json", cwd=folder)
    [level] = json.loads((folder / "levels.json").read_text("utf-8"))
    return level


@pytest.mark.slow
def test_what_if_does_not_read_todays_stock_off_the_backtest_of_an_earlier_auto(folder):
    assert replayed_level(folder).get("replayed_stock_value") is None


@pytest.mark.live
def test_a_new_backtest_has_the_released_figures_and_what_if_reads_it(folder):
    """That release replayed no supplier's minimum, and shared a short warehouse's stock a little differently."""
    suppliers = folder / "inputs" / "suppliers.csv"
    pl.read_csv(suppliers).drop("^min_order_.*$").write_csv(suppliers)
    shutil.rmtree(folder / "store" / "backtest")
    cli("backtest", "--from", BACKTEST["from"], "--to", BACKTEST["to"], "--json", "new.json", cwd=folder)
    level = replayed_level(folder)
    assert level.keys() >= set(RELEASE["what_if_keys"]) and level["replayed_stock_value"] > 0
    for name in ("store/backtest/groups.csv", "store/backtest/series.csv"):
        assert columns_of(folder / name) >= columns_of(RELEASED / name)
    summary = json.loads((folder / "new.json").read_text("utf-8"))
    assert summary.keys() >= BACKTEST.keys()
    totals = {total["method"]: total for total in summary["total"]}
    for released in BACKTEST["total"]:
        again = totals[released["method"]]
        assert again.keys() >= released.keys()
        if released["method"] != "auto":
            figures = ["demand", "fill_rate", "stock_value", "orders"]
            assert only(again, figures) == pytest.approx(only(released, figures), rel=1e-3)


def test_the_new_settings_give_the_released_orders_and_import_file(folder):
    """That release passed over promised stock beside a table of customers' orders, where it now counts."""
    stock = folder / "inputs" / "own_stock.csv"
    pl.read_csv(stock).with_columns(Picked=0, Packed=0).write_csv(stock)
    for command in ("run", "orders", "publish rules --approve"):
        cli(*command.split(), "--as-of", DAY, "--config", "new_settings.toml", cwd=folder)
    orders = pl.read_csv(folder / "new_store" / "orders" / f"{DAY}.csv")
    assert by_series(orders, "point", "position", "quantity") == RELEASE["new_settings"]["orders"]
    rules = pl.read_csv(folder / "rules.csv").select("id", "product_min_qty", "product_max_qty")
    assert {rule: values for rule, *values in rules.rows()} == RELEASE["new_settings"]["rules"]


@pytest.mark.slow
def test_every_command_takes_its_new_flags(tmp_path):
    assert_takes_flags(RELEASE["flags"], tmp_path)


@pytest.mark.slow
def test_a_program_written_for_the_release_runs(folder, reporting):
    assert_program_runs(folder, reporting)
