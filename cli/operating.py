"""The commands that publish, serve the page and run the nights."""

from __future__ import annotations

from datetime import date
from typing import TYPE_CHECKING, Annotated

import typer

from ..config.clock import today_in
from ..config.errors import UsageError
from .flows import has_prefect_server, printing_at_once
from .options import AsOf, StoredDate, TargetName, Who, command
from .terminal import show

if TYPE_CHECKING:
    from ..config.loading import Sources
    from ..config.settings import Settings
    from ..report.summary import Summary

commands = typer.Typer()


@command(commands)
def publish(
    sources: Sources,
    no_prefect: bool,
    target: TargetName,
    as_of: StoredDate = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Say what would change, and leave the ERP alone.")] = False,
    approve: Annotated[
        str | None,
        typer.Option(metavar="[FILE]", help="Carry out a review file's decisions; alone, accept all held lines."),
    ] = None,
    approve_under: Annotated[
        float | None, typer.Option(min=0, metavar="MONEY", help="Accept the held lines that move less stock value.")
    ] = None,
    by: Who = None,
) -> None:
    """Write stored parameters to an ERP."""
    from ..flows.publish import publish_flow

    publish_flow.start(
        printing_at_once(sources),
        has_prefect_server() and not no_prefect,
        target,
        as_of,
        dry_run,
        approve=approve == "",
        review_file=approve or None,
        approve_under=approve_under,
        by=by,
    )


@command(commands)
def rollback(settings: Settings, target: TargetName, by: Who = None) -> Summary:
    """Undo a target's last publish."""
    from ..flows import rollback as flow

    return flow.rollback(settings, target, by)


@command(commands)
def report(
    settings: Settings,
    today: date,
    as_of: StoredDate = None,
    xlsx: Annotated[bool, typer.Option("--xlsx", help="Also write the whole table as a workbook.")] = False,
) -> Summary:
    """Save the planner's page as a read-only file, to mail."""
    from ..flows import report as flow

    return flow.report(settings, as_of, today, with_workbook=xlsx, with_levels=True)


@command(commands)
def ui(
    settings: Settings,
    as_of: StoredDate = None,
    port: Annotated[int | None, typer.Option(min=0, max=65535, help="Default: 8642. 0 takes a free one.")] = None,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the link.")] = False,
) -> None:
    """Serve the planner's page, to look, decide and publish in."""
    from ..ui.server import serve_page

    serve_page(settings, as_of, port, show, opens_browser=not no_browser)


@command(commands)
def nightly(
    sources: Sources,
    no_prefect: bool,
    as_of: AsOf = None,
    confirm: Annotated[
        list[str] | None, typer.Option(metavar="TABLE", help="Accept the change that stopped this table. Repeatable.")
    ] = None,
    confirm_history: Annotated[
        bool, typer.Option("--confirm-history", help="Confirm every table that the points are made from.")
    ] = False,
) -> None:
    """One night's work, for cron: run, fill missed dates, publish, report."""
    from ..flows.nightly import nightly_flow
    from ..flows.steps.night_record import recording_failed_start

    with recording_failed_start(sources, as_of or today_in(None)):
        caller = printing_at_once(sources)
        nightly_flow.start(caller, not no_prefect, as_of, confirm=confirm, confirm_history=confirm_history)


@command(commands)
def confirm(
    settings: Settings,
    today: date,
    table: Annotated[str, typer.Argument(help="The table that is stopped, such as stock.")],
    undo: Annotated[bool, typer.Option("--undo", help="Take the confirmation back.")] = False,
    by: Who = None,
) -> Summary:
    """Accept the change that has stopped a table, in the version that was last shown."""
    from ..connectors.decisions import login
    from ..flows import confirm as flow

    return (
        flow.unconfirm(settings, table, by or login()) if undo else flow.confirm(settings, table, by or login(), today)
    )


@command(commands)
def serve(
    settings: Settings,
    sources: Sources,
    no_prefect: bool,
    name: Annotated[str, typer.Option(help="The deployment's name, where one server has several.")] = "nightly",
) -> None:
    """Do each night's work on a schedule, as a Prefect deployment."""
    from ..connectors.prefect_server import configure_prefect

    if no_prefect:
        raise UsageError("serve cannot do without Prefect. Let cron call `reorder nightly --no-prefect` instead.")
    configure_prefect()
    from ..flows import serve as flow

    flow.serve(settings, sources, name)
