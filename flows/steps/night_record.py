"""`last-night.json`, for monitoring. It is written as each step ends, so a night that is killed shows as running."""

import logging
from collections.abc import Callable, Generator, Iterable
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field
from datetime import date, datetime
from pathlib import Path
from typing import Any, Literal, TypeVar

from ...config.clock import now
from ...config.errors import IncompleteError, ReorderError, SettingsError, UsageError
from ...config.loading import Sources
from ...config.secrets import guarding
from ...connectors.files import writing_to_disk
from ...connectors.store import Store
from ...report.summary import Summary

Result = Literal["ok", "held", "failed", "skipped"]
Value = TypeVar("Value")

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Step:
    step: str
    result: Result
    reason: str | None = None
    counts: dict[str, int] = field(default_factory=dict[str, int])
    warnings: list[str] = field(default_factory=list[str])
    table: str | None = None  # that is stopped


@dataclass(frozen=True)
class NightRecord:
    store_folder: Path
    day: date
    tell: Callable[[Summary], None] = lambda summary: None
    secrets: list[str] = field(default_factory=list[str], repr=False)
    steps: list[Step] = field(default_factory=list[Step])
    started_at: datetime = field(default_factory=now)

    @property
    def reason(self) -> str | None:
        """Why the night is not good."""
        reasons = (step.reason for step in self.steps if step.reason and step.result != "skipped")
        return "\n".join(dict.fromkeys(reasons)) or None

    @contextmanager
    def running(self) -> Generator[None]:
        """Shows the night as running until the block ends."""
        self.write(has_ended=False)
        try:
            yield
        except BaseException as error:
            if not self.reason:
                self.add(Step("start", "failed", _reason(error)))
            raise
        finally:
            self.write(has_ended=True)

    def attempt(self, name: str, work: Callable[[], Summary], unless: str | None = None) -> Summary | None:
        """Does a step, `unless` there is a reason not to, and records how it went. None if it gave no result."""
        if unless:
            self.skip([name], unless)
            return None
        if summary := self.result_of(work, name):
            self.done(name, summary)
        return summary

    def result_of(self, work: Callable[[], Value], *names: str) -> Value | None:
        """What `work` returns, or None if it is refused, which is recorded for those steps. A crash ends the night."""
        try:
            with guarding(self.secrets), writing_to_disk():
                return work()
        except IncompleteError as error:
            for name in names:
                self.done(name, Summary.of_error(error), held_for=str(error))
        except (ReorderError, OSError) as error:
            _log.error("%s", error)
            self.add(*(Step(name, "failed", str(error)) for name in names))
        except BaseException as error:
            self.add(*(Step(name, "failed", f"{type(error).__name__}: {error}") for name in names))
            raise
        return None

    def done(self, name: str, summary: Summary, held_for: str = "") -> None:
        if held_for:
            _log.error("%s", held_for)
        self.tell(summary)
        self.add(Step(name, "held" if held_for else "ok", held_for or None, summary.counts, summary.warnings))

    def skip(self, names: Iterable[str], reason: str) -> None:
        self.add(*(Step(name, "skipped", reason) for name in names))

    def add(self, *steps: Step) -> None:
        self.steps.extend(steps)
        self.write(has_ended=False)

    def write(self, *, has_ended: bool) -> None:
        with suppress(OSError):  # a full disk fails the steps, with a better message
            Store(self.store_folder).write_night(self.as_json(has_ended=has_ended))

    def as_json(self, *, has_ended: bool) -> dict[str, Any]:
        results = {step.result for step in self.steps}
        return {
            "date": str(self.day),
            "result": next((name for name in ("failed", "held") if name in results), "ok") if has_ended else "running",
            "reason": self.reason,
            "counts": next((step.counts for step in self.steps if step.step == "run"), dict[str, int]()),
            "steps": [asdict(step) for step in self.steps],
            "started_at": self.started_at.isoformat(timespec="seconds"),
            "ended_at": now().isoformat(timespec="seconds") if has_ended else None,
        }


@contextmanager
def recording_failed_start(sources: Sources, day: date) -> Generator[None]:
    """Records a night that fails before it has a record of its own: for its settings, or for Prefect's server."""
    folder = sources.store_folder()
    before = folder and _written_ns(folder)
    try:
        yield
    except BaseException as error:
        if folder and _written_ns(folder) == before and not isinstance(error, UsageError):
            step = Step("settings" if isinstance(error, SettingsError) else "start", "failed", _reason(error))
            NightRecord(folder, day, steps=[step]).write(has_ended=True)
        raise


def _reason(error: BaseException) -> str:
    return str(error) or type(error).__name__


def _written_ns(store_folder: Path) -> int | None:
    with suppress(OSError):
        return Store(store_folder).night_path.stat().st_mtime_ns
    return None
