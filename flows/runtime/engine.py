"""How steps are carried out. A flow is written once against `Engine`, which has a twin that reports to Prefect."""

import logging
import os
import time
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, Concatenate, ParamSpec, TypeVar, cast

from ...config.errors import TransientError
from .dask_cluster import dask_client

P = ParamSpec("P")
Piece = TypeVar("Piece")
Result = TypeVar("Result")

RETRY_DELAYS_SECONDS = [1.0, 3.0, 6.0]
# Each thread holds a shard, so their number bounds the memory.
THREADS = min(len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1, 8)


Progress = Callable[[float], None]  # told how much more is done

_log = logging.getLogger(__name__)


def no_progress(done: float) -> None:
    pass


class Engine:
    """Plain Python. `dask` is the setting compute.dask."""

    def __init__(self, dask: str | None = None) -> None:
        self._dask, self._client = dask, cast("Any", None)

    def flow(self, name: str, label: object, body: Callable[[], Result], *, has_shards: bool = True) -> Result:
        """`label` names the run: its date, or its span of dates."""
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
        """Tried again if it fails with a TransientError."""
        for delay in RETRY_DELAYS_SECONDS:
            try:
                return function(*args, **kwargs)
            except TransientError as error:
                _log.warning("%s Trying again in %g s.", error, delay)
                time.sleep(delay)
        return function(*args, **kwargs)

    def each(
        self,
        function: Callable[Concatenate[Piece, P], Result],
        pieces: Iterable[Piece],
        *args: P.args,
        **kwargs: P.kwargs,
    ) -> Iterator[Result]:
        """Side by side, with the results in order."""

        def work(piece: Piece) -> Result:
            return function(piece, *args, **kwargs)

        if self._client is not None:
            yield from (future.result() for future in self._client.map(work, list(pieces), pure=False))
            return
        threads = ThreadPoolExecutor(THREADS)
        try:
            yield from threads.map(work, pieces)
        finally:
            threads.shutdown(cancel_futures=True)
