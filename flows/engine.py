"""How steps are carried out. A flow is written once against `Engine`, which has a twin that reports to Prefect."""

import os
import time
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any, ParamSpec, TypeVar, cast

from ..config.errors import TransientError
from .dask_cluster import dask_client

P = ParamSpec("P")
Job = TypeVar("Job")
Result = TypeVar("Result")

RETRY_DELAYS_SECONDS = [1.0, 3.0, 6.0]
# Each thread holds a shard, so their number bounds the memory.
THREADS = min(len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1, 8)


class Engine:
    """Plain Python. `dask` is the setting compute.dask."""

    def __init__(self, dask: str | None = None) -> None:
        self._dask, self._client = dask, cast("Any", None)

    def session(self) -> AbstractContextManager[None]:
        """Lets several flows share what one would set up for itself."""
        return nullcontext()

    def flow(self, name: str, body: Callable[[], Result], *, has_shards: bool = True) -> Result:
        with self._cluster(has_shards):
            return body()

    @contextmanager
    def _cluster(self, is_needed: bool) -> Generator[None]:
        if self._dask is None or not is_needed:
            yield
            return
        with dask_client(self._dask, THREADS) as self._client:
            try:
                yield
            finally:
                self._client = None

    def step(self, function: Callable[P, Result], *args: P.args, **kwargs: P.kwargs) -> Result:
        """Tried again if it fails in a way that may pass."""
        for delay in RETRY_DELAYS_SECONDS:
            try:
                return function(*args, **kwargs)
            except TransientError:
                time.sleep(delay)
        return function(*args, **kwargs)

    def each(self, function: Callable[[Job], Result], jobs: Iterable[Job]) -> Iterator[Result]:
        """Side by side, with the results in order."""
        if self._client is not None:
            yield from (future.result() for future in self._client.map(function, list(jobs), pure=False))
            return
        threads = ThreadPoolExecutor(THREADS)
        try:
            yield from threads.map(function, jobs)
        finally:
            threads.shutdown(cancel_futures=True)


def engine_for(dask: str | None, *, use_prefect: bool) -> Engine:
    if not use_prefect:
        return Engine(dask)
    from .prefect_server import configure_prefect

    configure_prefect()
    from .prefect_engine import PrefectEngine

    return PrefectEngine(dask)
