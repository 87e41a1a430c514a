"""Write a first settings file, with what the demand's header gives away."""

import os
import tempfile
from pathlib import Path

from ..config.errors import ReorderError
from ..config.export_profile import ExportProfile
from ..config.secrets import secrets_in
from ..config.settings import Settings
from ..config.template import settings_template


def init(file: Path, demand: str | None, items: str | None) -> list[str]:
    sources = {name: source for name, source in (("demand", demand), ("items", items)) if source}
    for name in (name for name, source in sources.items() if secrets_in(source)):
        raise ReorderError(f"--{name} holds a password, and {file} must not. Give it as REORDER_INPUT_{name.upper()}.")
    chosen = {f"input.{name}": _seen_from(file.parent, source) for name, source in sources.items()}
    if profile := _profile_of(demand) if demand else None:
        chosen["input.profile"] = profile.name
    try:
        with file.open("x", encoding="utf-8") as written:
            written.write(settings_template(chosen))
    except FileExistsError:
        raise ReorderError(f"{file}: is there already, and was left as it is. Move it to start again.") from None
    found = [f'{demand} is {profile.title}, so input.profile is "{profile.name}".'] if profile else []
    advice = "Try `reorder check`." if demand else "Name your demand and items under [input], then try `reorder run`."
    return [*found, f"Wrote {file}. {advice}"]


def _profile_of(demand: str) -> ExportProfile | None:
    from ..connectors.demand.opening import detected_profile

    with tempfile.TemporaryDirectory() as scratch:
        return detected_profile(demand, Settings(), Path(scratch))


def _seen_from(folder: Path, source: str) -> str:
    return source if "://" in source or Path(source).is_absolute() else os.path.relpath(source, folder)
