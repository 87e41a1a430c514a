import os
import subprocess
import sys
import time

import duckdb
import pytest
from polars.testing import assert_frame_equal

from support import AS_OF, REORDER, cli, stored


def eventually(found, seconds=90):
    deadline = time.monotonic() + seconds
    while not (result := found()):
        assert time.monotonic() < deadline
        time.sleep(0.3)
    return result


def latest_flow_run(server):
    return server.post("/flow_runs/filter", json={"sort": "START_TIME_DESC", "limit": 1}).json()[0]


def task_runs(server):
    wanted = {"flow_runs": {"id": {"any_": [latest_flow_run(server)["id"]]}}}
    return server.post("/task_runs/filter", json=wanted).json()


@pytest.fixture
def reporting(prefect_server):
    return {"PREFECT_API_URL": str(prefect_server.base_url).rstrip("/")}


def test_the_stages_show_as_tasks_and_the_result_is_the_same(company, prefect_server, reporting):
    cli("run", "--as-of", AS_OF, cwd=company)
    without = stored(company)
    cli("run", "--as-of", AS_OF, cwd=company, env=reporting, prefect=True)
    assert_frame_equal(stored(company), without)
    assert latest_flow_run(prefect_server)["state_type"] == "COMPLETED"
    stages = {"read inputs", "plan dates", "fit on sample", "compute shard", "store parameters"}
    assert eventually(lambda: {run["name"].rpartition("-")[0] for run in task_runs(prefect_server)} == stages)


def test_a_refusal_fails_the_flow_and_is_not_retried(company, prefect_server, reporting):
    assert "does not exist" in cli("run", "--demand", "none.csv", cwd=company, env=reporting, prefect=True, status=1)
    assert latest_flow_run(prefect_server)["state_type"] == "FAILED"
    assert [run["run_count"] for run in eventually(lambda: task_runs(prefect_server))] == [1]


def test_a_locked_file_is_read_again(company, prefect_server, reporting):
    with duckdb.connect(company / "d.duckdb") as writer:
        writer.read_parquet(str(company / "demand.parquet")).create("demand")
        command = [REORDER, "run", "--as-of", str(AS_OF), "--demand", "d.duckdb"]
        environment = os.environ | reporting | {"PREFECT_LOGGING_LEVEL": "INFO"}
        process = subprocess.Popen(command, cwd=company, env=environment, stderr=subprocess.PIPE, text=True)
        assert any("Retry 1/3" in line for line in process.stderr)
    process.communicate()
    assert process.returncode == 0 and stored(company).height == 24


def test_the_demo_runs_on_the_embedded_server(tmp_path):
    printed = cli("demo", cwd=tmp_path, prefect=True)
    assert "Written to demo/out/parameters" in printed and "Flow run" not in printed


def test_no_prefect_does_not_import_it(company):
    code = (
        "import sys, atexit, reorder.cli.main as m; atexit.register(lambda: print('prefect' in sys.modules)); m.main()"
    )
    command = [sys.executable, "-c", code, "run", "--as-of", str(AS_OF), "--no-prefect"]
    assert subprocess.check_output(command, cwd=company, text=True).endswith("False\n")
