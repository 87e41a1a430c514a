"""The commands that set the stock against the points."""

from __future__ import annotations

from datetime import date
from typing import TYPE_CHECKING, Annotated

import typer

from .options import StoredDate, command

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
