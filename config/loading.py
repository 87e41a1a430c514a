"""Merge settings from their sources: a flag beats --set, then REORDER_* variables, the file and the defaults."""

import os
import re
import tomllib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

from pydantic import ValidationError
from pydantic.fields import FieldInfo

from .errors import ReorderError, SettingsError, UsageError, did_you_mean
from .secrets import masked
from .section import Section
from .settings import Settings, column_keys
from .tables import TABLES
from .targets import TARGET_KINDS, password_variable
from .toml_files import read_toml

DEFAULT_FILE = Path("reorder.toml")
_PATH_KEYS = re.compile(
    rf"out|store\.export|input\.(\w*profile|{'|'.join(TABLES)})|publish\.[^.]+\.(url|current|path|profile)"
)
_TARGET_KEYS = sorted({key for kind in TARGET_KINDS.values() for key in kind.model_fields})


@dataclass(frozen=True)
class _Entry:
    """One value of one setting, and the file, variable or flag that gave it."""

    key: tuple[str, ...]
    value: object
    origin: str


@dataclass(frozen=True)
class Sources:
    """What a command line says about where settings come from."""

    file: Path | None
    assignments: Sequence[str]
    flags: Mapping[str, object]
    reads_environment: bool = True

    def load(self) -> Settings:
        return load_settings(self.file, self.assignments, self.flags, os.environ if self.reads_environment else {})

    def store_folder(self) -> Path | None:
        """The setting `out` alone, for when the other settings are invalid. None if it is invalid too."""
        with suppress(ReorderError):
            return settings_from({"out": self._given_out() or _usual_store(self.file)}).out
        return None

    def _given_out(self) -> object:
        filed = None
        file = self.file or DEFAULT_FILE
        with suppress(ReorderError, KeyError):
            filed = _relative_to(file.parent, "out", str(read_toml(file)["out"]))
        assigned = [text for key, _, text in (word.partition("=") for word in self.assignments) if key.strip() == "out"]
        exported = self.reads_environment and os.environ.get("REORDER_OUT")
        return self.flags.get("out") or next(reversed(assigned), None) or exported or filed


def load_settings(
    file: Path | None = None,
    assignments: Sequence[str] = (),
    flags: Mapping[str, object] | None = None,
    environment: Mapping[str, str] | None = None,
) -> Settings:
    """The settings from all their sources.

    `assignments` are KEY=VALUE words, and `flags` maps dotted keys to values or None.
    """
    if file is None and DEFAULT_FILE.is_file():
        file = DEFAULT_FILE
    given_flags = {key: value for key, value in (flags or {}).items() if value is not None}
    filed = list(_from_file(file)) if file else []
    assigned = [entry for assignment in assignments for entry in _from_assignment(assignment)]
    targets = {entry.key[1] for entry in filed + assigned if entry.key[0] == "publish" and entry.key[1:]}
    exported = _from_environment(environment or {}, targets)
    settings = _validated([*filed, *exported, *assigned, *_flattened(given_flags, "the command line")])
    return settings if "out" in settings.model_fields_set else settings.changed(out=_usual_store(file))


def _usual_store(file: Path | None) -> Path:
    """A store beside the settings is found from any folder. A second one would not know what the first has placed."""
    beside, here = (file or DEFAULT_FILE).parent / "out", Path("out")
    if not (beside / "parameters").is_dir() or beside.resolve() == here.resolve():
        return here
    if (here / "parameters").is_dir():
        raise SettingsError(
            f"{file}: sets no out, and both {beside.resolve()} and {here.resolve()} hold a store."
            " Set out to the one that you mean."
        )
    return beside


def settings_from(values: Mapping[str, object]) -> Settings:
    """Settings from nested or dotted keys, without the file or the environment."""
    return _validated(list(_flattened(values, "settings")))


def setting_fields(section: type[Section] = Settings, prefix: str = "") -> dict[str, FieldInfo]:
    """Each dotted key with its declaration."""
    fields: dict[str, FieldInfo] = {}
    for name, field in section.model_fields.items():
        if isinstance(field.default, Section):
            fields |= setting_fields(type(field.default), f"{prefix}{name}.")
        else:
            fields[prefix + name] = field
    return fields


def _from_file(file: Path) -> Iterator[_Entry]:
    for entry in _flattened(read_toml(file), str(file)):
        if entry.key[0] == "publish" and entry.key[-1] == "password":
            raise SettingsError(
                f"{file}: must not hold a password. Set {password_variable(entry.key[1])}, or use password_secret."
            )
        if entry.key == ("ui", "key"):
            raise SettingsError(f"{file}: must not hold the page's key. Set REORDER_UI_KEY.")
        if _PATH_KEYS.fullmatch(".".join(entry.key)) and isinstance(entry.value, str):
            yield _Entry(entry.key, _relative_to(file.parent, entry.key[-1], entry.value), entry.origin)
        else:
            yield entry


def _relative_to(folder: Path, key: str, value: str) -> str:
    """A path in the settings file, as seen from that file's folder."""
    return with_local_path(key, value, folder.joinpath)


def with_local_path(key: str, value: str, changed: Callable[[Path], Path]) -> str:
    """A setting's value with its path changed, also in the URL of a local database. One that has none stays."""
    if not value and key != "out":  # which turns the setting off
        return value
    scheme = value[:10] if value.startswith(("sqlite:///", "duckdb:///")) else ""
    path = value.removeprefix(scheme)
    is_shipped_profile = key.endswith("profile") and not value.endswith(".toml")
    return value if "://" in path or is_shipped_profile else scheme + str(changed(Path(path).expanduser()))


def _from_environment(environment: Mapping[str, str], targets: set[str]) -> Iterator[_Entry]:
    """The entries that variables give. REORDER_SERVICE_LEVEL and REORDER_SERVICE__LEVEL both set service.level."""
    keys = {key.replace(".", "_").lower(): key for key in setting_fields()}
    keys |= {key.replace(".", "_"): key for key in column_keys()}
    for variable, text in environment.items():
        name = variable.removeprefix("REORDER_").lower()
        if target := re.fullmatch(rf"reorder_publish_+(.+?)_+({'|'.join(_TARGET_KEYS)})", variable.lower()):
            # A password may be exported for a target that this settings file does not have.
            for known in (known for known in targets if known.lower().replace("-", "_") == target[1]):
                yield _Entry(("publish", known, target[2]), text, variable)
        elif variable.startswith("REORDER_") and name.split("_")[0] in Settings.model_fields:
            yield from _from_text(keys.get(name) or re.sub("__" if "__" in name else "_", ".", name), text, variable)


def _from_assignment(assignment: str) -> Iterator[_Entry]:
    key, equals, text = assignment.partition("=")
    if not equals:
        raise UsageError(f"--set {masked(assignment)}: expected KEY=VALUE, such as --set service.level=0.95")
    return _from_text(key.strip(), text, "--set")


def _from_text(key: str, text: str, origin: str) -> Iterator[_Entry]:
    """The entries that one text gives.

    Bare words stay text until their setting's type reads them, so that location 007 keeps its zeros.
    """
    value: object = text.strip()
    if text.lstrip().startswith(("[", "{", '"', "'")):
        try:
            value = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            value = text
    return _flattened({key: value}, origin)


def _flattened(values: Mapping[str, object], origin: str, parent: tuple[str, ...] = ()) -> Iterator[_Entry]:
    for name, value in values.items():
        key = (*parent, name) if parent else tuple(name.split("."))
        if isinstance(value, Mapping):
            yield from _flattened(cast("Mapping[str, object]", value), origin, key)
        else:
            yield _Entry(key, value, origin)


def _validated(entries: list[_Entry]) -> Settings:
    nested: dict[str, Any] = {}
    for entry in entries:
        table = nested
        for name in entry.key[:-1]:
            if not isinstance(table.get(name), dict):
                table[name] = {}
            table = table[name]
        table[entry.key[-1]] = entry.value
    try:
        return Settings.model_validate(nested)
    except ValidationError as error:
        raise SettingsError(masked(_validation_message(error, entries))) from None


def _validation_message(error: ValidationError, entries: list[_Entry]) -> str:
    """Names the value that is wrong and where it was given. A mistyped key explains other errors, so it comes first."""
    first = min(error.errors(), key=lambda found: found["type"] != "extra_forbidden")
    where = tuple(map(str, first["loc"]))
    if where[:1] == ("publish",):
        where = where[:2] + where[3:]  # pydantic puts the target's kind in between
    if first["type"].startswith("union_tag"):
        return f"{'.'.join(where)}.kind must be one of {', '.join(TARGET_KINDS)}."
    problem = first["msg"].removeprefix("Value error, ").replace("Input should be", "expected").rstrip(".")
    blamed = [entry for entry in entries if where and _overlap(entry.key, where)]
    if not blamed:
        return f"{'.'.join(where) or 'Settings'}: {problem}."
    entry = blamed[-1]
    key = ".".join(entry.key)
    if first["type"] == "extra_forbidden":
        known = [".".join([*where[:2], name]) for name in _TARGET_KEYS] if where[0] == "publish" else setting_fields()
        return f"{entry.origin}: {key} is not a setting.{did_you_mean(key, set(known) - {key})}"
    if where[0] == "publish" and (len(where) < len(entry.key) or where[-1] in ("password", "url")):  # quote no secret
        return f"{entry.origin}: {'.'.join(where)}: {problem}."
    if len(where) < len(entry.key):
        return f"{entry.origin}: {problem}" if "." in problem else f"{entry.origin}: {key}: {problem}."
    return f'{entry.origin}: {key} is "{entry.value}"; {problem}.'


def _overlap(one: tuple[str, ...], other: tuple[str, ...]) -> bool:
    """Whether the keys are the same, or one is a section that holds the other."""
    return all(a.lower() == b.lower() for a, b in zip(one, other, strict=False))
