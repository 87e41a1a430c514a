"""How long work tells how far it has come."""

from collections.abc import Callable

Progress = Callable[[float], None]  # is told each further share of the work that is done


def no_progress(share: float) -> None:
    pass


def part_of(progress: Progress, share: float) -> Progress:
    """The progress of a part that is that share of the whole."""
    return lambda done: progress(done * share)
