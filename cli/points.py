"""The commands that compute the points, and show what they rest on."""

from __future__ import annotations

import re
import shutil
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from ..config.errors import UsageError
from .flows import has_prefect_server, printing_at_once, with_progress_bar
from .options import AsOf, StoredDate, StoredDateOrToday, command, date_option
from .terminal import progress_bar, show

if TYPE_CHECKING:
    from ..config.loading import Sources
    from ..config.settings import Settings
    from ..report.summary import Summary

commands = typer.Typer()


@command(commands)
def run(sources: Sources, no_prefect: bool, as_of: AsOf = None) -> None:
    """Compute the parameters for one date."""
    from ..flows.run import run_flow

    run_flow.start(printing_at_once(sources), has_prefect_server() and not no_prefect, as_of)


@command(commands)
def backfill(
    sources: Sources,
    no_prefect: bool,
    first: Annotated[date, date_option("--from", "The first date.")],
    last: Annotated[date, date_option("--to", "The last date.")],
    every: Annotated[int, typer.Option(min=1, metavar="DAYS", help="Days from one date to the next.")] = 1,
    force: Annotated[bool, typer.Option("--force", help="Also compute the dates that would be skipped.")] = False,
) -> None:
    """Compute the parameters for a span of dates, skipping those that are done."""
    from ..flows.backfill import backfill_flow, dates_between

    dates_between(first, last, every)  # refuses wrong dates before a server is started
    with with_progress_bar("Backfill", sources) as caller:
        backfill_flow.start(caller, not no_prefect, first, last, every, force)


@command(commands)
def forecast(
    settings: Settings,
    today: date,
    as_of: StoredDateOrToday = None,
    by: Annotated[Literal["week", "month"], typer.Option(help="The length of a period.")] = "week",
    periods: Annotated[int | None, typer.Option(metavar="N", help="Default: 26 weeks, or 6 months.")] = None,
) -> Summary:
    """The forecast behind the points, by week or month, with its range."""
    from ..flows import forecast as flow

    return flow.forecast(settings, as_of, today, by, periods)


@command(commands)
def backtest(
    settings: Settings,
    sources: Sources,
    no_prefect: bool,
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
    from ..connectors.store import Store
    from ..flows.backtest import backtest_flow

    with with_progress_bar("Backtest", sources) as caller:
        backtest_flow.start(caller, has_prefect_server() and not no_prefect, first, last, every)
    if json:
        shutil.copyfile(Store(settings.out).backtest_path, json)


@command(commands)
def what_if(
    settings: Settings,
    today: date,
    levels: Annotated[str, typer.Option(help="Service levels, with commas between.")] = "0.9,0.95,0.98,0.99",
    budgets: Annotated[
        str | None, typer.Option(help="Stock budgets in their place, with commas between.", show_default=False)
    ] = None,
    as_of: StoredDateOrToday = None,
    replay: Annotated[
        bool | None,
        typer.Option(
            help="Replay the last year if no backtest is stored. Default: up to 5,000 series.", show_default=False
        ),
    ] = None,
    json: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write the figures here.")] = None,
) -> None:
    """Stock and service at other levels or budgets, in total and by class. Stores nothing."""
    from ..config.values import as_share
    from ..connectors.files import write_json
    from ..flows import what_if as flow
    from ..report.what_if import what_if_lines

    if budgets is not None:
        return _what_budgets_buy(settings, budgets, as_of, today, json)
    try:
        shares = list(dict.fromkeys(as_share(word) for word in levels.split(",")))
    except ValueError as error:
        raise UsageError(f"--levels {levels}: {error}.") from None
    with progress_bar("What if") as progress:
        found = flow.what_if(settings, shares, as_of, today, replays=replay, progress=progress)
    show(what_if_lines(found.levels, found.stored, found.day, found.replayed, settings.service.counted), found.warnings)
    if json:
        write_json(found.levels, json)
    return None


def _what_budgets_buy(settings: Settings, budgets: str, as_of: date | None, today: date, json: Path | None) -> None:
    from ..connectors.files import write_json
    from ..flows.budgets import at_budgets, with_todays_stock
    from ..report.budgets import budget_lines

    words = [word.strip() for word in budgets.split(",")]
    if not all(re.fullmatch(r"[1-9]\d{0,14}(\.\d+)?(e\+?\d\d?)?", word) for word in words):
        raise UsageError(
            f"--budgets {budgets}: expected sums above 0 with no marks between thousands, such as 250000,400000."
        )
    curve = at_budgets(settings, list(dict.fromkeys(map(float, words))), as_of, today)
    show(budget_lines(with_todays_stock(curve, settings, as_of or today)), curve.warnings)
    if json:
        write_json(curve.budgets, json)


@command(commands)
def check(settings: Settings, today: date, as_of: AsOf = None) -> Summary:
    """Read the inputs and say how they were understood. Writes nothing."""
    from ..flows import check as flow

    return flow.check(settings, as_of or today)


@command(commands)
def explain(
    settings: Settings,
    today: date,
    item: Annotated[str, typer.Argument(help="The item's code.")],
    location: Annotated[str | None, typer.Option(help="Default: each that it is planned at.")] = None,
    as_of: StoredDate = None,
) -> Summary:
    """One reorder point, step by step."""
    from ..flows import explain as flow

    return flow.explain(settings, item, location, as_of, today)
