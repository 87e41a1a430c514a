"""The commands as Prefect flows with plain parameters.

`config` is the settings file, and `settings` changes single keys of it. REORDER_* variables count as for the command.
"""

import json
import os
from collections.abc import Callable, Generator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from datetime import date, timedelta
from pathlib import Path
from typing import Any, ParamSpec, TypeVar, cast

from prefect import Flow
from prefect.artifacts import create_markdown_artifact
from prefect.runtime import flow_run
from prefect.task_runners import ThreadPoolTaskRunner

from ..config.clock import today_in
from ..config.errors import IncompleteError, ReorderError
from ..config.loading import Sources
from ..config.secrets import guarding, masked
from ..config.settings import Settings
from ..connectors.files import writing_to_disk
from ..report.backtest import backtest_lines
from ..report.summary import Summary
from .backfill import backfill, dates_between
from .backtest import backtest
from .nightly import night, settings_for_night
from .publish import Request, publish
from .run import run
from .runtime.engine import THREADS, no_progress
from .runtime.prefect_engine import PrefectEngine, log_to_prefect
from .tasks import TASKS

# How `serve` hands its command line to each run's process. As parameters, a password would be stored on the server.
SOURCES_VARIABLE = "_REORDER_SOURCES"

P = ParamSpec("P")
Result = TypeVar("Result")


@dataclass(frozen=True)
class _Job:
    settings: Settings
    today: date
    engine: PrefectEngine
    tell: Callable[[Summary], None]  # adds a summary to the run's artifact


class _FlowWithoutSecrets(Flow[P, Result]):
    def serialize_parameters(self, parameters: dict[str, Any]) -> dict[str, Any]:
        """What the server shows as a run's parameters."""
        return _without_secrets(super().serialize_parameters(parameters))  # pyright: ignore[reportUnknownMemberType]


def _without_secrets(value: Any, key: str = "") -> Any:
    if isinstance(value, dict):
        return {name: _without_secrets(inner, name) for name, inner in cast("dict[str, Any]", value).items()}
    if key.endswith("password"):
        return "***"
    return masked(value) if isinstance(value, str) else value


def _flow(function: Callable[P, Result]) -> Flow[P, Result]:
    runner: Any = ThreadPoolTaskRunner[Any](max_workers=THREADS)
    name = function.__name__.removesuffix("_flow")

    def run_name() -> str:
        given: dict[str, Any] = flow_run.get_parameters()
        dates = [str(given[key]) for key in ("as_of", "from_date", "to_date") if given.get(key)]
        return f"{name} {' to '.join(dates) or today_in(None)}"

    return _FlowWithoutSecrets(
        function, name=f"reorder-{name}", flow_run_name=run_name, task_runner=runner, persist_result=False
    )


@_flow
def nightly_flow(
    as_of: date | None = None,
    config: str | None = None,
    settings: dict[str, Any] | None = None,
    confirm_history: bool = False,
    confirm: list[str] | None = None,
) -> dict[str, Any]:
    """Compute tonight's reorder points and publish them. Leave as_of empty for today. confirm names tables."""
    sources = _sources(config, settings)
    with _reported("nightly", lambda: settings_for_night(sources, as_of or today_in(None))) as job:
        confirms = confirm or ()
        return night(
            job.settings, as_of, job.today, job.engine, job.tell, confirms=confirms, confirms_history=confirm_history
        )


@_flow
def run_flow(
    as_of: date | None = None, config: str | None = None, settings: dict[str, Any] | None = None
) -> dict[str, Any]:
    """Compute and store the parameters for one date. Leave as_of empty for today."""
    with _reported("run", _sources(config, settings).load) as job:
        job.tell(summary := run(job.settings, as_of or job.today, job.today, job.engine, refuse_stale=as_of is None))
        return asdict(summary)


@_flow
def backfill_flow(
    from_date: date,
    to_date: date,
    every_days: int = 1,
    force: bool = False,
    config: str | None = None,
    settings: dict[str, Any] | None = None,
) -> list[date]:
    """Compute the parameters for a span of dates, skipping those that are done."""
    with _reported("backfill", _sources(config, settings).load) as job:
        done = backfill(
            job.settings, dates_between(from_date, to_date, every_days), job.engine, no_progress, force=force
        )
        job.tell(done.summary)
        return done.computed


@_flow
def backtest_flow(
    from_date: date | None = None,
    to_date: date | None = None,
    every_days: int | None = None,
    config: str | None = None,
    settings: dict[str, Any] | None = None,
) -> dict[str, Any]:
    """Replay the history under each method: service delivered, stock held."""
    with _reported("backtest", _sources(config, settings).load) as job:
        stop = to_date + timedelta(1) if to_date else job.today
        tested = backtest(job.settings, from_date, stop, every_days, job.engine, no_progress)
        job.tell(Summary(backtest_lines(tested, job.settings.out / "backtest"), []))
        return tested


@_flow
def publish_flow(
    target: str,
    as_of: date | None = None,
    dry_run: bool = False,
    approve: bool = False,
    review_file: str | None = None,
    config: str | None = None,
    settings: dict[str, Any] | None = None,
) -> dict[str, Any]:
    """Write stored parameters to an ERP. approve accepts all held lines."""
    with _reported("publish", _sources(config, settings).load) as job:
        request = Request(target, as_of, dry_run, approve, Path(review_file) if review_file else None)
        job.tell(summary := publish(job.settings, request, job.today, job.engine))
        return asdict(summary)


def _sources(config: str | None, settings: dict[str, Any] | None) -> Sources:
    if config or SOURCES_VARIABLE not in os.environ:
        return Sources(Path(config) if config else None, (), settings or {})
    folder, file, assignments, flags = json.loads(os.environ[SOURCES_VARIABLE])
    os.chdir(folder)
    return Sources(Path(file) if file else None, assignments, flags | (settings or {}))


@contextmanager
def _reported(name: str, load: Callable[[], Settings]) -> Generator[_Job]:
    """Loads the settings. Each summary, and any error, is left as the run's artifact."""
    log_to_prefect()
    lines: list[str] = []

    def tell(summary: Summary | IncompleteError) -> None:
        lines.extend([*summary.lines, *(f"Warning: {warning}" for warning in summary.warnings)])

    try:
        settings = load()
        with guarding(settings.secrets), writing_to_disk():
            engine = PrefectEngine(TASKS, settings.compute.dask, settings.secrets, inside_flow=name)
            yield _Job(settings, today_in(settings.schedule.timezone), engine, tell)
    except ReorderError as error:
        if isinstance(error, IncompleteError):
            tell(error)
        lines.append(f"Error: {error}")
        raise
    finally:
        # Indented, it is a code block, in which a user's text stays text.
        text = "\n".join(f"    {part}" for line in lines for part in line.splitlines() or [""])
        create_markdown_artifact(f"# Reorder points\n\n{text}\n", key=f"reorder-{name}")
