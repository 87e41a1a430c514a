import subprocess
import sys
from pathlib import Path

import pytest
from polars.testing import assert_frame_equal

from erps import running
from support import AS_OF, cli, eventually, present, started, stored

pytestmark = pytest.mark.live

DASK = Path(sys.executable).with_name("dask")


@pytest.mark.parametrize(("prefect", "shards"), [(False, 24), (True, 8)])  # a task of Prefect's takes longer
def test_a_worker_that_is_killed_changes_nothing(prefect, shards, company, free_port, request):
    cli("run", "--as-of", AS_OF, cwd=company)
    expected, port = stored(company), free_port()
    (company / "out" / "parameters" / f"{AS_OF}.parquet").unlink()
    scheduler = [DASK, "scheduler", "--host", "127.0.0.1", "--port", str(port), "--dashboard-address", "127.0.0.1:0"]
    worker = [
        DASK,
        "worker",
        f"127.0.0.1:{port}",
        "--host",
        "127.0.0.1",
        "--nthreads",
        "1",
        "--no-nanny",
        "--no-dashboard",
    ]
    with running(scheduler, port, cwd=company):
        workers = [subprocess.Popen(worker, cwd=company.parent, stderr=subprocess.DEVNULL) for _ in range(2)]
        try:
            flags = [
                f"--set=compute.dask=tcp://127.0.0.1:{port}",
                f"--set=compute.shards={shards}",
                *["--no-prefect"] * (not prefect),
            ]
            run = started(
                "run", "--as-of", AS_OF, *flags, cwd=company, env=prefect and request.getfixturevalue("reporting")
            )
            eventually(lambda: run.poll() is not None or len(present(company, "out/.work/*/policy-*")) >= shards / 4)
            workers[0].kill()
            assert run.poll() is None, run.communicate()[0]
            printed = run.communicate(timeout=300)[0]
        finally:
            for process in workers:
                process.kill()
                process.wait()
    assert run.returncode == 0, printed
    assert_frame_equal(stored(company), expected, rel_tol=1e-12)


def test_a_local_cluster(company):
    cli("run", "--as-of", AS_OF, cwd=company)
    expected = stored(company)
    cli("run", "--as-of", AS_OF, "--set=compute.dask=local", "--set=compute.shards=3", cwd=company, own_process=True)
    assert_frame_equal(stored(company), expected, rel_tol=1e-12)
