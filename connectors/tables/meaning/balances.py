"""What is really there, owed and still to come, from the columns that stand beside a quantity."""

import re

import polars as pl

from ....config.qualifiers import AVAILABLE
from ..guesses import Guess
from ..headers import folded
from ..raw import RawTable
from .qualifiers import Qualifiers

_ONLY_USABLE = re.compile(r"unrestricted|labst|freiverwendbar|usable|sel+able|sale?able|fulfil+able|good")
# When each kind of doubtful column should be applied, as its warning says.
_CONDITIONS = {
    "unusable": "it is part of the stock and cannot be used",
    "reserved": "it is part of the stock and is promised to someone",
    "incoming": "it is on its way here, on top of on_order",
    "received": "it is no longer to come",
}


def unapplied_balances(raw: RawTable, found: Qualifiers) -> list[Guess]:
    """Warnings for the columns that may be a kind of stock, and hold something."""
    doubts: list[Guess] = []
    for name, header in [(kind, header) for kind in _CONDITIONS for header in found.maybe.get(kind, ())]:
        values = raw.filled_texts(header).filter(pl.col("text").str.contains("[1-9]")).unique().collect()["text"]
        if len(values):
            doubts.append(found.doubt(name, header, values, "is not used", _CONDITIONS[name]))
    return doubts


def usable_stock(rows: pl.LazyFrame, header: str, found: Qualifiers) -> tuple[pl.LazyFrame, list[Guess]]:
    """The stock that can be used.

    Unusable stock comes off `on_hand`, and what is promised goes to `backorders`. `header` is on_hand's.
    """
    names = rows.collect_schema().names()
    guesses = list[Guess]()
    on_hand = pl.col("on_hand")

    def amount(name: str) -> pl.Expr:
        return pl.col(name).fill_null(0).abs() if name in names else pl.lit(0.0)

    def is_ever(condition: pl.Expr) -> bool:
        return rows.select(condition.any()).collect().item()

    def note(name: str, effect: str) -> None:
        if headers := found.sure.get(name):
            guesses.append(Guess(f"{' + '.join(headers)} {effect}", found.setting(name, *headers)))

    # Odoo's qty_available is all that is on hand.
    is_free = bool(re.fullmatch(AVAILABLE.sure, folded(header))) and header != "qty_available"
    is_usable = is_free or _ONLY_USABLE.search(folded(header)) or is_ever(amount("unusable") > on_hand.clip(0))
    if "unusable" in found.pinned or not is_usable:
        note("unusable", f"is taken off {header}")
        on_hand -= amount("unusable")
    else:
        guesses += [Guess(f"{header} is taken to be without {one}") for one in found.sure.get("unusable", ())]
    if "backorders" not in names:
        return rows.with_columns(on_hand=on_hand), guesses

    owed = pl.col("backorders")
    if is_free and not {"reserved", "outgoing"} & found.pinned:
        promised = (one for name in ("reserved", "outgoing") for one in found.sure.get(name, ()))
        guesses += [Guess(f"{header} is taken to be without {one}") for one in promised]
    elif "reserved" in names or "outgoing" in names:
        note("reserved", "is owed")
        note("outgoing", "is owed")
        owed = pl.max_horizontal(amount("reserved") + amount("backorders"), amount("outgoing"))  # these overlap
    if "available" in names and not is_ever(pl.col("available") > pl.col("on_hand").clip(0)):
        note("available", "is what is free, so the rest is owed")
        owed = pl.max_horizontal(owed, (on_hand - pl.col("available")).clip(0))
    elif "available" in names:
        other = found.sure["available"][0]
        guesses.append(
            Guess(f"{other} is not used, as it exceeds {header}", f'columns.{found.table}.on_hand = "{header}"')
        )
    note("incoming", "is on order too")
    on_order = pl.col("on_order").fill_null(0) + amount("incoming") if "incoming" in names else pl.col("on_order")
    return rows.with_columns(on_hand=on_hand, backorders=owed, on_order=on_order), guesses


def still_to_come(rows: pl.LazyFrame, header: str, found: Qualifiers) -> tuple[pl.LazyFrame, list[Guess]]:
    """What remains of each order.

    A line that has come in full is left out, even if it lacks a date. `header` is the quantity's.
    """
    headers = found.sure["received"]
    received = pl.col("received").fill_null(0)
    rows = rows.filter(((received <= 0) | (received < pl.col("quantity"))).fill_null(True))
    guess = Guess(f"{' + '.join(headers)} is taken off {header}", found.setting("received", *headers))
    return rows.with_columns(pl.col("quantity") - received), [guess]
