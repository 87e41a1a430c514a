"""How a command starts a flow: what it hands over, and where the flow's summaries and progress go."""

from __future__ import annotations

import os
from collections.abc import Generator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from .terminal import progress_bar, show_summary
from .tuning import release_free_memory

if TYPE_CHECKING:
    from ..config.loading import Sources
    from ..flows.runtime.caller import Caller
    from ..report.summary import Summary


def has_prefect_server() -> bool:
    """Whether the user has named a Prefect server. Without one, a run, backtest or publish is a plain call."""
    return bool(os.environ.get("PREFECT_API_URL"))


def printing_at_once(sources: Sources) -> Caller:
    """A caller that prints each step's summary as the step ends."""
    from ..flows.runtime.caller import Caller

    def tell(summary: Summary) -> None:
        show_summary(summary)
        release_free_memory()

    return Caller(sources, tell)


@contextmanager
def with_progress_bar(label: str, sources: Sources) -> Generator[Caller]:
    """A caller whose summaries are printed once its progress bar is gone."""
    from ..flows.runtime.caller import Caller

    summaries: list[Summary] = []
    with progress_bar(label) as progress:
        yield Caller(sources, summaries.append, progress)
    for summary in summaries:
        show_summary(summary)
