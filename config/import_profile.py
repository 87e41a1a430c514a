"""How one ERP wants its import file laid out. Those in `profiles/` are shipped, and users write their own."""

import re
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from .errors import SettingsError
from .targets import EXPORTED_COLUMNS, IMPORTED_COLUMNS, Switch, Trigger, column_mapping
from .toml_files import SHIPPED_FOLDER, read_profile
from .values import Encoding, Values

_Names = Annotated[Values, Field(min_length=1)]


class ImportProfile(Switch):
    """The layout of an ERP's import file. docs/erp-systems.md explains each key."""

    trigger: Trigger
    file_type: Literal["csv", "xlsx"] = "csv"
    separator: str = Field(default=",", min_length=1, max_length=1)
    decimal: Literal[".", ","] = "."
    decimals: int | None = Field(default=None, ge=0, le=9)
    encoding: Encoding = "utf-8"
    pad_numeric_items: int = Field(default=0, ge=0, le=100)
    columns: Annotated[dict[str, str], column_mapping(IMPORTED_COLUMNS, ["reorder_point"])]
    policy_columns: dict[Literal["order_up_to", "order_quantity"], str] = {}
    external_id: str | None = None
    current_columns: Annotated[dict[str, _Names], column_mapping(EXPORTED_COLUMNS, [])] = {}
    code_patterns: dict[Literal["item", "location"], re.Pattern[str]] = {}
    counts_under: dict[Literal["reorder_point", "order_up_to", "order_quantity"], _Names] = {}
    constants: dict[str, str] = {}

    @model_validator(mode="after")
    def _rows_can_be_matched(self) -> Self:
        if not {"id", "item"} & self.columns.keys():
            raise ValueError("columns needs an item or an id, or the ERP cannot tell the rows apart.")
        for name, pattern in self.code_patterns.items():
            if pattern.groups != 1:
                raise ValueError(f"code_patterns.{name} needs one pair of parentheses, around the code.")
        return self


def load_profile(name: str) -> ImportProfile:
    shipped = {file.stem: file for file in SHIPPED_FOLDER.glob("profiles/*.toml")}
    file = shipped.get(name.lower().replace("-", "_"), Path(name))
    if not file.is_file():
        raise SettingsError(f"The profile {name} is neither a file nor one of {', '.join(sorted(shipped))}.")
    return read_profile(file, ImportProfile)
