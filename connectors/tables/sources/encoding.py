"""Copy a text file as UTF-8, with line feeds."""

import re
import shutil
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from ....config.errors import InputError
from ....config.limits import MAX_LINE_BYTES
from ....config.text import WESTERN_CODE_PAGES, code_page, unicode_form

# A Western code page decodes any bytes, so these would be misread: a letter in UTF-8 or Turkish, or another script.
_NOT_WESTERN = re.compile(rb"\xc3[\x80-\xbf]|[\xdd\xde\xf0\xfd\xfe]|[\xa1-\xff]{4}")
# Only words tell a code page. Plain cells would drown them, and Windows' signs would pass for Mac or DOS letters.
_NO_WORD = re.compile("[\x00-\x1f,;|\xa0–—’“•…€£®™°µ×·´½²]".encode("cp1252"))


def copy_as_utf8(path: Path, pinned: str | None, copy: Path) -> str:
    """Makes the copy, and returns the file's encoding.

    Unicode beats the setting, which may be meant for another file.
    """
    sample = _telling_chunk(path)
    encoding = unicode_form(sample)
    if encoding == "utf-8":
        with suppress(UnicodeError):
            return _copied_from(encoding, path, copy)
        encoding = pinned or _western_code_page(path, sample)
    try:
        return _copied_from(encoding, path, copy)
    except UnicodeError as error:
        raise InputError(
            f"{path}: is not whole {encoding} text. Export it again as CSV or .xlsx, or set input.encoding."
        ) from error


def _copied_from(encoding: str, path: Path, copy: Path) -> str:
    with path.open(encoding=encoding) as source, copy.open("w", encoding="utf-8", newline="") as target:
        shutil.copyfileobj(source, target, MAX_LINE_BYTES)
    return encoding


def _western_code_page(path: Path, sample: bytes) -> str:
    words = dict.fromkeys(word for word in _NO_WORD.split(sample) if not word.isascii())
    encoding = code_page(b" ".join(words)) if words else "cp1252"
    if encoding not in WESTERN_CODE_PAGES or _NOT_WESTERN.search(sample):
        raise InputError(
            f"{path}: is neither whole UTF-8 nor in a Western code page. Save it as UTF-8, or set input.encoding."
        )
    return encoding


def _telling_chunk(path: Path) -> bytes:
    """The first chunk that is more than ASCII, or else the first."""
    first = telling = b""
    for chunk in _chunks(path):
        first = first or chunk
        telling = telling or (b"" if chunk.isascii() else chunk)
    return telling or first


def _chunks(path: Path) -> Iterator[bytes]:
    with path.open("rb") as file:
        while chunk := file.read(MAX_LINE_BYTES):
            if len(chunk) == MAX_LINE_BYTES and b"\n" not in chunk and b"\r" not in chunk:
                raise InputError(f"{path}: has a line of over {MAX_LINE_BYTES:,} bytes. Export it with one row a line.")
            yield chunk
