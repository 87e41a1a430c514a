"""What was worked out about a file, as `reorder check` and a run's notes tell it."""

from dataclasses import dataclass

import polars as pl

_SHOWN_VALUES = 10


@dataclass(frozen=True)
class Guess:
    finding: str
    setting: str | None = None  # which would pin it
    is_plain: bool = False  # as a clean file would have it, so a run does not mention it
    is_doubt: bool = False  # a quantity may mean something else, so a run warns; the finding says what to set


def listed(values: pl.Series) -> str:
    """The first few distinct values, for a message."""
    distinct = values.drop_nulls().unique().sort().cast(pl.String).str.head(40)
    more = f" and {len(distinct) - _SHOWN_VALUES:,} more" if len(distinct) > _SHOWN_VALUES else ""
    return ", ".join(distinct.head(_SHOWN_VALUES).replace("", "empty")) + more
