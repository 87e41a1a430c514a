"""`last-night.json`, for monitoring. It is written as each step ends, so a night that is killed shows as running."""

import logging
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from datetime import date, datetime
from pathlib import Path
from typing import Any, Literal

from ...config.clock import now
from ...config.errors import IncompleteError, ReorderError
from ...config.secrets import guarding
from ...connectors.files import writing_to_disk
from ...connectors.store import Store
from ...report.summary import Summary

Result = Literal["ok", "held", "failed", "skipped"]

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Step:
    step: str
    result: Result
    reason: str | None = None
    counts: dict[str, int] = field(default_factory=dict[str, int])
    warnings: list[str] = field(default_factory=list[str])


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
        return "\n".join(step.reason for step in self.steps if step.reason and step.result != "skipped") or None

    def attempt(self, name: str, work: Callable[[], Summary]) -> Result:
        """A refusal is recorded. Any other error is recorded too, and ends the night."""
        try:
            with guarding(self.secrets), writing_to_disk():
                summary, result, reason = work(), "ok", None
        except IncompleteError as error:
            summary, result, reason = Summary.of_error(error), "held", str(error)
        except (ReorderError, OSError) as error:
            summary, result, reason = Summary([], []), "failed", str(error)
        except BaseException as error:
            self.add(Step(name, "failed", f"{type(error).__name__}: {error}"))
            raise
        if reason:
            _log.error("%s", reason)
        self.tell(summary)
        self.add(Step(name, result, reason, summary.counts, summary.warnings))
        return result

    def add(self, step: Step) -> None:
        self.steps.append(step)
        self.write(has_ended=False)

    def write(self, *, has_ended: bool) -> dict[str, Any]:
        results = {step.result for step in self.steps}
        record = {
            "date": str(self.day),
            "result": next((name for name in ("failed", "held") if name in results), "ok") if has_ended else "running",
            "reason": self.reason,
            "counts": next((step.counts for step in self.steps if step.step == "run"), dict[str, int]()),
            "steps": [asdict(step) for step in self.steps],
            "started_at": self.started_at.isoformat(timespec="seconds"),
            "ended_at": now().isoformat(timespec="seconds") if has_ended else None,
        }
        with suppress(OSError):  # a full disk fails the steps, with a better message
            Store(self.store_folder).write_night(record)
        return record
