"""Which of the user's columns is which of ours."""

from ...config.errors import ReorderError
from ...config.schemas import SCHEMAS
from ...config.settings import Settings
from .raw import RawTable


def match_columns(
    name: str, raw: RawTable, settings: Settings, also_called: dict[str, str] | None = None
) -> dict[str, str]:
    """Our name to theirs, for each of our columns that the table has."""
    theirs = {header.strip().lower(): header for header in raw.schema}
    pinned = settings.columns.get(name, {})
    found: dict[str, str] = {}
    for column in SCHEMAS[name]:
        wanted = pinned.get(column.name, column.name)
        if wanted.lower() not in theirs and column.name not in pinned:
            wanted = (also_called or {}).get(column.name, wanted)
        if wanted.lower() in theirs:
            found[column.name] = theirs[wanted.lower()]
        elif column.required or column.must_exist or column.name in pinned:
            raise ReorderError(
                f"{raw.label}: has no column {wanted}; its columns are {', '.join(raw.schema)}."
                f" Name the right one as columns.{name}.{column.name}."
            )
    return found
