"""What every group of settings has in common."""

from typing import Literal, get_origin

from pydantic import BaseModel, ConfigDict, ValidationInfo, field_validator


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True)


class Choices(Section):
    """A section whose choices may be written in any case."""

    @field_validator("*", mode="before")
    @classmethod
    def _in_lower_case(cls, value: object, info: ValidationInfo) -> object:
        is_choice = get_origin(cls.model_fields[str(info.field_name)].annotation) is Literal
        return value.strip().lower() if is_choice and isinstance(value, str) else value
