"""Results go to standard output; progress, warnings and errors to standard error."""

import logging
import re
import sys
from collections.abc import Callable, Generator, Iterable
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ..report.summary import Summary

_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")  # in a user's text, they could drive the terminal


def show(lines: Iterable[str], warnings: Iterable[str] = ()) -> None:
    for line in lines:
        print(_CONTROL_CHARACTERS.sub("?", line), flush=True)
    for warning in warnings:
        complain("Warning", warning)


def show_summary(summary: "Summary") -> None:
    show(summary.lines, summary.warnings)


def complain(kind: str, message: str) -> None:
    print(_CONTROL_CHARACTERS.sub("?", f"{kind}: {message}"), file=sys.stderr)


@contextmanager
def progress_bar(label: str) -> Generator[Callable[[float], None]]:
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True)) as bar:
        task = bar.add_task(label, total=1)
        yield lambda done: bar.advance(task, done)


def log_to_terminal() -> None:
    handler = logging.StreamHandler()
    logger = logging.getLogger("reorder")
    handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
