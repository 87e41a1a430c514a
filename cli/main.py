"""The `reorder` command. Each command imports its flow when it runs, so that `--help` is instant."""

import gc
import io
import os
import shlex
import shutil
import sys
from datetime import date, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, cast

import typer

from ..config.clock import today_in
from ..config.errors import IncompleteError, ReorderError, UsageError
from .options import TABLE_FLAGS, date_option, with_bare_approve, with_shared_flags
from .terminal import complain, progress_bar, show
from .tuning import tune_process

if TYPE_CHECKING:
    from ..config.loading import Sources
    from ..config.settings import Settings
    from ..flows.runtime.engine import Engine

app = typer.Typer(
    help="Reorder points that deliver the service you ask for.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)

AsOf = Annotated[date | None, date_option("--as-of", "The first day on which the parameters apply. Default: today.")]
StoredDate = Annotated[date | None, date_option("--as-of", "A date that has parameters. Default: the latest.")]
TargetName = Annotated[str, typer.Argument(help="The name of a publish section in the settings.")]


@app.command(epilog=TABLE_FLAGS)
@with_shared_flags
def run(settings: "Settings", today: date, engine: "Engine", as_of: AsOf = None) -> None:
    """Compute the parameters for one date."""
    from ..flows import run as flow

    summary = flow.run(settings, as_of or today, today, engine, refuse_stale=as_of is None)
    show(summary.lines, summary.warnings)


@app.command(epilog=TABLE_FLAGS)
@with_shared_flags
def backfill(
    settings: "Settings",
    engine: "Engine",
    first: Annotated[date, date_option("--from", "The first date.")],
    last: Annotated[date, date_option("--to", "The last date.")],
    every: Annotated[int, typer.Option(min=1, metavar="DAYS", help="Days from one date to the next.")] = 1,
    force: Annotated[bool, typer.Option("--force", help="Also compute the dates that would be skipped.")] = False,
) -> None:
    """Compute the parameters for a span of dates, skipping those that are done."""
    from ..flows import backfill as flow

    dates = flow.dates_between(first, last, every)
    with progress_bar("Backfill", len(dates)) as progress:
        done = flow.backfill(settings, dates, engine, progress, force=force)
    show(done.summary.lines, done.summary.warnings)


@app.command(epilog=TABLE_FLAGS)
@with_shared_flags
def backtest(
    settings: "Settings",
    today: date,
    engine: "Engine",
    first: Annotated[date | None, date_option("--from", "The first day replayed. Default: about a year back.")] = None,
    last: Annotated[date | None, date_option("--to", "The last day replayed. Default: the last with demand.")] = None,
    every: Annotated[
        int | None,
        typer.Option(
            min=1, metavar="DAYS", help="Days between refreshes of the points. Default: service.refresh_days."
        ),
    ] = None,
    json: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write the summary here.")] = None,
) -> None:
    """Replay your history under each method: service delivered, stock held."""
    from ..flows import backtest as flow
    from ..report.backtest import backtest_lines

    with progress_bar("Backtest", 1) as progress:
        summary = flow.backtest(settings, first, last + timedelta(1) if last else today, every, engine, progress)
    show(backtest_lines(summary, settings.out / "backtest"))
    if json:
        shutil.copyfile(settings.out / "backtest" / "summary.json", json)


@app.command(epilog=TABLE_FLAGS)
@with_shared_flags
def publish(
    settings: "Settings",
    today: date,
    engine: "Engine",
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
) -> None:
    """Write stored parameters to an ERP."""
    from ..flows import publish as flow
    from ..flows.confirm import refuse_if_stopped

    refuse_if_stopped("publish", settings)
    request = flow.Request(target, as_of, dry_run, approve == "", Path(approve) if approve else None, approve_under, by)
    summary = flow.publish(settings, request, today, engine)
    show(summary.lines, summary.warnings)


@app.command(epilog=TABLE_FLAGS)
@with_shared_flags
def rollback(settings: "Settings", target: TargetName) -> None:
    """Undo a target's last publish."""
    from ..flows import rollback as flow

    summary = flow.rollback(settings, target)
    show(summary.lines, summary.warnings)


@app.command(epilog=TABLE_FLAGS)
@with_shared_flags
def orders(settings: "Settings", today: date, as_of: StoredDate = None) -> None:
    """Days of cover for each series, and what to order today."""
    from ..flows import orders as flow
    from ..flows.confirm import refuse_if_stopped

    refuse_if_stopped("orders", settings)
    summary = flow.orders(settings, as_of, today)
    show(summary.lines, summary.warnings)


@app.command(epilog=TABLE_FLAGS)
@with_shared_flags
def stock(settings: "Settings", today: date, as_of: StoredDate = None) -> None:
    """Stock value now and under the points, excess, what will run out, and the service delivered."""
    from ..flows import stock as flow

    summary = flow.stock(settings, as_of, today)
    show(summary.lines, summary.warnings)


@app.command(epilog=TABLE_FLAGS)
@with_shared_flags
def what_if(
    settings: "Settings",
    today: date,
    levels: Annotated[str, typer.Option(help="Service levels, with commas between.")] = "0.9,0.95,0.98,0.99",
    as_of: Annotated[date | None, date_option("--as-of", "Default: the latest stored date, or today.")] = None,
    json: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write the figures here.")] = None,
) -> None:
    """Stock and service at other levels, in total and by class. Stores nothing."""
    from ..config.values import as_share
    from ..connectors.files import write_json
    from ..flows import what_if as flow
    from ..report.stock import what_if_lines

    try:
        shares = list(dict.fromkeys(as_share(word) for word in levels.split(",")))
    except ValueError as error:
        raise UsageError(f"--levels {levels}: {error}.") from None
    found = flow.what_if(settings, shares, as_of, today)
    show(what_if_lines(found.levels, found.stored, found.day), found.warnings)
    if json:
        write_json(found.levels, json)


@app.command(epilog=TABLE_FLAGS)
@with_shared_flags
def check(settings: "Settings", today: date, as_of: AsOf = None) -> None:
    """Read the inputs and say how they were understood. Writes nothing."""
    from ..flows import check as flow

    summary = flow.check(settings, as_of or today)
    show(summary.lines, summary.warnings)


@app.command(epilog=TABLE_FLAGS)
@with_shared_flags
def explain(
    settings: "Settings",
    today: date,
    item: Annotated[str, typer.Argument(help="The item's code.")],
    location: Annotated[str | None, typer.Option(help="Default: each that it is planned at.")] = None,
    as_of: StoredDate = None,
) -> None:
    """One reorder point, step by step."""
    from ..flows import explain as flow

    summary = flow.explain(settings, item, location, as_of, today)
    show(summary.lines, summary.warnings)


@app.command(epilog=TABLE_FLAGS)
@with_shared_flags
def report(
    settings: "Settings",
    today: date,
    as_of: StoredDate = None,
    xlsx: Annotated[bool, typer.Option("--xlsx", help="Also write the whole table as a workbook.")] = False,
) -> None:
    """Save the planner's page as a read-only file, to mail."""
    from ..flows import report as flow

    summary = flow.report(settings, as_of, today, with_workbook=xlsx)
    show(summary.lines, summary.warnings)


@app.command(epilog=TABLE_FLAGS)
@with_shared_flags
def ui(
    settings: "Settings",
    as_of: StoredDate = None,
    port: Annotated[int | None, typer.Option(min=0, max=65535, help="Default: 8642. 0 takes a free one.")] = None,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the link.")] = False,
) -> None:
    """Serve the planner's page, to look, decide and publish in."""
    from ..ui.server import serve_page

    serve_page(settings, as_of, port, show, opens_browser=not no_browser)


@app.command(epilog=TABLE_FLAGS)
@with_shared_flags
def nightly(
    sources: "Sources",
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
    night(
        settings,
        as_of,
        today,
        engine,
        lambda told: show(told.lines, told.warnings),
        confirms=confirm or (),
        confirms_history=confirm_history,
    )


@app.command(epilog=TABLE_FLAGS)
@with_shared_flags
def serve(
    settings: "Settings",
    sources: "Sources",
    no_prefect: bool,
    name: Annotated[str, typer.Option(help="The deployment's name, where one server has several.")] = "nightly",
) -> None:
    """Do each night's work on a schedule, as a Prefect deployment."""
    from ..flows.runtime.prefect_server import configure_prefect

    if no_prefect:
        raise UsageError("serve cannot do without Prefect. Let cron call `reorder nightly --no-prefect` instead.")
    configure_prefect()
    from ..flows import serve as flow

    flow.serve(settings, sources, name)


@app.command()
def init(
    config: Annotated[Path, typer.Option(metavar="FILE", help="Where to write.")] = Path("reorder.toml"),
    demand: Annotated[str | None, typer.Option(metavar="SOURCE", help="Named in the file, with its profile.")] = None,
    items: Annotated[str | None, typer.Option(metavar="SOURCE", help="Named in the file.")] = None,
) -> None:
    """Write a commented settings file."""
    from ..flows import init as flow

    show(flow.init(config, demand, items))


@app.command()
def demo(
    out: Annotated[Path, typer.Option(metavar="FOLDER", help="For the company's files and results.")] = Path("demo"),
    assignments: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Change one setting.")
    ] = None,
    no_prefect: Annotated[bool, typer.Option("--no-prefect", help="Run the same steps without Prefect.")] = False,
) -> None:
    """Generate a company's data and run the nightly job on it."""
    from ..flows.demo.nights import run_demo
    from ..flows.engines import engine_for

    with progress_bar("Demo", 1) as progress:
        summaries = list(
            run_demo(out, today_in(None), assignments or [], engine_for(None, [], use_prefect=not no_prefect), progress)
        )
    for summary in summaries:
        show(["", *summary.lines] if summary.lines else [], summary.warnings)
    program = os.path.relpath(sys.argv[0]) if shutil.which("reorder") is None else "reorder"
    show(
        [
            "",
            "To look, decide and publish as a planner would, open the page:",
            f"  {program} ui --config {shlex.quote(str(out / 'reorder.toml'))}",
        ]
    )


def main() -> None:
    tune_process()
    cast("io.TextIOWrapper", sys.stdout).reconfigure(errors="replace")  # cron and Windows may have no σ
    try:
        app(with_bare_approve(sys.argv[1:]))
    except ReorderError as error:
        if isinstance(error, IncompleteError):
            show(error.lines, error.warnings)
        complain("Error", str(error))
        sys.exit(2 if isinstance(error, UsageError) else 1)
    except OSError as error:
        complain(
            "Error", f"{error.filename or 'A file'}: {error.strerror or error}. Check the path and its permissions."
        )
        sys.exit(1)
    finally:
        gc.freeze()  # spares Python a last search for garbage on its way out
