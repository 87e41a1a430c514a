"""What an ERP that takes drafts can do."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import polars as pl

from ...config.errors import ErpError

Record = TypeVar("Record")


@dataclass(frozen=True)
class Delivery:
    """An order's lines for one site, which is as much as one of an ERP's documents holds."""

    order: str
    supplier: str | None
    from_location: str | None  # of a transfer
    location: str
    lines: pl.DataFrame  # of PlacedLines


class Document(NamedTuple):
    id: int
    name: str
    is_draft: bool


class Proposed(NamedTuple):
    item: str
    quantity: float
    name: str


class OrderDesk(ABC):
    refuses_repeats = False  # whether a second `create` of the same delivery fails by itself

    @abstractmethod
    def find(self, delivery: Delivery) -> list[Document]:
        """Those with our number that are not cancelled, the oldest first."""

    @abstractmethod
    def create(self, delivery: Delivery) -> None:
        """Makes the draft with all its lines, in one transaction."""

    @abstractmethod
    def delete(self, delivery: Delivery, draft: Document) -> None: ...

    def proposed(self, delivery: Delivery) -> list[Proposed]:
        """What the ERP's scheduler has proposed of those items, for that site."""
        return []


def the_one(records: Mapping[str, list[Record]], noun: str, name: str | None) -> Record:
    """The ERP's record of a supplier, site or item."""
    if name is None:
        raise ErpError(f"its items have no {noun}. Give them one in the items table, and place them again.")
    if len(found := records.get(name, [])) != 1:
        raise ErpError(f'the ERP has {len(found) or "no"} {noun}{"s" * bool(found)} "{name}". Make the names agree.')
    return found[0]
