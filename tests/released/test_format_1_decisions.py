"""What users of release 0.2.0 (store format 1, with planners' decisions) have on disk and call still works.

The expected values are that release's. Only the public API, the command, the page and the files are used, so these
tests need no change when the code moves. No number that `auto` computes anew is expected, and no wording.
format_1_decisions/make.py tells how the fixtures were made, and what happened to each item.
"""

import json
import shutil
import sqlite3
from contextlib import closing
from datetime import date
from pathlib import Path

import numpy as np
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
    sheet,
    workbook_rows,
)

from reorder import compute_parameters
from support import cli

RELEASED = Path(__file__).with_name("format_1_decisions")
RELEASE = json.loads((RELEASED / "release.json").read_text("utf-8"))
FIRST, DAY, NEXT_DAY = "2026-03-02", "2026-03-04", "2026-03-05"
STORED = pl.read_parquet(RELEASED / "store" / "parameters" / f"{DAY}.parquet").sort("item")
STORED_POINTS = dict(STORED.select("item", "reorder_point").rows())

# Whose each line of the target erp is, once the decisions that came after the last night are carried out.
OWN_POINTS = {"OWN": 333, "SHEET-OWN": 444, "LATE-OWN": 555, "CONTRACT": 222}
KEPT = ["KEPT", "SHEET-KEPT", "LATE-KEPT"]
WAITING = {"HELD": "held", "ZERO": "held", "ACCEPT-UNDONE": "held", "KEEP-UNDONE": "held", "EDITED": "edited"}
OURS = ["PLAIN", "00123", "ACCEPTED", "SHEET-ACCEPTED", "APPROVED", "STOCKOUT", "ONE-OFF", "PROMOTED", "ALL-UNDONE"]

VIEWS = "today shortages orders decide publish items excess cost service moves decided rejects"
CHOICES = {
    "method": "auto handbook textbook",
    "input.forecast_period": "day week month",
    "input.overlap": "add newest",
    "service.measure": "fill_rate cycle shortage_cost safety_days",
    "service.scope": "item catalogue",
    "service.shortages": "backorder lost",
    "history.period": "day week month",
    "history.returns": "net ignore",
    "season.mode": "auto given off",
    "season.sigma_scaling": "mixed order_size order_count",
    "season.factor": "lead_time order_period delivery_period",
    "sigma.method": "auto scaled rolling bootstrap",
    "sigma.period": "day week four_weeks month",
    "sigma.exponent": "fit",
    "sigma.basis": "demand forecast_error",
    "undershoot.method": "moments two_moment daily_sigma order_lines off",
    "calendar.lead_time_unit": "calendar_days working_days",
}


@pytest.fixture
def folder(tmp_path):
    return copied(RELEASED, tmp_path)


def erp(folder):
    return query(folder, "select sku, rop, safety, blocked from item_site")


def erp_points(folder):
    return {item: point for item, (point, *_) in erp(folder).items()}


def points(path):
    return by_item(pl.read_parquet(path))


def waiting(folder, day, target="erp"):
    return by_item(sheet(folder / "store" / "review" / target / f"{day}.csv"), "outcome")


def exported(folder, name):
    return by_item(sheet(folder / "store" / "exports" / "file" / f"{name}.csv").cast({"reorder_point": float}))


def assert_has_released_columns(folder, name, released_name=None):
    assert columns_of(folder / "store" / name) >= columns_of(RELEASED / "store" / (released_name or name)), name


def test_each_stored_date_is_explained(folder):
    for path in sorted(folder.glob("store/parameters/*.parquet")):
        assert f"{points(path)['00123']:.0f}" in cli("explain", "00123", "--as-of", path.stem, cwd=folder)


@pytest.mark.slow
def test_the_report_has_the_whole_table(folder):
    cli("report", "--as-of", DAY, "--xlsx", cwd=folder)
    rows = sorted(workbook_rows(folder / "store" / "report.xlsx"), key=lambda row: row["item"])
    for name in set(STORED.columns) - {"as_of", "season_profile"}:  # the workbook never had the profile
        assert [row[name] or None for row in rows] == pytest.approx([value or None for value in STORED[name]]), name
    page = (folder / "store" / "report.html").read_text("utf-8")
    assert [item for item in [*STORED_POINTS, "BROKEN"] if item not in page] == []


@pytest.mark.parametrize(("command", "folders"), [("orders", ["orders", "suppliers"]), ("stock", ["stock", "service"])])
def test_orders_and_stock_come_out_as_they_did(folder, command, folders):
    """They follow the stored points, the planners' own, and what the ERP was last seen to hold."""
    for name in folders:
        shutil.rmtree(folder / "store" / name)
    cli(command, "--as-of", DAY, cwd=folder)
    for name in folders:
        [path] = (RELEASED / "store" / name).rglob("*.csv")
        released = pl.read_csv(path).drop("chase", strict=False)  # which is worded
        assert_has_released_columns(folder, path.relative_to(RELEASED / "store"))
        again = pl.read_csv(folder / path.relative_to(RELEASED)).select(released.columns)
        if "planned_value" in released:  # which is now the mean of a simulated year
            assert again.drop_in_place("planned_value").sum() == pytest.approx(
                released.drop_in_place("planned_value").sum(), rel=0.1
            )
        assert_frame_equal(again, released, check_row_order=False)


def test_a_publish_gives_each_line_to_its_owner(folder):
    """It also carries out the late decisions, and writes the line that the ERP had refused."""
    before = erp_points(folder)
    cli("publish", "erp", "--as-of", DAY, cwd=folder)
    assert erp_points(folder) == before | OWN_POINTS | only(STORED_POINTS, ["LATE-ACCEPTED", "REFUSED"])
    assert waiting(folder, DAY) == WAITING
    assert erp(folder)["DEAD"] == [0, 0, 1]


def test_the_journal_tells_an_edit_from_our_own_write(folder):
    """The first date differs from the ERP on our lines, and only the journal knows whose each value is."""
    query(folder, "update item_site set rop = 170 where sku = 'PLAIN'")
    before, first = erp_points(folder), points(folder / "store" / "parameters" / f"{FIRST}.parquet")
    cli("publish", "erp", "--as-of", FIRST, cwd=folder)
    assert {item for item, outcome in waiting(folder, FIRST).items() if outcome == "edited"} == {"EDITED", "PLAIN"}
    rewritten = set(OURS) - {"ONE-OFF"}  # whose change is too small to write
    assert only(erp_points(folder), rewritten) == only(first, rewritten) | {"PLAIN": 170}
    assert only(erp_points(folder), [*KEPT, *WAITING]) == only(before, [*KEPT, *WAITING])


def test_an_own_point_ends_on_its_last_day(folder):
    cli("run", "--as-of", "2026-03-21", "--set", "method=textbook", "--set", "history.max_stale_days=30", cwd=folder)
    cli("orders", "--as-of", "2026-03-21", cwd=folder)
    sources = by_item(sheet(folder / "store" / "orders" / "2026-03-21.csv"), "point_source")
    assert {item for item, source in sources.items() if source == "override"} == OWN_POINTS.keys() - {"SHEET-OWN"}


def test_the_old_review_file_is_carried_out(folder):
    path = folder / "store" / "review" / "erp" / f"{DAY}.csv"
    decision = pl.col("item").replace_strict({"HELD": "accept", "EDITED": "accept", "ZERO": "keep"}, default=None)
    sheet(path).with_columns(decision=decision).write_csv(path)
    cli("publish", "erp", "--as-of", DAY, "--approve", path, "--by", "finance", cwd=folder)
    assert only(erp_points(folder), ["HELD", "EDITED", "ZERO"]) == only(STORED_POINTS, ["HELD", "EDITED"]) | {"ZERO": 0}
    assert waiting(folder, DAY).keys() == {"ACCEPT-UNDONE", "KEEP-UNDONE"}

    # Decisions go on from the old ones, which are left as they were.
    released = sorted(RELEASED.glob("store/decisions/*.parquet"))
    for old in released:
        assert_frame_equal(pl.read_parquet(folder / old.relative_to(RELEASED)), pl.read_parquet(old))
    new = f"decisions/{len(released) + 1:06}.parquet"
    assert by_item(pl.read_parquet(folder / "store" / new), "who") == dict.fromkeys(
        ["HELD", "EDITED", "ZERO"], "finance"
    )
    assert_has_released_columns(folder, new, "decisions/000001.parquet")


def test_approving_all_leaves_what_was_kept_or_edited(folder):
    before = erp_points(folder)
    cli("publish", "erp", "--as-of", DAY, "--approve", cwd=folder)
    held = WAITING.keys() - {"EDITED"}
    assert only(erp_points(folder), [*held, *KEPT, "EDITED"]) == only(STORED_POINTS, held) | only(
        before, [*KEPT, "EDITED"]
    )


def test_rollback_restores_all_but_a_later_edit(folder):
    query(folder, "update item_site set rop = 170, safety = 9 where sku = 'PLAIN'")
    cli("rollback", "erp", cwd=folder)
    assert erp(folder) == RELEASE["erp_before_last_publish"] | {"PLAIN": [170, 9, 0]}


def test_a_rollback_is_not_made_twice(folder):
    before = query(folder, "select * from staging")
    cli("rollback", "staging", cwd=folder)
    assert query(folder, "select * from staging") == before


def test_an_import_file_is_rolled_back(folder):
    cli("rollback", "file", cwd=folder)
    current = by_item(sheet(folder / "inputs" / "current.csv").cast({"reorder_point": float}))
    assert exported(folder, f"{DAY}_rollback") == only(current, exported(folder, DAY))


def test_an_import_file_that_arrives_late_is_no_edit(folder):
    path, last = folder / "inputs" / "current.csv", exported(folder, DAY)
    arrived = exported(folder, FIRST) | {"EDITED": 77.0}
    current = sheet(path).cast({"reorder_point": float})
    point = pl.col("item").replace_strict(arrived, default=pl.col("reorder_point"))
    current.with_columns(reorder_point=point).write_csv(path)
    cli("publish", "file", "--as-of", DAY, cwd=folder)
    assert [item for item, outcome in waiting(folder, DAY, "file").items() if outcome == "edited"] == ["EDITED"]
    assert exported(folder, DAY)["PLAIN"] == last["PLAIN"]
    assert sheet(folder / "store" / "review" / "file" / "switch_off.csv")["item"].to_list() == ["DEAD"]


@pytest.mark.slow
def test_the_next_night_keeps_each_owner_and_every_column(folder):
    before, staging = erp_points(folder), query(folder, "select * from staging")
    (folder / "store" / "review" / "file" / "switch_off.csv").unlink()
    cli("nightly", "--as-of", NEXT_DAY, cwd=folder)

    theirs = [*KEPT, *WAITING]
    assert only(erp_points(folder), [*theirs, *OWN_POINTS]) == only(before, theirs) | OWN_POINTS
    # That acceptance lapses if our point has moved.
    assert {item: outcome for item, outcome in waiting(folder, NEXT_DAY).items() if item != "LATE-ACCEPTED"} == WAITING
    assert query(folder, "select * from staging") == staging  # it was rolled back, so it only gets a dry run
    assert points(folder / "store" / "parameters" / f"{NEXT_DAY}.parquet").keys() == STORED_POINTS.keys()

    night, released = (json.loads((one / "store" / "last-night.json").read_text("utf-8")) for one in (folder, RELEASED))
    assert (night["date"], night["result"]) == (NEXT_DAY, "ok")
    assert night.keys() >= released.keys() and night["counts"].items() >= released["counts"].items()
    steps = {step["step"]: step for step in night["steps"]}
    for step in released["steps"]:
        assert steps[step["step"]].keys() >= step.keys()
        assert steps[step["step"]]["counts"].keys() >= step["counts"].keys()

    dated = "parameters/{}.parquet rejects/{}.csv orders/{}.csv stock/{}.csv service/{}.csv review/erp/{}.csv"
    for name in [*dated.split(), "exports/file/{}.csv", "review/file/switch_off.csv", "erp/erp.parquet"]:
        assert_has_released_columns(folder, name.format(NEXT_DAY), name.format(DAY))
    assert_has_released_columns(folder, "journal/erp/000007.parquet", "journal/erp/000006.parquet")
    metadata = pl.read_parquet_metadata(folder / "store" / "parameters" / f"{NEXT_DAY}.parquet")
    assert metadata.keys() >= {"reorder.format_version", "reorder.settings", "reorder.fingerprint"}


def test_the_next_night_compares_with_what_was_last_read(folder):
    path = folder / "inputs" / "demand.parquet"
    is_lost = (pl.col("item") == "PLAIN") & pl.col("date").is_between(date(2025, 6, 1), date(2025, 7, 31))
    pl.read_parquet(path).filter(~is_lost).write_parquet(path)
    cli("nightly", "--as-of", NEXT_DAY, "--set", "method=handbook", cwd=folder, status=1)
    assert set(sheet(folder / "store" / "rejects" / f"{NEXT_DAY}.csv")["item"]) == {"BROKEN", "PLAIN"}


def test_published_tables_are_not_lost(folder):
    [kept] = RELEASED.glob("store/published/*")
    cli("backfill", "--from", "2026-03-03", "--to", DAY, "--set", "method=textbook", cwd=folder)
    assert points(folder / "store" / "parameters" / f"{DAY}.parquet") == STORED_POINTS
    cli("run", "--as-of", DAY, "--set", "method=textbook", cwd=folder)
    assert STORED_POINTS in [points(path) for path in folder.glob(f"store/published/{DAY}*")]
    assert points(folder / kept.relative_to(RELEASED)) == points(kept)


@pytest.mark.parametrize("method", ["handbook", "textbook"])
def test_a_run_gives_the_released_points(folder, method):
    """The handbook's depend on the days that were marked, and on the mark that was undone."""
    cli("run", "--as-of", NEXT_DAY, "--set", f"method={method}", cwd=folder)
    assert points(folder / "store" / "parameters" / f"{NEXT_DAY}.parquet") == RELEASE["points"][method]


@pytest.mark.slow
def test_a_backtest_has_the_released_columns(folder):
    shutil.rmtree(folder / "store" / "backtest")
    cli("backtest", "--from", "2025-12-01", "--to", "2026-03-01", "--every", 56, "--json", "tested.json", cwd=folder)
    for name in ("groups", "series"):
        assert_has_released_columns(folder, f"backtest/{name}.csv")
    released = json.loads((RELEASED / "store" / "backtest" / "summary.json").read_text("utf-8"))
    assert json.loads((folder / "tested.json").read_text("utf-8")).keys() >= released.keys()


@pytest.fixture
def page(folder):
    with opened_page(folder, DAY) as client:
        yield client


@pytest.mark.slow
def test_the_page_shows_the_old_decisions_and_undoes_one(folder, page):
    def items(view, **filters):
        return {next(iter(row.values())) for row in listed(page, view, **filters)}

    for view in VIEWS.split():  # as in a bookmark
        shown = page.get("/", params={"view": view, "item": "OWN", "at": "main"})
        assert shown.is_success and "Spare for the line" in shown.text, view
    assert items("items") == STORED_POINTS.keys()
    assert items("rejects") == {"BROKEN"}
    assert items("decide", target="erp") >= WAITING.keys() - {"KEEP-UNDONE"}
    assert not items("decide", target="erp") & {*KEPT, *OWN_POINTS, *OURS, "LATE-ACCEPTED"}

    decisions = pl.read_parquet(RELEASED / "store" / "decisions" / "*.parquet")
    undone = decisions["undoes"].drop_nulls().to_list()
    standing = decisions.filter(pl.col("decision") != "undo", ~pl.col("number").is_in(undone))
    rows = [set(row.values()) for row in listed(page, "decided")]
    assert len(rows) == standing.height
    for decision in standing.select("item", "who", "why").rows():
        assert any(row >= set(decision) for row in rows), decision

    number = standing.filter(item="KEPT", decision="keep")["number"].item()
    page.post("/", json={"action": "undo", "number": number, "who": "purchasing"}).raise_for_status()
    cli("publish", "erp", "--as-of", DAY, "--dry-run", cwd=folder)
    assert waiting(folder, DAY) == WAITING | {"KEPT": "held"}


@pytest.mark.slow
def test_every_command_takes_its_flags(tmp_path):
    assert_takes_flags(RELEASE["flags"], tmp_path)


@pytest.mark.slow
@pytest.mark.usefixtures("shared_fits")
@pytest.mark.parametrize("setting", CHOICES)
def test_every_choice_of_a_setting_gives_a_point_of_its_own(setting, tmp_path):
    """The demand has a season, memory, returns and several lines a day, so each choice has something to change."""
    random, days = np.random.default_rng(0), pl.date_range(date(2023, 3, 1), date(2026, 2, 28), eager=True)
    rate = (
        4
        * (1.6 + np.sin(np.arange(len(days)) / 365 * 2 * np.pi + 1))
        * random.gamma(4, 0.25, 60).repeat(20)[: len(days)]
    )
    lines = pl.concat(
        pl.DataFrame({"item": item, "date": days, "quantity": random.poisson(mean, len(days)) - 1.0})
        for item, mean in (("A", rate), ("A", 2 * rate), ("B", 6))
    )
    items = pl.DataFrame({"item": ["A", "B"], "unit_cost": [5, 500]})
    defaults = {"lead_time_days": 14, "order_quantity": 60, "shortage_cost": 20, "safety_days": 5}
    settings = {"method": "auto" if setting.startswith("service") else "handbook", "defaults": defaults}
    settings |= {"sigma.method": "scaled"} if setting in ("sigma.period", "sigma.exponent") else {}
    tables = {}
    if setting in ("sigma.basis", "input.forecast_period"):
        mondays = pl.date_range(date(2025, 1, 6), date(2026, 4, 6), "1w", eager=True)
        tables["forecasts"] = pl.DataFrame({"item": "A", "date": mondays, "quantity": 90})
    if setting == "season.mode":
        tables["seasonal_indices"] = pl.DataFrame({"item": "B", "month": range(1, 13), "index": range(1, 13)})

    def points_with(choice):
        given = settings | {setting: choice}
        if setting != "input.overlap":
            return compute_parameters(lines, items, as_of=date(2026, 3, 1), settings=given, **tables)
        (tmp_path / "demand").mkdir(exist_ok=True)
        for name in "ab":
            lines.write_csv(tmp_path / "demand" / f"{name}.csv")
        words = ["--demand=demand", "--set=method=handbook", "--set=defaults.order_days=7", f"--set={setting}={choice}"]
        cli("run", "--as-of=2026-03-01", "--set=defaults.lead_time_days=14", *words, cwd=tmp_path)
        return pl.read_parquet(tmp_path / "out/parameters/2026-03-01.parquet")

    choices = [*CHOICES[setting].split(), *(["0.5"] if setting == "sigma.exponent" else [])]
    found = {choice: points_with(choice) for choice in choices}
    assert all(table["reorder_point"].max() > 0 for table in found.values())
    results = {
        choice: tuple(table.select("reorder_point", "safety_stock", "sigma_total").rows())
        for choice, table in found.items()
    }
    assert len(set(results.values())) == len(choices), results


@pytest.mark.slow
def test_every_setting_gives_the_released_points_and_import_file(folder):
    tables = {path.stem: sheet(path) for path in folder.glob("inputs/*.csv")}
    tables["demand"] = pl.read_parquet(folder / "inputs" / "demand.parquet").cast(pl.String)
    with closing(sqlite3.connect(folder / "warehouse.db")) as database, database:
        for name, table in tables.items():
            database.execute(f"create table src_{name} ({', '.join(f'src_{column} text' for column in table.columns)})")
            database.executemany(f"insert into src_{name} values ({', '.join('?' * table.width)})", table.rows())
    words = ["--as-of", NEXT_DAY, "--config", "every_setting.toml"]
    secrets = ["REORDER_PUBLISH_SQL_PASSWORD", "REORDER_PUBLISH_TRYTON_PASSWORD", "REORDER_UI_KEY"]
    cli(
        "check",
        *words,
        cwd=folder,
        env=dict.fromkeys(secrets, "not-used-by-this-test") | {"REORDER_COMPUTE_DASK": "local"},
    )

    cli("run", *words, cwd=folder)
    for name in ("every_store/parameters", "exported"):
        assert points(folder / name / f"{NEXT_DAY}.parquet") == RELEASE["points"]["every_setting"]

    cli("publish", "file", "--approve", *words, cwd=folder)
    rows = sheet(folder / "import.csv", separator=";", encoding="cp1252")
    assert rows.filter(pl.col("Artikel").str.starts_with("CONTRACT")).to_dicts() == [
        {"Artikel": "CONTRACT - part", "Lager": "main", "Beställningspunkt": "223,0", "Köp": "Ja", "Typ": "B"}
    ]


def test_an_own_export_profile_is_read(folder):
    days = pl.date_range(date(2026, 1, 1), date(2026, 2, 28), eager=True)
    moves = [("issue", -6), ("undo", 1), ("receipt", 50)]
    lines = [f"A-1 - Bolt,{day},{quantity},T{day:%j}{kind},{kind}" for day in days for kind, quantity in moves]
    (folder / "ledger.csv").write_text("\n".join(["Part no,Posted,Moved,Ticket,Reason", *lines]), "utf-8")
    (folder / "ledger.toml").write_text(
        'method = "textbook"\ninput = { demand = "ledger.csv", profile = "export_profile.toml" }\n'
        "defaults = { lead_time_days = 7, order_quantity = 50 }\n",
        "utf-8",
    )
    words = ["run", "--as-of", "2026-03-01", "--config", "ledger.toml"]
    assert "demand_filter: is not a key of a profile" in cli(*words, cwd=folder, status=1)
    profile = folder / "export_profile.toml"  # the changelog's upgrade step
    profile.write_text(profile.read_text("utf-8").replace("demand_filter", "filter"), "utf-8")
    cli(*words, cwd=folder)
    assert by_item(pl.read_parquet(folder / "out" / "parameters" / "2026-03-01.parquet"), "demand_per_day") == {
        "A-1": 5
    }


@pytest.mark.slow
def test_a_program_written_for_the_release_runs(folder, reporting):
    assert_program_runs(folder, reporting)
