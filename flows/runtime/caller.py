"""What a flow knows of whoever started it. Prefect stores a flow's parameters, so none of this may be among them."""

import json
import os
from collections.abc import Callable, Generator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import Any

from ...config.clock import today_in
from ...config.loading import Sources
from ...config.secrets import guarding
from ...config.settings import Settings
from ...connectors.files import writing_to_disk
from ...report.summary import Summary
from .progress import Progress, no_progress

_SOURCES_VARIABLE = "_REORDER_SOURCES"


@dataclass(frozen=True)
class Caller:
    sources: Sources | None = None  # a command line, which may hold a password
    tell: Callable[[Summary], None] = lambda summary: None
    progress: Progress = no_progress
    secrets: tuple[str, ...] = ()  # of the settings, once they are loaded


_CALLER: ContextVar[Caller] = ContextVar("caller")


def current_caller() -> Caller:
    return _CALLER.get(Caller())


@contextmanager
def called_by(caller: Caller) -> Generator[None]:
    token = _CALLER.set(caller)
    try:
        yield
    finally:
        _CALLER.reset(token)


def hand_to_child_processes(sources: Sources) -> None:
    """Makes a command line count for the flows that run in this process's children."""
    os.environ[_SOURCES_VARIABLE] = json.dumps(
        [Path.cwd(), sources.file, sources.assignments, sources.flags], default=str
    )


def sources_of(config: str | None, settings: dict[str, Any] | None) -> Sources:
    """Where a flow's settings come from. `config` names the settings file, and `settings` changes single keys of it."""
    if sources := current_caller().sources:
        return sources
    if config or _SOURCES_VARIABLE not in os.environ:
        return Sources(Path(config) if config else None, (), settings or {})
    folder, file, assignments, flags = json.loads(os.environ[_SOURCES_VARIABLE])
    os.chdir(folder)
    return Sources(Path(file) if file else None, assignments, flags | (settings or {}))


@dataclass(frozen=True)
class Job:
    """One run of a flow."""

    settings: Settings
    today: date
    tell: Callable[[Summary], None]
    progress: Progress


@contextmanager
def started_job(config: str | None, settings: dict[str, Any] | None) -> Generator[Job]:
    """Loads a flow's settings, and keeps their secrets out of its errors."""
    loaded = sources_of(config, settings).load()
    caller = replace(current_caller(), secrets=tuple(loaded.secrets))
    with called_by(caller), guarding(loaded.secrets), writing_to_disk():
        yield Job(loaded, today_in(loaded.schedule.timezone), caller.tell, caller.progress)
