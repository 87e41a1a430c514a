"""Give each placed order exactly one draft in an ERP, however often that is tried or cut short.

Neither Odoo nor Tryton can be told to create a document only once. So a try is noted before it is made, and our
number is looked for before and after it.
"""

import time
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import timedelta

import polars as pl

from ...config.clock import now
from ...config.errors import ErpError
from ...config.settings import Settings
from ...config.tables import KEY
from ...connectors.drafts.desk import Delivery, Document, OrderDesk, Proposed
from ...connectors.placed import PlacedOrders
from ..runtime.tasks import task
from .targets import drafting_target, open_desk

MOST_WAIT_SECONDS = 20  # for a try that was cut short, and that the ERP may still be carrying out
_STILL_BUSY = timedelta(minutes=10)


@dataclass(frozen=True)
class Drafted:
    drafts: dict[str, list[str]] = field(default_factory=dict[str, list[str]])  # by our number
    left_to_erp: list[str] = field(default_factory=list[str])  # the items that its scheduler has proposed
    failures: list[str] = field(default_factory=list[str])


@task("draft in {target}")
def draft_orders(settings: Settings, target: str) -> Drafted:
    """Drafts the placed lines that are meant for that target and have no draft yet."""
    placed = PlacedOrders(settings.out)
    done = Drafted()
    with placed.locked("drafting"):
        lines = placed.lines().filter(target=target).filter(pl.col("draft").is_null().any().over("number"))
        deliveries = [one for one in _deliveries(lines) if one.lines.filter(state="placed")["draft"].has_nulls()]
        if not deliveries:
            return done
        patience_seconds = min(drafting_target(target, settings).timeout_seconds, MOST_WAIT_SECONDS)
        with open_desk(target, settings) as desk:
            for delivery in deliveries:
                try:
                    _draft(delivery, desk, placed, patience_seconds, done)
                except ErpError as refusal:
                    _note(delivery, placed, tried_at=pl.lit(None))
                    done.failures.append(f"{delivery.order} is placed, but has no draft in {target}: {refusal}")
    return done


def withdraw_drafts(settings: Settings, lines: pl.DataFrame) -> list[str]:
    """Deletes an order's drafts. Returns the names of the documents that are past that state, and stay."""
    if not (target := lines["target"][0]):
        return []
    kept = list[str]()
    with open_desk(target, settings) as desk:
        for delivery in _deliveries(lines):
            has_been_tried = delivery.lines["draft"].count() or delivery.lines["tried_at"].count()
            for document in desk.find(delivery) if has_been_tried else ():
                desk.delete(delivery, document) if document.is_draft else kept.append(document.name)
    return kept


def _deliveries(lines: pl.DataFrame) -> Iterator[Delivery]:
    lines = lines.sort("number", "location", "item").with_columns(line=pl.int_range(1, pl.len() + 1).over("number"))
    for key, rows in lines.group_by("order", "supplier", "from_location", "location", maintain_order=True):
        yield Delivery(*key, lines=rows)


def _draft(delivery: Delivery, desk: OrderDesk, placed: PlacedOrders, patience_seconds: float, done: Drafted) -> None:
    tried_at = delivery.lines["tried_at"].drop_nulls()
    may_be_busy = len(tried_at) and now() - tried_at[0] < _STILL_BUSY and not desk.refuses_repeats
    found = _awaited(delivery, desk, patience_seconds if may_be_busy else 0)
    theirs = dict[str, str]()
    if not found:
        lines, theirs = _beyond(delivery.lines.filter(state="placed"), desk.proposed(delivery))
        if lines.height:
            _note(delivery, placed, tried_at=pl.lit(now()))
            desk.create(replace(delivery, lines=lines))
            found = desk.find(delivery)
    for repeat in (one for one in found[1:] if one.is_draft):
        desk.delete(delivery, repeat)
    names = [one.name for one in found[:1]]
    _note(
        delivery,
        placed,
        draft=pl.col("item").replace_strict(
            theirs, default=pl.lit(next(iter(names), None), pl.String), return_dtype=pl.String
        ),
    )
    done.drafts.setdefault(delivery.order, []).extend(names)
    done.left_to_erp.extend(theirs)


def _awaited(delivery: Delivery, desk: OrderDesk, seconds: float) -> list[Document]:
    deadline = time.monotonic() + seconds
    while not (found := desk.find(delivery)) and time.monotonic() < deadline:
        time.sleep(1)
    return found


def _beyond(lines: pl.DataFrame, proposed: list[Proposed]) -> tuple[pl.DataFrame, dict[str, str]]:
    """The lines less what the ERP has proposed, and its name for that where it leaves too little to draft.

    A proposal that was among the open orders has been counted already, and our line comes on top of it.
    """
    rows = pl.DataFrame(proposed, {"item": pl.String, "theirs": pl.Float64, "name": pl.String}, orient="row")
    seen = lines.select("item", "seen_orders").explode("seen_orders").unnest("seen_orders")
    rows = rows.join(seen, ["item", "name"], "left").with_columns(pl.col("theirs") - pl.col("quantity").fill_null(0))
    sums = rows.filter(pl.col("theirs") > 0).group_by("item").agg(pl.sum("theirs"), pl.first("name"))
    lines = lines.join(sums, "item", "left", maintain_order="left")
    is_covered = (pl.col("theirs") >= pl.col("quantity") / 2).fill_null(False)
    rest = lines.filter(~is_covered).with_columns(pl.col("quantity") - pl.col("theirs").fill_null(0))
    return rest, dict(lines.filter(is_covered).select("item", "name").rows())


def _note(delivery: Delivery, placed: PlacedOrders, **columns: pl.Expr) -> None:
    with placed.locked():
        stored = placed.numbered(delivery.lines["number"][0])
        placed.update(stored.join(delivery.lines, KEY, "semi").with_columns(**columns))
