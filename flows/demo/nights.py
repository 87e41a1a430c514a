"""Run the made-up company's nights."""

from collections.abc import Iterator
from datetime import date, timedelta
from pathlib import Path

import duckdb

from ...config.loading import Sources
from ...report.backtest import backtest_lines
from ...report.summary import Summary
from ..backfill import backfill, dates_between
from ..backtest import backtest
from ..nightly import nightly_flow
from ..publish import Request, publish
from ..runtime.caller import Caller
from ..runtime.progress import Progress, part_of
from .files import write_company


def run_demo(
    folder: Path, today: date, assignments: list[str], progress: Progress, *, uses_prefect: bool
) -> Iterator[Summary]:
    """Half a year of earlier points and their backtest, last week's publish and a planner's edit; and then tonight."""
    last_week = today - timedelta(7)
    settings_file = write_company(folder, today, trades=True)
    sources = Sources(settings_file, assignments, {}, reads_environment=False)
    settings = sources.load()
    earlier = dates_between(today - timedelta(weeks=25), last_week, 14)
    backfill(settings, earlier, part_of(progress, 1 / 2))
    tested = backtest(settings, earlier[0], today, None, part_of(progress, 1 / 2), advises=False)  # on the same fits
    publish(settings, Request("erp", last_week), today)
    with duckdb.connect(folder / "erp.duckdb") as erp:
        erp.execute("update item_site set rop = rop + 40 where sku = 'STEADY-0000'")
    yield Summary(
        [f"Made a company with many kinds of item, suppliers' terms and two branches: see {settings_file}"], []
    )
    yield Summary(backtest_lines(tested, settings.out / "backtest"), [])
    summaries: list[Summary] = []
    nightly_flow.start(Caller(sources, summaries.append), uses_prefect, confirm_history=True)
    yield from summaries
