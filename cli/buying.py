"""The commands that set the stock against the points."""

from __future__ import annotations

from datetime import date
from typing import TYPE_CHECKING, Annotated

import typer

from ..config.errors import UsageError
from .options import StoredDate, Who, command

if TYPE_CHECKING:
    from ..config.settings import Settings
    from ..report.summary import Summary

commands = typer.Typer()


@command(commands)
def orders(settings: Settings, today: date, as_of: StoredDate = None) -> Summary:
    """Days of cover for each series, and what to order today."""
    from ..flows import orders as flow

    return flow.orders(settings, as_of, today)


@command(commands)
def place(
    settings: Settings,
    today: date,
    as_of: StoredDate = None,
    supplier: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Only this one's order. Repeatable.")
    ] = None,
    transfers: Annotated[bool, typer.Option("--transfers", help="Only the transfers, beside any --supplier.")] = False,
    approve: Annotated[bool, typer.Option("--approve", help="Take the lines that wait too.")] = False,
    to: Annotated[str | None, typer.Option(metavar="TARGET", help="Make drafts in that ERP.")] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Say what would be placed, and store nothing.")] = False,
    cancel: Annotated[str | None, typer.Option(metavar="NUMBER", help="Take that order back.")] = None,
    booked: Annotated[
        str | None, typer.Option(metavar="NUMBER", help="Say that the ERP has an order that is asked about.")
    ] = None,
    by: Who = None,
) -> Summary:
    """Number and store today's orders and transfers, and write a workbook to send for each."""
    from ..flows import place as flow
    from ..transforms.ordering.placing import Choice

    if not (number := cancel or booked):
        request = flow.Request(Choice(supplier or (), transfers), approve, to, dry_run, by)
        return flow.place(settings, request, as_of, today)
    if (cancel and booked) or supplier or transfers or approve or dry_run:
        raise UsageError("--cancel and --booked each take one order's number, and place nothing. Give them alone.")
    return flow.settle_and_propose(settings, number, "cancelled" if cancel else "booked", by, as_of or today)


@command(commands)
def stock(settings: Settings, today: date, as_of: StoredDate = None) -> Summary:
    """Stock value now and under the points, excess, what will run out, and the service delivered."""
    from ..flows import stock as flow

    return flow.stock(settings, as_of, today)


@command(commands)
def plan(
    settings: Settings,
    today: date,
    as_of: StoredDate = None,
    months: Annotated[int, typer.Option(min=1, max=24, help="How many calendar months, this one included.")] = 6,
) -> Summary:
    """Purchases and closing stock for the coming months, in total and by supplier."""
    from ..flows import plan as flow

    return flow.plan(settings, as_of, today, months)


@command(commands)
def suppliers(settings: Settings, today: date, as_of: StoredDate = None) -> Summary:
    """Each supplier's stated and measured lead time, how often it is late, and what that costs in stock."""
    from ..flows import suppliers as flow

    return flow.suppliers(settings, as_of, today)
