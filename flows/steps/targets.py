"""Open the target that the settings name."""

from contextlib import AbstractContextManager
from importlib import import_module
from pathlib import Path

from ...config.errors import SettingsError, did_you_mean
from ...config.settings import Settings
from ...config.targets import Server, Target
from ...connectors.erp.target import Erp, TargetContext
from ..runtime.prefect_server import secret_value


def target_named(name: str, settings: Settings) -> Target:
    if name not in settings.publish:
        raise SettingsError(f"The settings have no [publish.{name}].{did_you_mean(name, settings.publish)}")
    return settings.publish[name]


def open_target(
    name: str, settings: Settings, scratch: Path, export_name: str, *, may_create: bool
) -> AbstractContextManager[Erp]:
    """Each kind's libraries are loaded only when it is used."""
    target = target_named(name, settings)
    password = _password(target) if isinstance(target, Server) else None
    context = TargetContext(
        name, password, settings.out / "exports" / name / export_name, may_create, settings, scratch
    )
    return import_module(f"reorder.connectors.erp.{target.kind}").opened(target, context)


def _password(target: Server) -> str | None:
    if target.password_secret is None:
        return target.password.get_secret_value() if target.password else None
    return secret_value(target.password_secret)
