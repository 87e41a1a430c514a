# ruff: noqa: E402
import os
import socket
import subprocess
import sys
import time
from pathlib import Path

import httpx
import pytest
from hypothesis import settings

from reorder.cli.tuning import tune_process

tune_process()  # as the command does, before numpy is loaded

from database_servers import mariadb, pgbouncer, postgresql  # noqa: F401 (fixtures)
from reorder.flows.demo.company import generate_company
from reorder.flows.runtime import tasks
from reorder.flows.steps.cache import Cache
from support import AS_OF
from tryton_server import tryton  # noqa: F401 (a fixture)

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


def pytest_configure(config):
    """Each worker keeps to one core, which saves a fifth of the time. In the live tests, threads run side by side."""
    worker = os.environ.get("PYTEST_XDIST_WORKER")
    if worker and config.option.markexpr != "live" and hasattr(os, "sched_setaffinity"):
        cores = sorted(os.sched_getaffinity(0))
        os.sched_setaffinity(0, {cores[int(worker.removeprefix("gw")) % len(cores)]})


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Tests that share a dear fixture go to one worker. Slow files come first, so that the workers end together."""
    for item in items:
        shared = [name for name in ("prefect_server", "after_a_night") if name in item.fixturenames]
        item.add_marker(pytest.mark.xdist_group(shared[0] if shared else item.path.stem))
    slow_files = {item.path for item in items if item.get_closest_marker("slow") or item.get_closest_marker("live")}
    items.sort(key=lambda item: item.path not in slow_files)


@pytest.fixture(autouse=True, scope="session")
def own_environment(tmp_path_factory):
    """Neither the user's settings nor their Prefect server take part."""
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith(("REORDER_", "PREFECT_"))]:
            patch.delenv(name)
        patch.setenv("PREFECT_HOME", str(tmp_path_factory.mktemp("prefect-home")))
        patch.setenv("DO_NOT_TRACK", "1")
        patch.setenv("PREFECT_SERVER_ANALYTICS_ENABLED", "false")
        yield


@pytest.fixture(autouse=True, scope="session")
def no_wait_between_tries():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(tasks, "RETRY_DELAYS_SECONDS", [])
        yield


@pytest.fixture(scope="module")
def shared_fits(tmp_path_factory):
    """A module's calls from Python share a cache, as a store's runs do, so that the same past is fitted once."""
    folder = tmp_path_factory.mktemp("cache")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("reorder.flows.api.Cache", lambda scratch: Cache(scratch, folder, may_write=True))
        yield


@pytest.fixture
def company(tmp_path):
    """A folder with a generated company and its settings file."""
    demand, items = generate_company(24, AS_OF, days=800)
    demand.write_parquet(tmp_path / "demand.parquet")
    items.write_csv(tmp_path / "items.csv")
    (tmp_path / "reorder.toml").write_text('[input]\ndemand = "demand.parquet"\nitems = "items.csv"\n')
    return tmp_path


@pytest.fixture(scope="session")
def free_port():
    def find():
        with socket.create_server(("127.0.0.1", 0)) as probe:
            return probe.getsockname()[1]

    return find


@pytest.fixture(scope="session")
def prefect_server(tmp_path_factory, free_port):
    """A client of a real Prefect server."""
    port, home = free_port(), tmp_path_factory.mktemp("prefect-server")
    command = [Path(sys.executable).with_name("prefect"), "server", "start", "--no-ui", "--port", str(port)]
    # These would poll its database for as long as the tests run.
    unused = ["CANCELLATION_CLEANUP", "CLEANUP_RECONCILER", "FOREMAN", "LATE_RUNS", "PAUSE_EXPIRATIONS", "REPOSSESSOR"]
    unused += ["SCHEDULER", "TRIGGERS"]
    own = {f"PREFECT_SERVER_SERVICES_{name}_ENABLED": "false" for name in unused} | {"PREFECT_HOME": str(home)}
    with (home / "log").open("w") as log:
        server = subprocess.Popen(command, env=os.environ | own, stdout=log, stderr=log)
    try:
        with httpx.Client(base_url=f"http://127.0.0.1:{port}/api", trust_env=False, timeout=60) as client:
            for _ in range(900):
                try:
                    client.get("/health")
                    break
                except httpx.TransportError:
                    assert server.poll() is None, (home / "log").read_text()
                    time.sleep(0.2)
            yield client
    finally:
        server.terminate()
        server.wait(60)


@pytest.fixture
def reporting(prefect_server):
    """The environment of a command that reports to that server."""
    return {"PREFECT_API_URL": str(prefect_server.base_url).rstrip("/")}
