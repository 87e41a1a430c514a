"""The Dask cluster that compute.dask names."""

import signal
from collections.abc import Generator
from contextlib import ExitStack, contextmanager
from importlib import import_module
from typing import Any

from ...config.errors import ReorderError

_WAIT_SECONDS = 30


@contextmanager
def dask_client(address: str, local_workers: int) -> Generator[Any]:
    """A client of the cluster. A local one lives on loopback, and only as long as this process."""
    distributed = dask_module("distributed")
    with ExitStack() as stack:
        try:
            cluster = address
            if address == "local":
                options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
                cluster = stack.enter_context(distributed.LocalCluster(n_workers=local_workers, **options))
            client = stack.enter_context(distributed.Client(cluster, timeout=_WAIT_SECONDS))
            client.wait_for_workers(1, timeout=_WAIT_SECONDS)
            if address == "local":  # Ctrl-C reaches the workers too, but it is for this process to end them
                client.run(_ignore_ctrl_c)
        except (OSError, ValueError) as error:
            raise ReorderError(
                f"The Dask scheduler at {address} is unreachable, or has no worker. Start it, or correct compute.dask."
            ) from error
        try:
            yield client
        except distributed.KilledWorker as error:
            raise ReorderError("Dask's workers keep dying on one shard. Give them more memory.") from error


def _ignore_ctrl_c() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def dask_module(name: str) -> Any:
    try:
        return import_module(name)
    except ImportError:
        raise ReorderError("compute.dask needs Dask. Install reorder with the extra dask: reorder[dask].") from None
