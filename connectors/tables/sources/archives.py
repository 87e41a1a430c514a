"""Unpack .gz and .zip into the scratch folder."""

import gzip
import zipfile
import zlib
from pathlib import Path
from uuid import uuid4

from ....config.errors import InputError
from ....config.limits import MAX_PACKING_RATIO, MAX_UNPACKED_BYTES

_OFFICE_FILES = ("[Content_Types].xml", "mimetype", "xl/")


def unpacked(path: Path, start: bytes, scratch: Path) -> Path | None:
    """Unpacks an archive.

    A file for .gz and a folder for .zip, or None for anything else. A workbook is a zip file too.
    """
    copy = scratch / str(uuid4())
    most = max(MAX_UNPACKED_BYTES, MAX_PACKING_RATIO * path.stat().st_size)
    too_large = InputError(f"{path}: unpacks to over {most / 2**30:.0f} GiB. If that is right, unpack it yourself.")
    try:
        if start.startswith(b"\x1f\x8b"):
            with gzip.open(path) as packed, copy.open("wb") as file:
                while block := packed.read(2**20):
                    if file.write(block) and file.tell() > most:
                        raise too_large
            return copy
        if not start.startswith(b"PK") or path.suffix.lower().startswith((".xls", ".ods")) or not _is_zip(path):
            return None
        with zipfile.ZipFile(path) as archive:
            if any(name.startswith(_OFFICE_FILES) for name in archive.namelist()):
                return None
            if sum(member.file_size for member in archive.infolist()) > most:
                raise too_large
            copy.mkdir()
            archive.extractall(copy)  # which keeps every member inside the folder
        return copy
    except (gzip.BadGzipFile, zipfile.BadZipFile, zlib.error, EOFError) as error:
        raise InputError(f"{path}: is not a whole archive. Export or copy it again.") from error
    except RuntimeError as error:
        raise InputError(f"{path}: has a password, or a packing that cannot be read. Unpack it yourself.") from error


def _is_zip(path: Path) -> bool:
    return path.suffix.lower() == ".zip" or zipfile.is_zipfile(path)
