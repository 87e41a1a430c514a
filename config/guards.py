"""How an input table is compared with its last good snapshot, and what a change stops."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

Work = Literal["run", "publish", "orders", "stock"]  # all others depend on the run


@dataclass(frozen=True)
class Guard:
    """What a table is watched for, beside rows that are gone or can no longer be read."""

    stops: tuple[Work, ...] = ("run",)
    key: tuple[str, ...] = ("item", "location")  # the rows of one key are compared together

    # Changes that are suspect when `share` of the keys show them at once.
    steady: tuple[str, ...] = ()  # columns that are emptied or swapped, or whose numbers double or halve
    limits: tuple[str, ...] = ()  # columns that are filled in, or whose dates come earlier
    floors: Mapping[str, str] = field(default_factory=dict[str, str])  # filled in far above the column that they map to
    share: float = 0.1

    # Rows that may go without alarm.
    dated_by: str | None = None  # the oldest by this column
    expires: bool = False  # also any whose date is past
    turns_over: bool = False  # also any other, while new rows take their place

    # Columns that hold a balance.
    on_hand: str | None = None  # falls by what is sold
    owed: str | None = None  # comes off `on_hand`
    on_order: str | None = None  # falls by what arrives, which is expected from `dated_by`

    @property
    def balances(self) -> list[str]:
        return [name for name in (self.on_hand, self.owed, self.on_order) if name]
