"""Read and write TOML: the settings file, profiles, and the word lists that are shipped beside this module."""

import json
import tomllib
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from .errors import SettingsError, did_you_mean
from .text import unicode_form

SHIPPED_FOLDER = Path(__file__).parent

_Profile = TypeVar("_Profile", bound=BaseModel)


def read_toml(file: Path) -> dict[str, Any]:
    """Reads UTF-8 or UTF-16, with any byte order mark and line ending, as Notepad and PowerShell save them."""
    try:
        encoding = "utf-8" if file.is_relative_to(SHIPPED_FOLDER) else unicode_form(file.read_bytes())
        return tomllib.loads(file.read_text(encoding))
    except OSError as error:
        raise SettingsError(f"{file}: cannot be read ({error.strerror}). Check the path.") from error
    except UnicodeDecodeError as error:
        raise SettingsError(f"{file}: is not UTF-8 text. Save it as UTF-8.") from error
    except tomllib.TOMLDecodeError as error:
        raise SettingsError(
            f"{file}: is not valid TOML: {error}. Text needs straight quotes, a Windows path 'single' ones,"
            " and spaces must be plain ones, which those copied from a web page may not be."
        ) from error


def read_profile(file: Path, model: type[_Profile], **more: object) -> _Profile:
    """The file as a `model`, with `more` keys added."""
    try:
        return model.model_validate(read_toml(file) | more)
    except ValidationError as error:
        first = error.errors()[0]
        key = ".".join(map(str, first["loc"]))
        problem = first["msg"].removeprefix("Value error, ")
        if first["type"] == "extra_forbidden":
            problem = f"is not a key of a profile.{did_you_mean(key, model.model_fields)}"
        raise SettingsError(": ".join(filter(None, [str(file), key, problem]))) from None


def as_toml(value: object) -> str:
    return json.dumps(value, default=str, ensure_ascii=False, separators=(", ", " = "))
