"""Which values of a column make a row count."""

from typing import Annotated, cast

from pydantic import Field, model_validator

from .section import Section
from .values import Values


class RowFilter(Section):
    """Which values of a column count.

    Written as a list of the values to keep, or as `{ not = [...] }`. An empty text stands for an empty cell.
    """

    only: Annotated[Values, Field(min_length=1)] | None = None
    excluded: Values | None = Field(default=None, alias="not")

    @model_validator(mode="before")
    @classmethod
    def _from_values(cls, given: object) -> object:
        if isinstance(given, dict) and set(cast("dict[str, object]", given)) != {"not"}:
            raise ValueError('expected the values to keep, such as ["601", "602"], or { not = ["cancelled"] }')
        return cast("object", given) if isinstance(given, dict | cls) else {"only": given}
