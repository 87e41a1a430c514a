"""What a night does after its run."""

import base64
import gzip
import json
import re
import shutil
import sqlite3
from contextlib import closing
from datetime import timedelta

import polars as pl
import pytest

from reorder import ReorderError
from reorder.connectors.last_read import stops_in
from reorder.flows.nightly import night
from reorder.flows.run import run
from reorder.flows.stock import stock
from shops import settings_with
from support import AS_OF, daily, items_of, names, nights_run

CODES, YESTERDAY = names(6), AS_OF - timedelta(1)
DEMAND = pl.concat(daily([number] * 100, item) for number, item in enumerate(CODES, 1))


def last_weeks_sales(settings):
    """In each item's chart on the saved page."""
    packed = re.search(r'id="accounts"[^>]*>([^<]*)', (settings.out / "report.html").read_text("utf-8"))[1]
    accounts = sorted(json.loads(gzip.decompress(base64.b64decode(packed))).items())
    return [json.loads(re.search(r"data-values='(.*?)'", html)[1])["weekly_demand"][-1] for _, html in accounts]


@pytest.mark.parametrize("source", ["file", "database"])
def test_the_report_shows_the_demand_that_the_run_read(tmp_path, source):
    path = tmp_path / "sales.source"
    if source == "file":
        DEMAND.write_parquet(path := path.with_suffix(".parquet"))
        given = {"input.demand": str(path)}
    else:
        with closing(sqlite3.connect(path)) as database, database:
            database.execute("create table demand (item text, date text, quantity real)")
            database.executemany("insert into demand values (?, ?, ?)", DEMAND.cast({"date": pl.String}).rows())
        given = {"input.demand": f"sqlite:///{path}"}
    settings = settings_with(tmp_path, given, items=items_of(CODES))
    (settings.out / ".work/killed").mkdir(parents=True)

    def after_each_step(summary):
        path.unlink(missing_ok=True)
        shutil.rmtree(settings.out / "cache", ignore_errors=True)

    record = night(settings, AS_OF, AS_OF, after_each_step)
    assert [step["warnings"] for step in record["steps"] if step["step"] == "report"] == [[]]
    assert last_weeks_sales(settings) == [7, 14, 21, 28, 35, 42]
    assert not list(settings.out.glob(".work*"))


def test_stock_refuses_a_table_that_the_night_has_stopped(tmp_path):
    shelves = pl.DataFrame({"item": CODES, "on_hand": 500})
    earlier = DEMAND.filter(pl.col("date") < YESTERDAY)
    run(settings_with(tmp_path, demand=earlier, items=items_of(CODES), stock=shelves), YESTERDAY, YESTERDAY)
    settings = settings_with(tmp_path, demand=DEMAND, stock=shelves.with_columns(on_hand=0))
    with pytest.raises(ReorderError, match="has fallen by far more"):
        night(settings, AS_OF, AS_OF, print)
    with pytest.raises(ReorderError, match="has fallen by far more"):
        stock(settings, AS_OF, AS_OF)
    assert not (settings.out / "stock").exists()
    assert stock(settings_with(tmp_path, stock=shelves.with_columns(on_hand=495)), AS_OF, AS_OF).counts["left_out"] == 0


@pytest.mark.parametrize("first_run", [run, nights_run])
def test_the_stock_need_not_have_moved_since_a_past_date_was_computed_today(tmp_path, first_run):
    shelves = pl.DataFrame({"item": CODES, "on_hand": 500})
    settings = settings_with(tmp_path, demand=DEMAND, items=items_of(CODES), stock=shelves)
    first_run(settings, AS_OF - timedelta(3), AS_OF)
    nights_run(settings, AS_OF, AS_OF)
    assert not stops_in(settings.out)

    tomorrow = AS_OF + timedelta(1)
    more = pl.concat([DEMAND, DEMAND.filter(date=YESTERDAY).with_columns(date=AS_OF)])
    nights_run(settings_with(tmp_path, demand=more), tomorrow, tomorrow)
    assert "although there were sales" in stops_in(settings.out)["stock"].message
