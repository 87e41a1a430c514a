"""The flags that commands share, and how they become settings."""

import inspect
from collections.abc import Callable, Collection
from datetime import date
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..config.clock import today_in
from ..config.limits import EARLIEST_DATE, LATEST_DATE
from ..config.secrets import guarding
from ..config.tables import TABLES
from .terminal import log_to_terminal, show_summary
from .tuning import load_dataframely_without_sql

if TYPE_CHECKING:
    from ..report.summary import Summary

Command = Callable[..., "Summary | None"]
_MADE_FROM_FLAGS = ("settings", "sources", "today")


def _as_date(text: str) -> date:
    try:
        day = date.fromisoformat(text)
    except ValueError:
        raise typer.BadParameter(f'"{text}" is not a date; expected one such as 2026-03-01') from None
    if not EARLIEST_DATE <= day <= LATEST_DATE:
        raise typer.BadParameter(f"{text} is outside the years {EARLIEST_DATE.year} to {LATEST_DATE.year}")
    return day


def date_option(flag: str, meaning: str) -> Any:
    return typer.Option(flag, parser=_as_date, metavar="DATE", help=meaning, show_default=False)


def _setting(kind: Any, flag: str, meaning: str, metavar: str | None = None) -> Any:
    return Annotated[kind, typer.Option(flag, help=meaning, metavar=metavar, rich_help_panel="Settings")]


# The tables' flags are the same for every command, so its help only names them, after its own.
_TABLES: dict[str, Any] = dict.fromkeys(TABLES, Annotated[str | None, typer.Option(metavar="SOURCE", hidden=True)])
_TABLES_HELP = (
    f"Input tables, each followed by a file or URL: {', '.join('--' + name.replace('_', '-') for name in TABLES)}."
    " `reorder check` says how they are read."
)
_SHARED = {
    "out": _setting(Path | None, "--out", "The folder of the parameter store. Default: out.", "FOLDER"),
    "config": _setting(Path | None, "--config", "The settings file. Default: reorder.toml, if there.", "FILE"),
    "assignments": _setting(list[str] | None, "--set", "Change one setting. Repeatable.", "KEY=VALUE"),
    "strict": _setting(bool, "--strict", "Refuse the work if any row is rejected."),
    "verbose": _setting(bool, "--verbose", "Log each step to standard error."),
    "no_prefect": _setting(bool, "--no-prefect", "Run the same steps without Prefect."),
}


def command(group: typer.Typer) -> Callable[[Command], None]:
    """Adds a function to `group`, with the shared flags after its own, and prints the `Summary` that it returns.

    Parameters named in `_MADE_FROM_FLAGS` or `_SHARED` are filled in for it.
    """

    def add(function: Command) -> None:
        # The types of those parameters are imported only for the type checker, so that `--help` stays instant.
        lazy_types: dict[str, Any] = dict.fromkeys(("Settings", "Sources", "Summary"), object)
        own = inspect.signature(function, locals=lazy_types, eval_str=True).parameters

        @wraps(function)
        def call(**flags: Any) -> None:
            _call(function, own.keys(), flags)

        keyword = inspect.Parameter.KEYWORD_ONLY
        parameters = [
            one.replace(kind=keyword) for name, one in own.items() if name not in (*_MADE_FROM_FLAGS, *_SHARED)
        ]
        for name, annotation in (_TABLES | _SHARED).items():
            default = False if annotation.__origin__ is bool else None
            parameters.append(inspect.Parameter(name, keyword, default=default, annotation=annotation))
        call.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        call.__dict__["__signature__"] = inspect.Signature(parameters)
        group.command(epilog=_TABLES_HELP)(call)

    return add


def _call(function: Command, parameters: Collection[str], given: dict[str, Any]) -> None:
    load_dataframely_without_sql()
    from ..config.loading import Sources
    from ..connectors.files import writing_to_disk

    if given["verbose"]:
        log_to_terminal()
    flags = {f"input.{name}": given[name] for name in TABLES} | {"out": given["out"], "strict": given["strict"] or None}
    given["sources"] = sources = Sources(given["config"], given["assignments"] or (), flags)
    secrets: list[str] = []
    if "settings" in parameters:
        given["settings"] = settings = sources.load()
        given["today"] = today_in(settings.schedule.timezone)
        secrets = settings.secrets
    with guarding(secrets), writing_to_disk():
        if summary := function(**{name: given[name] for name in parameters}):
            show_summary(summary)


def with_bare_approve(words: list[str]) -> list[str]:
    """The command line with a value for each `--approve` of `publish`.

    Typer has no flag whose value is optional, so one without a value is given an empty one.
    """
    following = [*words[1:], "-"]
    return [
        f"{word}=" if word == "--approve" and words[0] == "publish" and after.startswith("-") else word
        for word, after in zip(words, following, strict=False)
    ]


AsOf = Annotated[date | None, date_option("--as-of", "The first day on which the parameters apply. Default: today.")]
StoredDate = Annotated[date | None, date_option("--as-of", "A date that has parameters. Default: the latest.")]
StoredDateOrToday = Annotated[date | None, date_option("--as-of", "Default: the latest stored date, or today.")]
TargetName = Annotated[str, typer.Argument(help="The name of a publish section in the settings.")]
Who = Annotated[str | None, typer.Option("--by", metavar="NAME", help="Who decides. Default: your login.")]
