"""Open the target that the settings name."""

import os
from collections.abc import Generator
from contextlib import contextmanager
from pathlib import Path

from ..config.errors import ReorderError, did_you_mean
from ..config.settings import Settings
from ..config.targets import FileTarget, Server, SqlTarget, Target
from ..connectors.erp.target import Erp


def target_named(name: str, settings: Settings) -> Target:
    if name not in settings.publish:
        raise ReorderError(f"The settings have no [publish.{name}].{did_you_mean(name, settings.publish)}")
    return settings.publish[name]


@contextmanager
def opened(name: str, settings: Settings, scratch: Path, export_name: str, *, may_create: bool) -> Generator[Erp]:
    """Each kind's libraries are loaded only when it is used."""
    target = target_named(name, settings)
    if isinstance(target, FileTarget):
        from ..connectors.erp.file import FileErp

        yield FileErp(target, settings.out / "exports" / name / export_name, settings, scratch)
    elif isinstance(target, SqlTarget):
        from ..connectors.databases import open_database
        from ..connectors.erp.sql import SqlErp

        url, is_staging = target.url, target.mode == "replace"
        if is_staging and not may_create and _is_absent_file(url):
            url = str(scratch / "empty.duckdb")
        with open_database(url, _password(target), target.timeout_seconds, create=is_staging) as database:
            yield SqlErp(target, database)
    else:
        import httpx

        from ..connectors.erp.tryton import TrytonErp

        if not target.url.startswith(("http://", "https://")):
            raise ReorderError(f"publish.{name}.url must begin with https:// or http://.")
        with httpx.Client(timeout=target.timeout_seconds) as client:
            yield TrytonErp(target, _password(target), client)


def _is_absent_file(url: str) -> bool:
    path = url.removeprefix("sqlite:///").removeprefix("duckdb:///")
    return "://" not in path and not os.access(path, os.F_OK)


def _password(target: Server) -> str | None:
    if target.password_secret is None:
        return target.password.get_secret_value() if target.password else None
    from .prefect_server import secret_value

    return secret_value(target.password_secret)
