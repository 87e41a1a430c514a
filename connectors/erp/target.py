"""What every kind of target can do."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from ...config.errors import ErpError
from ...config.settings import Settings
from ...config.tables import ERP_FIELDS
from ...config.targets import Switch, Trigger, switch_spellings
from ...schemas.results import UNKNOWN_SWITCH

Refusals = dict[int, str]  # the ERP's words, by erp_row

_MOST_TRIALS = 1000


@dataclass(frozen=True)
class TargetContext:
    """What any kind of target may need to be opened, beside its own settings."""

    name: str
    password: str | None
    export_path: Path  # without its suffix
    may_create: bool
    settings: Settings
    scratch: Path


class Erp(ABC):
    reads_back = True  # false where a write shows only after a person has imported it

    def __init__(self, columns: dict[str, str], trigger: Trigger, switch: Switch) -> None:
        self.columns = columns
        self.trigger: Trigger = trigger
        self.fields = [name for name in ERP_FIELDS if name in columns]
        self.quantities = [name for name in self.fields if name != "replenish"]
        self.switch_words = {1: switch.replenish_yes, 0: switch.replenish_no}
        self.notes: list[str] = []

    def switch_as_number(self) -> pl.Expr:
        """The switch as 1 or 0, from `replenish` as the ERP's text.

        Empty is null, unless it is one of the two words.
        """
        numbers = {
            text.lower(): number for number, word in self.switch_words.items() for text in switch_spellings(word)
        }
        text = pl.col("replenish").fill_null("").str.strip_chars().str.to_lowercase()
        return text.replace_strict({"": None} | numbers, default=UNKNOWN_SWITCH, return_dtype=pl.Float64)

    @abstractmethod
    def read(self, series: pl.DataFrame) -> pl.DataFrame:
        """The ERP's rows.

        `erp_row`, item, location unless the ERP has one site, and the fields. `series` has the keys of interest. It may
        add `unfit`, why a row must be left alone; `idle_fields`, which the row's policy does not use; and
        `order_multiple`, with whether the ERP `rounds_up` to it. A publish gives `series` their `supplied_by` too.
        """

    @abstractmethod
    def write(self, changes: pl.DataFrame) -> Refusals:
        """Writes some rows, and returns those that were refused.

        `changes` has an erp_row from the last read, and the fields. A row that has changed since is left alone.
        """


def finite_rows(changes: pl.DataFrame, fields: list[str]) -> tuple[pl.DataFrame, Refusals]:
    """The rows that may be sent, and a refusal for each of the others. An empty value may be sent."""
    is_finite = pl.all_horizontal(pl.col(fields).is_finite().fill_null(True))
    refusal = "a value is not a finite number, so it was not sent"
    return changes.filter(is_finite), dict.fromkeys(changes.filter(~is_finite)["erp_row"], refusal)


def refused_rows(rows: pl.DataFrame, attempt: Callable[[pl.DataFrame], str | None]) -> Refusals:
    """Halves a refused batch until the rows at fault stand alone. `attempt` writes rows, and returns any refusal."""
    refusals: Refusals = {}
    batches = [rows] if rows.height else []
    trials = 0
    while batches:
        batch = batches.pop()
        trials += 1
        if (refusal := attempt(batch)) is None:
            continue
        if trials > _MOST_TRIALS:
            raise ErpError(f"The ERP refuses too many rows to single them out: {refusal}")
        if half := batch.height // 2:
            batches += [batch[half:], batch[:half]]
        else:
            refusals[batch["erp_row"].item()] = refusal
    return refusals
