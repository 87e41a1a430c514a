"""Errors that a user can act on. Each message says where, what and how to fix it."""

from collections.abc import Iterable, Mapping, Sequence
from difflib import get_close_matches


class ReorderError(Exception):
    """The work was refused or failed, and nothing was lost. Programs go by its `code`, and never by its words."""

    code = "refused"

    def __init__(self, *args: object, code: str | None = None) -> None:
        super().__init__(*args)
        self.code = code or self.code


class SettingsError(ReorderError):
    """A setting, a settings file or a profile is wrong, or needs a package that is not installed."""

    code = "settings"


class InputError(ReorderError):
    """An input table is missing, cannot be read, or can be read in more than one way."""

    code = "input"


class ErpError(ReorderError):
    """The ERP refused the login or the write, or does not have the table or column that the target names."""

    code = "erp"


class StoreError(ReorderError):
    """The store is locked, full or damaged, lacks the date asked for, or could not be exported."""

    code = "store"


class TransientError(ReorderError):
    """The same call may succeed shortly: a locked file, a dropped connection."""

    code = "unavailable"


class IncompleteError(ReorderError):
    """Part of the work was done, and `lines`, `warnings`, `counts` and `total_move` are its summary's."""

    code = "incomplete"

    def __init__(
        self,
        message: str,
        lines: Sequence[str] = (),
        warnings: Sequence[str] = (),
        counts: Mapping[str, int] | None = None,
        *,
        total_move: str = "",
        code: str | None = None,
    ) -> None:
        super().__init__(message, code=code)
        self.lines = lines
        self.warnings = warnings
        self.counts = dict(counts or {})
        self.total_move = total_move


class UsageError(ReorderError):
    """The command line is wrong."""

    code = "usage"


class ReorderWarning(UserWarning):
    """The work was done, but something in the input deserves a look."""


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """A sentence that names the nearest choice, with a leading space, or nothing if there are no choices."""
    nearest = get_close_matches(word, list(choices), n=1, cutoff=0)
    return f" Did you mean {nearest[0]}?" if nearest else ""
