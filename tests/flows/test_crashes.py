"""Whatever happens to a run, the store holds only whole, correct files, and the next run finishes the work."""

import os
import random
import resource
import signal
import subprocess
import sys
import time
from datetime import timedelta
from itertools import count

import duckdb
import polars as pl
import psutil
import pytest
from polars.testing import assert_frame_equal

from reorder.connectors import journal
from reorder.connectors.store import Store
from support import AS_OF, REORDER, cli, eventually, present, started, stored

pytestmark = pytest.mark.slow

RUN = ["run", "--as-of", AS_OF, "--set=method=handbook"]
BACKFILL = ["backfill", "--from", AS_OF - timedelta(19), "--to", AS_OF, "--set=method=handbook"]


def leftovers(company):
    return [path.name for path in (company / "out").rglob(".*") if path.name != ".lock"]


def test_kill_9_at_any_moment(company):
    cli(*BACKFILL, "--out", "whole", cwd=company)
    moments = [
        "out/.work",
        "out/.work/history",
        "out/.work/*/series*",
        "out/.work/*/policy-*",
        "out/parameters/*.parquet",
    ]
    for moment in [*moments, moments[-2]]:
        process = started(*BACKFILL, "--no-prefect", cwd=company)
        time.sleep(0.3)
        eventually(lambda: present(company, moment), pause=0.002)  # noqa: B023
        time.sleep(random.Random(moment).uniform(0, 0.02))
        process.kill()
        process.communicate()
        for path in company.glob("out/parameters/*.parquet"):
            assert_frame_equal(pl.read_parquet(path), pl.read_parquet(company / "whole/parameters" / path.name))
    assert leftovers(company)
    (company / "out/parameters/.2026-03-02.parquet.1.partial").touch()
    cli(*BACKFILL, cwd=company)
    assert len(Store(company / "out").dates()) == 20 and not leftovers(company)


@pytest.mark.parametrize("most_bytes", [2_000, 16_000])
def test_a_disk_that_takes_no_more(company, most_bytes):
    cli(*RUN, cwd=company)
    before = stored(company)
    done = subprocess.run(
        [REORDER, *map(str, RUN), "--no-prefect", "--set=service.level=0.9"],
        cwd=company,
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (most_bytes, most_bytes)),
    )
    assert done.returncode == 1 and "disk is full" in done.stderr and "Traceback" not in done.stderr, done.stderr
    assert_frame_equal(stored(company), before)
    assert not leftovers(company)


def test_a_locked_duckdb_file_is_named(company):
    with duckdb.connect(company / "d.duckdb") as writer:
        writer.read_parquet(str(company / "demand.parquet")).create("demand")
    hold = [sys.executable, "-c", "import duckdb; held = duckdb.connect('d.duckdb'); input('held\\n')"]
    with subprocess.Popen(hold, cwd=company, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        holder.stdout.readline()
        assert "d.duckdb: is locked" in cli(*RUN, "--demand", "d.duckdb", cwd=company, status=1)
        holder.communicate(b"\n")
    cli(*RUN, "--demand", "d.duckdb", cwd=company)


def test_a_second_run_is_turned_away(company):
    first = started(*BACKFILL, "--no-prefect", cwd=company)
    eventually(lambda: present(company, "out/.work/history"))
    first.send_signal(signal.SIGSTOP)
    try:
        assert "another reorder command" in cli(*RUN, cwd=company, status=1)
    finally:
        first.send_signal(signal.SIGCONT)
    assert "Computed 20 of 20" in first.communicate()[0]


@pytest.mark.live
@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL], ids=["ctrl-c", "kill-9"])
def test_no_server_or_worker_is_left_behind(company, how):
    process = started(*BACKFILL, "--set=compute.dask=local", "--set=compute.shards=6", cwd=company)
    eventually(lambda: process.poll() is not None or present(company, "out/.work/*/policy-*"))
    children = psutil.Process(process.pid).children(recursive=True)
    assert len(children) >= 2
    if how == signal.SIGINT:
        os.killpg(process.pid, how)
    else:
        process.kill()
    printed = process.communicate(timeout=120)[0]
    assert process.returncode != 0
    eventually(lambda: not any(child.is_running() and child.status() != "zombie" for child in children), 60)
    assert how == signal.SIGKILL or not leftovers(company), printed


@pytest.mark.parametrize("command", ["publish", "rollback"])
@pytest.mark.parametrize("writes", [0, 1, 2])
def test_a_disk_that_fills_during_a_publish_or_rollback(company, monkeypatch, command, writes):
    with (company / "reorder.toml").open("a") as file:
        file.write('[publish.erp]\nkind = "sql"\nurl = "erp.duckdb"\ntable = "points"\nmode = "replace"\n')
    cli(*RUN, cwd=company)
    words = {"publish": ["publish", "erp", "--as-of", AS_OF], "rollback": ["rollback", "erp"]}
    if command == "rollback":
        cli(*words["publish"], cwd=company)
    write, calls = journal.write_table, count()

    def write_until_full(*arguments):
        if next(calls) >= writes:
            raise pl.exceptions.ComputeError("parquet: underlying IO error: No space left on device (os error 28)")
        write(*arguments)

    with monkeypatch.context() as patch:
        patch.setattr(journal, "write_table", write_until_full)
        assert "The disk is full" in cli(*words[command], cwd=company, status=1)
    cli(*words[command], cwd=company)


def test_a_run_leaves_an_order_that_is_being_written(tmp_path):
    (workbook := tmp_path / "placed/2026-03-02/.PO-1.xlsx.1.partial").parent.mkdir(parents=True)
    workbook.touch()
    with Store(tmp_path).writing():
        assert workbook.exists()
