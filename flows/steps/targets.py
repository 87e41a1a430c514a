"""Open the target that the settings name."""

import hashlib
from collections.abc import Callable
from contextlib import AbstractContextManager
from importlib import import_module
from pathlib import Path

from ...config.errors import SettingsError, did_you_mean
from ...config.loading import with_local_path
from ...config.secrets import masked
from ...config.settings import Settings
from ...config.tables import ERP_FIELDS, KEY
from ...config.targets import ServerTarget, Target
from ...connectors.drafts.desk import OrderDesk
from ...connectors.erp.target import Erp, TargetContext
from ...connectors.journal import Journal
from ...connectors.prefect_server import password_of


def target_named(name: str, settings: Settings) -> Target:
    if name not in settings.publish:
        raise SettingsError(f"The settings have no [publish.{name}].{did_you_mean(name, settings.publish)}")
    return settings.publish[name]


def open_target(
    name: str, settings: Settings, scratch: Path, export_name: str, *, may_create: bool
) -> AbstractContextManager[Erp]:
    """Opens a target's ERP, such as with `connectors/erp/sql.py` for the kind sql. Only that kind's libraries load."""
    target = target_named(name, settings)
    password = password_of(target) if isinstance(target, ServerTarget) else None
    context = TargetContext(
        name, password, settings.out / "exports" / name / export_name, may_create, settings, scratch
    )
    return import_module(f"reorder.connectors.erp.{target.kind}").opened(target, context)


def open_desk(name: str, settings: Settings) -> AbstractContextManager[OrderDesk]:
    """Opens a target's ERP for drafts, such as with `connectors/drafts/sql.py`."""
    target = drafting_target(name, settings)
    return import_module(f"reorder.connectors.drafts.{settings.publish[name].kind}").opened(
        target, name, password_of(target)
    )


def drafting_target(name: str, settings: Settings) -> ServerTarget:
    if not isinstance(target := target_named(name, settings), ServerTarget):
        raise SettingsError(
            f"publish.{name} writes import files, and so takes no drafts. Leave out --to, and import placed/DATE.csv."
        )
    return target


def journal_of(name: str, settings: Settings) -> Journal:
    """Its mapping spells a local path as the last entry did, since a person and cron reach it from other folders."""
    target = target_named(name, settings)
    home = settings.out.resolve().parent

    def from_home(path: Path) -> Path:
        return path.resolve().relative_to(home) if path.resolve().is_relative_to(home) else path.resolve()

    mappings = [_mapping(target, spelling) for spelling in (from_home, Path.absolute, Path)]
    last = Journal(settings.out, name, mappings[0]).last_entry()
    known = (mapping for mapping in mappings if last and mapping["place"] == last.mapping["place"])
    return Journal(settings.out, name, next(known, mappings[0]))


def _mapping(target: Target, spelling: Callable[[Path], Path]) -> dict[str, str]:
    """Where the target writes: a digest of its `place`, and the column of each field. It holds no password."""
    place = target.model_dump(include={"kind", "url", "database", "table", "mode", "profile", "path"})
    place |= {key: with_local_path(key, place[key], spelling) for key in ("url", "profile", "path") if place.get(key)}
    place |= {"url": masked(place.get("url", ""))} | {name: target.columns.get(name) for name in KEY}
    written = {ours: theirs for ours, theirs in target.columns.items() if ours in ERP_FIELDS}
    return {"place": hashlib.sha256(str(sorted(place.items())).encode()).hexdigest()[:16], **written}


def is_trusted(name: str, settings: Settings) -> bool:
    """Whether a night may write to it unasked: it was last published to, and just where it is mapped now."""
    journal = journal_of(name, settings)
    last = journal.last_entry()
    return last is not None and last.action == "publish" and last.mapping == journal.mapping
