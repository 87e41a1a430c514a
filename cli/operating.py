"""The commands that publish, serve the page and run the nights."""

from __future__ import annotations

from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..config.clock import today_in
from ..config.errors import UsageError
from .options import AsOf, StoredDate, TargetName, command
from .terminal import show, show_summary

if TYPE_CHECKING:
    from ..config.loading import Sources
    from ..config.settings import Settings
    from ..flows.runtime.engine import Engine
    from ..report.summary import Summary

commands = typer.Typer()


@command(commands)
def publish(
    settings: Settings,
    today: date,
    engine: Engine,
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
    by: Annotated[str | None, typer.Option(metavar="NAME", help="Who decides. Default: your login.")] = None,
) -> Summary:
    """Write stored parameters to an ERP."""
    from ..flows import publish as flow

    request = flow.Request(target, as_of, dry_run, approve == "", Path(approve) if approve else None, approve_under, by)
    return flow.publish(settings, request, today, engine)


@command(commands)
def rollback(settings: Settings, target: TargetName) -> Summary:
    """Undo a target's last publish."""
    from ..flows import rollback as flow

    return flow.rollback(settings, target)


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
    from ..flows.engines import engine_for
    from ..flows.nightly import night, settings_for_night

    settings = settings_for_night(sources, as_of or today_in(None))
    today = today_in(settings.schedule.timezone)
    engine = engine_for(settings.compute.dask, settings.secrets, use_prefect=not no_prefect)
    night(settings, as_of, today, engine, show_summary, confirms=confirm or (), confirms_history=confirm_history)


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
