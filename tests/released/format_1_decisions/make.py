"""How inputs/, store/, erp.sql and release.json were made: `python -P make.py`, with commit e848c33 (0.2.0) installed.

This is a record. Do not run it with later code, and do not edit the fixtures to make a test pass: they stand for what
users of that release have on disk. The TOML files and program.py were written for that commit and run against it.

The company is made up. Each item is named after what happens to it.
"""

import html
import json
import os
import re
import shutil
import sqlite3
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from datetime import date, timedelta
from pathlib import Path

import httpx
import numpy as np
import polars as pl

REORDER = Path(sys.executable).with_name("reorder")
FIRST, SECOND, DAY, NEXT_DAY = (date(2026, 3, day) for day in (2, 3, 4, 5))
# Their points in the ERP are far from ours, so the first publish holds them.
FAR = ["ACCEPTED", "KEPT", "OWN", "SHEET-ACCEPTED", "SHEET-KEPT", "SHEET-OWN", "HELD", "APPROVED"]
FAR += ["LATE-ACCEPTED", "LATE-KEPT", "LATE-OWN", "ACCEPT-UNDONE", "KEEP-UNDONE"]
NEAR = ["PLAIN", "00123", "EDITED", "REFUSED", "CONTRACT", "STOCKOUT", "ONE-OFF", "PROMOTED", "ALL-UNDONE"]
ITEMS = [*FAR, *NEAR, "ZERO", "ABSENT", "DEAD"]
COLUMNS = {
    "items": """item location lead_time_days order_quantity order_days description group supplier unit_cost
        service_level review_days safety_days shortage_cost lead_time_sigma_days trend_per_year unit_step pack_size
        min_order_quantity ordering_cost shelf_life_days min_point max_point launch_date end_date discontinued replaces
        replaces_location current_reorder_point""",
    "seasonal_indices": "item location group month week index",
    "forecasts": "item location date quantity made_on",
    "receipts": "item location supplier order_date receipt_date",
    "ignore_days": "item location from to reason",
    "promotions": "item location group from to kind discount uplift known_on",
    "stock_history": "item location date on_hand",
    "kits": "kit component quantity",
    "overrides": "item location reorder_point until reason",
    "stock": "item location on_hand on_order backorders expiry_date",
    "open_orders": "item location quantity due_date order supplier",
}


def reorder(words, status=0):
    done = subprocess.run([REORDER, *words.split(), "--no-prefect"])
    assert done.returncode == status, words


def write(name, rows):
    """With every column that the table may have."""
    rows = pl.DataFrame(rows)
    columns = (pl.col(one) if one in rows else pl.lit(None).alias(one) for one in COLUMNS[name].split())
    rows.select(columns).write_csv(f"inputs/{name}.csv")


def write_inputs():
    days, random = (
        pl.date_range(NEXT_DAY - timedelta(400), NEXT_DAY, closed="left", eager=True),
        np.random.default_rng(1),
    )
    sales = [
        pl.DataFrame({"item": item, "location": "main", "date": days, "quantity": random.poisson(8, len(days))})
        for item in [*ITEMS, "KIT"]
    ]
    day = pl.col("date")
    is_dead = (pl.col("item") == "DEAD") & (day > days[10])
    is_out = pl.col("item").is_in(["STOCKOUT", "ALL-UNDONE"]) & day.is_between(date(2026, 1, 5), date(2026, 1, 25))
    is_project = (pl.col("item") == "ONE-OFF") & day.is_between(date(2025, 12, 1), date(2025, 12, 20))
    sales = pl.concat(sales).filter(~is_dead, ~is_out)
    sales = sales.with_columns(quantity=pl.col("quantity") * (1 + is_project.cast(int)), unit=pl.lit("pcs"))
    sales.write_parquet("inputs/demand.parquet")

    own = {
        "APPROVED": {"unit_cost": 0.01},
        "DEAD": {"unit_cost": 0.01},
        "PLAIN": {"lead_time_days": None, "description": "Skruv, förzinkad"},
        "00123": {"order_quantity": None, "order_days": 14, "pack_size": 12, "description": "=A1", "supplier": "South"},
        "ABSENT": {"group": "Garden", "order_quantity": None, "ordering_cost": 30, "min_order_quantity": 20},
        "ZERO": {"service_level": 0.99, "review_days": 7, "shelf_life_days": 200, "min_point": 5, "max_point": 900},
        "BROKEN": {"lead_time_days": -5},
    }
    usual = {"location": "main", "lead_time_days": 14, "order_quantity": 60, "supplier": "North", "unit_cost": 5.0}
    write(
        "items",
        [{"item": item, **usual, "current_reorder_point": 150, **own.get(item, {})} for item in [*ITEMS, "BROKEN"]],
    )
    indices = [0.4, 0.5, 0.7, 1.2, 1.7, 2.0, 1.8, 1.3, 0.9, 0.6, 0.5, 0.4]
    write("seasonal_indices", {"group": "Garden", "month": range(1, 13), "index": indices})
    ahead = pl.date_range(FIRST, date(2026, 3, 12), eager=True)
    write("forecasts", {"item": "CONTRACT", "date": ahead, "quantity": 11, "made_on": date(2026, 2, 15)})
    ordered = [date(2025, month, 1) for month in range(6, 12)]
    received = [day.replace(day=last) for day, last in zip(ordered, (13, 15, 16, 14, 18, 14), strict=True)]
    write("receipts", {"item": "PLAIN", "supplier": "North", "order_date": ordered, "receipt_date": received})
    write("ignore_days", {"item": "PLAIN", "from": date(2025, 11, 3), "to": date(2025, 11, 9), "reason": "Stocktaking"})
    offer = {"from": date(2026, 3, 9), "to": date(2026, 3, 12), "kind": "leaflet", "discount": 0.2, "uplift": 2}
    write("promotions", {"item": "ABSENT", **offer, "known_on": date(2026, 2, 1)})
    changes = [date(2025, 3, 1), date(2025, 10, 6), date(2025, 10, 13)]
    write("stock_history", {"item": "PLAIN", "location": "main", "date": changes, "on_hand": [200, 0, 180]})
    write("kits", {"kit": "KIT", "component": "00123", "quantity": 2})
    write("overrides", {"item": "CONTRACT", "reorder_point": 222, "until": date(2099, 12, 31), "reason": "Contract"})
    on_hand = [(20, 170, 2000)[number % 3] for number in range(len(ITEMS))]
    write("stock", {"item": ITEMS, "location": "main", "on_hand": on_hand, "backorders": 1})
    due = [date(2026, 2, 25), date(2026, 3, 10)]
    write("open_orders", {"item": ["ACCEPTED", "PLAIN"], "quantity": 60, "due_date": due, "order": ["PO-1", "PO-2"]})

    current = pl.DataFrame({"item": ITEMS, "location": "main", "reorder_point": [first_point(item) for item in ITEMS]})
    current.write_csv("inputs/current.csv")
    current.select(
        Artnr=pl.col("item") + " - part", Plats="location", Punkt="reorder_point", Metod=pl.lit("BP"), Köp=pl.lit("Ja")
    ).write_csv("inputs/own_export.csv", include_bom=True)


def first_point(item):
    return 900 if item in FAR else {"ZERO": 0, "00123": 500}.get(item, 180)


@contextmanager
def page(day):
    """Yields a function that does what a button does."""
    command = [REORDER, "ui", "--as-of", str(day), "--port", "0", "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            link = re.search(r"http://\S+", server.stdout.readline())[0]
            with httpx.Client(base_url=link.partition("?")[0], trust_env=False, timeout=60) as client:
                client.get(link)

                def press(action, item=None, **entry):
                    view = {"accept": "decide", "keep": "decide", "preview": "publish", "publish": "publish"}
                    while "data-poll=page" in (
                        text := client.get("/", params={"view": view.get(action, "items")}).text
                    ):
                        time.sleep(0.1)
                    ids = [html.unescape(found) for found in re.findall(r'<tr [^>]*data-id="([^"]+)"', text)]
                    ids = [
                        one for one in ids if one.split("\x1f")[0] == item and one.split("\x1f")[2:] in ([], ["erp"])
                    ]
                    entry |= {"version": re.findall(r'data-version="([^"]+)"', text)[-1], "ids": ids}
                    answer = client.post("/", json={"action": action, "who": "purchasing", **entry})
                    assert answer.is_success, (action, item, answer.text)
                    return answer.json().get("number")

                yield press
        finally:
            server.terminate()


def fill_in_review(day):
    path = f"store/review/erp/{day}.csv"
    filled = {
        "SHEET-ACCEPTED": {"decision": "accept", "why": "Checked in the sheet"},
        "SHEET-KEPT": {"decision": "keep", "why": "Kept in the sheet"},
        "SHEET-OWN": {"decision": "override", "why": "Set in the sheet", "reorder_point": "444", "until": "2026-03-20"},
    }
    rows = pl.read_csv(path, infer_schema=False).to_dicts()
    pl.DataFrame([row | filled.get(row["item"], {}) for row in rows]).write_csv(path)
    return path


def flags_of(command):
    """One that takes a value ends with =."""
    told = subprocess.check_output([REORDER, command, "--help"], text=True, env=os.environ | {"COLUMNS": "250"})
    found = re.findall(r"(?m)^│ [* ]*(--[a-z-]+) +(?:-h +)?(\S+)", told)
    return " ".join(
        flag + ("" if re.fullmatch("[A-Z][a-z]+,?", after) else "=") for flag, after in found if flag != "--help"
    )


def points_of(words, store="store"):
    """What the release computes for the next day, in a copy."""
    here = Path.cwd()
    with tempfile.TemporaryDirectory() as copy:
        os.chdir(shutil.copytree(here, copy, dirs_exist_ok=True))
        tables = {path.stem: pl.read_csv(path, infer_schema=False) for path in Path("inputs").glob("*.csv")}
        tables["demand"] = pl.read_parquet("inputs/demand.parquet").cast(pl.String)
        with sqlite3.connect("warehouse.db") as database:
            for name, table in tables.items():
                database.execute(f"create table src_{name} ({', '.join(f'src_{one} text' for one in table.columns)})")
                database.executemany(f"insert into src_{name} values ({', '.join('?' * table.width)})", table.rows())
        reorder(f"run --as-of {NEXT_DAY} {words}")
        table = pl.read_parquet(f"{store}/parameters/{NEXT_DAY}.parquet")
        os.chdir(here)
    return dict(table.select("item", "reorder_point").rows())


os.chdir(Path(__file__).parent)
os.environ["LOGNAME"] = "planning"
for made in ("store", "inputs"):
    shutil.rmtree(made, ignore_errors=True)
Path("inputs").mkdir()
Path("erp.db").unlink(missing_ok=True)
write_inputs()
erp = sqlite3.connect("erp.db", isolation_level=None)
erp.execute("create table item_site (sku text, site text, rop real, safety real, blocked int, primary key (sku, site))")
for item in sorted(set(ITEMS) - {"ABSENT"}):
    erp.execute("insert into item_site values (?, 'main', ?, 1, 0)", (item, first_point(item)))

# The first day: a publish is rolled back and made again, and then its table is replaced.
reorder(f"run --as-of {FIRST} --set service.level=0.9")
reorder(f"publish erp --as-of {FIRST}")
reorder("rollback erp")
reorder(f"publish erp --as-of {FIRST} --approve-under 50 --by finance")
reorder(f"run --as-of {FIRST} --set service.level=0.95")
reorder(f"publish staging --as-of {FIRST} --approve")
reorder(f"publish file --as-of {FIRST}")

# The second: planners decide in the review file and on the page, and one edits the ERP.
reorder(f"run --as-of {SECOND} --set service.level=0.95")
reorder(f"publish erp --as-of {SECOND} --dry-run")
reorder(f"publish erp --as-of {SECOND} --approve {fill_in_review(SECOND)} --by finance")
erp.execute("update item_site set rop = 77 where sku = 'EDITED'")
with page(SECOND) as press:
    press("accept", "ACCEPTED", why="Ours is right")
    press("keep", "KEPT", why="Promised to a customer")
    kept = press("keep", "KEEP-UNDONE")
    press("override", "OWN", point="333", why="Spare for the line")
    press("mark", "STOCKOUT", kind="stockout", first="2026-01-05", until="2026-01-25", why="The shelf was empty")
    press("mark", "ONE-OFF", kind="one_off", first="2025-12-01", until="2025-12-20", why="A single project")
    press("preview", target="erp")
    press("publish", target="erp")
    press("preview", target="erp")  # waits for the publish

# The third: a night in which the ERP refuses a line. The staging table is then rolled back.
erp.execute(
    "create trigger refuse before update on item_site when new.sku = 'REFUSED'"
    " begin select raise(abort, 'The item is locked'); end"
)
before_last_publish = {item: values for item, *values in erp.execute("select sku, rop, safety, blocked from item_site")}
reorder("backtest --from 2025-12-01 --to 2026-03-01 --every 28")
reorder(f"nightly --as-of {DAY} --set service.level=0.995", status=1)
erp.execute("drop trigger refuse")
reorder("rollback staging")

# Decisions that no publish or run has carried out yet.
with page(DAY) as press:
    press("accept", "LATE-ACCEPTED", why="Accepted after the night")
    press("keep", "LATE-KEPT", why="Kept after the night")
    press("override", "LATE-OWN", point="555", until="2099-12-31", why="Set after the night")
    press("mark", "PROMOTED", kind="promotion", first="2026-03-06", until="2026-03-15", why="Spring fair")
    press("undo", number=kept)
    press("undo", number=press("accept", "ACCEPT-UNDONE"))
    press("undo", number=press("override", "ALL-UNDONE", point="+50%", why="By mistake"))
    press("undo", number=press("mark", "ALL-UNDONE", kind="stockout", first="2026-01-05", until="2026-01-25"))
reorder(f"orders --as-of {DAY}")
reorder(f"stock --as-of {DAY}")
reorder(f"what-if --as-of {DAY} --levels 0.9,0.98 --json what-if.json")

Path("erp.sql").write_text("\n".join(erp.iterdump()) + "\n")
erp.close()
Path("erp.db").unlink()
for lock in Path("store").rglob(".*lock*"):
    lock.unlink()
Path("store/report.html").unlink()  # large, and never read again

commands = "run backfill backtest publish rollback orders stock what-if check explain report ui nightly serve init demo"
release = {
    "flags": {command: flags_of(command) for command in commands.split()},
    "erp_before_last_publish": before_last_publish,
    "points": {
        "handbook": points_of("--set method=handbook"),
        "textbook": points_of("--set method=textbook"),
        "every_setting": points_of("--config every_setting.toml", "every_store"),
    },
}
Path("release.json").write_text(json.dumps(release, indent=1) + "\n")
