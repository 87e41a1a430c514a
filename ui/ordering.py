"""Change a line of today's orders, place them, and see a placed one through."""

from typing import Any

import polars as pl

from ..config.limits import MOST_TIMES_OURS
from ..config.settings import Settings
from ..config.tables import KEY
from ..connectors.decisions import DecisionLog
from ..connectors.placed import PlacedOrders
from ..flows.place import Request, new_lines, settle, store_orders, with_drafts
from ..flows.steps.targets import drafting_target
from ..report.page.todays_orders import choice_of, digest_of_order
from ..report.page.worklist import Worklist
from ..report.placing import whose
from ..report.summary import Summary
from ..report.text import amount, counted
from ..transforms.ordering.changes import change_decisions
from ..transforms.publishing.decisions import standing
from .entries import ConflictError, Entry, EntryError
from .worklist_cache import WorklistCache

_NOTICED_TIMES = 10
_NEW_NIGHT = "Nothing was saved: a new night's orders have come in. Here they are."


def change_order(entry: Entry, worklist: Worklist, log: DecisionLog) -> dict[str, object]:
    """Changes, drops, adds or approves a line. Returns the `units` as they were read."""
    if entry.night != worklist.night or isinstance(worklist.stock, str):
        raise ConflictError(_NEW_NIGHT)
    series = worklist.series.filter(pl.col("id").is_in([entry.item] if entry.item else entry.ids))
    row = worklist.stock.rows.join(series.lazy(), KEY, "semi").collect()
    if row.height != 1 or round(row["quantity"][0], 6) != (entry.shown_units or 0):
        raise ConflictError("Nothing was saved: that line has changed meanwhile. Here is the order as it is now.")
    line = series.row(0, named=True) | row.row(0, named=True)
    item = line["item"]
    units = line["order_quantity"] if entry.item and not entry.units.strip() else entry.ordered_units(item)
    is_ours = units == round(line["proposed"], 6)
    _refuse_nonsense(units, line, is_ours=is_ours)
    if is_ours and line["changed_by"]:
        changes = standing(worklist.decisions).filter(pl.col("from") == line["as_of"], decision="order")
        rows = changes.join(row, KEY, "semi").select(*KEY, decision=pl.lit("undo"), undoes="number")
        log.record(rows, entry.name)
        return {"units": units}
    number = log.record(change_decisions(row, pl.lit(units)), entry.name)
    doubt = units and not is_ours and _doubt(units, line)
    added = None if line["proposed"] or line["quantity"] else f"Added {amount(units)} of {item} to today's order."
    return {"units": units, "number": number, "message": f"Saved, but {item} {doubt}." if doubt else added}


def _refuse_nonsense(units: float, line: dict[str, Any], *, is_ours: bool) -> None:
    item = line["item"]
    usual = _usual_units(line)
    if line["supplied_by"] and units and not (is_ours and line["hold"]):
        raise EntryError(f"{item} is sent there by {line['supplied_by']}. Its point says how much.")
    if not is_ours and not _is_multiple(units, line["unit_step"]):
        raise EntryError(f"{item} is counted in steps of {line['unit_step']:g}, so {units:g} cannot be ordered.")
    if units > MOST_TIMES_OURS * max(usual, 10):
        raise EntryError(f"{item}: that is over {MOST_TIMES_OURS:,} times our {amount(usual)}. Check the number.")


def _doubt(units: float, series: dict[str, Any]) -> str | None:
    if units > _NOTICED_TIMES * (usual := _usual_units(series)):
        return f"is now ordered at over {_NOTICED_TIMES} times our {amount(usual)}"
    if (least := series["min_order_quantity"]) and units < least:
        return f"has a minimum order of {least:,g}"
    if (pack := series["pack_size"]) and not _is_multiple(units, pack):
        return f"comes in packs of {pack:,g}"
    return None


def _usual_units(line: dict[str, Any]) -> float:
    return line["proposed"] or line["order_quantity"]


def _is_multiple(units: float, step: float) -> bool:
    return abs(units - round(units / step) * step) < 1e-6


def place_shown(entry: Entry, worklists: WorklistCache, settings: Settings) -> dict[str, object]:
    """Places the orders of an address, if they are still those that were shown."""
    target = _desk(entry, settings)
    request = Request(choice_of(entry.matching or {}), target=target, who=entry.name)
    placed = PlacedOrders(settings.out)
    stamp = placed.stamp()
    projection = worklists.projection()
    if isinstance(projection, str) or entry.night != worklists.current().night:
        raise ConflictError(_NEW_NIGHT)
    with placed.locked():
        lines = new_lines(projection if placed.stamp() == stamp else projection.updated(settings), request)
        if lines.is_empty() or digest_of_order(lines) != entry.digest:
            raise ConflictError("Nothing was placed: the orders have changed meanwhile. Here they are now.")
        lines = store_orders(lines, settings, request, projection.day)
    first = lines.row(0, named=True)
    count = lines["order"].n_unique()
    noun, direction = ("transfer", "from") if first["from_location"] else ("order", "to")
    what = f"{first['order']} {direction} {whose(first)}" if count == 1 else counted(count, noun)
    summary = with_drafts(Summary([f"Placed {what}."], []), settings, target)
    return {"message": " ".join(summary.lines), "visit": "?view=placed"}


def follow_up(entry: Entry, settings: Settings) -> dict[str, object]:
    """Cancels a placed order, takes it as booked, or drafts it."""
    if entry.action == "draft":
        target = _desk(entry, settings)
        with (placed := PlacedOrders(settings.out)).locked():
            placed.update(
                placed.named(entry.order).filter(pl.col("draft").is_null()).with_columns(target=pl.lit(target))
            )
        summary = with_drafts(Summary([], []), settings, target)
    else:
        summary = settle(settings, entry.order, "cancelled" if entry.action == "cancel" else "booked", entry.name)
    return {"message": " ".join(summary.lines + summary.warnings)}


def _desk(entry: Entry, settings: Settings) -> str | None:
    if entry.target:
        drafting_target(entry.target, settings)
    return entry.target or None
