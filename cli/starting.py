"""The commands that start a new user off."""

import os
import shlex
import shutil
import sys
from pathlib import Path
from typing import Annotated

import typer

from ..config.clock import today_in
from ..config.errors import UsageError
from .terminal import progress_bar, show

commands = typer.Typer()


@commands.command()
def init(
    config: Annotated[Path, typer.Option(metavar="FILE", help="Where to write.")] = Path("reorder.toml"),
    demand: Annotated[str | None, typer.Option(metavar="SOURCE", help="Named in the file, with its profile.")] = None,
    items: Annotated[str | None, typer.Option(metavar="SOURCE", help="Named in the file.")] = None,
    odoo: Annotated[
        str | None,
        typer.Option(metavar="URL", help="Read from and publish to it. Its API key is REORDER_PUBLISH_ODOO_PASSWORD."),
    ] = None,
    database: Annotated[
        str | None, typer.Option(metavar="NAME", help="For Odoo 17 and 18, or a server with several.")
    ] = None,
    user: Annotated[str | None, typer.Option(metavar="LOGIN", help="For Odoo 17 and 18: whose key it is.")] = None,
) -> None:
    """Write a commented settings file."""
    from ..flows import init as flow

    if (database or user) and not odoo:
        raise UsageError("--database and --user go with --odoo URL.")
    show(flow.init(config, demand, items, flow.odoo_target(odoo, database, user) if odoo else None))


@commands.command()
def demo(
    out: Annotated[Path, typer.Option(metavar="FOLDER", help="For the company's files and results.")] = Path("demo"),
    assignments: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Change one setting.")
    ] = None,
    no_prefect: Annotated[bool, typer.Option("--no-prefect", help="Run the same steps without Prefect.")] = False,
) -> None:
    """Generate a company's data and run the nightly job on it."""
    from ..flows.demo.nights import run_demo

    with progress_bar("Demo") as progress:
        summaries = list(run_demo(out, today_in(None), assignments or [], progress, uses_prefect=not no_prefect))
    for summary in summaries:
        show(["", *summary.lines] if summary.lines else [], summary.warnings)
    program = os.path.relpath(sys.argv[0]) if shutil.which("reorder") is None else "reorder"
    page_command = f"{program} ui --config {shlex.quote(str(out / 'reorder.toml'))}"
    show(["", "To look, decide and publish as a planner would, open the page:", f"  {page_command}"])
