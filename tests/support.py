"""Small tables, and ways to run the product on them."""

import gc
import glob
import io
import logging
import os
import shutil
import subprocess
import sys
import time
from contextlib import chdir
from copy import deepcopy
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from reorder import ReorderError, compute_parameters
from reorder.cli.main import main
from reorder.config.loading import settings_from
from reorder.connectors.store import Store
from reorder.connectors.workspace import Workspace
from reorder.flows.backfill import backfill
from reorder.flows.demo.files import write_company
from reorder.flows.run import compute_points
from reorder.flows.steps.cache import Cache
from reorder.flows.steps.context import RunContext
from reorder.flows.steps.guard import InputCheck

AS_OF = date(2026, 3, 2)
ROOT = Path(__file__).parents[1]
REORDER = str(Path(sys.executable).with_name("reorder"))
NASTY = {"STEADY-0000": "</script><b>", "SUMMER-0001": "=1+1", "WINTER-0002": "{=A1}"}
PLAIN = {"method": "handbook", "season.mode": "off", "sigma.method": "scaled"}
AUTO = pytest.param("auto", marks=pytest.mark.live)  # as one of the methods of a test that replays many pasts


def shared(path):
    found = ROOT.parent / "shared" / path
    if not found.exists():
        pytest.skip("needs sample data that does not ship with the project")
    return found


def daily(quantities, item="A", as_of=AS_OF, **columns):
    """Demand that ends the day before `as_of`, with no row for a day of 0."""
    dates = pl.date_range(as_of - timedelta(len(quantities)), as_of, closed="left", eager=True)
    rows = pl.DataFrame({"item": item, "date": dates, "quantity": np.asarray(quantities, float), **columns})
    return rows.filter(pl.col("quantity") != 0)


def from_grid(grid, as_of=AS_OF):
    """Demand from a days × series grid. The items are called as `names` says."""
    days, columns = np.nonzero(grid)
    dates = pl.date_range(as_of - timedelta(len(grid)), as_of, closed="left", eager=True)
    items = pl.Series(names(grid.shape[1]))
    return pl.DataFrame({"item": items[columns], "date": dates[days], "quantity": grid[days, columns].astype(float)})


def names(count):
    return [f"S{number:05}" for number in range(count)]


def items_of(item="A", **columns):
    item = [item] if isinstance(item, str) else item
    return pl.DataFrame({"item": item, "lead_time_days": 3, "order_quantity": 110, **columns})


def table(demand, items=None, settings=None, as_of=AS_OF, **tables):
    items = items_of(demand["item"].unique().to_list()) if items is None else items
    return compute_parameters(demand, items, as_of=as_of, settings=PLAIN | (settings or {}), **tables)


def one(demand, items=None, settings=None, as_of=AS_OF, **tables):
    [row] = table(demand, items, settings, as_of, **tables).to_dicts()
    return row


def launched(days_ago, as_of=AS_OF):
    return as_of - timedelta(days_ago)


def monthly_indices(indices, **columns):
    return pl.DataFrame({"month": range(1, 13), "index": np.asarray(indices, float), **columns})


def cli(*words, cwd, env=None, status=0, prefect=False, own_process=False):
    """Runs the command, and returns all that it printed.

    A new process spends seconds on imports, so it gets one only for its own environment, for Prefect, or if asked.
    """
    words = [*map(str, words), *([] if prefect or words[0] == "init" else ["--no-prefect"])]
    if env or prefect or own_process:
        done = subprocess.run([REORDER, *words], cwd=cwd, env=os.environ | (env or {}), capture_output=True, text=True)
        ended_with, printed = done.returncode, done.stdout + done.stderr
    else:
        ended_with, printed = in_this_process(words, cwd)
    assert "Traceback" not in printed, printed
    assert ended_with == status, printed
    return printed


def in_this_process(words, cwd):
    """The command's exit status, and all that it printed."""
    streams, log = [io.TextIOWrapper(io.BytesIO(), "utf-8") for _ in range(2)], logging.getLogger("reorder")
    with chdir(cwd), pytest.MonkeyPatch.context() as patch, pytest.raises(SystemExit) as end:
        patch.setattr(sys, "argv", ["reorder", *words])
        patch.setattr(sys, "stdout", streams[0])
        patch.setattr(sys, "stderr", streams[1])
        patch.setattr(gc, "freeze", lambda: None)  # this process goes on
        patch.setattr(log, "handlers", [*log.handlers])  # --verbose adds one
        level = log.level
        try:
            main()
        finally:
            log.setLevel(level)
    return end.value.code, "".join(stream.detach().getvalue().decode() for stream in streams)


def started(*words, cwd, env=None):
    """The command in the background, in a process group of its own, as a terminal would start it."""
    return subprocess.Popen(
        [REORDER, *map(str, words)],
        cwd=cwd,
        env=os.environ | (env or {}),
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        start_new_session=True,
    )


def eventually(found, seconds=240, pause=0.02):
    deadline = time.monotonic() + seconds
    while not (result := found()):
        assert time.monotonic() < deadline
        time.sleep(pause)
    return result


def present(folder, pattern):
    """Unlike Path.glob, this bears with folders that a running command removes meanwhile."""
    return glob.glob(pattern, root_dir=folder)  # noqa: PTH207


def stored(folder, as_of=AS_OF):
    return pl.read_parquet(folder / "out" / "parameters" / f"{as_of}.parquet")


def write_handbook_company(folder, today):
    """The demo's company, where the method is not what is tested. Returns its settings file."""
    settings = write_company(folder, today)
    settings.write_text(f'method = "handbook"\n{settings.read_text()}')
    return settings


def settings_in(folder, tables, given=None):
    """Of a store in that folder, with those tables as its inputs."""
    folder.mkdir(exist_ok=True)
    for name, rows in tables.items():
        rows.write_parquet(folder / f"{name}.parquet")
    sources = {f"input.{name}": str(folder / f"{name}.parquet") for name in tables}
    return settings_from(sources | (given or {}) | {"out": folder / "out"})


def backfilled(folder, days, given=None, **tables):
    """Each day's parameters. Unlike calls from Python, a store fits once what several of them share."""
    backfill(settings_in(folder, tables, given), days, force=True)
    return [stored(folder, day) for day in days]


def nights_run(settings, day, today, confirmed=()):
    """Only the first step of a night."""
    with Store(settings.out).writing() as scratch:
        context = RunContext.on_store(settings, scratch, has_lock=True)
        if trouble := compute_points(
            context, day, InputCheck.of_night(settings.out, day, today, confirmed)
        ).why_withheld:
            raise ReorderError(trouble)


def context_of(folder, frames, settings=None):
    """For calling single steps, without a store."""
    folder.mkdir(exist_ok=True)
    return RunContext(settings_from(settings or {}), Workspace(folder), Cache(folder), frames)


def snapshot(business):
    """A function that gives it back as it is now, with its folder. That stays in place, since a store names paths."""
    kept = shutil.copytree(business.folder, f"{business.folder}-kept")

    def restored():
        shutil.rmtree(business.folder)
        shutil.copytree(kept, business.folder)
        return deepcopy(business)

    return restored
