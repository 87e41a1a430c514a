"""How inputs/, stopped/, store/, erp.sql and release.json were made: `python -P make.py`, with 0bbfb54 (0.4.0).

This is a record. Do not run it with later code, and do not edit the fixtures to make a test pass: they stand for what
users of that release have on disk. The TOML files and program.py were written for that commit and run against it.

The company is made up. Each item is named after what happens to it. inputs/ has the tables of the last good night, and
stopped/ has those that the night after it found in their place.
"""

import html
import io
import json
import os
import re
import shutil
import sqlite3
import subprocess
import sys
import tempfile
import time
from contextlib import chdir, closing, contextmanager
from datetime import date, timedelta
from pathlib import Path

import httpx
import numpy as np
import polars as pl

import reorder as api

REORDER = Path(sys.executable).with_name("reorder")
FIRST, DAY, NEXT_DAY = date(2026, 2, 28), date(2026, 3, 2), date(2026, 3, 3)
# Their points in the ERP are far from ours, so the first publish holds them.
FAR = ["HELD", "KEPT", "ACCEPTED", "ACCEPTED-WRITTEN"]
EDITED = ["EDITED", "KEPT-EDIT", "ACCEPTED-EDIT", "EDIT-WRITTEN"]
CORRECTED = ["CORRECTED", "CORRECTED-PAST", "CORRECTION-UNDONE", "LATE-CORRECTED", "LATE-UNDONE"]
ORDERED = ["ORDER-CHANGED", "ORDER-DROPPED", "ORDER-RESTORED"]
OTHERS = ["PLAIN", "PROMOTED", "GIVEN", "BOOKED", "WEEKLY", "TOPPED-UP", "IMPORTED", "SEASONAL", "SLOW", "FADING"]
SERIES = [(item, "main") for item in [*FAR, *EDITED, *CORRECTED, *ORDERED, *OTHERS]]
SERIES += [("NETWORK", location) for location in ("main", "north", "south")]
TABLES = ("forecasts", "promotions", "suppliers", "closures")


def reorder(words, status=0):
    done = subprocess.run([REORDER, *words.split(), "--no-prefect"])
    assert done.returncode == status, words


def sql(statement, *values):
    with closing(sqlite3.connect("erp.db")) as database, database:
        return database.execute(statement, values).fetchall()


def write(name, rows):
    pl.DataFrame(rows).write_csv(f"inputs/{name}.csv")


def write_inputs():
    """The demand has a day more than the last night needs, so the guards do not expect the stock to move."""
    days, random = pl.date_range(NEXT_DAY - timedelta(800), NEXT_DAY, eager=True), np.random.default_rng(1)
    years = np.arange(len(days)) / 365
    rates = {"SEASONAL": 8 + 6 * np.sin(2 * np.pi * years), "SLOW": 0.1, "FADING": 30 * 0.45**years}
    sales = pl.concat(
        pl.DataFrame({"item": item, "location": location, "date": days}).with_columns(
            quantity=random.poisson(rates.get(item, 11 * 0.85**years), len(days))
        )
        for item, location in SERIES
    )
    item, day = pl.col("item"), pl.col("date")
    was_promoted = (item == "PROMOTED") & day.is_between(date(2025, 10, 6), date(2025, 10, 12))
    sales.filter(pl.col("quantity") > 0).with_columns(
        quantity=pl.col("quantity") * (1 + 2 * was_promoted.cast(int)),
        ordered_on=pl.when(item == "BOOKED").then(day - timedelta(5)),
    ).write_parquet("inputs/demand.parquet", compression_level=19)

    usual = {"lead_time_days": 14, "order_quantity": 60, "supplier": "Daily", "unit_cost": 5.0, "supplied_by": None}
    branch = {"supplied_by": "main", "lead_time_days": 2, "order_quantity": 24, "supplier": None, "pack_size": 6}
    own = {
        "WEEKLY": {"supplier": "Weekly"},
        "TOPPED-UP": {"supplier": "Weekly"},
        "IMPORTED": {"supplier": "Factory", "lead_time_days": 30, "unit_size": 0.5, "pack_size": 25},
        "SLOW": {"order_quantity": 2},
        "NETWORK": {"order_quantity": 200},
    }
    write(
        "items",
        [
            {"item": item, "location": location, **usual, **(own.get(item, {}) if location == "main" else branch)}
            for item, location in SERIES
        ],
    )
    weekly = {"supplier": "Weekly", "order_weekdays": "Mon, Thu", "min_order_value": 1500}
    write("suppliers", [weekly, {"supplier": "Factory", "order_days_of_month": "5, 20", "min_order_size": 100}])
    write("closures", {"supplier": "Factory", "from": date(2026, 3, 16), "to": date(2026, 3, 29)})
    ahead = pl.date_range(date(2026, 3, 9), date(2026, 3, 22), eager=True)
    write("forecasts", {"item": "GIVEN", "date": ahead, "quantity": 15, "made_on": date(2026, 2, 15)})
    offers = {"from": [date(2025, 10, 6), date(2026, 3, 9)], "to": [date(2025, 10, 12), date(2026, 3, 15)]}
    write("promotions", {"item": "PROMOTED", **offers, "kind": "leaflet"})

    low = dict.fromkeys([*ORDERED, "WEEKLY", "IMPORTED", "BOOKED", "NETWORK"], 20) | {"SLOW": 3, "TOPPED-UP": 190}
    stock = pl.DataFrame(
        {"item": item, "location": location, "on_hand": low.get(item, 250) if location == "main" else 4}
        for item, location in SERIES
    )
    write("stock", stock)
    due = [date(2026, 2, 25), date(2026, 3, 10), date(2026, 3, 12), date(2026, 3, 13)]
    coming = {"item": ["IMPORTED", "NETWORK", "BOOKED", "PLAIN"], "location": "main", "quantity": 60, "due_date": due}
    write("open_orders", coming | {"order": ["PO-1", "PO-2", "PO-3", "PO-4"]})
    owed = {"item": "BOOKED", "location": "main", "quantity": [30, 45], "due_date": [date(2026, 3, 4), due[1]]}
    write("customer_orders", owed | {"order": ["SO-1", "SO-2"]})

    # For new_settings.toml.
    listed = stock.select(Part="item", Shed="location", Counted="on_hand", Picked=1, Packed=2, Damaged=1)
    write("own_stock", pl.concat(listed.with_columns(Bin=pl.lit(name)) for name in ("A1", "Returns")))
    rules = stock.filter(location="main").select(
        id=pl.format("__export__.rule_{}", pl.int_range(pl.len())), product_id="item", location_id=pl.lit("main/Stock")
    )
    write("own_rules", rules.with_columns(product_min_qty=60, product_max_qty=100, qty_multiple=25))
    for name in ("suppliers", "closures", "customer_orders"):
        table = pl.read_csv(f"inputs/{name}.csv", infer_schema=False)
        sql(f"create table src_{name} ({', '.join(f'src_{column} text' for column in table.columns)})")
        for row in table.rows():
            sql(f"insert into src_{name} values ({', '.join('?' * table.width)})", *row)

    pl.read_csv("inputs/items.csv").with_columns(pl.col("lead_time_days") * 7).write_csv("stopped/items.csv")
    stock.with_columns(on_hand=0).write_csv("stopped/stock.csv")
    pl.read_csv("inputs/forecasts.csv").with_columns(quantity=450).write_csv("stopped/forecasts.csv")


class Page:
    """Does what the buttons do."""

    def __init__(self, client):
        self.client = client

    def text(self, **query):
        while re.search("data-poll=(page|results)", text := self.client.get("/", params=query).text):
            time.sleep(0.1)
        return text

    def press(self, action, view, item=None, **entry):
        text = self.text(view=view, **entry.get("matching", {}))
        ids = [html.unescape(found) for found in re.findall(r'<tr [^>]*data-id="([^"]+)"', text)]
        last, night = re.search(r'data-last-decision="(\d+)" data-night="([^"]*)"', text).groups()
        entry |= {"ids": [one for one in ids if one.split("\x1f")[0] == item], "night": html.unescape(night)}
        if action == "confirm":
            entry["digest"] = re.search(f'data-target="{entry["target"]}" data-digest="([^"]*)"', text)[1]
        answer = self.client.post("/", json={"action": action, "who": "purchasing", "last_decision": last, **entry})
        assert answer.is_success, (action, item, answer.text)
        return answer.json().get("number")

    def correct(self, item, first, units, why, by="week"):
        return self.press("correct", "forecast", matching={"of": item, "by": by}, first=first, units=units, why=why)

    def exported(self, **query):
        self.text(**query)
        workbook = io.BytesIO(self.client.get("/", params=query | {"export": "1"}).content)
        return pl.read_excel(workbook).to_dicts()


@contextmanager
def page(day):
    command = [REORDER, "ui", "--as-of", str(day), "--port", "0", "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            link = next(found[0] for line in server.stdout if (found := re.search(r"http://127\S+", line)))
            with httpx.Client(base_url=link.partition("?")[0], trust_env=False, timeout=60) as client:
                client.get(link)
                yield Page(client)
        finally:
            server.terminate()


@contextmanager
def in_a_copy():
    with tempfile.TemporaryDirectory() as copy, chdir(shutil.copytree(Path.cwd(), copy, dirs_exist_ok=True)):
        yield


def by_series(table, *columns):
    return {
        f"{item} at {location}": values if len(values) > 1 else values[0]
        for item, location, *values in table.select("item", "location", *columns).rows()
    }


def after(*commands):
    """What the ERP then holds, and each line's state."""
    with in_a_copy():
        for words in commands:
            reorder(words)
        return {
            "erp": {name: values for name, *values in sql("select sku || ' at ' || site, rop, lot from item_site")},
            "lines": by_series(pl.read_parquet("store/erp/erp.parquet"), "state", "outcome"),
        }


def points_of(method):
    with in_a_copy():
        reorder(f"run --as-of {NEXT_DAY} --set method={method}")
        return by_series(pl.read_parquet(f"store/parameters/{NEXT_DAY}.parquet"), "reorder_point")


def with_new_settings():
    with in_a_copy():
        for command in ("run", "orders", "publish rules --approve"):
            reorder(f"{command} --as-of {DAY} --config new_settings.toml")
        return {
            "orders": by_series(pl.read_csv(f"new_store/orders/{DAY}.csv"), "point", "position", "quantity"),
            "rules": {rule: values for rule, *values in pl.read_csv("rules.csv").rows()},
        }


def from_python():
    """The columns of each function's frame, and the handbook's forecast."""
    given = {name: pl.read_csv(f"inputs/{name}.csv", infer_schema=False) for name in ("items", *TABLES)}
    given |= {"demand": pl.read_parquet("inputs/demand.parquet"), "as_of": DAY, "settings": {"method": "handbook"}}
    forecast = api.forecast(**given, by="month", periods=2)
    frames = {"forecast": forecast, "what_if": api.what_if(**given, levels=[0.9])}
    frames["what_if by abc_class"] = api.what_if(**given, levels=[0.9], by="abc_class", replay=False)
    for by in (None, "abc_class", "group", "series"):
        frames[f"backtest by {by}" if by else "backtest"] = api.backtest(**given, first=date(2025, 12, 1), by=by)
    return {
        "columns": {name: " ".join(frame.columns) for name, frame in frames.items()},
        "forecast": by_series(
            forecast.group_by("item", "location", maintain_order=True).agg(pl.sum("quantity")), "quantity"
        ),
    }


def new_flags():
    """Those that 0.2.0 lacked. One that takes a value ends with =."""
    earlier, flags = json.loads(Path("../format_1_decisions/release.json").read_text())["flags"], {}
    for command in [*earlier, "forecast", "plan"]:
        told = subprocess.check_output([REORDER, command, "--help"], text=True, env=os.environ | {"COLUMNS": "250"})
        rows = re.findall(r"(?m)^│ [* ]*(--[a-z-]+)(?: +(--no-[a-z-]+))? +(?:-h +)?(\S+)", told)
        found = {flag: "" if kind == "<bool>" else "=" for *names, kind in rows for flag in names if flag}
        found |= dict.fromkeys(re.findall(r"--[a-z-]+", told.partition("Input tables,")[2]), "=")
        known = ["--help", *earlier.get(command, "").replace("=", "").split()]
        flags[command] = " ".join(flag + end for flag, end in found.items() if flag not in known)
    return {command: words for command, words in flags.items() if words}


os.chdir(Path(__file__).parent)
os.environ["LOGNAME"] = "planning"
for made in ("store", "inputs", "stopped"):
    shutil.rmtree(made, ignore_errors=True)
    Path(made).mkdir()
Path("erp.db").unlink(missing_ok=True)
write_inputs()

# The first day: a publish, edits in the ERP, and planners' decisions and corrections.
reorder(f"run --as-of {FIRST}")
sql("create table item_site (sku text, site text, rop real, lot real, primary key (sku, site))")
first = pl.read_parquet(f"store/parameters/{FIRST}.parquet")
for item, location, point, lot in first.select("item", "location", "reorder_point", "order_quantity").rows():
    sql("insert into item_site values (?, ?, ?, ?)", item, location, 900 if item in FAR else point * 1.5 // 1 + 1, lot)
reorder(f"publish erp --as-of {FIRST}")
for item in EDITED:
    sql("update item_site set rop = 77 where sku = ?", item)
reorder(f"publish erp --as-of {FIRST} --dry-run")
with page(FIRST) as shown:
    shown.correct("CORRECTED-PAST", "2026-02-28", "20", "A market day", by="month")
    shown.correct("CORRECTED", "2026-03-07", "200", "A new customer")
    shown.press("undo", "decided", number=shown.correct("CORRECTION-UNDONE", "2026-03-07", "+80%", "By mistake"))
    late_undone = shown.correct("LATE-UNDONE", "2026-03-07", "150", "A tender")
    for item in ("KEPT", "KEPT-EDIT"):
        shown.press("keep", "decide", item)
    for item in ("ACCEPTED", "ACCEPTED-EDIT", "ACCEPTED-WRITTEN", "EDIT-WRITTEN"):
        shown.press("accept", "decide", item)

# A night fills the missed date. The ERP refuses two accepted lines, which leaves a line in each state.
sql(
    "create trigger refuse before update on item_site when new.sku in ('ACCEPTED', 'ACCEPTED-EDIT')"
    " begin select raise(abort, 'The item is locked'); end"
)
reorder("backtest --from 2025-09-01 --to 2026-03-01")
reorder(f"nightly --as-of {DAY}", status=1)
sql("drop trigger refuse")
states = pl.read_parquet("store/journal/erp/000002.parquet")["state"]
assert set(states) == {"ours", "edited", "kept", "kept_edit", "accepted", "accepted_edit"}, states
reorder(f"forecast --as-of {DAY} --periods 8")

# Planners change that day's orders, and make corrections that no run has seen.
proposed = dict(pl.read_csv(f"store/orders/{DAY}.csv").select("item", "quantity").rows())
with page(DAY) as shown:
    for item, units in zip(ORDERED, (333, 0, 444), strict=True):
        shown.press("order", "orders", item, units=str(units), shown_units=proposed[item])
    shown.press("order", "orders", "ORDER-RESTORED", units=f"{proposed['ORDER-RESTORED']:g}", shown_units=444)
    shown.correct("LATE-CORRECTED", "2026-04-01", "600", "A spring fair", by="month")
    shown.press("undo", "decided", number=late_undone)

# The night after it stops three tables, and a planner confirms one of them.
shutil.copytree("inputs", "good")
shutil.copytree("stopped", "inputs", dirs_exist_ok=True)
reorder(f"nightly --as-of {NEXT_DAY}", status=1)
with page(DAY) as shown:
    shown.press("confirm", "today", target="forecasts")
shutil.rmtree("inputs")
Path("good").rename("inputs")
assert {path.name for path in Path("store/last-read/stopped").iterdir()} == {"items", "stock"}

with closing(sqlite3.connect("erp.db")) as erp:
    Path("erp.sql").write_text("\n".join(erp.iterdump()) + "\n")
for lock in Path("store").rglob(".*lock*"):
    lock.unlink()
Path("store/report.html").unlink()  # large, and never read again
shutil.rmtree("store/cache")  # large, and deleting it changes no number

publish = f"publish erp --as-of {DAY}"
release = {
    "flags": new_flags(),
    "after": {"publish": after(publish), "rollback": after("rollback erp", f"{publish} --dry-run")},
    "points": {method: points_of(method) for method in ("handbook", "textbook")},
    "new_settings": with_new_settings(),
    "python": from_python(),
}
with in_a_copy(), page(DAY) as shown:
    release["order"] = {row["Item"]: row["Quantity"] for row in shown.exported(view="orders", supplier="Daily")}
with in_a_copy():
    reorder(f"what-if --as-of {DAY} --levels 0.95 --no-replay --json levels.json")
    [level] = json.loads(Path("levels.json").read_text())
    assert level["replayed_stock_value"], "The stored backtest was not used."
    release["what_if_keys"] = list(level)
Path("erp.db").unlink()
# A list of values stays on one line.
text = re.sub(r"\[[^][{}]*\]", lambda found: json.dumps(json.loads(found[0])), json.dumps(release, indent=1))
Path("release.json").write_text(text + "\n")
