"""S3-compatible storage. The credentials and the endpoint come from the AWS_ variables."""

import os
import re
from collections.abc import Generator
from contextlib import contextmanager
from datetime import timedelta
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING
from uuid import uuid4

from ..config.errors import InputError, ReorderError, SettingsError, StoreError, TransientError

if TYPE_CHECKING:
    from obstore.store import S3Store

_ADDRESS = re.compile(r"(?is)s3a?://([\w.-]+)(?:/(.*))?")
_CREDENTIALS = "AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY"


def is_in_bucket(address: str) -> bool:
    return address.lower().startswith(("s3://", "s3a://"))


def download(address: str, scratch: Path) -> tuple[Path, str, Path]:
    """Copies an object, a folder or a glob's matches. Returns the bucket's copy, its address, and the source in it."""
    with _bucket(address, InputError) as (store, name, key):
        root = scratch / str(uuid4())
        for found in _keys(store, key):
            if ".." not in PurePosixPath(found).parts:
                (file := root / found).parent.mkdir(parents=True, exist_ok=True)
                with file.open("wb") as copy:
                    copy.writelines(store.get(found).stream())
    return root, f"s3://{name}", root / key


def upload(file: Path, folder: str) -> str:
    """Copies a file to a bucket, where it appears whole or not at all, and returns its address."""
    with _bucket(folder, StoreError) as (store, name, key):
        key = f"{key}/{file.name}".lstrip("/")
        store.put(key, file)
    return f"s3://{name}/{key}"


def _keys(store: "S3Store", key: str) -> list[str]:
    """The objects that an address names. One object needs no right to list the bucket."""
    fixed, *pattern = re.split(r"(?=[*?[])", key, maxsplit=1)
    if key and not pattern and _is_object(store, key):
        return [key]
    prefix = fixed.rpartition("/")[0] if pattern else key
    listed = [entry for page in store.list(prefix or None) for entry in page]
    folders = {str(parent) for entry in listed for parent in PurePosixPath(entry["path"]).parents}
    # An empty folder is listed just like an empty file.
    sizes = {entry["path"]: entry["size"] for entry in listed if entry["path"] not in folders}
    keys = [path for path, size in sizes.items() if size or _is_object(store, path)]
    if not pattern or "**" in key:
        return keys
    depth = key.count("/") + 1
    return [found for found in keys if PurePosixPath(*found.split("/")[:depth]).match(key)]


def _is_object(store: "S3Store", key: str) -> bool:
    """Whether a key names an object. A user who may list only some folders gets 403, not 404, for what is not there."""
    from obstore.exceptions import PermissionDeniedError

    try:
        store.head(key)
    except (FileNotFoundError, PermissionDeniedError):
        return False
    return True


@contextmanager
def _bucket(address: str, error_type: type[ReorderError]) -> Generator[tuple["S3Store", str, str]]:
    """Opens a bucket. A server's answer may quote the credentials, so none of it is passed on."""
    if not (parts := _ADDRESS.fullmatch(address)) or re.search(r"\?\w[\w-]*=", address):
        raise SettingsError(
            f"A bucket's address is s3://BUCKET/PATH, and no more. Give its credentials as {_CREDENTIALS}."
        )
    try:
        from obstore import exceptions
        from obstore.store import S3Store
    except ImportError:
        raise SettingsError(f"{address}: a bucket needs the extra s3. Install it: pip install 'reorder[s3]'") from None
    endpoint = os.environ.get("AWS_ENDPOINT_URL_S3") or os.environ.get("AWS_ENDPOINT_URL") or ""
    try:
        store = S3Store(
            parts[1],
            config={"endpoint": endpoint} if endpoint else None,
            client_options={"allow_http": endpoint.startswith("http://"), "timeout": timedelta(hours=1)},
            retry_config={"max_retries": 3},
        )
        yield store, parts[1], (parts[2] or "").strip("/")
    except (exceptions.BaseError, FileNotFoundError) as error:
        answer = str(error)
        if isinstance(error, FileNotFoundError) or "NoSuchBucket" in answer:
            raise error_type(f"{address}: does not exist. Check the bucket's name and the path.") from None
        if re.search(r"40[013] [A-Z]|Missing (AccessKeyId|SecretAccessKey)|redirect", answer):
            raise error_type(
                f"{address}: access was refused. Check {_CREDENTIALS}, AWS_REGION and their rights."
            ) from None
        raise TransientError(f"{address}: could not be reached. Check AWS_ENDPOINT_URL and {_CREDENTIALS}.") from None
