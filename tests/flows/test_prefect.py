import json
import os
import re
import subprocess
import sys
from datetime import date, timedelta
from itertools import pairwise
from pathlib import Path

import duckdb
import pytest
from polars.testing import assert_frame_equal

from support import AS_OF, REORDER, ROOT, cli, eventually, started, stored, write_handbook_company

pytestmark = pytest.mark.slow

HANDBOOK = "--set=method=handbook"


def latest_flow_run(server):
    return server.post("/flow_runs/filter", json={"sort": "START_TIME_DESC", "limit": 1}).json()[0]


def deployed(server, name):
    answer = server.get(f"/deployments/name/reorder-{name}")
    return answer.is_success and answer.json()


def task_runs(server):
    wanted = {"flow_runs": {"id": {"any_": [latest_flow_run(server)["id"]]}}}
    return server.post("/task_runs/filter", json=wanted).json()


def test_the_stages_show_as_tasks_and_the_result_is_the_same(company, prefect_server, reporting):
    cli("run", "--as-of", AS_OF, cwd=company)
    without = stored(company)
    cli("run", "--as-of", AS_OF, cwd=company, env=reporting, prefect=True)
    assert_frame_equal(stored(company), without)
    assert latest_flow_run(prefect_server)["state_type"] == "COMPLETED"
    assert latest_flow_run(prefect_server)["name"] == f"run {AS_OF}"
    stages = {
        "history",
        "select series",
        "compare shard 0",
        "fit",
        "forecast shard 0",
        "policy shard 0",
        f"store {AS_OF}",
    }
    assert eventually(lambda: {run["name"] for run in task_runs(prefect_server)} == stages, 60)
    wanted = {"logs": {"flow_run_id": {"any_": [latest_flow_run(prefect_server)["id"]]}}}
    logged = " ".join(line["message"] for line in prefect_server.post("/logs/filter", json=wanted).json())
    assert all(words in logged for words in ("Read items from", "Set the points of shard 0", "Stored out"))


def test_a_night_shows_what_ran_and_what_failed(tmp_path, prefect_server, reporting):
    write_handbook_company(tmp_path, day := date.today() - timedelta(1))
    (tmp_path / "open_orders.csv").unlink()
    cli("nightly", "--as-of", day, cwd=tmp_path, env=reporting, prefect=True, status=1)
    wanted = {"flow_runs": {"name": {"any_": [f"nightly {day}"]}}}
    expected = {"publish erp": "COMPLETED", "proposal": "FAILED", "report": "COMPLETED"}

    def states():
        return {run["name"]: run["state_type"] for run in prefect_server.post("/task_runs/filter", json=wanted).json()}

    assert eventually(lambda: states().items() >= expected.items(), 60, 0.5)
    steps = json.loads((tmp_path / "last-night.json").read_text())["steps"]
    assert [step["step"] for step in steps if step["result"] == "failed"] == ["orders", "stock", "plan"]


def test_a_night_is_one_flow_whose_tasks_show_what_they_depend_on(tmp_path, prefect_server, reporting):
    write_handbook_company(tmp_path, day := date.today() - timedelta(2))
    cli("nightly", "--as-of", day, cwd=tmp_path, env=reporting, prefect=True)
    assert latest_flow_run(prefect_server)["name"] == f"nightly {day}"
    runs = eventually(lambda: "tidy" in str(found := task_runs(prefect_server)) and found, 60, 0.5)
    names = {run["id"]: run["name"] for run in runs}
    shown = {
        (names[given["id"]], run["name"]) for run in runs for inputs in run["task_inputs"].values() for given in inputs
    }
    chain = ["history", "select series", "fit", "forecast shard 0", "policy shard 0", f"store {day}", "publish erp"]
    assert shown >= {*pairwise([*chain, "proposal", "orders"]), ("proposal", "stock"), ("proposal", "report")}


def test_a_refusal_fails_the_flow_and_is_not_retried(company, prefect_server, reporting):
    assert "does not exist" in cli("run", "--demand", "none.csv", cwd=company, env=reporting, prefect=True, status=1)
    assert latest_flow_run(prefect_server)["state_type"] == "FAILED"
    assert [run["run_count"] for run in eventually(lambda: task_runs(prefect_server))] == [1]


def test_a_locked_file_is_read_again(company, prefect_server, reporting):
    with duckdb.connect(company / "d.duckdb") as writer:
        writer.read_parquet(str(company / "demand.parquet")).create("demand")
        command = [REORDER, "run", "--as-of", str(AS_OF), "--demand", "d.duckdb", HANDBOOK]
        environment = os.environ | reporting | {"PREFECT_LOGGING_LEVEL": "INFO"}
        process = subprocess.Popen(command, cwd=company, env=environment, stderr=subprocess.PIPE, text=True)
        assert any("Retry 1/3" in line for line in process.stderr)
    process.communicate()
    assert process.returncode == 0 and stored(company).height == 24


@pytest.mark.live
def test_the_demo_runs_on_the_embedded_server(tmp_path):
    printed = cli("demo", cwd=tmp_path, prefect=True)
    assert "demo/report.html" in printed and "Flow run" not in printed


@pytest.mark.parametrize(
    "words",
    [["run", "--as-of", AS_OF], ["backfill", "--from", AS_OF, "--to", AS_OF, "--no-prefect"]],
    ids=["run", "flag"],
)
def test_prefect_is_not_even_imported_for_a_person_who_waits_or_says_so(company, words):
    code = (
        "import sys, atexit, reorder.cli.main as m; atexit.register(lambda: print('prefect' in sys.modules)); m.main()"
    )
    command = [sys.executable, "-c", code, *map(str, words), HANDBOOK]
    assert subprocess.check_output(command, cwd=company, text=True).endswith("False\n")


def test_the_deployment_fills_runs_publishes_and_leaves_an_artifact(tmp_path, prefect_server, reporting):
    today, settings = date.today(), write_handbook_company(tmp_path, date.today())
    cli("run", "--as-of", today - timedelta(3), cwd=tmp_path)
    schedule = ["--set", "schedule.cron=0 3 29 2 *", "--set", "schedule.timezone=Europe/Stockholm"]
    serving = started("serve", *schedule, cwd=tmp_path, env=reporting | {"PREFECT_RUNNER_POLL_FREQUENCY": "1"})

    def triggered(**parameters):
        create = f"/deployments/{deployment['id']}/create_flow_run"  # a busy server asks to be tried again
        run_id = eventually(
            lambda: prefect_server.post(create, json={"parameters": parameters}).json().get("id"), 30, 1
        )
        url, ends = f"/flow_runs/{run_id}", ("COMPLETED", "FAILED", "CRASHED")
        eventually(lambda: prefect_server.get(url).json()["state_type"] in ends, pause=0.5)
        artifact = prefect_server.get("/artifacts/reorder-nightly/latest").json()
        return prefect_server.get(url).json()["state_type"], artifact["data"]

    try:
        deployment = eventually(lambda: deployed(prefect_server, "nightly/nightly"), pause=0.5)
        backfill = eventually(lambda: deployed(prefect_server, "backfill/backfill"), pause=0.5)
        assert backfill["parameter_openapi_schema"]["required"] == ["from_date", "to_date"]
        [schedule] = (entry["schedule"] for entry in deployment["schedules"])
        assert (schedule["cron"], schedule["timezone"]) == ("0 3 29 2 *", "Europe/Stockholm")
        state, summary = triggered(as_of=str(today), confirm=["stock"])  # the earlier run saw this same stock
        assert state == "COMPLETED" and "Filled 2 missed dates" in summary and "Dry run of" in summary

        settings.write_text(settings.read_text().replace("demand.parquet", "lost.parquet"))
        state, summary = triggered()
        assert state == "FAILED" and "lost.parquet: does not exist" in summary
    finally:
        serving.terminate()
        serving.communicate(timeout=60)


def test_a_password_from_a_secret_block(prefect_server, reporting, tmp_path):
    save = "from prefect.blocks.system import Secret; Secret(value='s3cret').save('erp-password')"
    show = "from reorder.connectors.prefect_server import secret_value; print(secret_value('erp-password'))"
    printed = subprocess.check_output(
        [sys.executable, "-c", f"{save}; {show}"], cwd=tmp_path, env=os.environ | reporting
    )
    assert printed.strip() == b"s3cret"


def test_the_embedded_server_is_not_sought_through_a_proxy(company, free_port):
    proxy = {"http_proxy": f"http://127.0.0.1:{free_port()}", "no_proxy": "example.com", "NO_PROXY": "example.com"}
    cli("backfill", "--from", AS_OF, "--to", AS_OF, HANDBOOK, cwd=company, env=proxy, prefect=True)
    assert stored(company).height == 24


def test_an_unreachable_server_is_named(company, free_port):
    nowhere = {"PREFECT_API_URL": f"http://127.0.0.1:{free_port()}/api"}
    assert "is unreachable" in cli("run", "--as-of", AS_OF, cwd=company, env=nowhere, prefect=True, status=1)
    assert not (company / "out" / "parameters").exists()
    cli("nightly", "--as-of", AS_OF, cwd=company, env=nowhere, prefect=True, status=1)
    record = json.loads((company / "out" / "last-night.json").read_text())
    assert record["result"] == "failed" and "is unreachable" in record["reason"]


USERS_FLOW = """
from datetime import date, timedelta
from prefect import flow
from reorder.flows import backfill_flow, backtest_flow, publish_flow, run_flow

@flow
def planning(day: date):
    settings = {"method": "handbook", "publish.erp": {"kind": "file", "profile": "plain"}}
    print(run_flow(day, settings=settings)["counts"]["series"], end=" ")
    print(len(backfill_flow(day - timedelta(2), day, config="reorder.toml", settings=settings)), end=" ")
    print(publish_flow("erp", day, settings=settings)["counts"]["exported"], end=" ")
    print(backtest_flow(day - timedelta(90), every_days=45)["refresh_days"])

planning(date(2026, 3, 2))
"""


def test_the_flows_are_called_from_a_users_own(company, prefect_server, reporting):
    printed = subprocess.check_output([sys.executable, "-c", USERS_FLOW], cwd=company, env=os.environ | reporting)
    assert printed.split() == [b"24", b"2", b"24", b"45"]
    assert latest_flow_run(prefect_server)["parent_task_run_id"]


def test_the_manuals_prefect_yaml_deploys_and_a_worker_runs_it(tmp_path, prefect_server, reporting):
    write_handbook_company(tmp_path, date.today())
    [example] = re.findall(r"(?s)```yaml\n(.*?)```", (ROOT / "docs/nightly.md").read_text("utf-8"))
    (tmp_path / "prefect.yaml").write_text(example.replace("/srv/planning", str(tmp_path)))
    environment = os.environ | reporting | {"PATH": f"{Path(REORDER).parent}{os.pathsep}{os.environ['PATH']}"}
    for words in (
        "work-pool create planning --type process",
        "--no-prompt deploy --all",
        "deployment run reorder-nightly/every-night",
        "worker start --pool planning --run-once",
    ):
        subprocess.run(["prefect", *words.split()], cwd=tmp_path, env=environment, check=True, capture_output=True)
    assert json.loads((tmp_path / "last-night.json").read_text())["result"] == "ok"


def test_a_mistake_in_the_settings_does_not_reach_the_server(company, prefect_server, reporting):
    before = prefect_server.post("/flow_runs/count").json()
    assert "hunter2" in cli("run", '--set=ui.key=["hunter2"]', cwd=company, env=reporting, prefect=True, status=1)
    assert prefect_server.post("/flow_runs/count").json() == before
