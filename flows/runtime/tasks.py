"""`@task`: a function that is a Prefect task in one of our flow runs, and a plain call anywhere else.

Prefect takes seconds to import, so `prefect_runner` is loaded only for a flow run.
"""

import logging
import os
import time
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from dataclasses import dataclass, replace
from functools import partial, update_wrapper
from typing import Any, Concatenate, Generic, ParamSpec, TypeVar

from ...config.errors import TransientError
from .dask_cluster import dask_client

P = ParamSpec("P")
Rest = ParamSpec("Rest")
Piece = TypeVar("Piece")
Result = TypeVar("Result")

RETRY_DELAYS_SECONDS = [1.0, 3.0, 6.0]
# Each thread holds a shard, so their number bounds the memory.
THREADS = min(len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1, 8)

_log = logging.getLogger(__name__)


class Task(Generic[P, Result]):
    """A step of a flow. It is tried again if it fails with a TransientError."""

    def __init__(self, function: Callable[P, Result], run_name: str) -> None:
        self.function = function
        self.run_name = run_name
        update_wrapper(self, function)

    def __call__(self, *args: P.args, **kwargs: P.kwargs) -> Result:
        return _runner().call(self, (), *args, **kwargs)

    def shown_after(self, *upstream: object) -> Callable[P, Result]:
        """The same task, which Prefect draws as depending on results that reach it through the store."""
        return partial(_runner().call, self, upstream)

    def map(
        self: "Task[Concatenate[Piece, Rest], Result]", pieces: Iterable[Piece], *args: Rest.args, **kwargs: Rest.kwargs
    ) -> Iterator[Result]:
        """A call for each piece, in threads or on Dask, with the results in order. Give it no secret."""
        return _runner().map(self, pieces, *args, **kwargs)

    def __reduce__(self) -> str:
        return self.function.__qualname__  # a worker imports it by that name


def task(run_name: str) -> Callable[[Callable[P, Result]], Task[P, Result]]:
    """Makes a function a task.

    `run_name` is what Prefect shows for a call. It may quote parameters, as in "forecast {work.label}".
    """
    return lambda function: Task(function, run_name)


@dataclass(frozen=True)
class Runner:
    """Runs tasks without Prefect."""

    dask: Any = None  # a client, where mapped tasks run on a cluster

    def call(self, task: Task[..., Result], upstream: tuple[object, ...], /, *args: Any, **kwargs: Any) -> Result:
        for delay in RETRY_DELAYS_SECONDS:
            try:
                return task.function(*args, **kwargs)
            except TransientError as error:
                _log.warning("%s Trying again in %g s.", error, delay)
                time.sleep(delay)
        return task.function(*args, **kwargs)

    def map(self, task: Task[..., Result], pieces: Iterable[Any], /, *args: Any, **kwargs: Any) -> Iterator[Result]:
        def call(piece: object) -> Result:
            return task(piece, *args, **kwargs)

        if self.dask is None:
            return in_threads(call, pieces)
        return (future.result() for future in self.dask.map(call, list(pieces), pure=False))


_RUNNER: ContextVar[Runner] = ContextVar("runner")


def _runner() -> Runner:
    return _RUNNER.get(Runner())


@contextmanager
def running_with(runner: Runner) -> Generator[None]:
    token = _RUNNER.set(runner)
    try:
        yield
    finally:
        _RUNNER.reset(token)


@contextmanager
def shards_on(dask: str | None) -> Generator[None]:
    """Sends mapped tasks to the cluster that the setting compute.dask names, if any."""
    if dask is None:
        yield
        return
    with dask_client(dask, THREADS) as client, running_with(replace(_runner(), dask=client)):
        yield


def in_threads(function: Callable[[Piece], Result], pieces: Iterable[Piece]) -> Iterator[Result]:
    """The function of each piece, in order. After a failure or Ctrl-C, the pieces that have not begun are dropped."""
    threads = ThreadPoolExecutor(THREADS)
    try:
        futures = [threads.submit(copy_context().run, function, piece) for piece in pieces]
        yield from (future.result() for future in futures)
    finally:
        threads.shutdown(cancel_futures=True)
