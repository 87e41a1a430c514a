"""Work that takes longer than a click."""

import logging
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import dataclass
from typing import Generic, TypeVar

from ..config.errors import ReorderError
from ..config.secrets import guarding

Result = TypeVar("Result")
_PATIENCE_SECONDS = 0.15  # a small catalogue's job is then done before the page is drawn

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Job(Generic[Result]):
    _future: Future[Result]

    @classmethod
    def waiting(cls) -> "Job[Result]":
        """For work that cannot start yet. The page asks again."""
        return cls(Future[Result]())

    @property
    def is_running(self) -> bool:
        return not self._future.done()

    @property
    def error(self) -> BaseException | None:
        return None if self.is_running else self._future.exception()

    @property
    def result(self) -> Result | None:
        return None if self.is_running or self.error else self._future.result()

    def as_it_is_now(self) -> "Job[Result]":
        """A snapshot. If the job ended while a page was drawn, that would have no result and yet not ask again."""
        return self.waiting() if self.is_running else self


class Jobs:
    def __init__(self, secrets: list[str]) -> None:
        self._secrets = secrets
        self._threads = ThreadPoolExecutor(4)

    def start(self, work: Callable[[], Result], patience_seconds: float = _PATIENCE_SECONDS) -> Job[Result]:
        def guarded() -> Result:
            try:
                with guarding(self._secrets):
                    return work()
            except Exception as error:
                if not isinstance(error, ReorderError):
                    _log.exception("This was not expected.")
                raise

        future = self._threads.submit(guarded)
        wait([future], patience_seconds)
        return Job(future)

    def finish(self) -> None:
        self._threads.shutdown()
