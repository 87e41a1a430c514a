"""Our flows and tasks as Prefect's, with their log lines and summaries on its server, and no secret."""

import inspect
import logging
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache, wraps
from typing import Any, cast

import prefect
from prefect.artifacts import create_markdown_artifact
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import State, TaskRun
from prefect.context import FlowRunContext, TaskRunContext
from prefect.logging.handlers import APILogHandler
from prefect.runtime import flow_run

from ...config.clock import today_in
from ...config.errors import IncompleteError, ReorderError, TransientError
from ...config.secrets import guarding, masked
from ...report.summary import Summary
from .caller import called_by, current_caller
from .dask_cluster import dask_module
from .tasks import RETRY_DELAYS_SECONDS, P, Result, Runner, Task, running_with

_RUN_LOG = APILogHandler()
_RUN_LOG.addFilter(lambda record: bool(FlowRunContext.get() or TaskRunContext.get()))


def prefect_flow(function: Callable[P, Result]) -> prefect.Flow[P, Result]:
    name = function.__name__.removesuffix("_flow")

    @wraps(function, updated=())
    def reported(*args: P.args, **kwargs: P.kwargs) -> Result:
        _log_to_prefect()
        with running_with(PrefectRunner()), _summarised(name):
            return function(*args, **kwargs)

    def run_name() -> str:
        given: dict[str, Any] = flow_run.get_parameters()
        dates = [str(given[key]) for key in ("as_of", "from_date", "to_date") if given.get(key)]
        return f"{name} {' to '.join(dates) or today_in(None)}"

    reported.__module__ = "reorder.flows"  # where a deployment finds it
    return _FlowWithoutSecrets(reported, name=f"reorder-{name}", flow_run_name=run_name, persist_result=False)


@cache
def _prefect_task(task: Task[..., Any]) -> Any:
    @wraps(task, updated=())
    def guarded(*args: Any, **kwargs: Any) -> Any:
        _log_to_prefect()  # a worker is a process of its own
        with guarding(current_caller().secrets):
            return task.function(*args, **kwargs)

    return prefect.Task(
        guarded,
        task_run_name=task.run_name,
        retries=len(RETRY_DELAYS_SECONDS),
        retry_delay_seconds=RETRY_DELAYS_SECONDS,
        retry_condition_fn=_is_transient,
        cache_policy=NO_CACHE,
        persist_result=False,
        cache_result_in_memory=False,
    )


def _is_transient(task: prefect.Task[..., Any], task_run: TaskRun, state: State[Any]) -> bool:
    return isinstance(state.data, TransientError)


@dataclass(frozen=True)
class PrefectRunner(Runner):
    """Makes a task run of each call. Prefect sees which results it is given, and does the retries."""

    def call(self, task: Task[..., Result], upstream: tuple[object, ...], /, *args: Any, **kwargs: Any) -> Result:
        return _prefect_task(task)(*args, **kwargs, wait_for=upstream)

    def map(self, task: Task[..., Result], pieces: Iterable[Any], /, *args: Any, **kwargs: Any) -> Iterator[Result]:
        if self.dask is None:
            yield from super().map(task, pieces, *args, **kwargs)
            return
        signature = inspect.signature(task.function)
        with dask_module("prefect_dask").DaskTaskRunner(address=self.dask.scheduler.address) as cluster:
            # Prefect sends the flow's parameters along with each task.
            with cast("FlowRunContext", FlowRunContext.get()).model_copy(update={"parameters": {}}):
                calls = (signature.bind(piece, *args, **kwargs) for piece in pieces)
                futures = [cluster.submit(_prefect_task(task), call.arguments) for call in calls]
            yield from (future.result() for future in futures)


def _log_to_prefect() -> None:
    """Sends our log lines to the flow or task run in which they are written."""
    logger = logging.getLogger("reorder")
    logger.addHandler(_RUN_LOG)
    if logger.level == logging.NOTSET:
        logger.setLevel(logging.INFO)


@contextmanager
def _summarised(flow_name: str) -> Generator[None]:
    """Leaves each summary, and any error, as the run's artifact."""
    caller = current_caller()
    lines: list[str] = []

    def add(summary: Summary) -> None:
        lines.extend([*summary.lines, *(f"Warning: {warning}" for warning in summary.warnings)])

    def tell(summary: Summary) -> None:
        add(summary)
        caller.tell(summary)

    try:
        with called_by(replace(caller, tell=tell)):
            yield
    except ReorderError as error:
        if isinstance(error, IncompleteError):
            add(Summary.of_error(error))
        lines.append(f"Error: {error}")
        raise
    finally:
        # Indented, it is a code block, in which a user's text stays text.
        text = "\n".join(f"    {part}" for line in lines for part in line.splitlines() or [""])
        create_markdown_artifact(f"# Reorder points\n\n{text}\n", key=f"reorder-{flow_name}")


class _FlowWithoutSecrets(prefect.Flow[P, Result]):
    def serialize_parameters(self, parameters: dict[str, Any]) -> dict[str, Any]:
        """What the server shows as a run's parameters."""
        return _without_secrets(super().serialize_parameters(parameters))  # pyright: ignore[reportUnknownMemberType]


def _without_secrets(value: Any, key: str = "") -> Any:
    if isinstance(value, dict):
        return {name: _without_secrets(inner, name) for name, inner in cast("dict[str, Any]", value).items()}
    if key.endswith("password"):
        return "***"
    return masked(value) if isinstance(value, str) else value
