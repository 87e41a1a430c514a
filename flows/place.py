"""Place today's orders and transfers: number and store them, write what is sent, and draft them in an ERP."""

import tempfile
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import Literal

import polars as pl

from ..config.clock import now
from ..config.errors import IncompleteError, ReorderError, UsageError, did_you_mean
from ..config.settings import Settings
from ..connectors.decisions import DecisionLog, login
from ..connectors.order_workbook import write_order
from ..connectors.placed import PlacedOrders
from ..connectors.store import Store
from ..connectors.workspace import Workspace
from ..report.orders import NO_SUPPLIER
from ..report.placing import draft_lines, placed_summary, whose
from ..report.summary import Summary
from ..transforms.catalogue.matching import with_known_spelling
from ..transforms.ordering.booking import is_long_unbooked, with_sighting
from ..transforms.ordering.changes import change_decisions
from ..transforms.ordering.placing import ORDER_KEY, Choice, lines_to_place
from .orders import write_orders
from .plan import write_plan
from .steps.drafting import draft_orders, withdraw_drafts
from .steps.proposal import Projection, StockProposal, project, require_points
from .steps.targets import drafting_target

_STILL_DECIDED = "Its lines are proposed again, as they were approved or changed, unless you undo that."


@dataclass(frozen=True)
class Request:
    choice: Choice
    approves_held: bool = False
    target: str | None = None
    is_dry_run: bool = False
    who: str | None = None


def place(settings: Settings, request: Request, as_of: date | None, today: date) -> Summary:
    if request.target:
        drafting_target(request.target, settings)
    require_points("orders", settings, as_of, today)
    projection = project(settings, as_of or today, saves=True)
    request = replace(request, choice=replace(request.choice, suppliers=_known_suppliers(request.choice, projection)))
    placed = PlacedOrders(settings.out)
    with placed.locked():  # so that the second of two buyers sees what the first has placed
        projection = _with_approvals(projection.updated(settings), settings, request)
        lines = new_lines(projection, request)
        lines = lines if request.is_dry_run else store_orders(lines, settings, request, projection.day)
    sheet = placed.sheet_path(projection.day)
    where = f"They are in {sheet}, and the workbooks to send in {sheet.with_suffix('')}"
    summary = placed_summary(lines, projection.rows, request.choice, where, is_dry_run=request.is_dry_run)
    summary = replace(summary, warnings=projection.warnings + summary.warnings)
    if request.is_dry_run:
        return summary
    write_proposals(projection.updated(settings), settings)
    return with_drafts(summary, settings, request.target)


def new_lines(projection: Projection, request: Request) -> pl.DataFrame:
    """The chosen lines as PlacedLines, with their orders numbered from 1."""
    lines = lines_to_place(projection.rows.lazy(), request.choice).with_columns(
        number=pl.struct(ORDER_KEY).rle_id() + 1,
        order=pl.lit(None, pl.String),
        placed_on=projection.day,
        placed_at=now(),
        who=pl.lit(request.who or login()),
        shown=0.0,
        state=pl.lit("placed"),
        target=pl.lit(request.target, pl.String),
    )
    return with_sighting(lines, projection.supply, projection.day, projection.read_at)


def store_orders(lines: pl.DataFrame, settings: Settings, request: Request, day: date) -> pl.DataFrame:
    """Returns the lines with their numbers. What an earlier try has left undone of the day's orders is done too."""
    placed = PlacedOrders(settings.out)
    if lines.height and (last := placed.last_day() or day) > day:
        raise UsageError(
            f"Orders have been placed for {last}, which those of {day} do not count. Place for {last} or later."
        )
    lines = placed.add(lines) if lines.height else lines
    if request.target:
        is_unsent = pl.col("target").is_null() & request.choice.includes(pl.col("from_location"))
        placed.update(placed.of_day(day).filter(is_unsent, state="placed").with_columns(target=pl.lit(request.target)))
    write_what_is_sent(settings, day)
    return lines


def write_what_is_sent(settings: Settings, day: date) -> None:
    """That day's sheet, and a workbook for each order that stands."""
    placed = PlacedOrders(settings.out)
    if (lines := placed.of_day(day)).is_empty():
        return
    placed.write_sheet(day)
    for order in lines.partition_by("number"):
        path = placed.workbook_path(day, order["order"][0], whose(order.row(0, named=True)))
        if order["state"][0] == "cancelled":
            path.unlink(missing_ok=True)
        elif not path.exists():
            write_order(order, settings.company, settings.defaults.location, path)


def with_drafts(summary: Summary, settings: Settings, target: str | None) -> Summary:
    if not target:
        return summary
    again = "Nothing is lost: draft them again, and none is made twice."
    try:
        drafted = draft_orders(settings, target)
    except ReorderError as error:
        message = f"The orders are placed, but not all are drafted in {target}. {error} {again}"
        raise IncompleteError(message, summary.lines, summary.warnings) from error
    lines = summary.lines + draft_lines(drafted.drafts, drafted.left_to_erp, target)
    if drafted.failures:
        raise IncompleteError("\n".join([*drafted.failures, again]), lines, summary.warnings)
    return replace(summary, lines=lines)


def write_proposals(projection: Projection, settings: Settings) -> None:
    """Writes the day's lists of orders and its plan again, so that no file offers what has been changed or placed."""
    with tempfile.TemporaryDirectory() as scratch, PlacedOrders(settings.out).locked("lists"):
        proposal = StockProposal.of(projection, Workspace(Path(scratch)))
        write_orders(proposal, settings)
        if Store(settings.out).plan_path(projection.day).exists():
            write_plan(proposal, settings)


def settle(settings: Settings, order: str, state: Literal["booked", "cancelled"], who: str | None) -> Summary:
    """Takes an order back with its drafts, or takes a person's word that the ERP has it."""
    placed = PlacedOrders(settings.out)
    with placed.locked("drafting"):
        lines = placed.named(order)
        name = lines["order"][0]
        if (lines["state"] == "cancelled").any():
            return Summary([f"{name} is cancelled already."], [])
        kept = withdraw_drafts(settings, lines) if state == "cancelled" else []
        with placed.locked():
            changed = placed.named(order).filter((pl.col("state") == "placed") | (state == "cancelled"))
            placed.update(
                changed.with_columns(
                    state=pl.lit(state), settled_at=now(), settled_by=pl.lit(who or login()), seen_at_source=None
                )
            )
            write_what_is_sent(settings, lines["placed_on"][0])
    if state == "booked":
        return Summary([f"{name} now counts only as far as the ERP's tables show it. The rest is proposed again."], [])
    is_theirs = kept or ((lines["state"] == "booked").any() and not lines["draft"].count())
    as_named = f" as {', '.join(kept)}" if kept else ""
    warnings = (
        [f"The ERP has {name}{as_named}. It counts as on order until you cancel it there too."] if is_theirs else []
    )
    return Summary([f"Cancelled {name}. If it was sent, say so to whoever has it. {_STILL_DECIDED}"], warnings)


def settle_and_propose(
    settings: Settings, order: str, state: Literal["booked", "cancelled"], who: str | None, day: date
) -> Summary:
    if state == "booked":
        _refuse_early_booking(PlacedOrders(settings.out).named(order), day)
    summary = settle(settings, order, state, who)
    if Store(settings.out).orders_path(day).exists():
        with suppress(ReorderError):  # the next command that orders says what is wrong
            write_proposals(project(settings, day), settings)
    return summary


def _refuse_early_booking(lines: pl.DataFrame, day: date) -> None:
    """The tables are a little behind the ERP, so its goods would be counted nowhere, and be ordered again."""
    if (lines["state"] == "placed").any() and lines.filter(is_long_unbooked(day, sees_orders=True)).is_empty():
        raise UsageError(
            f"{lines['order'][0]} counts as on order, and is booked as soon as the ERP's tables show it."
            " Mark it as booked only once you are asked about it."
        )


def _known_suppliers(choice: Choice, projection: Projection) -> list[str | None]:
    known = projection.rows["supplier"].fill_null(NO_SUPPLIER).unique()
    given = pl.DataFrame({"supplier": list(choice.suppliers)}, {"supplier": pl.String})
    names = with_known_spelling(given, "supplier", known)["supplier"]
    for name in names.filter(~names.is_in(known.implode())):
        raise UsageError(f"--supplier {name}: no item has that supplier.{did_you_mean(name, known)}")
    return names.replace(NO_SUPPLIER, None).to_list()


def _with_approvals(projection: Projection, settings: Settings, request: Request) -> Projection:
    """Approves the chosen lines that wait. A branch's may make its source's wait, so that takes some rounds."""
    log = DecisionLog(settings.out)
    approved = list[pl.DataFrame]()
    is_chosen = pl.col("hold").is_not_null() & request.choice.includes(pl.col("supplied_by"))
    while request.approves_held and (held := projection.rows.filter(is_chosen)).height:
        approved.append(change_decisions(held, pl.col("held_quantity")))
        decisions = log.with_new(pl.concat(approved), request.who, is_recorded=False)
        projection = projection.updated(settings, decisions)
    if approved and not request.is_dry_run:
        log.record(pl.concat(approved), request.who)
    return projection
