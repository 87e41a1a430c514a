"""Run the made-up company's nights."""

from collections.abc import Iterator
from datetime import date, timedelta
from pathlib import Path

import duckdb

from ...config.loading import load_settings
from ...report.backtest import backtest_lines
from ...report.summary import Summary
from ..backfill import backfill, dates_between
from ..backtest import backtest
from ..nightly import night
from ..publish import Request, publish
from ..runtime.engine import Engine, Progress
from .files import write_company


def run_demo(
    folder: Path, today: date, assignments: list[str], engine: Engine, progress: Progress
) -> Iterator[Summary]:
    """Half a year of earlier points, a backtest, last week's publish and a planner's edit; and then tonight."""
    last_week = today - timedelta(7)
    settings_file = write_company(folder, today, trades=True)
    settings = load_settings(settings_file, assignments)
    earlier = dates_between(today - timedelta(weeks=25), last_week, 14)
    backfill(settings, earlier, Engine(), lambda dates: progress(dates / len(earlier) / 3), force=False)
    tested = backtest(settings, None, today, 14, Engine(), lambda share: progress(2 * share / 3))
    publish(settings, Request("erp", last_week), today, Engine())
    with duckdb.connect(folder / "erp.duckdb") as erp:
        erp.execute("update item_site set rop = rop + 40 where sku = 'STEADY-0000'")
    yield Summary(
        [f"Made a company with many kinds of item, suppliers' terms and two branches: see {settings_file}"], []
    )
    yield Summary(backtest_lines(tested, settings.out / "backtest"), [])
    summaries: list[Summary] = []
    night(settings, None, today, engine, summaries.append, confirms_history=True)
    yield from summaries
