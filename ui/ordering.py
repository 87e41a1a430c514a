"""Change a line of today's orders."""

from pathlib import Path
from typing import Any

from ..connectors.decisions import login
from ..connectors.order_changes import OrderChanges
from ..report.page.worklist import Worklist
from ..report.text import amount
from .entries import MOST_TIMES_OURS, ConflictError, Entry, EntryError


def change_order(entry: Entry, worklist: Worklist, store_folder: Path) -> dict[str, object]:
    """Returns the `units` as they were read, and a `message` if the supplier may not take them."""
    if entry.night != worklist.night:
        raise ConflictError("Nothing was saved: a new night's orders have come in. Here they are.")
    lines = worklist.lists["orders"].rows
    found = lines.filter(id=entry.ids[0]).to_dicts() if lines.height and len(entry.ids) == 1 else []
    if not found or round(found[0]["quantity"], 6) != entry.shown_units:
        raise ConflictError("Nothing was saved: that line has changed meanwhile. Here is the order as it is now.")
    [line] = found
    item = line["item"]
    units = entry.ordered_units(line["item"])
    is_ours = units == round(line["proposed"], 6)
    series = worklist.series.filter(id=line["id"]).row(0, named=True)
    if not is_ours and not _is_multiple(units, series["unit_step"]):
        raise EntryError(f"{item} is counted in steps of {series['unit_step']:g}, so {entry.units} cannot be ordered.")
    if units > MOST_TIMES_OURS * max(line["proposed"], 10):
        raise EntryError(
            f"{item}: that is over {MOST_TIMES_OURS:,} times our {amount(line['proposed'])}. Check the number."
        )
    changes = OrderChanges(store_folder, worklist.overview.day)
    changes.record(item, line["location"], worklist.overview.as_of, None if is_ours else units, entry.name or login())
    doubt = units and not is_ours and _doubt(units, series)
    return {"units": units, "message": f"Saved, but {item} {doubt}." if doubt else None}


def _doubt(units: float, series: dict[str, Any]) -> str | None:
    if (least := series["min_order_quantity"]) and units < least:
        return f"has a minimum order of {least:,g}"
    if (pack := series["pack_size"]) and not _is_multiple(units, pack):
        return f"comes in packs of {pack:,g}"
    return None


def _is_multiple(units: float, step: float) -> bool:
    return abs(units - round(units / step) * step) < 1e-6
