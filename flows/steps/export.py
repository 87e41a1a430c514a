"""Copy a date's parameter table to where `store.export` says."""

import shutil
from datetime import date
from pathlib import Path

from ...config.errors import ReorderError, SettingsError, StoreError
from ...config.secrets import masked
from ...config.settings import Settings
from ...connectors.bucket import is_in_bucket, upload
from ...connectors.files import whole_file
from ...connectors.store import Store
from ...report.summary import Summary
from ..runtime.tasks import task


@task("export {day}")
def export_parameters(settings: Settings, day: date) -> Summary:
    folder = settings.store.export
    file = Store(settings.out).parameters_path(day)
    assert folder, "only called where store.export is set"
    try:
        copy = upload(file, folder) if is_in_bucket(folder) else _copied(file, folder)
    except ReorderError as error:
        raise type(error)(f"{file} is stored, and was not exported. {error}", code=error.code) from None
    return Summary([f"Copied to {copy}"], [])


def _copied(file: Path, folder: str) -> Path:
    if "://" in folder:
        raise SettingsError(f"store.export is {masked(folder)}; expected a folder or s3://BUCKET/PATH.")
    try:
        with whole_file(copy := Path(folder).expanduser() / file.name) as partial:
            shutil.copyfile(file, partial)
    except OSError as error:
        raise StoreError(f"{folder}: {error.strerror}. Check store.export and its permissions.") from error
    return copy
